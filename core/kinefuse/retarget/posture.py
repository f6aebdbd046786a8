"""A motion on a character, to be corrected by moving its root and the ends of its limbs."""

from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array, envelope, smooth
from kinefuse.body.editing import SUPPORTS
from kinefuse.body.fabrik import EXACT, bend_limbs
from kinefuse.body.motion import HOLDING, Motion
from kinefuse.body.skeleton import ARMS, FEET, JOINT_NAMES, LEGS, SIDES
from kinefuse.geometry.rotations import IDENTITY, Z, inverse, length, slerp, unit
from kinefuse.retarget.physique import Physique

EASING = 0.08  # s in which a correction sets in
_ENDS = np.concatenate([FEET, ARMS[:, 2]])
ENDS = [JOINT_NAMES[joint] for joint in _ENDS]


class Posture:
    """The corrections add up, and are always applied to the motion that it began with."""

    def __init__(self, physique: Physique, motion: Motion) -> None:
        self.physique, self.motion, self._first = physique, motion, motion
        self.stance = physique.stance(motion)
        self.joints = physique.joints(self.stance)
        self.root, self.goals = motion.root.copy(), self.joints[:, _ENDS]  # (frames, ends, 3)
        self.wrists = np.tile(IDENTITY, (len(motion), 2, 1, 1))  # by which each hand is turned in the world
        self._unbent, self._easing = self.joints - motion.root[:, None], motion.frames_in(EASING)
        # (frames, ends) from 0 for an end that goes with the body to 1 for one that stays where it is.
        self.holds = np.column_stack([self.hold(support) for support in (*SIDES, *ENDS[2:])])

    def hold(self, support: str) -> Array:
        """(frames,) how firmly one of `SUPPORTS` is planted."""
        return np.interp(self._first.contacts[:, SUPPORTS[support]].max(1), HOLDING, (0, 1))

    def eased(self, offsets: Array) -> Array:
        """`offsets` (frames, 3), setting in early enough to be smooth and still whole."""
        return unit(smooth(offsets, 2 * self._easing + 2)) * envelope(length(offsets), self._easing + 1)[:, None]

    def shift(self, offsets: Array) -> None:
        """Move the body by `offsets` (frames, 3), without the ends that are held."""
        self.root += offsets
        self.goals += (1 - self.holds[..., None]) * offsets[:, None]

    def update(self) -> None:
        """Bend the limbs to their goals. The hips come down where a planted foot would be out of reach."""
        legs = self.root[:, None, None] + self._unbent[:, LEGS[:, :3]]
        reach, way = length(np.diff(legs, axis=2)).sum(2), legs[:, :, 0] - self.goals[:, :2]
        too_high = way[..., 2] - np.sqrt(np.maximum(reach**2 - length(way[..., :2]) ** 2, 0))
        drop = (np.where(way[..., 2] > 0.7 * reach, too_high, 0) * self.holds[:, :2]).max(1)
        if drop.max() > 1e-4:
            self.shift(-envelope(np.maximum(drop, 0), self._easing + 1)[:, None] * Z)

        before = self._first.rotations
        rotations = before.copy()
        bend_limbs(rotations, self.root[:, None] + self._unbent, ENDS, self.goals, EXACT)
        with_forearms = rotations[:, ARMS[:, 1]] @ inverse(before[:, ARMS[:, 1]]) @ before[:, ARMS[:, 2]]
        rotations[:, ARMS[:, 2]] = self.wrists @ slerp(with_forearms, before[:, ARMS[:, 2]], self.holds[:, 2:])
        self.motion = replace(self._first, root=self.root.copy(), rotations=rotations)
        self.stance = self.physique.stance(self.motion)
        self.joints = self.physique.joints(self.stance)

    def ends(self) -> Array:
        """(frames, ends, 3) where the ankles and the wrists are."""
        return self.joints[:, _ENDS]
