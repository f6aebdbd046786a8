"""Find a hand's fingers, by their names or else by their places."""

from collections.abc import Mapping

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body import hand
from kinefuse.body.names import FINGER_WORDS, bone_words
from kinefuse.geometry.rotations import cross, length, unit
from kinefuse.retarget.rig import Rig
from kinefuse.retarget.structure import main_chains

# What unnamed fingers beside the thumb are taken for, by their number. One alone is a mitten.
_UNNAMED = ((), ("middle",), ("index", "middle"), ("index", "middle", "little"), hand.FINGERS[1:])
_SOCKETS = {"slot", "handslot", "socket", "weapon", "prop"}
_METACARPALS = {"metacarpal", "carpal", "palm"}


def palm_frame(rig: Rig, wrist: int, chains: Mapping[str, list[int]]) -> Array | None:
    """The hand's frame at rest, if there are knuckles enough to show it."""
    knuckles = [rig.heads[chains[finger][0]] - rig.heads[wrist] for finger in hand.FINGERS[1:] if finger in chains]
    if len(knuckles) < 2:
        return None
    along, thumbward = np.mean(knuckles[:3], 0), knuckles[0] - knuckles[-1]
    return hand.frame_of(along, thumbward) if length(cross(along, thumbward)) > 0.05 * along @ along else None


def _chains(rig: Rig, wrist: int) -> list[list[int]]:
    """The chains that hang from a hand, directly or from a palm bone."""
    longest, chains, waiting = main_chains(rig), [], list(rig.children[wrist])
    while waiting:
        chain = longest[bone := waiting.pop()]
        if sum(len(longest[child]) > 1 for child in rig.children[bone]) > 1:
            waiting += rig.children[bone]
        elif len(chain) > 1 and not _SOCKETS & set(bone_words(rig.bones[chain[-1]])):
            chains.append(chain)
    return chains


def finger_chains(rig: Rig, wrist: int, thumbward: Array) -> dict[str, list[int]]:
    """Each finger's chain from its first bone on, or nothing for a hand with fewer than two."""
    chains = _chains(rig, wrist)
    if len(chains) < 2:
        return {}
    words = [{word for bone in chain[:2] for word in bone_words(rig.bones[bone])} for chain in chains]
    names = [next((finger for word, finger in FINGER_WORDS.items() if word in found), None) for found in words]
    if "thumb" in names:
        thumb = chains[names.index("thumb")]
    else:
        thumb = max(chains, key=lambda chain: unit(rig.heads[chain[-1]] - rig.heads[wrist]) @ thumbward)
    others = [
        (name, _from_knuckle(rig, wrist, chain))
        for name, chain in zip(names, chains, strict=True)
        if chain is not thumb
    ]
    named = {name: chain for name, chain in others if name in hand.FINGERS[1:]}
    if len(named) < min(len(others), 4):
        fingers = [chain for _, chain in others]
        across = rig.heads[thumb[-1]] - rig.heads[[chain[0] for chain in fingers]].mean(0)
        along = unit(np.mean([rig.heads[chain[0]] for chain in fingers], 0) - rig.heads[wrist])
        across -= along * (across @ along)
        fingers.sort(key=lambda chain: -rig.heads[chain[0]] @ across)
        named = dict(zip(_UNNAMED[min(len(fingers), 4)], fingers, strict=False))
    return {"thumb": thumb} | named


def _from_knuckle(rig: Rig, wrist: int, chain: list[int]) -> list[int]:
    """Without a metacarpal, which is longer than the way from the wrist to it."""
    way, first = length(np.diff(rig.heads[[wrist, *chain[:2]]], axis=0))
    called_so = _METACARPALS & set(bone_words(rig.bones[chain[0]]))
    return chain[1:] if len(chain) > 2 and (called_so or (len(chain) > 3 and first > way)) else chain
