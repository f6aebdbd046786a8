"""Rigid transforms. Like rotations they are named for their frames, and broadcast over leading axes."""

from dataclasses import dataclass, field

import numpy as np

from kinefuse.arrays import Array, bracket, interpolate
from kinefuse.geometry.rotations import (
    IDENTITY,
    Z,
    about,
    from_quaternion,
    from_rotvec,
    heading,
    inverse,
    rotate,
    slerp,
    to_quaternion,
)


@dataclass(frozen=True, eq=False)
class Pose:
    """A turn, and then a shift."""

    rotation: Array = field(default_factory=IDENTITY.copy)  # (..., 3, 3)
    position: Array = field(default_factory=lambda: np.zeros(3))  # (..., 3) metres

    def __matmul__(self, other: "Pose") -> "Pose":
        return Pose(self.rotation @ other.rotation, self.apply(other.position))

    def __getitem__(self, index: Array | slice | int) -> "Pose":
        return Pose(self.rotation[index], self.position[index])

    @classmethod
    def taking(cls, point: Array, to: Array, rotation: Array) -> "Pose":
        """The one with this `rotation` that takes `point` to `to`."""
        return cls(rotation, to - rotate(rotation, point))

    @classmethod
    def from_numbers(cls, numbers: Array) -> "Pose":
        """The inverse of `numbers`."""
        return cls(from_quaternion(numbers[..., 3:]), numbers[..., :3])

    def numbers(self) -> Array:
        """(..., 7) the position, then the quaternion."""
        return np.concatenate([self.position, to_quaternion(self.rotation)], -1)

    def upright(self, point: Array) -> "Pose":
        """Without its tilt, and taking `point` to the same place."""
        return Pose.taking(point, self.apply(point), about(Z, heading(self.rotation)))

    def apply(self, points: Array) -> Array:
        """Where the transform takes `points` (..., 3)."""
        return rotate(self.rotation, points) + self.position

    def inverse(self) -> "Pose":
        """The way back."""
        back = inverse(self.rotation)
        return Pose(back, -rotate(back, self.position))

    def boxplus(self, change: Array) -> "Pose":
        """(R, p) ⊞ (δθ, δp) = (Exp(δθ) R, p + δp), for a `change` (..., 6) in the outer frame."""
        return Pose(from_rotvec(change[..., :3]) @ self.rotation, self.position + change[..., 3:])

    def interpolated(self, known: Array, wanted: Array) -> "Pose":
        """Poses at the rising times `known`, interpolated to the `wanted` ones; the ends are held."""
        before, after, share = bracket(known, wanted)
        turned = slerp(self.rotation[before], self.rotation[after], share)
        return Pose(turned, interpolate(known, self.position, wanted))


def stacked(poses: list[Pose]) -> Pose:
    """Several poses as one, along a new first axis."""
    rotations, positions = [pose.rotation for pose in poses], [pose.position for pose in poses]
    return Pose(np.array(rotations).reshape(-1, 3, 3), np.array(positions).reshape(-1, 3))
