"""Find the limbs and the head by their names."""

from collections import Counter

from kinefuse.body.names import SIDE_WORDS, SYNONYMS, bone_words
from kinefuse.body.skeleton import SIDES
from kinefuse.retarget.rig import Rig

# The trunk and the shoulders follow from where these hang.
_PARTS = {part: SYNONYMS[part] for part in ("upper_leg", "lower_leg", "foot", "toes", "upper_arm", "lower_arm", "hand")}
_BONES = {part: f"{one.segment} {one.bone}".split() for part, one in _PARTS.items()}
# Motion capture files often name the joints instead, but for the hand, which may go by either.
_JOINTS = _BONES | {part: one.point.split() for part, one in _PARTS.items() if one.point and part != "hand"}
_NOISE = {"bend", "bip", "c", "cc", "def", "j", "org"}


def by_name(rig: Rig) -> dict[str, int]:
    """The bone of each segment that a name tells. Of several, the one nearest the root counts."""
    split = [bone_words(name) for name in rig.bones]
    counts = Counter(word for name in split for word in set(name))
    # A word in most of the names is a prefix or a suffix, whatever it is. Only one copy of it is.
    affixes = {word for word, count in counts.items() if count > max(0.7 * len(split), 8)}
    for name in split:
        for affix in affixes & set(name):
            name.remove(affix)
    order = sorted(range(len(split)), key=lambda bone: len(rig.lineage(bone)))
    return max((_look_up({bone: split[bone] for bone in order}, table) for table in (_BONES, _JOINTS)), key=len)


def _look_up(names: dict[int, list[str]], table: dict[str, list[str]]) -> dict[str, int]:
    found: dict[str, int] = {}
    for bone, name in names.items():
        name = [word for word in name if word not in _NOISE]
        if name == ["head"]:
            found.setdefault("head", bone)
        for side in SIDES:
            rest = [word for word in name if SIDE_WORDS.get(word) != side]
            for part, known in table.items():
                if len(rest) < len(name) and "".join(rest) in known:
                    found.setdefault(f"{side}_{part}", bone)
    return found
