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
        self.sigmas = np.where(axes == 2, parameters.hinge_sigma, parameters.knee_twist_sigma)
        self._axes, self._resting_weight = IDENTITY[axes], parameters.resting_hinge_weight

    def linearize(self, prediction: Prediction) -> Linearization:
        """One row for each of `HINGES`."""
        segments = prediction.state.attitude @ prediction.state.mount
        upper, lower = segments[self.upper], segments[self.lower]
        hinge, axis = upper[..., 0], rotate(lower, self._axes)
        cosine, normal = (hinge * axis).sum(1), cross(hinge, axis)
        jacobian, row = np.zeros((len(cosine), len(segments), SIZE)), np.arange(len(cosine))
        jacobian[row, self.upper, ATTITUDE], jacobian[row, self.upper, MOUNT] = normal, rotate(inverse(upper), normal)
        jacobian[row, self.lower, ATTITUDE], jacobian[row, self.lower, MOUNT] = -normal, -rotate(inverse(lower), normal)
        weight = np.clip(prediction.rates[self.upper] + prediction.rates[self.lower], self._resting_weight, 1)
        return Linearization(jacobian, -cosine, self.sigmas**2 / weight)
