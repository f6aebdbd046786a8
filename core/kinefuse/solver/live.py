"""Solve ticks as they come, from the past alone."""

from dataclasses import replace

from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import Body
from kinefuse.calibration.suit.model import Calibration
from kinefuse.estimation.kalman import DivergenceError, one_thread
from kinefuse.estimation.orientation import FILTERS
from kinefuse.posing.poser import Poser
from kinefuse.posing.track import Track, joined
from kinefuse.progress import Progress, unheard
from kinefuse.solver import prior
from kinefuse.solver.body_size import scaled
from kinefuse.solver.faults import Incident
from kinefuse.solver.filter import BLOCK, BodyFilter
from kinefuse.solver.options import DIVERGED, FALLBACK, WHOLE_BODY, Method
from kinefuse.solver.quality import slip_warnings
from kinefuse.timing.resampling import STEP, Ticks

OVERRUN = 2  # ticks past a block's end that a hurried pose may show before that block is taken in


class LiveSolver:
    """Starts at the calibration's time. Unless hurried, it gives the same poses however the ticks are split."""

    def __init__(self, calibration: Calibration, body: Body, method: Method) -> None:
        self.body, self.method = body, method
        self.segments = calibration.segments
        self.incidents: list[Incident] = []
        self._diverged = False
        self._calibration = calibration
        self._filter: _Together | _Alone | None = None
        self._poser = Poser(calibration, body, flat_floor=method.flat_floor, look_ahead=False)
        self._time = calibration.time

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the user should act on now."""
        return (*[DIVERGED] * self._diverged, *slip_warnings(self.incidents))

    @property
    def behind(self) -> bool:
        """Whether `catch_up` has work to do."""
        return isinstance(self._filter, _Together) and self._filter.behind

    def update(self, ticks: Ticks, progress: Progress = unheard, *, hurry: bool = False) -> Motion:
        """One frame for each of the next ticks.

        With `hurry`, the filter's costly update is left for `catch_up` or the next call. Its correction then shows up
        to OVERRUN ticks later.
        """
        ticks = ticks.of(self._calibration.segments)
        if self._filter is None and self.method.filter_for(ticks) == WHOLE_BODY:
            body_filter = BodyFilter(self._calibration, self.body, ticks, flat_floor=self.method.flat_floor)
            self._filter, self.incidents = _Together(body_filter), body_filter.health.incidents
        elif self._filter is None:
            self._filter = _Alone(self._calibration, self.method.filter_for(ticks))
        try:
            track = self._filter.update(ticks, progress, hurry)
        except DivergenceError:
            track = self._fall_back().update(ticks, progress, hurry)
        self._time = float(ticks.time[-1])
        return self._poser.pose(track, ticks)

    def catch_up(self) -> None:
        """Do what a hurried `update` has left."""
        try:
            if isinstance(self._filter, _Together):
                self._filter.take_in(spared=0)
        except DivergenceError:
            self._fall_back()

    def calibration_now(self) -> Calibration:
        """The calibration at the latest tick, for a recording that starts there."""
        return self._filter.calibration_at(self._time) if self._filter else self._calibration

    def _fall_back(self) -> "_Alone":
        self._filter, self._diverged = _Alone(self.calibration_now(), FALLBACK), True
        return self._filter


class _Together:
    """The body filter. Ticks are shown at once, and taken in when they fill a block."""

    def __init__(self, body_filter: BodyFilter) -> None:
        self._filter, self._state = body_filter, body_filter.state
        self._size = float(body_filter.linkage.size(body_filter.state))
        self._waiting: Ticks | None = None

    @property
    def behind(self) -> bool:
        return len(self._waiting or ()) >= BLOCK

    def take_in(self, spared: int, progress: Progress = unheard) -> list[Track]:
        """Take in each whole block of the waiting ticks that at least `spared` ticks follow."""
        tracks: list[Track] = []
        if (ticks := self._waiting) and len(ticks) >= BLOCK + spared:
            with one_thread():
                for start in range(0, len(ticks) - spared - BLOCK + 1, BLOCK):
                    progress(start / len(ticks))
                    tracks.append(scaled(self._filter.step(ticks[start : start + BLOCK])[0], self._size))
                    self._size = float(self._filter.linkage.size(self._filter.state))
            self._waiting = ticks[len(tracks) * BLOCK :]
        return tracks

    def update(self, ticks: Ticks, progress: Progress, hurry: bool) -> Track:
        shown = len(self._waiting or ())
        self._waiting = self._waiting.then(ticks) if self._waiting else ticks
        tracks = self.take_in(OVERRUN + 1 if hurry else 0, progress)
        self._state = self._filter.state
        if self._waiting:
            track, self._state = self._filter.look(self._waiting)
            tracks.append(scaled(track, self._size))
        return joined(tracks)[shown:]

    def calibration_at(self, time: float) -> Calibration:
        return prior.as_calibration(self._filter.linkage, self._state, time, ~self._filter.health.oriented)


class _Alone:
    """A filter for each tracker."""

    def __init__(self, calibration: Calibration, name: str) -> None:
        self._calibration = calibration
        self._filter = FILTERS[name](calibration.pose, STEP)

    def update(self, ticks: Ticks, _progress: Progress, _hurry: bool) -> Track:
        ticks = self._calibration.apply(ticks)
        rotations = self._filter.update(ticks.gyro, ticks.accel, ticks.present)
        return Track(ticks.segments, ticks.time, rotations, ticks.present)

    def calibration_at(self, time: float) -> Calibration:
        mountings = {
            segment: replace(self._calibration.mountings[segment], world_from_segment=rotation, learned=None)
            for segment, rotation in zip(self._calibration.segments, self._filter.latest, strict=True)
        }
        return Calibration(time, mountings)
