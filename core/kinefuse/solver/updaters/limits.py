"""A joint stays near its usual angles and within its range, and turns no faster than joints do.

    r = q₀ − q(R_parentᵀ R_child)        beyond the range, r = q_limit − q        r = ω_parent − ω_child

with the swing and twist angles q of `body.limits`. This is all that holds a segment that nothing else shows. The hips'
parent is the world, and their heading is free.
"""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.limits import HIGHEST, LOWEST, joint_angles
from kinefuse.body.skeleton import INDEX
from kinefuse.estimation.imu_state import ATTITUDE, SIZE, SPIN
from kinefuse.estimation.kalman import Linearization
from kinefuse.geometry.rotations import IDENTITY, X, Z, about, from_rotvec, heading, inverse, rotate
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.layout import Roles
from kinefuse.solver.motion_model import spin_walks
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.updaters.base import Prediction

# For the left side, in degrees: the mean of the angles about X, Y and Z, and their standard deviations.
USUAL_ANGLES = {
    "hips": ((3, 0, 0), (14, 8, np.inf)),
    "spine": ((0, 0, 0), (7, 5, 5)),
    "chest": ((0, 0, 0), (12, 9, 12)),
    "head": ((0, 0, 0), (18, 11, 22)),
    "shoulder": ((0, 0, 0), (3, 8, 7)),
    "upper_arm": ((-10, -25, 0), (32, 32, 30)),
    "lower_arm": ((-45, 0, -20), (38, 6, 20)),
    "hand": ((-8, 0, 0), (28, 28, 20)),
    "upper_leg": ((-12, -2, 3), (28, 12, 14)),
    "lower_leg": ((22, 0, 0), (30, 3, 7)),
    "foot": ((-3, 0, 0), (16, 10, 10)),
}
# The lowest and the highest angles, where `body.limits` has none that can steer an estimate.
_RANGES = {"upper_arm": ((-170, -170, -80), (60, 25, 80)), "lower_arm": ((-150, -50, -110), (3, 50, 80))}
ROBUST = 6.0  # the χ² beyond which a pose is simply unusual; a hinge's other two axes never are
HABIT = 60.0  # s for which a performer's habits last, against which only a heading's drift is corrected
_OVERHEAD = np.radians(140)  # of a shoulder's swing, beyond which swing and twist cannot be told apart
_NUDGE = 1e-5
_NUDGES = from_rotvec(_NUDGE * np.eye(4, 3, -1))[:, None]


class JointRanges:
    """The usual angles and the ranges (joints, 3) of the joints above the segments `children`."""

    def __init__(self, tree: KinematicTree, children: Array) -> None:
        self.children, self.parents = children, tree.parents[children]
        self.parts, joints = tree.parts[children], [INDEX[tree.segments[child]] for child in children]
        table = np.radians([USUAL_ANGLES[part] for part in self.parts]).reshape(-1, 2, 3)
        mirror = np.where(np.char.startswith(tree.segments, "right")[children, None], (1, -1, -1), 1)
        self.usual, self.sigmas = table[:, 0] * mirror, table[:, 1]
        # Across segments that are left out, their ranges add up. A wrist is too supple for its range to tell anything.
        stretch = np.where((tree.gaps[children] > 0) | (self.parts == "hand"), 2.0, 1.0)[:, None]
        self.lowest, self.highest = LOWEST[joints] * stretch, HIGHEST[joints] * stretch
        for part, ends in _RANGES.items():
            both = np.radians(ends)[:, None] * mirror[self.parts == part]
            self.lowest[self.parts == part], self.highest[self.parts == part] = both.min(0), both.max(0)
        self._robust = ~np.isin(self.parts, ("lower_arm", "lower_leg"))[:, None] | (X > 0)

    def compare(self, poses: Array) -> tuple[Array, Array, Array, Array]:
        """For the segments' `poses` (..., segments, 3, 3): the way to the usual angles, and that into the ranges.

        Also by how much to multiply the variance of the first, and the angles' slopes by a turn of the child.
        """
        hips, parents = self.children == 0, poses[..., self.parents, :, :]
        parents[..., hips, :, :] = about(Z, heading(poses[..., :1, :, :]))
        nudges = _NUDGES.reshape(4, *[1] * (poses.ndim - 2), 3, 3)
        angles, *nudged = joint_angles(inverse(parents) @ nudges @ poses[..., self.children, :, :])
        slopes = np.stack([(one - angles + np.pi) % (2 * np.pi) - np.pi for one in nudged], -1) / _NUDGE
        slopes[..., hips, :, :] = slopes[..., hips, :, :] @ (IDENTITY - np.outer(Z, Z))
        usual, excess = self.usual - angles, np.clip(angles, self.lowest, self.highest) - angles
        doubt = 1 + self._robust * (usual / self.sigmas) ** 2 / ROBUST
        overhead = (self.parts == "upper_arm") & (np.hypot(angles[..., 0], angles[..., 1]) > _OVERHEAD)
        doubt[overhead], excess[overhead] = np.inf, 0
        return usual, excess, doubt, slopes


class JointAngleUpdater:
    """The joints beside a segment that coasts, or whose tracker has no accelerometer."""

    def __init__(self, tree: KinematicTree, roles: Roles, parameters: Parameters) -> None:
        coasting, blind, oriented = roles.coasting, roles.blind, roles.oriented
        loose, drifting = coasting | coasting[tree.parents], blind | blind[tree.parents]
        drifting[0] = False
        self._children = children = np.flatnonzero((loose | drifting) & oriented & oriented[tree.parents])
        self._parents, self._loose, self._parameters = tree.parents[children], loose[children], parameters
        self._ranges = ranges = JointRanges(tree, children)
        parts = ranges.parts
        # A straight limb's length does not change with its hinge, so one that coasts as a whole would never bend again.
        whole = coasting[children] & coasting[self._parents] & ~roles.seen[self._parents]
        ranges.lowest[whole & (parts == "lower_leg"), 0] = parameters.least_bend
        ranges.highest[whole & (parts == "lower_arm"), 0] = -parameters.least_bend
        # Under a random walk of the rate with the density q, rows with the density r leave the variance √2 q^¼ r^¾.
        density = (2 * ranges.sigmas**2 / np.sqrt(2 * spin_walks(tree, parameters)[children, None])) ** (4 / 3)
        # A crouch lasts, and the floor and the hinge keep a leg from going astray meanwhile.
        density[np.isin(parts, ("upper_leg", "lower_leg", "foot")), 0] *= parameters.crouch_memory
        density[parts == "upper_leg", 1] *= parameters.crouch_memory
        self._density = np.where(self._loose[:, None], density, HABIT * ranges.sigmas**2)

    def linearize(self, prediction: Prediction) -> Linearization | None:
        """Up to three rows for each joint."""
        if not len(self._children):
            return None
        poses, children = prediction.poses, self._children
        usual, excess, doubt, slopes = self._ranges.compare(poses)
        variance = doubt * self._density / prediction.propagation.seconds
        beyond = (excess != 0) & self._loose[:, None]
        variance[beyond] = self._parameters.limit_sigma**2 * prediction.repeats
        used = np.isfinite(variance)
        joint, slopes = np.nonzero(used)[0], slopes[used]
        jacobian, row = np.zeros((len(joint), len(poses), SIZE)), np.arange(len(joint))
        jacobian[row, self._parents[joint], ATTITUDE] = -slopes
        jacobian[row, children[joint], ATTITUDE] = slopes
        # A habit is no evidence against a tracker that has an accelerometer, nor of how any tracker sits.
        jacobian[np.ix_(self._loose[joint], ~prediction.coasting)] = 0
        return Linearization(jacobian, np.where(beyond, excess, usual)[used], variance[used])


class JointRateUpdater:
    """The segments that coast. Without it, one that nothing shows would spin on."""

    def __init__(self, tree: KinematicTree, coasting: Array, parameters: Parameters) -> None:
        self._own = own = np.flatnonzero(coasting)
        self._parents, each = tree.parents[own], np.arange(len(own))
        jacobian = np.zeros((len(own), 3, len(coasting), SIZE))
        jacobian[each, :, self._parents, SPIN] = -IDENTITY * coasting[self._parents, None, None]
        jacobian[each, :, own, SPIN] = IDENTITY
        self._jacobian = jacobian.reshape(-1, len(coasting), SIZE)
        # With these rows, a rate that walks with the density q forgets itself in `spin_memory`.
        self._density = np.repeat((parameters.spin_memory * spin_walks(tree, parameters)[own]) ** 2, 3)

    def linearize(self, prediction: Prediction) -> Linearization | None:
        """Three rows for each."""
        if not len(self._own):
            return None
        spin = rotate(prediction.state.attitude, prediction.propagation.rate[-1])
        relative = spin[self._own] - spin[self._parents] * (self._own > 0)[:, None]
        return Linearization(self._jacobian, -relative.ravel(), self._density / prediction.propagation.seconds)
