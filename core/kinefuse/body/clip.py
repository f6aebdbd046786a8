"""Any skeleton's animation, as files hold it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from kinefuse.arrays import Array


@dataclass(frozen=True, eq=False)
class Clip:
    """Z is up. In a BVH file, joint 0 is the one root."""

    names: Sequence[str]
    parents: Sequence[int]
    rest: Array  # (joints, 3) positions in the rest pose
    tips: Array  # (joints, 3) from each joint to its far end, in the rest pose
    positions: Array  # (frames, joints, 3)
    turns: Array  # (frames, joints, 3, 3) world rotations away from the rest pose
    fps: float
    channels: Mapping[str, Array] = field(default_factory=dict)  # (frames,) for each animated shape key
    warnings: tuple[str, ...] = ()  # for the user, from reading it
