"""Find the limbs and the head by their names. Where names could mean several bones, the limb's proportions decide."""

import itertools
from collections import Counter

import numpy as np

from kinefuse.body.names import SIDE_WORDS, SYNONYMS, bone_words
from kinefuse.body.skeleton import SIDES
from kinefuse.geometry.rotations import length
from kinefuse.retarget.rig import Rig

# The trunk and the shoulders follow from where these hang.
_LIMBS = (("upper_arm", "lower_arm", "hand"), ("upper_leg", "lower_leg", "foot"))
# What each word counts for. Motion capture files often name the joints, but a rig's `shoulder` is its collarbone.
_WORTH = {
    part: dict.fromkeys(SYNONYMS[part].point.split(), 0.8)
    | dict.fromkeys(f"{SYNONYMS[part].segment} {SYNONYMS[part].bone}".split(), 1.0)
    for part in (*_LIMBS[0], *_LIMBS[1], "toes")
}
_NOISE = {"bend", "bip", "c", "cc", "def", "j", "org", "jnt", "joint", "bone"}
ALIKE = 0.15  # the logarithm of the ratio by which a limb's two bones usually differ in length
UNLIKE = 2.0  # what each unit beyond that counts against it
NEAREST = 12  # bones above a hand or a foot that are looked at


def by_name(rig: Rig) -> dict[str, int]:
    """The bone of each segment that a name tells. Of several that fit alike, the one nearest the root counts."""
    split = [bone_words(name) for name in rig.bones]
    counts = Counter(word for name in split for word in set(name))
    # A word in most of the names is a prefix or a suffix, whatever it is. Only one copy of it is.
    affixes = {word for word, count in counts.items() if count > max(0.7 * len(split), 8)}
    for name in split:
        for affix in affixes & set(name):
            name.remove(affix)
    names = {bone: [word for word in split[bone] if word not in _NOISE] for bone in rig.parents_first}
    heads = [bone for bone, name in names.items() if name == ["head"]]
    found = {"head": heads[0]} if heads else {}
    for side in SIDES:
        keys = {
            bone: "".join(word for word in name if SIDE_WORDS.get(word) != side)
            for bone, name in names.items()
            if side in map(SIDE_WORDS.get, name)
        }
        for parts in _LIMBS:
            found |= {f"{side}_{part}": bone for part, bone in _limb(rig, keys, parts).items()}
        # Below an ankle, the bone called foot is the ball.
        toes = (bone for bone, key in keys.items() if key in _WORTH["toes"] or key == "foot")
        if below := [bone for bone in toes if found.get(f"{side}_foot") in rig.lineage(bone)[:-1]]:
            found[f"{side}_toes"] = below[0]
    return found


def _limb(rig: Rig, keys: dict[int, str], parts: tuple[str, str, str]) -> dict[str, int]:
    """`keys` are the names of one side's bones, without the side. With no whole limb, what is called as its parts."""

    def worth(bone: int, part: str) -> float:
        return _WORTH[part].get(keys.get(bone, ""), 0)

    ends = [bone for bone in keys if worth(bone, parts[2])]
    scores = {}
    for end in ends:
        line = rig.lineage(end)[-NEAREST:-1]
        if set(line) & set(ends):
            continue
        for upper, lower in itertools.combinations([bone for bone in line if bone in keys], 2):
            lengths = length(np.diff(rig.heads[[upper, lower, end]], axis=0))
            if lengths.all():
                named = worth(upper, parts[0]) + worth(lower, parts[1])
                unlike = max(abs(np.log(lengths[0] / lengths[1])) - ALIKE, 0)
                # A spacer starts on the trunk's own joint, and only leads out to the limb.
                trunk = next((bone for bone in reversed(rig.lineage(upper)) if bone not in keys), upper)
                spacer = length(rig.heads[upper] - rig.heads[trunk]) < 0.02 * lengths[0]
                scores[upper, lower, end] = round(named - UNLIKE * unlike - 0.5 * spacer, 3)
    if scores:
        return dict(zip(parts, max(scores, key=scores.__getitem__), strict=True))
    return {part: bone for bone in reversed(keys) for part in parts if worth(bone, part) == 1}
