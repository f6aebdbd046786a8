"""Knees and elbows are hinges about the upper segment's X axis.

    r = −x_upper · a_lower

where a is the lower segment's long axis, or for a knee's twist its forward axis.
"""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import SIDES
from kinefuse.estimation.imu_state import ATTITUDE, MOUNT, SIZE
from kinefuse.estimation.kalman import Linearization
from kinefuse.geometry.rotations import IDENTITY, cross, inverse, rotate
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.updaters.base import Prediction

# The upper segment, the lower one, and the lower one's axis that stays square to the hinge.
HINGES = (("upper_leg", "lower_leg", 2), ("upper_leg", "lower_leg", 1), ("upper_arm", "lower_arm", 2))
_LASTING = 4.0  # the root of the number of updates for which a twist is held


class HingeUpdater:
    """The knees and elbows that have an oriented tracker on both sides."""

    def __init__(self, tree: KinematicTree, oriented: Array, parameters: Parameters) -> None:
        index = {segment: number for number, segment in enumerate(tree.segments) if oriented[number]}
        found = [
            (index[f"{side}_{upper}"], index[f"{side}_{lower}"], axis)
            for side in SIDES
            for upper, lower, axis in HINGES
            if f"{side}_{upper}" in index and f"{side}_{lower}" in index
        ]
        self.upper, self.lower, axes = np.array(found, int).reshape(-1, 3).T
        self._sigmas = np.where(axes == 2, parameters.hinge_sigma, parameters.knee_twist_sigma)
        self._axes, self._parameters, self._trunk = IDENTITY[axes], parameters, tree.parents[self.upper]

    def residuals(self, prediction: Prediction) -> Array:
        """(rows,) in standard deviations."""
        cosine, _, variance = self._angles(prediction.poses)
        return np.abs(cosine) / np.sqrt(variance)

    def linearize(self, prediction: Prediction) -> Linearization:
        """One row for each of `HINGES`."""
        poses = prediction.poses
        cosine, normal, variance = self._angles(poses)
        jacobian, row = np.zeros((len(cosine), len(poses), SIZE)), np.arange(len(cosine))
        for segments, sign in ((self.upper, 1), (self.lower, -1)):
            jacobian[row, segments, ATTITUDE] = sign * normal
            jacobian[row, segments, MOUNT] = sign * rotate(inverse(poses[segments]), normal)
        rates = prediction.rates[self.upper] + prediction.rates[self.lower]
        weight = np.clip(rates, self._parameters.resting_hinge_weight, 1) / prediction.repeats
        return Linearization(jacobian, -cosine, variance / weight, 1, self._parameters.hinge_gate)

    def _angles(self, poses: Array) -> tuple[Array, Array, Array]:
        """The cosines that should be zero, the axes about which they change, and their variances."""
        upper = poses[self.upper]
        hinge, axis = upper[..., 0], rotate(poses[self.lower], self._axes)
        normal = cross(hinge, axis)
        # Skin follows only a part of the upper segment's twist, and that lasts for as long as the twist does.
        local = inverse(poses[self._trunk]) @ upper
        twist = (local[:, 1, 0] - local[:, 0, 1]) / 2
        skin = _LASTING * self._parameters.skin_twist * twist * (normal * upper[..., 2]).sum(1)
        return (hinge * axis).sum(1), normal, self._sigmas**2 + skin**2
