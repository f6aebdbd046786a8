"""Bones that no tracker drives: twist bones, palms and IK targets."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from kinefuse.body.names import SIDE_WORDS, bone_words
from kinefuse.body.skeleton import SIDES
from kinefuse.geometry.rotations import cross, length
from kinefuse.retarget.humanoid import LIMBS
from kinefuse.retarget.rig import Rig

_SHARES = (0.25, 0.9)  # of its limb bone's twist that a twist bone keeps, however near to an end it lies


@dataclass(frozen=True)
class Twist:
    """A bone along a limb bone. It shares the twist between the joints at that bone's two ends."""

    bone: int
    segment: str
    share: float  # of the way along


def twist_bones(rig: Rig, bones: Mapping[str, int]) -> Iterator[Twist]:
    """Those that are called so, and those that lie on a limb bone's line."""
    for segment, below in (pair for limb in LIMBS for pair in itertools.pairwise(limb)):
        start, end = bones[segment], bones[below]
        along, chain = rig.heads[end] - rig.heads[start], rig.lineage(end)
        waiting = list(rig.children[start])
        while waiting:
            if (bone := waiting.pop()) == end:
                continue
            offset = (rig.heads[bone] - rig.heads[start]) / (along @ along)
            in_line = length(cross(offset, along)) < 0.05 and 0.15 < offset @ along < 0.85
            if bone in chain or in_line or {"twist", "roll"} & set(bone_words(rig.bones[bone])):
                waiting += rig.children[bone]
                yield Twist(bone, segment, float(np.clip(offset @ along, *_SHARES)))


def palms(rig: Rig, bones: Mapping[str, int]) -> list[int]:
    """Where a rig has a wrist and then a hand, the second. It would otherwise keep the pose of an earlier action."""
    below = (child for side in SIDES for child in rig.children[bones[f"{side}_hand"]])
    return [bone for bone in below if set(bone_words(rig.bones[bone])) - SIDE_WORDS.keys() == {"hand"}]


def ik_targets(rig: Rig, bones: Mapping[str, int]) -> dict[int, int]:
    """For each IK target, such as Unreal's `ik_foot_l`, the bone that it follows."""
    targets = {}
    for bone, name in enumerate(map(set, map(bone_words, rig.bones))):
        side = "right" if "gun" in name else next((side for side in SIDES if {side, side[0]} & name), None)
        for part in ("foot", "hand"):
            if side and name - {side, side[0], "gun"} == {"ik", part}:
                targets[bone] = bones[f"{side}_{part}"]
    return targets
