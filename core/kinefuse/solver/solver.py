"""The one solver: the capture process and `--live` advance it, and offline solving smooths it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import INDEX, SEGMENTS, Body
from kinefuse.calibration.suit.model import Calibration
from kinefuse.estimation.kalman import DivergenceError
from kinefuse.geometry.rotations import Z, rotate
from kinefuse.measurements import GRAVITY
from kinefuse.posing.poser import Poser
from kinefuse.posing.soft_tissue import steady_straps
from kinefuse.posing.track import Track
from kinefuse.posing.transitions import Handover
from kinefuse.progress import Progress, unheard
from kinefuse.solver import prior, smoother
from kinefuse.solver.body_size import MISFIT, learned_body, scaled
from kinefuse.solver.faults import Incident
from kinefuse.solver.filter import BodyFilter
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.layout import StateLayout
from kinefuse.solver.options import DIVERGED, FALLBACK, WHOLE_BODY, Method
from kinefuse.solver.parameters import DEFAULTS, Parameters
from kinefuse.solver.plain import PerTracker, rewound
from kinefuse.solver.preview import LiveEstimator
from kinefuse.solver.systems.observer import Observer, merged
from kinefuse.solver.uncertainty import UncertaintyLog
from kinefuse.timing.resampling import Ticks

NO_SUIT = Calibration(0.0, {})


class Solver:
    """Starts at the calibration's time, from the suit's pose or else from `start`.

    Unless hurried, `advance` gives the same poses however the ticks are split.
    """

    def __init__(
        self,
        calibration: Calibration,
        body: Body,
        method: Method,
        observers: Sequence[Observer] = (),
        start: Motion | None = None,
        parameters: Parameters = DEFAULTS,
    ) -> None:
        """`observers` add what other systems see. `start` is one frame, for the segments that have no tracker."""
        self.body, self.method, self.segments = body, method, calibration.segments
        self.incidents: list[Incident] = []
        self.remarks: list[str] = []
        self.uncertainty = UncertaintyLog()
        self.smoothed: smoother.SmootherResult | None = None
        self.filter: BodyFilter | None = None  # none before the first ticks, and where each tracker is filtered alone
        self.poser: Poser | None = None
        self._calibration, self._observers, self._parameters = calibration, observers, parameters
        self._last, self._time = start, calibration.time
        self._estimator: LiveEstimator | PerTracker | None = None
        self._handover, self._starts = Handover(), 0

    @property
    def behind(self) -> bool:
        """Whether `catch_up` has work to do."""
        return isinstance(self._estimator, LiveEstimator) and self._estimator.behind

    def advance(self, ticks: Ticks, progress: Progress = unheard, *, hurry: bool = False) -> Motion:
        """One frame for each of the next ticks, from the past alone.

        With `hurry`, the filter's costly update is left for `catch_up` or the next call.
        """
        ticks = ticks.of(self.segments)
        if self._estimator is None or (self.filter and not self.filter.layout.serves(self._layout())):
            self._begin(self.calibration_now(), ticks)
        try:
            track = self._advanced(ticks, progress, hurry=hurry)
        except DivergenceError:
            self._recover(ticks)
            track = self._advanced(ticks, progress, hurry=hurry)
        assert self.poser
        motion = self._handover.apply(self.poser.pose(track, partial(self._trunk_acceleration, ticks)), self._starts)
        self._time, self._last = float(ticks.time[-1]), motion[-1:]
        return motion

    def catch_up(self) -> None:
        """Do what a hurried `advance` has left."""
        try:
            if isinstance(self._estimator, LiveEstimator):
                self._estimator.catch_up()
        except DivergenceError:
            self._recover(None)

    def smooth(self, ticks: Ticks, progress: Progress = unheard, *, height_known: bool = True) -> Motion:
        """One frame for each tick but the first, from all of them."""
        ticks, body, size = ticks.of(self.segments), self.body, 1.0
        calibration, ticks = rewound(self._calibration, ticks) if self.segments else self._calibration, ticks[1:]
        track, name = None, self.method.filter
        if name == WHOLE_BODY:
            # The peaks that a range cut off have been put back, and are off by half as much.
            body_filter = self._new_filter(
                calibration, ticks, replace(self._parameters, clipping=self._parameters.clipping / 2)
            )
            try:
                track, self.smoothed = smoother.run(
                    body_filter, ticks, progress, partial(merged, observers=self._observers)
                )
            except DivergenceError:
                if not self.segments:
                    raise
                self.filter, name = None, FALLBACK
                self.remarks.append(DIVERGED)
            else:
                self.uncertainty = self.smoothed.uncertainty
                body = learned_body(body_filter.tree, body_filter.state, height_known=height_known)
                size = self.body.height * float(body_filter.tree.size(body_filter.state)) / body.height
        track = track or PerTracker(calibration, name).smooth(ticks)
        if abs(size - 1) > 1.5 * MISFIT:
            self.remarks.append(
                f"The limbs move like those of a person of about {size * body.height:.2f} m, not {body.height:g} m. "
                "Check the height."
            )
        if self.segments:
            steady_straps(track)
        anchored = bool(self.filter and self.filter.layout.observed)
        self.poser = Poser(body, track.segments, flat_floor=self.method.flat_floor, look_ahead=True, anchored=anchored)
        return self.poser.pose(track if anchored else scaled(track, size), partial(self._trunk_acceleration, ticks))

    def calibration_now(self) -> Calibration:
        """The calibration at the latest tick, for a recording that starts there."""
        if isinstance(self._estimator, LiveEstimator):
            own = self._estimator.filter
            return prior.as_calibration(
                own.tree, self._estimator.state, self._calibration, self._time, ~own.monitor.oriented
            )
        return self._estimator.calibration_at(self._time) if self._estimator else self._calibration

    def _layout(self) -> StateLayout:
        return StateLayout(self.segments, frozenset(one for observer in self._observers for one in observer.segments))

    def _new_filter(self, calibration: Calibration, ticks: Ticks, parameters: Parameters) -> BodyFilter:
        layout, last = self._layout(), self._last
        tree, kinds = KinematicTree(layout.segments, self.body), layout.padded(ticks[:1])
        pose = {segment: last.rotations[0, INDEX[segment]] for segment in SEGMENTS} if last else None
        start = prior.start(tree, calibration, kinds, parameters, pose=pose, root=last.root[0] if last else None)
        self.filter = BodyFilter(layout, tree, start, kinds, parameters, flat_floor=self.method.flat_floor)
        self.filter.monitor.incidents = self.incidents
        for observer in self._observers:
            observer.attach(self.filter)
        return self.filter

    def _begin(self, calibration: Calibration, ticks: Ticks | None, name: str | None = None) -> None:
        """Start an estimator. The body filter starts again from its own state when it needs other segments."""
        if (name := name or self.method.filter) == WHOLE_BODY and ticks:
            body_filter = self._new_filter(calibration, ticks, self._parameters)
            blocks = partial(merged, observers=self._observers)
            self._estimator = LiveEstimator(body_filter, self._parameters, self.uncertainty, blocks)
        else:
            self._estimator, self.filter = PerTracker(calibration, name), None
        segments = self.filter.layout.segments if self.filter else self.segments
        anchored = bool(self.filter and self.filter.layout.observed)
        self.poser = Poser(self.body, segments, flat_floor=self.method.flat_floor, look_ahead=False, anchored=anchored)
        self._starts += 1

    def _advanced(self, ticks: Ticks, progress: Progress, *, hurry: bool) -> Track:
        assert self._estimator
        if isinstance(self._estimator, LiveEstimator):
            return self._estimator.advance(ticks, progress, hurry=hurry)
        return self._estimator.advance(ticks)

    def _recover(self, ticks: Ticks | None) -> None:
        """After the body filter has failed, a suit goes on with the plain one, and other systems start it again."""
        if self.segments:
            self.remarks.append(DIVERGED)
            self._begin(self.calibration_now(), ticks, FALLBACK)
        elif ticks:
            self._begin(self._calibration, ticks)
        else:
            self._estimator = None

    def _trunk_acceleration(self, ticks: Ticks, span: slice, pose: Array) -> Array:
        """(ticks, 3) in the world, or NaN: that of the first tracker, if it is on the trunk."""
        first = self.segments[0]
        world_from_sensor = pose[:, INDEX[first]] @ self._calibration.mountings[first].segment_from_sensor
        known = ticks.present[span, :1] & ticks.has_accel[0] & (first in ("hips", "spine", "chest"))
        return np.where(known, rotate(world_from_sensor, ticks.accel[span, 0]) - GRAVITY * Z, np.nan)
