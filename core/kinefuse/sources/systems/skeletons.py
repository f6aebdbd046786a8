"""Other systems' skeletons and devices, as rows of `PoseSamples` in kinefuse's conventions."""

from collections.abc import Sequence

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import ARMS, FEET, INDEX, LEGS, Body, t_pose
from kinefuse.body.unity import UNITY_FROM_WORLD
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import X, Z, about, from_quaternion, inverse, length, rotate, shortest_arc
from kinefuse.sources.systems.traits import Traits
from kinefuse.sources.trackers.protocol import BadPacketError

T_POSE = t_pose()
VR_DEVICES = Traits(level=True, priority=1, noise=0.002)
# In a hanging hand, a controller points forward and this far down. Models differ by some 15°.
CONTROLLER_FROM_HAND = about(X, -np.radians(35))
MAX_SLANT = np.radians(60)  # of a limb at rest, from where a T-pose has it. An A-pose's arms stay within it.

_CHAINS = np.concatenate([ARMS, LEGS[:, :3]])
LIMBS, LIMB_ENDS = _CHAINS[:, :2].ravel(), _CHAINS[:, 1:].ravel()


class Tree:
    """A hierarchy of bones. A root's parent is -1."""

    def __init__(self, parents: Sequence[int]) -> None:
        # Each round of `world` doubles the length of the chains that it has joined. A last bone stands for the world.
        self._jumps, above = [], np.array([*parents, -1])
        while (above >= 0).any():
            self._jumps.append(above)
            above = above[above]
        self._identity = np.tile(np.eye(4), (len(above), 1, 1))

    def world(self, rotations: Array, offsets: Array) -> tuple[Array, Array]:
        """Each bone's rotation and position in the world, from those in its parent's frame."""
        joined = self._identity.copy()
        joined[:-1, :3, :3], joined[:-1, :3, 3] = rotations, offsets
        for above in self._jumps:
            joined = joined[above] @ joined
        return joined[:-1, :3, :3], joined[:-1, :3, 3]


class RestPose:
    """How a skeleton stands when all its rotations are the identity: nearly in a T-pose, with its limbs aslant."""

    def __init__(self) -> None:
        self._limbs = np.full((len(LIMBS), 3), np.inf)
        self._bone_from_segment: Array | None = None

    def bone_from_segment(self, limbs: Array) -> Array | None:
        """(joints, 3, 3), given the way to the end of each of `LIMBS` in its own frame. None if this is no T-pose."""
        if np.abs(limbs - self._limbs).max() > 1e-3:
            self._limbs, self._bone_from_segment = limbs, None
            plumb = rotate(T_POSE[LIMBS], -Z)
            if ((plumb * limbs).sum(1) >= np.cos(MAX_SLANT) * length(limbs)).all():
                self._bone_from_segment = turns = T_POSE.copy()
                turns[LIMBS] = shortest_arc(plumb, limbs) @ T_POSE[LIMBS]
                turns[ARMS[:, 2]] = turns[ARMS[:, 1]]
        return self._bone_from_segment


def converted(positions: Array, quaternions: Array, axes: Array) -> tuple[Array, Array]:
    """A sender's poses as rotations and positions. `axes` takes its coordinates to kinefuse's, and may mirror."""
    if not (np.abs(positions).max() < 1e6 and np.abs(length(quaternions) - 1).max() < 0.1):
        raise BadPacketError("an impossible number")
    return axes @ from_quaternion(quaternions) @ inverse(axes), positions @ axes.T


def on_floor(body: Body, rotations: Array, hips: Array | None) -> Pose:
    """The joints of a `body` that touches the floor. Its hips are over the point `hips`, or its feet at the origin."""
    positions = body.positions(rotations)
    shift = -positions[FEET].mean(0) if hips is None else hips.copy()
    shift[2] = -body.contact_points(rotations, positions)[:, 2].min()
    return Pose(rotations, positions + shift)


def from_unity(poses: Array) -> tuple[Array, Array]:
    """`converted`, for rows of VMC's seven numbers."""
    return converted(poses[:, :3], poses[:, [6, 3, 4, 5]], UNITY_FROM_WORLD.T)


def centre_hips(positions: Array) -> None:
    """Among all joints' `positions`, move the hips to midway between the hip joints."""
    positions[INDEX["hips"]] = (positions[LEGS[0, 0]] + positions[LEGS[1, 0]]) / 2
