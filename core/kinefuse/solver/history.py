"""The segments' recent path, so that a late sample counts at its own time without the filter going back."""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import ATTITUDE, POSITION, SPIN, VELOCITY
from kinefuse.estimation.strapdown import Propagation
from kinefuse.geometry.rotations import from_rotvec, inverse, to_rotvec
from kinefuse.timing.resampling import RATE, STEP, tick_count

MEMORY = 0.5  # s; an older sample is dropped
# s. What coasts changes its rate so fast that it says nothing of earlier times. An older sample counts as this old.
COASTING_MEMORY = 0.015


@dataclass(frozen=True, eq=False)
class Instant:
    """The segments' sensors at one time."""

    age: float  # s before the newest tick
    attitude: Array  # (segments, 3, 3)
    spin: Array  # (segments, 3) rad/s in the world's axes
    position: Array  # (segments, 3)
    velocity: Array  # (segments, 3)


@dataclass(frozen=True, eq=False)
class History:
    """Over so short a time, the error of a past tick follows from today's: δθ, and δp − age δv."""

    end: float  # the time of the newest tick
    attitude: Array  # (ticks, segments, 3, 3)
    position: Array  # (ticks, segments, 3)

    def extended(self, propagation: Propagation, end: float) -> "History":
        """With the ticks of the next block."""
        kept = slice(-tick_count(MEMORY), -1)
        attitude = np.concatenate([self.attitude[kept], propagation.attitude])
        return History(end, attitude, np.concatenate([self.position[kept], propagation.position]))

    def corrected(self, error: Array, coasting: Array) -> "History":
        """With an update's correction `error` (segments, SIZE)."""
        age = STEP * np.arange(len(self.position))[::-1, None, None]
        age = np.where(coasting[:, None], np.minimum(age, COASTING_MEMORY), age)
        turn = from_rotvec(error[:, ATTITUDE] - (age * coasting[:, None] * error[:, SPIN] if coasting.any() else 0))
        return History(self.end, turn @ self.attitude, self.position + error[:, POSITION] - age * error[:, VELOCITY])

    def at(self, time: float, coasting: Array) -> Instant | None:
        """None for a time that is too long ago. A little beyond the newest tick, the motion is continued."""
        instant = self._at(time)
        if instant and instant.age > COASTING_MEMORY and coasting.any():
            recent = self._at(self.end - COASTING_MEMORY)
            assert recent
            instant.attitude[coasting], instant.spin[coasting] = recent.attitude[coasting], recent.spin[coasting]
        return instant

    def _at(self, time: float) -> Instant | None:
        place = len(self.position) - 1 + (time - self.end) * RATE
        if place < 0:
            return None
        before = min(int(place), len(self.position) - 2)
        turn = to_rotvec(self.attitude[before + 1] @ inverse(self.attitude[before]))
        step, share = self.position[before + 1] - self.position[before], place - before
        attitude = from_rotvec(share * turn) @ self.attitude[before]
        return Instant(self.end - time, attitude, turn * RATE, self.position[before] + share * step, step * RATE)
