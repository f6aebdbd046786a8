"""The one solver: the capture process and `--live` advance it, and offline solving smooths it."""

from dataclasses import replace

from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import Body
from kinefuse.calibration.suit.model import Calibration
from kinefuse.estimation.kalman import DivergenceError
from kinefuse.posing.poser import Poser
from kinefuse.progress import Progress, unheard
from kinefuse.solver.body_size import MISFIT, scaled
from kinefuse.solver.estimators import PerTracker, WholeBody
from kinefuse.solver.options import DIVERGED, FALLBACK, WHOLE_BODY, Method
from kinefuse.solver.parameters import DEFAULTS, Parameters
from kinefuse.solver.quality import Quality, assess, slip_warnings
from kinefuse.timing.resampling import Ticks


class Solver:
    """Starts at the calibration's time. Unless hurried, `advance` gives the same poses however the ticks are split."""

    def __init__(self, calibration: Calibration, body: Body, method: Method, parameters: Parameters = DEFAULTS) -> None:
        self.body, self.method, self.segments = body, method, calibration.segments
        self._calibration, self._parameters, self._time = calibration, parameters, calibration.time
        self._added: list[Ticks] = []
        self._estimator: WholeBody | PerTracker | None = None
        self._poser = Poser(calibration, body, flat_floor=method.flat_floor, look_ahead=False)
        self._remarks: list[str] = []

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the user should act on now."""
        return (*self._remarks, *slip_warnings(self._estimator.incidents if self._estimator else ()))

    @property
    def behind(self) -> bool:
        """Whether `catch_up` has work to do."""
        return isinstance(self._estimator, WholeBody) and self._estimator.behind

    def add(self, ticks: Ticks) -> None:
        """Queue the next ticks."""
        self._added.append(ticks.of(self.segments))

    def advance(self, progress: Progress = unheard, *, hurry: bool = False) -> Motion:
        """One frame for each queued tick after the calibration's time, from the past alone.

        With `hurry`, the filter's costly update is left for `catch_up` or the next call.
        """
        ticks = self._queued()
        if self._estimator is None:
            ticks = ticks[self._start(ticks) :] if ticks.time[0] <= self._time else ticks
            self._estimator = self._new_estimator(ticks)
        try:
            track = self._estimator.advance(ticks, progress, hurry=hurry)
        except DivergenceError:
            track = self._fall_back(self.calibration_now()).advance(ticks, progress, hurry=hurry)
        self._time = float(ticks.time[-1])
        return self._poser.pose(track, ticks)

    def catch_up(self) -> None:
        """Do what a hurried `advance` has left."""
        try:
            if isinstance(self._estimator, WholeBody):
                self._estimator.take_in(spared=0)
        except DivergenceError:
            self._fall_back(self.calibration_now())

    def smooth(self, progress: Progress = unheard, *, height_known: bool = True) -> Motion:
        """One frame for each queued tick, from all of them. What precedes the calibration's time is solved backward."""
        ticks = self._queued()
        self._estimator = self._new_estimator(ticks)
        try:
            track = self._estimator.smooth(ticks, self._start(ticks), progress)
        except DivergenceError:
            track = self._fall_back(self._calibration).smooth(ticks, self._start(ticks), progress)
        body, height, calibration = self.body, self.body.height, self._calibration
        if isinstance(self._estimator, WholeBody):
            body, height = self._estimator.learned_body(height_known=height_known), height * self._estimator.size
            calibration = self._estimator.calibration
        if abs(height / body.height - 1) > 1.5 * MISFIT:
            self._remarks.append(
                f"The limbs move like those of a person of about {height:.2f} m, not {body.height:g} m. "
                "Check the height."
            )
        self._poser = Poser(calibration, body, flat_floor=self.method.flat_floor, look_ahead=True)
        return self._poser.pose(scaled(track, height / body.height), ticks)

    def quality(self, ticks: Ticks) -> Quality:
        """How well the trackers worked over `ticks`, which were solved in one call."""
        assert self._estimator
        smoothed = self._estimator.smoothed if isinstance(self._estimator, WholeBody) else None
        quality = assess(ticks.of(self.segments), self._estimator.incidents, smoothed)
        return replace(
            quality, knee_hyperextension=self._poser.hyperextension, floor_penetration=self._poser.penetration
        )

    def calibration_now(self) -> Calibration:
        """The calibration at the latest tick, for a recording that starts there."""
        return self._estimator.calibration_at(self._time) if self._estimator else self._calibration

    def _queued(self) -> Ticks:
        (first, *later), self._added = self._added, []
        return first.then(*later) if later else first

    def _start(self, ticks: Ticks) -> int:
        return min(ticks.index_at(self._calibration.time) + 1, len(ticks) - 1)

    def _new_estimator(self, kinds: Ticks) -> WholeBody | PerTracker:
        if (name := self.method.filter_for(kinds)) != WHOLE_BODY:
            return PerTracker(self._calibration, name)
        return WholeBody(self._calibration, self.body, kinds, self._parameters, flat_floor=self.method.flat_floor)

    def _fall_back(self, calibration: Calibration) -> PerTracker:
        self._estimator = PerTracker(calibration, FALLBACK)
        self._remarks.append(DIVERGED)
        return self._estimator
