"""What the joints tell the body filter: neighbours share a point, and knees and elbows are hinges."""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import SIDES
from kinefuse.estimation.imu_state import ATTITUDE, BONE_VECTOR, MOUNT, POSITION, SIZE, ImuState
from kinefuse.estimation.kalman import Linearization
from kinefuse.geometry.rotations import IDENTITY, cross, inverse, length, rotate
from kinefuse.solver.kinematics import Linkage

FLESH = 0.012  # m by which two sensors disagree about their joint
HASTE = 0.003  # m more for each rad/s, as flesh swings out and clocks differ
OUTLIER = 4.0  # times the expected disagreement, beyond which a joint counts for less and less
# The upper segment's X is the hinge. The lower segment's axis that stays square to it, and within how many degrees.
# The figures are loose, because a joint's own play lasts for many updates.
HINGES = (("upper_leg", "lower_leg", 2, 15), ("upper_leg", "lower_leg", 1, 25), ("upper_arm", "lower_arm", 2, 15))
RESTING_HINGE = 0.05  # how much a hinge counts while it is held still, against one that moves at 1 rad/s


class Links:
    """Ties each placed tracker to the nearest one before it."""

    def __init__(self, linkage: Linkage, placed: Array, oriented: Array) -> None:
        """`placed` trackers know their position, and `oriented` ones their attitude."""
        self._linkage, self._oriented = linkage, oriented
        self.lower = np.flatnonzero(placed)[1:]
        order = np.arange(len(placed))
        self.upper = np.array([linkage.nearest(placed & (order < lower))[lower] for lower in self.lower], int)
        self._gaps = linkage.closure(self.lower, self.upper)
        # Across a segment whose attitude is unknown, only its length binds.
        unknown = ~oriented * np.bincount(linkage.parents, length(linkage.anchors), len(placed))
        loose = linkage.gaps**2 + unknown[linkage.parents] ** 2
        self._variance = np.abs(self._gaps.anchors) @ (FLESH**2 + loose)

    def measure(self, state: ImuState, rates: Array) -> tuple[Linearization, Array]:
        """The rows, and each link's strain: its miss in units of what is expected. `rates` are as for `Hinges`."""
        variance = self._variance + (HASTE * np.maximum(rates[self.lower], rates[self.upper])) ** 2
        levers = self._linkage.levers(self._gaps, state)
        miss = self._linkage.locate(self._gaps, levers, state.attitude, state.values[:, POSITION])
        strain = length(miss) / np.sqrt(variance)
        jacobian = self._linkage.jacobian(self._gaps, state, levers, state.attitude, miss, POSITION)
        jacobian[:, ~self._oriented, ATTITUDE] = jacobian[:, ~self._oriented[self._linkage.parents], BONE_VECTOR] = 0
        return Linearization(jacobian, -miss.ravel(), np.repeat(variance * (1 + (strain / OUTLIER) ** 2), 3)), strain


class Hinges:
    """The knees and elbows that have an oriented tracker on both sides."""

    def __init__(self, linkage: Linkage, oriented: Array) -> None:
        index = {segment: number for number, segment in enumerate(linkage.segments) if oriented[number]}
        found = [
            (index[f"{side}_{upper}"], index[f"{side}_{lower}"], axis, degrees)
            for side in SIDES
            for upper, lower, axis, degrees in HINGES
            if f"{side}_{upper}" in index and f"{side}_{lower}" in index
        ]
        self.upper, self.lower, axes, degrees = np.array(found, int).reshape(-1, 4).T
        self._axes, self._spread = IDENTITY[axes], np.radians(degrees)

    def measure(self, state: ImuState, rates: Array) -> tuple[Linearization, Array]:
        """The rows, and each one's strain. `rates` (trackers,) is how fast each segment turns."""
        segments = state.attitude @ state.mount
        upper, lower = segments[self.upper], segments[self.lower]
        hinge, axis = upper[..., 0], rotate(lower, self._axes)
        miss, lever = (hinge * axis).sum(1), cross(hinge, axis)
        jacobian, row = np.zeros((len(miss), len(segments), SIZE)), np.arange(len(miss))
        jacobian[row, self.upper, ATTITUDE], jacobian[row, self.upper, MOUNT] = lever, rotate(inverse(upper), lever)
        jacobian[row, self.lower, ATTITUDE], jacobian[row, self.lower, MOUNT] = -lever, -rotate(inverse(lower), lever)
        weight = np.clip(rates[self.upper] + rates[self.lower], RESTING_HINGE, 1)
        return Linearization(jacobian, -miss, self._spread**2 / weight), np.abs(miss) / self._spread
