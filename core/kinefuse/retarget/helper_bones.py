"""Bones that no tracker drives: twist bones, IK targets and fingers."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.names import bone_words
from kinefuse.body.skeleton import SIDES
from kinefuse.geometry.rotations import about, cross, inverse, length, unit
from kinefuse.retarget.humanoid import LIMBS
from kinefuse.retarget.rig import Rig
from kinefuse.retarget.structure import main_chains

# Degrees at each finger's three joints, and at the thumb's.
FINGERS = {
    "RELAXED": ((14, 22, 14), (4, 8, 10)),
    "FIST": ((80, 95, 60), (20, 40, 55)),
    "OPEN": ((0, 0, 0), (0, 0, 0)),
}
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


def ik_targets(rig: Rig, bones: Mapping[str, int]) -> dict[int, int]:
    """For each IK target, such as Unreal's `ik_foot_l`, the bone that it follows."""
    targets = {}
    for bone, name in enumerate(map(set, map(bone_words, rig.bones))):
        side = "right" if "gun" in name else next((side for side in SIDES if {side, side[0]} & name), None)
        for part in ("foot", "hand"):
            if side and name - {side, side[0], "gun"} == {"ik", part}:
                targets[bone] = bones[f"{side}_{part}"]
    return targets


def finger_curls(rig: Rig, hand: int, palm: Array, thumbward: Array, preset: str) -> dict[int, Array]:
    """Each finger bone's rotation in its own axes. At rest, the palm faces along `palm`."""
    chains, fingers, waiting = main_chains(rig), [], list(rig.children[hand])
    while waiting:
        bone = waiting.pop()
        if sum(len(chains[child]) > 1 for child in rig.children[bone]) > 1:  # a palm bone
            waiting += rig.children[bone]
        elif len(chains[bone]) > 1 and not {"slot", "weapon", "prop"} & set(
            bone_words(rig.bones[chains[bone][-1]].replace("slot", "_slot"))
        ):
            fingers.append(chains[bone])
    if len(fingers) < 2:
        return {}
    thumb = max(fingers, key=lambda chain: unit(rig.heads[chain[-1]] - rig.heads[hand]) @ thumbward)
    curls = {}
    for chain in fingers:
        distances = length(rig.heads[chain] - rig.heads[hand])
        if chain is not thumb and len(chain) > 3 and distances[0] < 0.3 * distances[-1]:
            chain = chain[1:]  # a metacarpal
        toward = unit(palm - thumbward) if chain is thumb else palm
        axis = unit(cross(rig.heads[chain[-1]] - rig.heads[chain[0]], toward))
        for bone, degrees in zip(chain, FINGERS[preset][chain is thumb], strict=False):
            curls[bone] = inverse(rig.axes[bone]) @ about(axis, np.radians(degrees)) @ rig.axes[bone]
    return curls
