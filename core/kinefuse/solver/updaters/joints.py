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

    def __init__(self, tree: KinematicTree, positioned: Array, oriented: Array, parameters: Parameters) -> None:
        self._tree, self._oriented, self._parameters = tree, oriented, parameters
        self.lower = np.flatnonzero(positioned)[1:]
        order = np.arange(len(positioned))
        self.upper = np.array([tree.nearest(positioned & (order < lower))[lower] for lower in self.lower], int)
        self._closure = tree.closure(self.lower, self.upper)
        # Across a segment whose attitude is unknown, only its length binds.
        unknown = np.where(oriented, 0, np.bincount(tree.parents, length(tree.bone_vectors), len(positioned)))
        loose = tree.gaps**2 + unknown[tree.parents] ** 2
        self._variance = np.abs(self._closure.bone_vectors) @ (parameters.joint_sigma**2 + loose)

    def linearize(self, prediction: Prediction) -> Linearization:
        """Three rows for each joint."""
        tree, state, parameters = self._tree, prediction.state, self._parameters
        rates = np.maximum(prediction.rates[self.lower], prediction.rates[self.upper])
        variance = self._variance + (parameters.joint_sigma_per_rate * rates) ** 2
        lever_arms = tree.lever_arms(self._closure, state)
        gap = tree.locate(self._closure, lever_arms, state.attitude, state.values[:, POSITION])
        jacobian = tree.jacobian(self._closure, state, lever_arms, state.attitude, gap, POSITION)
        jacobian[:, ~self._oriented, ATTITUDE] = jacobian[:, ~self._oriented[tree.parents], BONE_VECTOR] = 0
        return Linearization(jacobian, -gap.ravel(), np.repeat(variance, 3), 3, parameters.joint_gate)
