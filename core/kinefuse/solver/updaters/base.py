"""What an updater is given, and what it gives."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import SIZE, ImuState
from kinefuse.estimation.kalman import Covariance, Linearization
from kinefuse.estimation.strapdown import Propagation
from kinefuse.geometry.rotations import length
from kinefuse.solver.contacts import ContactState
from kinefuse.solver.history import History
from kinefuse.solver.kinematics import KinematicTree

USUAL_BLOCK = 0.1  # s


@dataclass(frozen=True, eq=False)
class Prediction:
    """The filter's estimate over one block of ticks, before that block's update."""

    tree: KinematicTree
    whole: ImuState  # of all blocks, at the block's end
    covariance: Covariance
    propagation: Propagation  # of the segments, at each of the block's ticks
    positioned: Array  # (segments,) bool; whose position and velocity are in the state
    coasting: Array  # (segments,) bool; which no gyro turns
    contacts: ContactState
    history: History | None  # where there are other systems, whose samples may come late

    @cached_property
    def state(self) -> ImuState:
        """The segments' blocks."""
        return self.whole.blocks(slice(len(self.positioned)))

    @cached_property
    def poses(self) -> Array:
        """(segments, 3, 3) world_from_segment."""
        return self.state.attitude @ self.state.mount

    @cached_property
    def rates(self) -> Array:
        """(segments,) rad/s at which each turns."""
        return length(self.propagation.rate).mean(0)

    @property
    def repeats(self) -> float:
        """What to multiply a variance by, where the error lasts: more updates in the same time tell no more."""
        return USUAL_BLOCK / self.propagation.seconds

    def zeros(self, rows: int) -> Array:
        """An empty Jacobian over all blocks."""
        return np.zeros((rows, len(self.whole.values), SIZE))


class Updater(Protocol):
    """One kind of knowledge about the performer."""

    def linearize(self, prediction: Prediction) -> Linearization | None:
        """Its residuals, their Jacobian and their variances, or nothing if it has nothing to say now."""
