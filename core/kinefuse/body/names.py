"""What rigs, tracking systems and people call the skeleton's joints. Every such name is in one of the tables here.

A row holds for both sides. One word can mean three things: a rig's `wrist` bone is the hand, a tracked `wrist` point
is where the hand starts, and a tracker on the `wrist` sits on the lower arm.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass

from kinefuse.body.hand import FINGERS
from kinefuse.body.skeleton import INDEX, SEGMENTS, SIDES, part_of

# The exact names of the formats that kinefuse reads or writes. On a limb, each puts its word for the side in front.
_FORMATS = {"mixamo": ("Left", "Right"), "unity": ("Left", "Right"), "mocopi": ("l_", "r_"), "mvn": ("Left", "Right")}
_EXACT = {
    "hips": ("Hips", "Hips", "root", "Pelvis"),
    "spine": ("Spine", "Spine", "torso_1", "L5"),
    "mid_spine": ("Spine1", "Chest", "torso_3", "L3"),
    "chest": ("Spine2", "UpperChest", "torso_5", "T8"),
    "neck": ("Neck", "Neck", "neck_1", "Neck"),
    "head": ("Head", "Head", "head", "Head"),
    "shoulder": ("Shoulder", "Shoulder", "shoulder", "Shoulder"),
    "upper_arm": ("Arm", "UpperArm", "up_arm", "UpperArm"),
    "lower_arm": ("ForeArm", "LowerArm", "low_arm", "ForeArm"),
    "hand": ("Hand", "Hand", "hand", "Hand"),
    "upper_leg": ("UpLeg", "UpperLeg", "up_leg", "UpperLeg"),
    "lower_leg": ("Leg", "LowerLeg", "low_leg", "LowerLeg"),
    "foot": ("Foot", "Foot", "foot", "Foot"),
    "toes": ("ToeBase", "Toes", "toes", "Toe"),
}


@dataclass(frozen=True)
class Synonyms:
    """The words that are recognised for one part, each without its side, case and separators."""

    segment: str = ""  # for the segment, wherever one is named
    bone: str = ""  # for it in a rig alone: Mixamo, Unreal, Unity, VRM, Rigify, Character Creator, Daz, Biped
    worn: str = ""  # for the place of a tracker alone
    point: str = ""  # for the joint at which it starts: Kinect, MediaPipe, COCO, OpenPose, and many BVH files


SYNONYMS = {
    "hips": Synonyms(
        "hips pelvis", worn="hip sacrum waist lowerback lumbar", point="spinebase hipcenter midhip pelvis"
    ),
    "spine": Synonyms("spine", worn="abdomen belly midback"),
    "mid_spine": Synonyms(point="spinemid spinenavel"),
    "chest": Synonyms("chest upperchest", worn="sternum torso trunk thorax upperback", point="spinechest"),
    "neck": Synonyms(point="shouldercenter"),
    "head": Synonyms("head", worn="forehead"),
    "shoulder": Synonyms("shoulder clavicle collar", worn="scapula collarbone", point="clavicle"),
    "upper_arm": Synonyms("upperarm uparm arm humerus", bone="shldr", worn="bicep biceps", point="shoulder"),
    "lower_arm": Synonyms("lowerarm lowarm forearm", worn="wrist", point="elbow"),
    "hand": Synonyms("hand", bone="wrist", point="wrist"),
    "upper_leg": Synonyms("upperleg upleg thigh femur", point="hip"),
    "lower_leg": Synonyms("lowerleg lowleg leg calf shin shank tibia", worn="ankle", point="knee"),
    "foot": Synonyms("foot", worn="shoe", point="ankle"),
    "toes": Synonyms(bone="toes toe toebase ball"),
}
# Points that those trackers also give, and that are no joint of the skeleton.
_LANDMARK = re.compile(
    "spineshoulder|nose|(left|right|l|r)?"
    "(eye(inner|outer)?|ear|mouth|thumb|index|pinky|hand(tip)?|heel|footindex|(big|small)toe)(left|right)?"
)
_SDK_PREFIX = re.compile("^(jointtype|kabtjoint|nuiskeletonposition|poselandmark)")
SIDE_WORDS = {word: side for side in SIDES for word in (side, side[0])}


def _exact(name: str) -> tuple[str, ...]:
    column, prefixes = list(_FORMATS).index(name), dict(zip(SIDES, _FORMATS[name], strict=True))
    return tuple(prefixes.get(joint.partition("_")[0], "") + _EXACT[part_of(joint)][column] for joint in INDEX)


# Each has a name for every one of `JOINTS`. Unity's are those of its `HumanBodyBones`.
MIXAMO_NAMES, UNITY_NAMES, MOCOPI_NAMES, MVN_NAMES = map(_exact, ("mixamo", "unity", "mocopi", "mvn"))
# For each side, a name for every one of `hand.BONES`.
MIXAMO_FINGER_NAMES = tuple(
    tuple(f"{side}Hand{finger}{bone}" for finger in ("Thumb", "Index", "Middle", "Ring", "Pinky") for bone in "123")
    for side in _FORMATS["mixamo"]
)
UNITY_FINGER_NAMES = tuple(
    tuple(side + finger.title() + bone for finger in FINGERS for bone in ("Proximal", "Intermediate", "Distal"))
    for side in _FORMATS["unity"]
)
# The finger that a word in a bone's name stands for.
FINGER_WORDS = {finger: finger for finger in FINGERS} | {"pinky": "little", "pinkie": "little", "mid": "middle"}
_SIDE_IN_NAME = re.compile(r"Left|Right|(?<![A-Za-z])(left|right|LEFT|RIGHT|[LRlr](?![A-Z]))(?![a-z])")
_PAIRS = (("Left", "Right"), ("left", "right"), ("LEFT", "RIGHT"), ("L", "R"), ("l", "r"))
_OTHER_SIDE = dict(_PAIRS) | {right: left for left, right in _PAIRS}


def opposite(name: str) -> str:
    """The name of the same thing on the other side, as for `left_hand`, `eyeBlinkLeft` or `Blink_L`."""
    return _SIDE_IN_NAME.sub(lambda side: _OTHER_SIDE[side[0]], name)


def words(name: str) -> list[str]:
    """The words and the numbers in a name, in lower case, whether case or separators set them apart."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]


def bone_words(name: str) -> list[str]:
    """The words of a bone's name, without its namespace or any numbers."""
    return [word for word in words(re.split("[:|]", name)[-1]) if not word.isdigit()]


_WORN = {word: part for part, one in SYNONYMS.items() for word in f"{one.segment} {one.worn}".split()}
_PLACE = re.compile(f"(left|right|l|r)?({'|'.join(_WORN)})(left|right|l|r)?")


def segment_in(name: str) -> str | None:
    """The one place of a tracker that is named somewhere in `name`, such as `Left Thigh`, `l_shank` or `pelvis`."""
    split, found, at = words(name[:300]), set(), 0
    while at < len(split):
        for count in (3, 2, 1):
            if match := _PLACE.fullmatch("".join(split[at : at + count])):
                part, side = _WORN[match[2]], SIDE_WORDS.get(match[1] or match[3])
                # A single letter beside a part of the trunk is no side, but a left hip is no pelvis.
                sided = side and (part not in SEGMENTS or set(SIDES) & set(split[at : at + count]))
                found.add(f"{side}_{part}" if sided else part)
                at += count - 1
                break
        at += 1
    found &= set(SEGMENTS)
    return found.pop() if len(found) == 1 else None


_OWN = {joint.replace("_", ""): joint for joint in INDEX}
_POINTS = {word: part for part, one in SYNONYMS.items() for word in one.point.split()}
_TRUNK_POINTS = {word: part for word, part in _POINTS.items() if part in INDEX}
_LIMB_POINTS = {word: part for word, part in _POINTS.items() if part not in INDEX}
# A Kinect names the side last, and its foot is the ball. The trackers for video name the side first.
_KINECT = {word + side: f"{side}_{part}" for word, part in (_LIMB_POINTS | {"foot": "toes"}).items() for side in SIDES}
_VIDEO = {prefix + word: f"{side}_{part}" for word, part in _LIMB_POINTS.items() for prefix, side in SIDE_WORDS.items()}


def joints_named(points: Collection[str]) -> dict[str, str | None]:
    """The joint of each of one tracker's `points` that is understood; none for a point such as the nose.

    kinefuse's own `left_shoulder` is the collarbone's inner end, and a video tracker's is the upper arm's joint. The
    other names tell which is meant.
    """
    keys = {name: _SDK_PREFIX.sub("", "".join(filter(str.isalpha, words(name)))) for name in points}
    landmarks = {key: None for key in keys.values() if key not in _OWN and _LANDMARK.fullmatch(key)}
    own_limbs = any(_OWN.get(key, "").endswith(("_arm", "_leg")) for key in keys.values())
    keypoints = landmarks or any(key in _VIDEO and key not in _OWN for key in keys.values())
    side_first = _OWN | _VIDEO if keypoints and not own_limbs else _VIDEO | _OWN
    known = landmarks | _TRUNK_POINTS | _KINECT | side_first
    return {name: known[key] for name, key in keys.items() if key in known}
