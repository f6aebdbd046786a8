"""Each bone's neutral frame, for a skeleton whose zero pose is no standing figure.

In many BVH files each bone lies along one axis of its own, and only the motion's rotations stand the figure up. A
bone's frame then comes from its direction, from the way its knee or elbow bends, and from how it is usually turned
against its parent.
"""

import itertools
from collections.abc import Mapping

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.clip import Clip
from kinefuse.geometry.rotations import (
    IDENTITY,
    X,
    Y,
    Z,
    angle_apart,
    angle_between,
    cross,
    inverse,
    length,
    nearest_rotation,
    rotate,
    shortest_arc,
    unit,
)
from kinefuse.retarget.humanoid import LIMBS
from kinefuse.retarget.rig import Rig

AXES = np.vstack([IDENTITY, -IDENTITY])
# The 24 rotations that take axes onto axes.
_CUBE = np.array([np.column_stack([x, y, np.cross(x, y)]) for x, y in itertools.product(AXES, AXES) if not x @ y])
PRONATION = np.radians(100)  # by which a forearm or a hand may, on average, be turned from its parent
FLAT_FOOT = np.radians(45)  # from its shank, beyond which the lowest foot does not stand on the floor


class BoneFrames:
    """For each bone, the T-pose's left, back and up in the zero pose's space, as the columns of a rotation."""

    def __init__(self, clip: Clip, rig: Rig, bones: Mapping[str, int], up: Array) -> None:
        self._clip, self._rig, self._bones, self._up = clip, rig, bones, up
        self._flat: dict[str, Array] = {}
        links = [pair for limb in LIMBS for pair in itertools.pairwise(limb)]
        ways = unit(np.array([clip.rest[bones[lower]] - clip.rest[bones[upper]] for upper, lower in links]))
        # Such skeletons' frames are whole quarter turns apart, so a rough estimate gives the exact one.
        self._along_axes = bool(np.abs(ways).max(1).min() > 0.99)
        self._below = {bones[upper]: bones[lower] for upper, lower in links}
        segments = {bone: segment for segment, bone in bones.items()}
        to_head = rig.lineage(bones["head"])
        trunk = to_head[to_head.index(bones["hips"]) + 1 :]

        self.all = np.tile(IDENTITY, (len(rig.bones), 1, 1))
        for bone in rig.parents_first:
            side, _, part = segments.get(bone, "").partition("_")
            if bone == bones["hips"]:
                self.all[bone] = self._hips(bone, trunk)
            elif bone in trunk:
                self.all[bone] = self._snapped(
                    self._aimed(self._usual(bone), Z, bone, trunk[trunk.index(bone) + 1 :][:1])
                )
            elif part:
                self.all[bone] = self._limb(bone, side, part)
            elif rig.parents[bone] >= 0:
                self.all[bone] = self.all[rig.parents[bone]]

    def _snapped(self, frame: Array) -> Array:
        return _CUBE[np.einsum("cij,ij->c", _CUBE, frame).argmax()] if self._along_axes else frame

    def _way(self, bone: int, start: int, end: int) -> Array:
        """(frames, 3) the direction from one joint to another, as `bone` sees it."""
        return unit(
            rotate(inverse(self._clip.turns[:, bone]), self._clip.positions[:, end] - self._clip.positions[:, start])
        )

    def _usual(self, bone: int, frames: slice | Array = slice(None)) -> Array:
        """The frame that makes the bone's mean pose against its parent the neutral one."""
        parent, turns = self._rig.parents[bone], self._clip.turns[frames]
        return nearest_rotation((inverse(turns[:, bone]) @ turns[:, parent]).mean(0)) @ self.all[parent]

    def _aimed(self, frame: Array, axis: Array, bone: int, toward: list[int]) -> Array:
        """`frame`, swung so that its `axis` points at the joints `toward`, if they lie anywhere else."""
        way = (self._clip.rest[toward] - self._clip.rest[bone]).sum(0)
        return shortest_arc(frame @ axis, way) @ frame if length(way) else frame

    def _hips(self, bone: int, trunk: list[int]) -> Array:
        left = self._way(bone, self._bones["right_upper_leg"], self._bones["left_upper_leg"]).mean(0)
        up = np.sum([self._way(bone, bone, above).mean(0) for above in trunk[:2]], 0)
        return self._snapped(_frame(left, up))

    def _limb(self, bone: int, side: str, part: str) -> Array:
        out = X if side == "left" else -X
        if part == "foot":
            return self._foot(bone, side)
        if part == "toes":
            return self._usual(bone, self._flat[side])
        if part == "shoulder":
            return self._snapped(self._aimed(self._usual(bone), out, bone, [self._bones[f"{side}_upper_arm"]]))
        axis, bend = (-Z, Y) if part.endswith("leg") else (out, -Y)
        toward = [self._below[bone]] if bone in self._below else self._rig.children[bone]
        frame = self._aimed(self._usual(bone), axis, bone, toward)
        if part.startswith("upper"):
            # The limb's lower bone shows, by bending, how this one is rolled.
            lower = self._below[bone]
            bent = self._way(bone, lower, self._below[lower]).mean(0) + 0.05 * frame @ bend
            return self._snapped(nearest_rotation(np.outer(1e6 * frame @ axis, axis) + np.outer(bent, bend)))
        straight = self._aimed(self.all[self._rig.parents[bone]], axis, bone, toward)
        if part != "lower_leg" and self._along_axes and angle_apart(straight, frame) < PRONATION:
            frame = straight
        return self._snapped(frame)

    def _foot(self, bone: int, side: str) -> Array:
        """A foot is flat while its ankle is lowest. No axis of its bone is level then, for it points at the ball."""
        heights = self._clip.positions[:, bone] @ self._up
        flat = self._flat[side] = heights <= np.percentile(heights, 25) + 1e-6 * np.ptp(self._clip.rest)
        usual = self._usual(bone, flat)
        up = unit(np.median(self._up @ self._clip.turns[flat, bone], 0))
        if angle_between(up, usual @ Z) > FLAT_FOOT:
            up = usual @ Z
        toes = self._bones.get(f"{side}_toes")
        ahead = unit(self._clip.tips[bone] if toes is None else self._clip.rest[toes] - self._clip.rest[bone])
        left = cross(up, ahead)
        return _frame(left if length(left) > 0.3 else usual @ X, up, exact=2)


def _frame(left: Array, up: Array, exact: int = 0) -> Array:
    """The rotation with these as its X and Z. The column `exact` is kept, and the other made square to it."""
    weights = (1e6, 1) if exact == 0 else (1, 1e6)
    return nearest_rotation(weights[0] * np.outer(unit(left), X) + weights[1] * np.outer(unit(up), Z))
