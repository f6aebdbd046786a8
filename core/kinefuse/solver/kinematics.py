"""Points on the body as functions of the filter's state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.segment_tree import STIFF, SegmentTree
from kinefuse.body.skeleton import INDEX, JOINTS, Body
from kinefuse.estimation.imu_state import ATTITUDE, BONE_VECTOR, LEVER_ARM, MOUNT, SIZE, ImuState
from kinefuse.geometry.rotations import IDENTITY, inverse, length, rotate, skew


@dataclass(frozen=True, eq=False)
class Points:
    """Sums of sensor positions and of vectors fixed to the segments, such as a heel, or the gap at a joint."""

    pivots: Array  # (points, trackers) how much of each segment's pivot, as its own sensor places it
    bone_vectors: Array  # (points, trackers) how much of the vector from the parent's pivot to each pivot
    offsets: Array  # (points, trackers, 3) further vectors, in the segments' axes

    def __getitem__(self, index: Array | slice) -> "Points":
        return Points(self.pivots[index], self.bone_vectors[index], self.offsets[index])


class KinematicTree(SegmentTree):
    """The segments that are in the state. One with no IMU has a pretended sensor at its pivot, in its own axes."""

    def __init__(self, segments: Sequence[str], body: Body) -> None:
        super().__init__(segments, body)
        count = len(segments)
        self._children = np.eye(count)[self.parents]  # [m, k]: whether k is m's parent
        self._apart = np.abs(self.paths[:, None] - self.paths).sum(2)
        # The trackers whose bone vectors are the long bones of the limbs.
        self.bones = np.array([part.endswith(("arm", "leg")) for part in self.parts[self.parents]])
        self.bones &= (self.gaps == 0) & (np.arange(count) > 0) & (self.gaps[self.parents] < STIFF)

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

    def holder(self, segment: str) -> tuple[int, Array] | None:
        """The segment in the state that carries a joint, and the joint's offset on it. None if there is no such."""
        if segment in self.segments:
            return self.segments.index(segment), np.zeros(3)
        above = JOINTS[INDEX[segment]].parent
        return (self.segments.index(above), self.body.offsets[INDEX[segment]]) if above in self.segments else None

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
