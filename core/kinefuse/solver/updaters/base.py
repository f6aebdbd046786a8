"""What an updater is given, and what it gives."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import ImuState
from kinefuse.estimation.kalman import Linearization
from kinefuse.estimation.strapdown import Propagation
from kinefuse.geometry.rotations import length


@dataclass(frozen=True, eq=False)
class Prediction:
    """The filter's estimate over one block of ticks, before that block's update."""

    state: ImuState  # at the block's end
    propagation: Propagation  # at each of its ticks
    velocities: Array  # (ticks, points, 3) of the contact points
    planted: Array  # (ticks, contacts) how likely each rests on something
    resting: Array  # (trackers,) bool; which have lain still for a while, by their own signals
    unsupported: float  # s since anything was planted

    @cached_property
    def rates(self) -> Array:
        """(trackers,) rad/s at which each turns."""
        return length(self.propagation.rate).mean(0)


class Updater(Protocol):
    """One kind of knowledge about the performer."""

    def linearize(self, prediction: Prediction) -> Linearization | None:
        """Its residuals, their Jacobian and their variances, or nothing if it has nothing to say now."""
