"""Neighbouring segments share a joint, so both of their sensors must place it at the same point.

    r = (p_upper + R_upper (b − l_upper)) − (p_lower − R_lower l_lower)

with each sensor's position p, attitude R and lever arm l, and the bone vector b between the two segments' pivots.
"""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import ATTITUDE, BONE_VECTOR, POSITION
from kinefuse.estimation.kalman import Linearization
from kinefuse.geometry.rotations import length
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.updaters.base import Prediction


class JointUpdater:
    """Ties each tracker whose position is known to the nearest such one before it."""

    def __init__(
        self, tree: KinematicTree, positioned: Array, oriented: Array, coasting: Array, parameters: Parameters
    ) -> None:
        self._tree, self._oriented, self._parameters = tree, oriented, parameters
        self.lower = np.flatnonzero(positioned)[1:]
        order = np.arange(len(positioned))
        self.upper = np.array([tree.nearest(positioned & (order < lower))[lower] for lower in self.lower], int)
        self._closure = tree.closure(self.lower, self.upper)
        # Across a segment whose attitude is unknown, only its length binds.
        unknown = np.where(oriented, 0, np.bincount(tree.parents, length(tree.bone_vectors), len(positioned)))
        loose = tree.gaps**2 + unknown[tree.parents] ** 2
        self._across_free = np.abs(self._closure.bone_vectors) @ coasting[tree.parents] > 0
        self._variance = np.abs(self._closure.bone_vectors) @ (parameters.joint_sigma**2 + loose)

    def residuals(self, prediction: Prediction) -> Array:
        """(joints,) each gap in standard deviations. Across a segment that coasts, a gap shows no fault."""
        _, gap, variance = self._gaps(prediction)
        return np.where(self._across_free, 0, length(gap) / np.sqrt(variance))

    def linearize(self, prediction: Prediction) -> Linearization:
        """Three rows for each joint."""
        tree, state, (lever_arms, gap, variance) = self._tree, prediction.state, self._gaps(prediction)
        jacobian = tree.jacobian(self._closure, state, lever_arms, state.attitude, gap, POSITION)
        if not self._oriented.all():
            jacobian[:, ~self._oriented, ATTITUDE] = jacobian[:, ~self._oriented[tree.parents], BONE_VECTOR] = 0
        variance = np.repeat(variance * prediction.repeats, 3)
        return Linearization(jacobian, -gap.ravel(), variance, 3, self._parameters.joint_gate)

    def _gaps(self, prediction: Prediction) -> tuple[Array, Array, Array]:
        state, rates = prediction.state, np.maximum(prediction.rates[self.lower], prediction.rates[self.upper])
        lever_arms = self._tree.lever_arms(self._closure, state)
        gap = self._tree.locate(self._closure, lever_arms, state.attitude, state.values[:, POSITION])
        return lever_arms, gap, self._variance + (self._parameters.joint_sigma_per_rate * rates) ** 2
