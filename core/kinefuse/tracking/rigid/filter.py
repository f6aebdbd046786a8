"""An error-state Kalman filter for one rigid body that cameras see, with or without an IMU.

Pictures arrive late and out of order. The filter keeps its last steps, applies each fix at its time of capture, and
flies from there to the present on the IMU. It learns each camera's delay, and where and how the IMU is mounted.
"""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import ATTITUDE, POSITION, VELOCITY
from kinefuse.estimation.kalman import Covariance, DivergenceError, Linearization, Transition, Update, smooth
from kinefuse.geometry.poses import Pose, stacked
from kinefuse.geometry.rotations import length, to_rotvec
from kinefuse.timing.resampling import RATE, STEP, Ticks, tick_count
from kinefuse.tracking.rigid.motion_model import DELAYS, NavState, first_guess, growth, moved

MEMORY = 1.0  # s; a later fix is dropped
IMU_WAIT = 0.15  # s that the IMU may lag before the body glides without it
GATE = 5.0  # the root mean square of a fix's whitened misses, beyond which it is taken for a false detection
COASTING = 0.15  # m of doubt at which the speed fades in one second; the fading grows with the doubt's square
_NEAR = 2  # ticks over which a fix is carried to an existing step
_BLOCK, _OPEN = 10, 25  # ticks in a step without a fix, and that are left open for late fixes
_ITERATIONS = 5


class MeasurementModel(Protocol):
    """What a camera saw of the body."""

    def rows(self, pose: Pose) -> tuple[Array, Array]:
        """Misses (rows,) in units of their noise, and their slopes (rows, 6) along `Pose.boxplus`."""


@dataclass(frozen=True, eq=False)
class TimedObservation:
    """A sight, with its camera's number and the picture's stamp."""

    sight: MeasurementModel
    camera: int
    stamp: float
    near: Pose | None = None  # where the body is, if the filter may be too far off to find that by itself
    overrules: bool = False  # whether the filter is known to be wrong


@dataclass(frozen=True, eq=False)
class FilterStep:
    """The filter after one stretch of time, and perhaps one fix."""

    tick: int
    moment: NavState
    covariance: Covariance
    seen: float  # the time of the last fix that was accepted
    fix: TimedObservation | None = None
    accepted: bool = False
    learned: tuple[Transition, Update] | None = None
    flown: bool = False  # whether the IMU carried it here

    @cached_property
    def spread(self) -> Array:
        """The covariance (3, 3) of the body's position. The IMU's is larger, until its place on the body is known."""
        slopes = self.moment.slopes(0.0, None)[3:]
        return slopes @ np.array([self.covariance.times(row)[0] for row in slopes]).T

    @property
    def doubt(self) -> float:
        """That position's standard deviation in metres."""
        return float(np.sqrt(max(np.trace(self.spread) / 3, 0)))


class RigidFilter:
    """`mounting` is a guess of `body_from_imu`. With `hindsight`, the filter keeps its steps for `smoothed`."""

    def __init__(
        self, time: float, pose: Pose, delays: Array, mounting: Pose | None, gyro_bias: Array, *, hindsight: bool
    ) -> None:
        moment, variances = first_guess(pose, delays, mounting, gyro_bias)
        self.steps = [FilterStep(tick_count(time), moment, Covariance(variances, np.zeros(0)), time)]
        self.inertial = mounting is not None
        self._hindsight = hindsight
        self._coasting = COASTING * (20 if hindsight else 1)  # the next fix will say where the body went
        self._waiting: list[TimedObservation] = []
        self._ticks: Ticks | None = None

    @property
    def delays(self) -> Array:
        """Each camera's, in seconds."""
        return self.steps[-1].moment.state.values[0, DELAYS:]

    def advance(self, fixes: list[TimedObservation], ticks: Ticks | None, now: float) -> list[FilterStep]:
        """Take in new fixes, and give their steps. `ticks` are the IMU's, from at least `MEMORY` ago."""
        self._ticks = ticks if self.inertial else None
        present = self._present(now)
        waiting = self._waiting + fixes
        self._waiting = [fix for fix in waiting if present + _NEAR < self._tick(fix) < (now + MEMORY) * RATE]
        due = [fix for fix in waiting if self.steps[0].tick - _NEAR <= self._tick(fix) <= present + _NEAR]
        again, done = [], []
        while due and len(self.steps) > 1 and self.steps[-1].tick > min(map(self._tick, due)) + _NEAR:
            again += [fix] if (fix := self.steps.pop().fix) else []
        for fix in sorted(due + again, key=self._tick):
            tick = min(self._tick(fix), present)
            self._coast(tick - (_NEAR if self._hindsight else _BLOCK))
            self._step(tick if tick > self.steps[-1].tick + 1 else self.steps[-1].tick, fix)
            done += self.steps[-1:] * (fix in due)
        self._coast(present - _OPEN)
        while not self._hindsight and len(self.steps) > 1 and self.steps[1].tick < present - tick_count(MEMORY):
            del self.steps[0]
        return done

    def pose(self, now: float) -> Pose:
        """Where the body is at a time after the last step."""
        last = self.steps[-1]
        moment, tick = last.moment, max(self._present(now), last.tick)
        if tick > last.tick:
            moment = moved(moment, tick - last.tick, self._felt(last.tick, tick), self._damping(last))[0]
        return moment.pose(min(now - tick * STEP, IMU_WAIT))

    def smoothed(self, keep: float = 0.0) -> tuple[list[FilterStep], Pose]:
        """Improve each step with all later ones, and hand over all but those of the last `keep` seconds."""
        first, *later = self.steps
        if not later:
            return [], stacked([])
        learned = [step.learned for step in later if step.learned]
        errors = smooth(learned, first.covariance, np.zeros_like(first.moment.state.values))[0]
        count = sum(step.tick <= later[-1].tick - tick_count(keep) for step in later)
        del self.steps[:count]
        states = (step.moment.state.corrected(error) for step, error in zip(later[:count], errors[1:], strict=False))
        return later[:count], stacked([replace(first.moment, state=state).pose() for state in states])

    def _tick(self, fix: TimedObservation) -> int:
        return tick_count(fix.stamp - self.delays[fix.camera])

    def _present(self, now: float) -> int:
        """The last tick to which the filter can go."""
        ticks = self._ticks
        return tick_count(float(ticks.time[-1]) if ticks and now - ticks.time[-1] < IMU_WAIT else now)

    def _felt(self, start: int, stop: int) -> Ticks | None:
        """The IMU's ticks after `start` and up to `stop`, if it was heard throughout."""
        if not self._ticks or (first := start + 1 - tick_count(self._ticks.time[0])) < 0:
            return None
        ticks = self._ticks[first : first + stop - start]
        return ticks if len(ticks) == stop - start > 0 and ticks.present.all() else None

    def _damping(self, step: FilterStep) -> float:
        return (step.doubt / self._coasting) ** 2 if step is not self.steps[0] or step.learned else 0.0

    def _coast(self, tick: int) -> None:
        while (last := self.steps[-1].tick) < tick:
            # After a long pause, nothing is left of the speed, and one step does as well as thousands.
            far = tick - last > 10 * RATE and not self._felt(last, last + 1)
            self._step(tick if far else min(last + (_NEAR if self._hindsight else _BLOCK), tick + 1), None)

    def _step(self, tick: int, fix: TimedObservation | None) -> None:
        last = self.steps[-1]
        count, damping = tick - last.tick, self._damping(last)
        ticks = self._felt(last.tick - 2, tick) if count else None
        moment, flight = moved(last.moment, count, ticks and ticks[2:], damping) if count else (last.moment, None)
        transition = growth(last.moment, count, ticks, flight, damping)
        if fix and fix.near and fix.overrules:
            turned = length(to_rotvec(fix.near.rotation @ moment.pose().rotation.T))
            for part, variance in ((ATTITUDE, turned**2), (VELOCITY, 2.0), (POSITION, 4.0)):
                transition.noise[:, part] += variance
        covariance = copy.deepcopy(last.covariance)
        covariance.predict(transition)
        flown = flight is not None if count else last.flown
        if fix and (fixed := _apply(fix, tick * STEP, moment, covariance, flown)):
            moment, covariance, update = fixed
            self.steps.append(FilterStep(tick, moment, covariance, tick * STEP, fix, True, (transition, update), flown))
            return
        nothing = covariance.update([Linearization(np.zeros((0, *transition.noise.shape)), np.zeros(0), np.zeros(0))])
        self.steps.append(FilterStep(tick, moment, covariance, last.seen, fix, False, (transition, nothing), flown))


def _apply(
    fix: TimedObservation, time: float, prior: NavState, spread: Covariance, flown: bool
) -> tuple[NavState, Covariance, Update] | None:
    """An iterated update, or None if the fix does not fit. Only against a body that was `flown` does a delay show."""
    delay, error, moment, variance = DELAYS + fix.camera, np.zeros_like(prior.state.values), prior, 1.0
    if fix.near:
        pose = prior.pose()
        error[0, ATTITUDE] = to_rotvec(fix.near.rotation @ pose.rotation.T)
        error[0, POSITION] = fix.near.position - replace(prior, state=prior.state.corrected(error)).pose().position
        moment = replace(prior, state=prior.state.corrected(error))
    for iteration in range(_ITERATIONS):
        later = fix.stamp - moment.state.values[0, delay] - time
        misses, slopes = fix.sight.rows(moment.pose(later))
        if iteration:  # what is still missed shows how noisy this fix is
            variance = float(np.clip(np.mean(misses**2) / 2, 1, 4))
        jacobian, covariance = slopes @ moment.slopes(later, delay if flown else None), copy.deepcopy(spread)
        try:
            rows = Linearization(jacobian[:, None], misses + jacobian @ error[0], np.full(len(misses), variance))
            update = covariance.update([rows])
        except DivergenceError:
            return None
        change, error = update.correction - error, update.correction
        moment = replace(prior, state=prior.state.corrected(error))
        misfit = np.mean(update.whitened**2) * variance
        if length(change[0, ATTITUDE]) + length(change[0, POSITION]) < 0.03 and (iteration or misfit < 2):
            break
    # Corners that are all off together fit each other well, and many of them would hide the leap in their mean.
    leap = length(error[0, POSITION]) / np.sqrt(spread.variances[0, POSITION].sum())
    return (moment, covariance, update) if max(misfit**0.5, leap) < GATE else None
