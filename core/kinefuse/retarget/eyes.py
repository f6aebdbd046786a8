"""How a rig's eyes follow a face's gaze."""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.face import Weights, gaze
from kinefuse.body.names import SIDE_WORDS, bone_words
from kinefuse.geometry.rotations import IDENTITY, inverse, rotate
from kinefuse.retarget.retargeter import RigMotion
from kinefuse.retarget.rig import Rig

# Words in an eye bone's name that belong to a convention: Character Creator, VRoid, Biped, Auto-Rig Pro, glTF.
_FILLERS = {"cc", "base", "j", "adj", "bip", "face", "c", "def", "armature", "bone", "jnt", "joint", "facial", "ball"}


class Eyes:
    """A rig's eye bones. They are turned, unless they are targets that the eyes look at, as Rigify's are."""

    def __init__(self, rig: Rig, rig_from_body: Array) -> None:
        self._rig, self._rig_from_body = rig, rig_from_body
        self._sides: dict[int, int] = {}
        self._pivots: dict[int, int] = {}
        for side, name in enumerate(("left", "right")):
            if (bone := self._named({"eye"}, name)) is None and (bone := self._named({"eyeball"}, name)) is None:
                continue
            self._sides[bone] = side
            if (pivot := self._named({"eye", "master"}, name)) is not None:
                self._pivots[bone] = pivot

    def _named(self, wanted: set[str], side: str) -> int | None:
        found = [
            (len(split), bone)
            for bone, split in enumerate(map(bone_words, self._rig.bones))
            if {SIDE_WORDS.get(word, word) for word in split} - _FILLERS == {*wanted, side}
        ]
        return min(found)[1] if found else None

    @property
    def bones(self) -> tuple[int, ...]:
        """Those that were found."""
        return tuple(self._sides)

    def apply(self, channels: Weights) -> RigMotion | None:
        """Their poses, if there are any and the channels tell a gaze."""
        if not self._sides or (turns := gaze(channels)) is None:
            return None
        turns = self._rig_from_body @ turns[:, list(self._sides.values())] @ inverse(self._rig_from_body)
        axes, heads = self._rig.axes[list(self.bones)], self._rig.heads
        levers = np.array([heads[bone] - heads[self._pivots.get(bone, bone)] for bone in self.bones])
        locations = rotate(inverse(axes), rotate(turns, levers) - levers)
        targets = np.array([bone in self._pivots for bone in self.bones])[:, None, None]
        return RigMotion(self.bones, np.where(targets, IDENTITY, inverse(axes) @ turns @ axes), locations)
