"""The points that can rest on the ground, and how likely each is to do so."""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import CONTACTS, INDEX, JOINTS, SOLES
from kinefuse.estimation.imu_state import VELOCITY, ImuState
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.parameters import Parameters


class ContactPoints:
    """The body's contact points, as far as trackers show them, followed by the root and both ankles."""

    def __init__(
        self, tree: KinematicTree, positioned: Array, oriented: Array, parameters: Parameters, *, flat_floor: bool
    ) -> None:
        self._tree, self._parameters, body = tree, parameters, tree.body
        wanted = [(one.segment, offset) for one, offset in zip(CONTACTS, body.contact_offsets, strict=True)]
        wanted += [(segment, np.zeros(3)) for segment in ("hips", "left_foot", "right_foot")]
        index = {segment: number for number, segment in enumerate(tree.segments) if oriented[number]}
        holders, offsets = np.zeros(len(wanted), int), np.zeros((len(wanted), 3))
        self.known, exact = np.zeros((2, len(wanted)), bool)
        self._clearances = body.clearances.copy()
        for point, (segment, offset) in enumerate(wanted):
            above = JOINTS[INDEX[segment]].parent
            if segment in index:
                holders[point], offsets[point], exact[point] = index[segment], offset, True
            elif above in index:  # an untracked foot is known as far as its ankle
                holders[point], offsets[point] = index[above], body.offsets[INDEX[segment]]
                self._clearances[point : point + 1] -= offset[2]
            self.known[point] = (segment in index or above in index) and positioned.any()
        self.known[len(CONTACTS)] = positioned.any()
        self.points = tree.points(holders, offsets, positioned)
        # A foot gives a little under the leg, so an ankle is best seen from both of its sides.
        for point in (len(wanted) - 2, len(wanted) - 1):
            foot, shank = holders[point], tree.parents[holders[point]]
            if exact[point] and positioned[foot] and positioned[shank] and not tree.gaps[foot]:
                self.points.pivots[point, [foot, shank]] = self.points.bone_vectors[point, foot] = 0.5
        self._needs = (self.points.pivots != 0).T | self.points.offsets.any(2).T
        self._carriers = self.points.pivots.argmax(1)[: len(CONTACTS)]
        exact, self._known = exact[: len(CONTACTS)], self.known[: len(CONTACTS)]
        soles = np.isin(np.arange(len(CONTACTS)), SOLES)
        # Both ends of an untracked foot are the same point, which must not count twice.
        joint_sigma = parameters.joint_speed_sigma * np.sqrt(1 + soles)
        self.speed_variance = np.where(soles & exact, parameters.sole_speed_sigma, joint_sigma) ** 2
        self._rise = np.where(soles & (not flat_floor), parameters.stair_contact_height, parameters.contact_height)

    def present(self, trackers: Array) -> Array:
        """(..., points): which points rest only on the `trackers` (..., trackers) that are marked."""
        return ~(~trackers @ self._needs)

    def trace(self, state: ImuState, attitude: Array, position: Array) -> Array:
        """(..., points, 3): where the points are, for the sensors' `attitude` and `position`."""
        return self._tree.locate(self.points, self._tree.lever_arms(self.points, state), attitude, position)

    def likelihood(
        self, places: Array, velocities: Array, accelerations: Array, variance: Array | float = 0.0
    ) -> Array:
        """(..., contacts): how well each contact passes for planted. `variance` is its velocity's."""
        count = len(CONTACTS)
        heights = np.where(self._known, places[..., :count, 2] - self._clearances, 1e9)
        cost = ((heights - heights.min(-1, keepdims=True)) / self._rise) ** 2
        cost += (velocities[..., :count, :] ** 2).sum(-1) / (2 * self._parameters.contact_speed**2 + 4 * variance)
        cost += (accelerations[..., :count, :] ** 2).sum(-1) / (2 * self._parameters.contact_acceleration**2)
        return np.exp(-np.minimum(cost, 50)) * self._known

    def velocity_variance(self, variances: Array) -> Array:
        """(contacts,) the variance of each contact's velocity, from the filter's `variances`."""
        return variances[self._carriers, VELOCITY].mean(1)
