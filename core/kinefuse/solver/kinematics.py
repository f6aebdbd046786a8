"""The tracked segments as a tree of ball joints, and points on it as functions of the filter's state.

Where segments between two trackers have none, they share the bend, and act nearly as one joint somewhere along
them. That place is the lower segment's pivot. For direct neighbours, the pivot is simply their joint.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import INDEX, JOINTS, PARENTS, Body, part_of, tracked_ancestor
from kinefuse.estimation.imu_state import ATTITUDE, BONE_VECTOR, LEVER_ARM, MOUNT, SIZE, ImuState
from kinefuse.geometry.rotations import IDENTITY, inverse, length, rotate, skew

# For an untracked segment between two trackers: how much of their bend it makes, and how far it strays, in radians.
_GAPS = {
    "spine": (1 / 3, 0.04),
    "mid_spine": (2 / 3, 0.04),
    "chest": (1, 0.1),
    "neck": (0.5, 0.1),
    "shoulder": (0, 0.12),
}
_LIMB = (0.5, 0.6)
_STIFF = 0.06  # m of gap below which a pivot is still its segment's joint, near enough


@dataclass(frozen=True, eq=False)
class Points:
    """Sums of sensor positions and of vectors fixed to the segments, such as a heel, or the gap at a joint."""

    pivots: Array  # (points, trackers) how much of each segment's pivot, as its own sensor places it
    bone_vectors: Array  # (points, trackers) how much of the vector from the parent's pivot to each pivot
    offsets: Array  # (points, trackers, 3) further vectors, in the segments' axes

    def __getitem__(self, index: Array | slice) -> "Points":
        return Points(self.pivots[index], self.bone_vectors[index], self.offsets[index])


class KinematicTree:
    """Trackers are numbered as in `segments`, where parents come before their children."""

    def __init__(self, segments: Sequence[str], body: Body) -> None:
        self.segments, self.body = tuple(segments), body
        count = len(segments)
        self.parents = np.zeros(count, int)  # the first tracker stands in as its own parent
        self.bone_vectors = np.zeros((count, 3))  # in the parent segment's axes
        self.joints = np.zeros((count, 3))  # from each pivot to its segment's own joint
        self.gaps = np.zeros(count)  # metres by which the untracked segments above each one may bend away
        self.paths = np.zeros((count, count))  # [k, m]: whether bone vector m lies on the way from the root to k
        for index, segment in enumerate(segments[1:], 1):
            above = tracked_ancestor(segment, segments)
            assert above is not None
            parent = self.parents[index] = self.segments.index(above)
            self.bone_vectors[index] = self.joints[parent]
            joint = INDEX[segment]
            while joint != INDEX[above]:
                bone, joint = body.offsets[joint], PARENTS[joint]
                share, freedom = (0, 0) if joint == INDEX[above] else _GAPS.get(part_of(JOINTS[joint].name), _LIMB)
                self.bone_vectors[index] += (1 - share) * bone
                self.joints[index] += share * bone
                self.gaps[index] += freedom * length(bone)
            self.paths[index] = self.paths[parent]
            self.paths[index, index] = 1
        self._children = np.eye(count)[self.parents]  # [m, k]: whether k is m's parent
        self._apart = np.abs(self.paths[:, None] - self.paths).sum(2)
        # The trackers whose bone vectors are the long bones of the limbs.
        self.bones = np.array([part_of(self.segments[parent]).endswith(("arm", "leg")) for parent in self.parents])
        self.bones &= (self.gaps == 0) & (np.arange(count) > 0) & (self.gaps[self.parents] < _STIFF)

    def size(self, state: ImuState) -> Array:
        """(...): how much longer the limbs have turned out than the body's proportions say."""
        if not self.bones.any():
            return np.ones(state.values.shape[:-2])
        return length(state.values[..., self.bones, BONE_VECTOR]).sum(-1) / length(self.bone_vectors[self.bones]).sum()

    def nearest(self, among: Array) -> Array:
        """For each tracker, the closest one in the tree of those that `among` marks."""
        return np.where(among, self._apart, np.inf).argmin(-1)

    def points(self, holders: Array, offsets: Array, positioned: Array) -> Points:
        """Points at `offsets` from the joints of the segments `holders`, seen from the nearest `positioned` sensors."""
        carriers, own = self.nearest(positioned)[holders], np.eye(len(self.segments))
        held = own[holders, :, None] * (offsets + self.joints[holders])[:, None]
        return Points(own[carriers], self.paths[holders] - self.paths[carriers], held)

    def closure(self, lower: Array, upper: Array) -> Points:
        """Where each `lower` sensor places the body, less where the `upper` one does. It should be zero."""
        own = np.eye(len(self.segments))
        return Points(
            own[lower] - own[upper], self.paths[upper] - self.paths[lower], np.zeros((len(lower), len(own), 3))
        )

    def lever_arms(self, points: Points, state: ImuState) -> Array:
        """(..., points, trackers, 3): the vector that each sensor adds to each point, in its own axes."""
        values = state.values[..., None, :, :]
        bone_vectors = self._children.T @ (points.bone_vectors[..., None] * values[..., BONE_VECTOR])
        lever_arms = bone_vectors - points.pivots[..., None] * values[..., LEVER_ARM]
        return lever_arms + self._held(points, state) if points.offsets.any() else lever_arms

    def _held(self, points: Points, state: ImuState) -> Array:
        return rotate(state.mount[..., None, :, :, :], points.offsets) * self.size(state)[..., None, None, None]

    @staticmethod
    def locate(points: Points, lever_arms: Array, attitude: Array, position: Array) -> Array:
        """(..., points, 3) in the world. Rates of change of `attitude` and `position` give velocities."""
        flat = inverse(attitude).reshape(*attitude.shape[:-3], -1, 3)
        return points.pivots @ position + lever_arms.reshape(*lever_arms.shape[:-2], flat.shape[-2]) @ flat

    def jacobian(
        self, points: Points, state: ImuState, lever_arms: Array, turn: Array, residual: Array, of: slice
    ) -> Array:
        """(3 × points, trackers, SIZE): how the points' positions or velocities depend on the error state.

        A point is x = Σ cₖ pₖ + Σ Rₖ lₖ over the sensors' positions p, attitudes R and lever arms l, so
            δx = Σ cₖ δpₖ − [Rₖ lₖ]× δθₖ + Rₖ δlₖ.
        `of` is POSITION, with the attitudes as `turn` (..., trackers, 3, 3), or VELOCITY, with their rates of change.
        `residual` (points, 3) is the value that should be zero. It is taken out of the lever arms, so that turning
        the whole body changes nothing.
        """
        share = np.abs(points.pivots) / np.abs(points.pivots).sum(1, keepdims=True)
        jacobian = np.zeros((len(share), 3, len(self.segments), SIZE))
        blocks = jacobian.swapaxes(1, 2)
        blocks[..., of] = points.pivots[..., None, None] * IDENTITY
        blocks[..., ATTITUDE] = skew(share[..., None] * residual[:, None] - rotate(turn, lever_arms))
        blocks[..., LEVER_ARM] = -points.pivots[..., None, None] * turn
        blocks[..., BONE_VECTOR] = points.bone_vectors[..., None, None] * turn[..., self.parents, :, :]
        if points.offsets.any():
            blocks[..., MOUNT] = -turn @ state.mount @ skew(points.offsets)
        return jacobian.reshape(-1, *jacobian.shape[2:])
