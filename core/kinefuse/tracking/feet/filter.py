"""One foot's Kalman filter of nine states: position, velocity and acceleration (Bayer's thesis, section 3.5).

Its transition is linear, so the extended filter is the plain one. Unlike the thesis, it takes each fix in at its time
of capture, and refuses those that the foot cannot have reached.
"""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import length
from kinefuse.timing.resampling import STEP, tick_count

PLACE, SPEED, PUSH = slice(0, 3), slice(3, 6), slice(6, 9)
GATE = 25.0  # the squared distance of a fix, in standard deviations
STILL_SPEED = 0.02  # m/s that a foot at rest may have
OPEN = tick_count(0.4)  # ticks that wait for late fixes
_JERK, _FELT_JERK = 2.5, 8.0  # m/s² by which the acceleration changes in a tick
_PUSH_KEPT = 0.9  # in each tick, where no IMU measures it
_UNSEEN = tick_count(0.1)  # after this, the speed of a foot without an IMU gives way to a guess
_SPEED_KEPT = 0.85
_CARRY = np.kron([[1, STEP, STEP**2 / 2], [0, 1, STEP], [0, 0, 1]], np.eye(3))


@dataclass(frozen=True, eq=False)
class InertialReading:
    """What a foot's IMU says of one tick."""

    push: Array  # (3,) m/s² in the world, without gravity
    variance: Array  # (3,)
    still: bool


@dataclass(frozen=True, eq=False)
class FootState:
    """The filter at one tick."""

    tick: int
    mean: Array  # (9,)
    covariance: Array  # (9, 9)
    seen: int  # the tick of the last sharp fix

    def surprise(self, place: Array, covariance: Array) -> float:
        """How far a fix is from where the foot should be, as a squared distance in standard deviations."""
        miss = place - self.mean[PLACE]
        return float(miss @ np.linalg.solve(self.covariance[PLACE, PLACE] + covariance, miss))

    def told(self, part: slice, value: Array, covariance: Array) -> "FootState":
        """After a measurement of one part."""
        gain = np.linalg.solve(self.covariance[part, part] + covariance, self.covariance[part]).T
        narrowed = self.covariance - gain @ self.covariance[part]
        return FootState(
            self.tick, self.mean + gain @ (value - self.mean[part]), (narrowed + narrowed.T) / 2, self.seen
        )

    def stepped(self, felt: InertialReading | None, guess: Array) -> "FootState":
        """One tick later. `guess` is the velocity of a foot that is neither seen nor felt."""
        kept = np.ones(9)
        kept[PUSH] = 1 if felt else _PUSH_KEPT
        mean = self.mean * kept
        if not felt and self.tick - self.seen > _UNSEEN:
            mean[SPEED] = guess + _SPEED_KEPT * (mean[SPEED] - guess)
        covariance = self.covariance * np.outer(kept, kept)
        covariance[PUSH, PUSH] += np.eye(3) * (_FELT_JERK if felt else _JERK) ** 2
        state = FootState(self.tick + 1, mean, covariance, self.seen)
        if felt:
            state = state.told(PUSH, felt.push, np.diag(felt.variance))
        state = FootState(state.tick, _CARRY @ state.mean, _CARRY @ state.covariance @ _CARRY.T, self.seen)
        return state.resting() if felt and felt.still else state

    def resting(self) -> "FootState":
        """After learning that the foot stands still."""
        return self.told(slice(3, 9), np.zeros(6), np.diag(np.repeat([STILL_SPEED, 0.5], 3) ** 2))


class FootFilter:
    """Fixes come late, but in order."""

    def __init__(self, tick: int, place: Array) -> None:
        self.felt: dict[int, InertialReading] = {}  # by tick
        self.guess = np.zeros(3)  # m/s, for while it is neither seen nor felt
        self._settled = self._newest = _unsure(tick, place)
        self._places: deque[tuple[int, Array]] = deque(maxlen=12)

    def at(self, tick: int) -> FootState:
        """The foot at the time of a picture, after which no earlier one can be taken in."""
        if tick - self._settled.tick > 10 * OPEN:  # after a pause of all sensors
            self._settled = replace(_unsure(tick, self._settled.mean[PLACE]), seen=self._settled.seen)
        while self._settled.tick < tick:
            self._settled = self._settled.stepped(self.felt.pop(self._settled.tick + 1, None), self.guess)
        return self._settled

    def see(self, place: Array, covariance: Array, *, sharp: bool = True, anew: bool = False) -> None:
        """Take in a fix at the tick of the last `at`. `anew` says that the filter has lost the foot."""
        state = self._settled
        state = (_unsure(state.tick, place) if anew else state).told(PLACE, place, covariance)
        if sharp:
            state = replace(state, seen=state.tick)
            self._places.append((state.tick, place))
        self._settled = self._newest = state.resting() if sharp and self.looks_still else state

    @property
    def looks_still(self) -> bool:
        """Whether the last tenth of a second's fixes are all in one place."""
        if not self._places:
            return False
        ticks, places = map(np.array, zip(*self._places, strict=True))
        recent = ticks >= ticks[-1] - tick_count(0.14)
        spread = length((places[recent] - places[-1]) * (1, 1, 0.5)).max()
        return bool(np.ptp(ticks[recent]) >= tick_count(0.08) and spread < 0.012)

    def now(self, tick: int) -> FootState:
        """The foot at the present."""
        if self.at(tick - OPEN).tick > self._newest.tick:
            self._newest = self._settled
        while self._newest.tick < tick:
            self._newest = self._newest.stepped(self.felt.get(self._newest.tick + 1), self.guess)
        return self._newest


def _unsure(tick: int, place: Array) -> FootState:
    return FootState(tick, np.append(place, np.zeros(6)), np.diag(np.repeat([1.0, 0.75, 15.0], 3) ** 2), tick)
