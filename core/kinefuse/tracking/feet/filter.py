"""One foot's Kalman filter of nine states: position, velocity and acceleration (Bayer's thesis, section 3.5).

The transition x ← [[1, Δt, Δt²/2], [0, 1, Δt], [0, 0, 1]] x is linear, and each measurement is a part of the state:
the position from the camera, the acceleration from the IMU, or a ZUPT. So the extended filter is the plain one. Unlike
the thesis, it takes each position in at its time of capture, and refuses those that the foot cannot have reached.
"""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import length
from kinefuse.timing.resampling import STEP, tick_count

POSITION, VELOCITY, ACCELERATION = slice(0, 3), slice(3, 6), slice(6, 9)
GATE = 25.0  # the χ² of a position's innovation
STILL_SPEED = 0.02  # m/s that a foot at rest may have
OPEN = tick_count(0.4)  # ticks that wait for late pictures
_JERK, _MEASURED_JERK = 2.5, 8.0  # m/s² by which the acceleration changes in a tick
_ACCELERATION_KEPT = 0.9  # in each tick, where no IMU measures it
_UNSEEN = tick_count(0.1)  # after this, the speed of a foot without an IMU gives way to a guess
_SPEED_KEPT = 0.85
_TRANSITION = np.kron([[1, STEP, STEP**2 / 2], [0, 1, STEP], [0, 0, 1]], np.eye(3))


@dataclass(frozen=True, eq=False)
class InertialReading:
    """What a foot's IMU says of one tick."""

    acceleration: Array  # (3,) m/s² in the world, without gravity
    variance: Array  # (3,)
    still: bool


@dataclass(frozen=True, eq=False)
class FootState:
    """The filter at one tick."""

    tick: int
    mean: Array  # (9,)
    covariance: Array  # (9, 9)
    seen: int  # the tick of the last sharp position

    def mahalanobis2(self, position: Array, covariance: Array) -> float:
        """The squared Mahalanobis length of a measured position's innovation."""
        innovation = position - self.mean[POSITION]
        return float(innovation @ np.linalg.solve(self.covariance[POSITION, POSITION] + covariance, innovation))

    def updated(self, part: slice, value: Array, covariance: Array) -> "FootState":
        """After a measurement of one part."""
        gain = np.linalg.solve(self.covariance[part, part] + covariance, self.covariance[part]).T
        posterior = self.covariance - gain @ self.covariance[part]
        mean = self.mean + gain @ (value - self.mean[part])
        return FootState(self.tick, mean, (posterior + posterior.T) / 2, self.seen)

    def predicted(self, reading: InertialReading | None, guess: Array) -> "FootState":
        """One tick later. `guess` is the velocity of a foot that is unseen and has no IMU."""
        kept = np.ones(9)
        kept[ACCELERATION] = 1 if reading else _ACCELERATION_KEPT
        mean = self.mean * kept
        if not reading and self.tick - self.seen > _UNSEEN:
            mean[VELOCITY] = guess + _SPEED_KEPT * (mean[VELOCITY] - guess)
        covariance = self.covariance * np.outer(kept, kept)
        covariance[ACCELERATION, ACCELERATION] += np.eye(3) * (_MEASURED_JERK if reading else _JERK) ** 2
        state = FootState(self.tick + 1, mean, covariance, self.seen)
        if reading:
            state = state.updated(ACCELERATION, reading.acceleration, np.diag(reading.variance))
        mean, covariance = _TRANSITION @ state.mean, _TRANSITION @ state.covariance @ _TRANSITION.T
        state = FootState(state.tick, mean, covariance, self.seen)
        return state.zupt() if reading and reading.still else state

    def zupt(self) -> "FootState":
        """After a zero-velocity update, which also stops the acceleration."""
        return self.updated(slice(3, 9), np.zeros(6), np.diag(np.repeat([STILL_SPEED, 0.5], 3) ** 2))


class FootFilter:
    """Positions come late, but in order."""

    def __init__(self, tick: int, position: Array) -> None:
        self.readings: dict[int, InertialReading] = {}  # by tick
        self.guess = np.zeros(3)  # m/s, for while it is unseen and has no IMU
        self._settled = self._newest = _initial(tick, position)
        self._places: deque[tuple[int, Array]] = deque(maxlen=12)

    def at(self, tick: int) -> FootState:
        """The foot at the time of a picture, after which no earlier one can be taken in."""
        if tick - self._settled.tick > 10 * OPEN:  # after a pause of all sensors
            self._settled = replace(_initial(tick, self._settled.mean[POSITION]), seen=self._settled.seen)
        while self._settled.tick < tick:
            self._settled = self._settled.predicted(self.readings.pop(self._settled.tick + 1, None), self.guess)
        return self._settled

    def update(self, position: Array, covariance: Array, *, sharp: bool = True, anew: bool = False) -> None:
        """Take in a position at the tick of the last `at`. `anew` says that the filter has lost the foot."""
        state = self._settled
        state = (_initial(state.tick, position) if anew else state).updated(POSITION, position, covariance)
        if sharp:
            state = replace(state, seen=state.tick)
            self._places.append((state.tick, position))
        self._settled = self._newest = state.zupt() if sharp and self.looks_still else state

    @property
    def looks_still(self) -> bool:
        """Whether the last tenth of a second's positions are all in one place."""
        if not self._places:
            return False
        ticks, places = map(np.array, zip(*self._places, strict=True))
        recent = ticks >= ticks[-1] - tick_count(0.14)
        extent = length((places[recent] - places[-1]) * (1, 1, 0.5)).max()
        return bool(np.ptp(ticks[recent]) >= tick_count(0.08) and extent < 0.012)

    def predict(self, tick: int) -> FootState:
        """The foot at the present."""
        if self.at(tick - OPEN).tick > self._newest.tick:
            self._newest = self._settled
        while self._newest.tick < tick:
            self._newest = self._newest.predicted(self.readings.get(self._newest.tick + 1), self.guess)
        return self._newest


def _initial(tick: int, position: Array) -> FootState:
    return FootState(tick, np.append(position, np.zeros(6)), np.diag(np.repeat([1.0, 0.75, 15.0], 3) ** 2), tick)
