"""An iterated error-state Kalman filter for one rigid body that cameras see, with or without an IMU.

Pictures arrive late and out of order. The filter keeps its last steps, applies each observation at its time of capture,
and predicts from there to the present. It learns each camera's delay, and the IMU's lever arm and mounting.

An observation is z = h(pose(stamp − delay)). Each iteration linearizes h at x ⊞ δ, and sets δ ← K (z − h + H δ).
"""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import ATTITUDE, POSITION, VELOCITY
from kinefuse.estimation.kalman import Covariance, DivergenceError, Linearization, Transition, Update, smooth
from kinefuse.geometry.poses import Pose, stacked
from kinefuse.geometry.rotations import angle_apart, length, to_rotvec
from kinefuse.timing.resampling import RATE, STEP, Ticks, tick_count
from kinefuse.tracking.rigid.motion_model import DELAYS, NavState, initial_state, predict, transition

MEMORY = 1.0  # s; a later observation is dropped
IMU_WAIT = 0.15  # s that the IMU may lag before the filter predicts without it
GATE = 25.0  # the χ² for each row of an innovation, beyond which it is taken for a false detection
DAMPING_SIGMA = 0.15  # m of the position's sigma at which the speed fades in a second; damping grows with its square
_NEAR = 2  # ticks over which an observation is carried to an existing step
_BLOCK, _OPEN = 10, 25  # ticks in a step without an observation, and that are left open for late ones
_ITERATIONS = 5


class MeasurementModel(Protocol):
    """What a camera saw of the body."""

    def linearize(self, pose: Pose) -> tuple[Array, Array]:
        """The whitened residuals (rows,), and their Jacobian (rows, 6) along `Pose.boxplus`."""


@dataclass(frozen=True, eq=False)
class TimedObservation:
    """What a camera saw, with its camera's number and the picture's stamp."""

    model: MeasurementModel
    camera: int
    stamp: float
    near: Pose | None = None  # where the body is, if the filter may be too far off to find that by itself
    overrules: bool = False  # whether the filter is known to be wrong


@dataclass(frozen=True, eq=False)
class FilterStep:
    """The filter after one stretch of time, and perhaps one observation."""

    tick: int
    nav: NavState
    covariance: Covariance
    seen: float  # the time of the last observation that was accepted
    observation: TimedObservation | None = None
    accepted: bool = False
    learned: tuple[Transition, Update] | None = None  # what the smoother needs
    inertial: bool = False  # whether the IMU carried it here

    @cached_property
    def position_covariance(self) -> Array:
        """The covariance (3, 3) of the body's position. The IMU's is larger, until its place on the body is known."""
        jacobian = self.nav.jacobian(0.0, None)[3:]
        return jacobian @ np.array([self.covariance.times(row)[0] for row in jacobian]).T

    @property
    def sigma(self) -> float:
        """That position's standard deviation in metres."""
        return float(np.sqrt(max(np.trace(self.position_covariance) / 3, 0)))


class RigidFilter:
    """`mounting` is a guess of `body_from_imu`. With `smoothing`, the filter keeps its steps for `smooth`."""

    def __init__(
        self, time: float, pose: Pose, delays: Array, mounting: Pose | None, gyro_bias: Array, *, smoothing: bool
    ) -> None:
        nav, variances = initial_state(pose, delays, mounting, gyro_bias)
        self.steps = [FilterStep(tick_count(time), nav, Covariance(variances, np.zeros(0)), time)]
        self.inertial = mounting is not None
        self._smoothing, self._block = smoothing, _NEAR if smoothing else _BLOCK
        self._damping_sigma = DAMPING_SIGMA * (20 if smoothing else 1)  # a later picture will say where it went
        self._waiting: list[TimedObservation] = []
        self._ticks: Ticks | None = None

    @property
    def delays(self) -> Array:
        """Each camera's, in seconds."""
        return self.steps[-1].nav.state.values[0, DELAYS:]

    def advance(self, observations: list[TimedObservation], ticks: Ticks | None, now: float) -> list[FilterStep]:
        """Take in new observations, and give their steps. `ticks` are the IMU's, from at least `MEMORY` ago."""
        self._ticks = ticks if self.inertial else None
        present = self._present(now)
        waiting = self._waiting + observations
        self._waiting = [one for one in waiting if present + _NEAR < self._tick(one) < (now + MEMORY) * RATE]
        due = [one for one in waiting if self.steps[0].tick - _NEAR <= self._tick(one) <= present + _NEAR]
        undone, done = [], []
        while due and len(self.steps) > 1 and self.steps[-1].tick > min(map(self._tick, due)) + _NEAR:
            undone.append(self.steps.pop())
        for observation in sorted(due + [step.observation for step in undone if step.observation], key=self._tick):
            tick = min(self._tick(observation), present)
            self._predict_to(tick - self._block)
            self._step(tick if tick > self.steps[-1].tick + 1 else self.steps[-1].tick, observation)
            if observation in due:
                done.append(self.steps[-1])
        self._predict_to(present - _OPEN)
        while not self._smoothing and len(self.steps) > 1 and self.steps[1].tick < present - tick_count(MEMORY):
            del self.steps[0]
        return done

    def pose(self, now: float) -> Pose:
        """Where the body is at a time after the last step."""
        last = self.steps[-1]
        nav, tick = last.nav, max(self._present(now), last.tick)
        if tick > last.tick:
            nav = predict(nav, tick - last.tick, self._imu_ticks(last.tick, tick), self._damping(last))[0]
        return nav.pose(min(now - tick * STEP, IMU_WAIT))

    def smooth(self, keep: float = 0.0) -> tuple[list[FilterStep], Pose]:
        """Improve each step with all later ones, and hand over all but those of the last `keep` seconds."""
        first, *later = self.steps
        if not later:
            return [], stacked([])
        learned = [step.learned for step in later if step.learned]
        errors = smooth(learned, first.covariance, np.zeros_like(first.nav.state.values))[0]
        count = sum(step.tick <= later[-1].tick - tick_count(keep) for step in later)
        del self.steps[:count]
        poses = [step.nav.boxplus(error).pose() for step, error in zip(later[:count], errors[1:], strict=False)]
        return later[:count], stacked(poses)

    def _tick(self, observation: TimedObservation) -> int:
        return tick_count(observation.stamp - self.delays[observation.camera])

    def _present(self, now: float) -> int:
        """The last tick to which the filter can go."""
        ticks = self._ticks
        return tick_count(float(ticks.time[-1]) if ticks and now - ticks.time[-1] < IMU_WAIT else now)

    def _imu_ticks(self, start: int, stop: int) -> Ticks | None:
        """The IMU's ticks after `start` and up to `stop`, if it was present throughout."""
        if not self._ticks or start + 1 < tick_count(self._ticks.time[0]):
            return None
        first = start + 1 - tick_count(self._ticks.time[0])
        ticks = self._ticks[first : first + stop - start]
        return ticks if len(ticks) == stop - start > 0 and ticks.present.all() else None

    def _damping(self, step: FilterStep) -> float:
        return (step.sigma / self._damping_sigma) ** 2 if step is not self.steps[0] or step.learned else 0.0

    def _predict_to(self, tick: int) -> None:
        while self.steps[-1].tick < tick:
            last = self.steps[-1].tick
            # After a long pause, nothing is left of the speed, and one step does as well as thousands.
            far = tick - last > 10 * RATE and not self._imu_ticks(last, last + 1)
            self._step(tick if far else min(last + self._block, tick + 1), None)

    def _step(self, tick: int, observation: TimedObservation | None) -> None:
        last = self.steps[-1]
        count, damping = tick - last.tick, self._damping(last)
        ticks = self._imu_ticks(last.tick - 2, tick) if count else None
        nav, propagation = predict(last.nav, count, ticks and ticks[2:], damping) if count else (last.nav, None)
        change = transition(last.nav, count, ticks, propagation, damping)
        if observation and observation.near and observation.overrules:
            turned = angle_apart(observation.near.rotation, nav.pose().rotation)
            for part, variance in ((ATTITUDE, turned**2), (VELOCITY, 2.0), (POSITION, 4.0)):
                change.noise[:, part] += variance
        covariance = copy.deepcopy(last.covariance)
        covariance.predict(change)
        inertial = propagation is not None if count else last.inertial
        updated = observation and _update(observation, tick * STEP, nav, covariance, inertial)
        nothing = Linearization(np.zeros((0, *change.noise.shape)), np.zeros(0), np.zeros(0))
        nav, covariance, update = updated or (nav, covariance, covariance.update([nothing]))
        accepted, seen = (True, tick * STEP) if updated else (False, last.seen)
        self.steps.append(FilterStep(tick, nav, covariance, seen, observation, accepted, (change, update), inertial))


def _update(
    observation: TimedObservation, time: float, prior: NavState, prior_covariance: Covariance, inertial: bool
) -> tuple[NavState, Covariance, Update] | None:
    """An iterated update, or None if the gate refuses it. A delay shows only against an `inertial` prediction."""
    delay, error, nav, variance = DELAYS + observation.camera, np.zeros_like(prior.state.values), prior, 1.0
    if observation.near:
        error[0, ATTITUDE] = to_rotvec(observation.near.rotation @ prior.pose().rotation.T)
        error[0, POSITION] = observation.near.position - prior.boxplus(error).pose().position
        nav = prior.boxplus(error)
    for iteration in range(_ITERATIONS):
        later = observation.stamp - nav.state.values[0, delay] - time
        residual, by_pose = observation.model.linearize(nav.pose(later))
        if iteration:  # the residual that is left shows how noisy this observation is
            variance = float(np.clip(np.mean(residual**2) / 2, 1, 4))
        jacobian = by_pose @ nav.jacobian(later, delay if inertial else None)
        innovation, covariance = residual + jacobian @ error[0], copy.deepcopy(prior_covariance)
        try:
            update = covariance.update([Linearization(jacobian[:, None], innovation, np.full(len(residual), variance))])
        except DivergenceError:
            return None
        change, error = update.correction - error, update.correction
        nav, chi_squared = prior.boxplus(error), np.mean(update.whitened**2) * variance
        if length(change[0, ATTITUDE]) + length(change[0, POSITION]) < 0.03 and (iteration or chi_squared < 2):
            break
    # Corners that are all off together fit each other well, and many of them would hide the leap in their mean.
    leap = (error[0, POSITION] ** 2).sum() / prior_covariance.variances[0, POSITION].sum()
    return (nav, covariance, update) if max(chi_squared, leap) < GATE else None
