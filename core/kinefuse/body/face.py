"""A face's channels: their names in any spelling, and what they say of the head and the eyes.

Channels keep their sender's names, and `meaning` tells which of ARKit's blend shapes, VRM's expressions or Live Link
Face's angles a name stands for. Weights run from 0 to 1, and angles are radians.
"""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.names import SIDE_WORDS, opposite, words
from kinefuse.geometry.rotations import X, Y, Z, about

Weights: TypeAlias = Mapping[str, Array]  # (frames,) for each channel
Blend: TypeAlias = Mapping[str, float]  # a weighted sum of channels


def _both(parts: str) -> list[str]:
    return [part + side for part in parts.split() for side in ("Left", "Right")]


_EYE = ("Blink", "LookDown", "LookIn", "LookOut", "LookUp", "Squint", "Wide")
# In the order in which Live Link Face streams them.
ARKIT = (
    *(f"Eye{part}{side}" for side in ("Left", "Right") for part in _EYE),
    *("JawForward", *_both("Jaw"), "JawOpen", "MouthClose", "MouthFunnel", "MouthPucker"),
    *_both("Mouth MouthSmile MouthFrown MouthDimple MouthStretch"),
    *("MouthRollLower", "MouthRollUpper", "MouthShrugLower", "MouthShrugUpper"),
    *_both("MouthPress MouthLowerDown MouthUpperUp BrowDown"),
    *("BrowInnerUp", *_both("BrowOuterUp"), "CheekPuff", *_both("CheekSquint NoseSneer"), "TongueOut"),
)
ANGLES = tuple(part + angle for part in ("Head", "LeftEye", "RightEye") for angle in ("Yaw", "Pitch", "Roll"))
# VRM 0's presets, as VMC sends them. Beside each: VRM 1's name, VRoid's shape key, VRChat's, and MMD's.
VRM = {
    "A": "aa ah Fcl_MTH_A vrc.v_aa あ",
    "I": "ih Fcl_MTH_I vrc.v_ih い",
    "U": "ou uu Fcl_MTH_U vrc.v_ou う",
    "E": "ee Fcl_MTH_E vrc.v_e vrc.v_ee え",
    "O": "oh Fcl_MTH_O vrc.v_oh お",
    "Blink_L": "Fcl_EYE_Close_L vrc.blink_left ウィンク２ ウィンク2",
    "Blink_R": "Fcl_EYE_Close_R vrc.blink_right ｳｨﾝｸ２右 ウィンク2右",
    "Blink": "Fcl_EYE_Close vrc.blink まばたき",
    **dict.fromkeys(("LookUp", "LookDown", "LookLeft", "LookRight"), ""),
    "Joy": "happy Fcl_ALL_Joy",
    "Angry": "Fcl_ALL_Angry",
    "Sorrow": "sad Fcl_ALL_Sorrow",
    "Fun": "relaxed Fcl_ALL_Fun",
    "Surprised": "Fcl_ALL_Surprised",
}
LOOK_RANGE = np.radians(35)  # an eye's turn at the weight 1, as fitted to the angles that a phone sent along
_PER_EYE = 0.5 / LOOK_RANGE


def _mean(part: str, share: float = 1.0) -> dict[str, float]:
    return dict.fromkeys(_both(part), share / 2)


# What stands in for a channel that the sender lacks: the largest of these blends. Moods have no counterpart.
STAND_INS: dict[str, tuple[Blend, ...]] = {
    "Blink_L": ({"EyeBlinkLeft": 1}, {"Blink": 1}),
    "Blink_R": ({"EyeBlinkRight": 1}, {"Blink": 1}),
    "Blink": (_mean("EyeBlink"), {"Blink_L": 0.5, "Blink_R": 0.5}),
    "A": ({"JawOpen": 1, "MouthClose": -1},),
    "I": (_mean("MouthSmile", 0.6),),
    "U": ({"MouthPucker": 1},),
    "E": (_mean("MouthStretch", 0.6),),
    "O": ({"MouthFunnel": 1},),
    "LookUp": (_mean("EyeLookUp"), {"LeftEyePitch": -_PER_EYE, "RightEyePitch": -_PER_EYE}),
    "LookDown": (_mean("EyeLookDown"), {"LeftEyePitch": _PER_EYE, "RightEyePitch": _PER_EYE}),
    "LookLeft": (
        {"EyeLookOutLeft": 0.5, "EyeLookInRight": 0.5, "EyeLookInLeft": -0.5, "EyeLookOutRight": -0.5},
        {"LeftEyeYaw": -_PER_EYE, "RightEyeYaw": -_PER_EYE},
    ),
    "LookRight": (
        {"EyeLookOutLeft": -0.5, "EyeLookInRight": -0.5, "EyeLookInLeft": 0.5, "EyeLookOutRight": 0.5},
        {"LeftEyeYaw": _PER_EYE, "RightEyeYaw": _PER_EYE},
    ),
    "EyeBlinkLeft": ({"Blink": 1, "Blink_L": 1},),
    "EyeBlinkRight": ({"Blink": 1, "Blink_R": 1},),
    "JawOpen": ({"A": 0.7, "I": 0.15, "U": 0.1, "E": 0.35, "O": 0.45},),
    "MouthPucker": ({"U": 1},),
    "MouthFunnel": ({"O": 1},),
    **dict.fromkeys(_both("MouthStretch"), ({"I": 0.6, "E": 0.4},)),
    **dict.fromkeys(_both("MouthSmile"), ({"Joy": 0.8, "Fun": 0.5},)),
    **dict.fromkeys(_both("MouthFrown"), ({"Sorrow": 0.7},)),
    **dict.fromkeys(_both("BrowDown"), ({"Angry": 1},)),
    **dict.fromkeys(_both("EyeWide"), ({"Surprised": 0.8},)),
    "BrowInnerUp": ({"Sorrow": 0.8, "Surprised": 0.8},),
    **dict.fromkeys(_both("EyeLookUp"), ({"LookUp": 1},)),
    **dict.fromkeys(_both("EyeLookDown"), ({"LookDown": 1},)),
    **dict.fromkeys(("EyeLookOutLeft", "EyeLookInRight"), ({"LookLeft": 1},)),
    **dict.fromkeys(("EyeLookInLeft", "EyeLookOutRight"), ({"LookRight": 1},)),
}


def _spelling(split: list[str]) -> str:
    """The words run together, with any side spelt out and at the end."""
    sides = [SIDE_WORDS[word] for word in split if word in SIDE_WORDS]
    return "".join([*(word for word in split if word not in SIDE_WORDS), *sides])


def _plain(name: str) -> str:
    return _spelling(words(name)) if name.isascii() else name


_UNMISTAKABLE = {key: name for name in (*ARKIT, *ANGLES) for key in (_plain(name), name.lower())}
_EXPRESSIONS = {_plain(other): name for name, others in VRM.items() for other in (name, *others.split())}
# What exporters put before a shape's name: Maya's and FBX's node, VRoid's mesh, a namespace.
_NODE = re.compile(r"^(?!vrc\.).*(?:_00_|[.:|](?=\w\w))|(?i:^blendshape\d*[._])")
_COPY = re.compile(r"\.\d{3}$")


@lru_cache(maxsize=4096)
def meaning(name: str) -> str:
    """The one of `ARKIT`, `ANGLES` and `VRM` that `name` spells. Any other name comes back in a plain spelling."""
    name = _COPY.sub("", name.strip())
    split = words(name)
    # ARKit's names are long enough to be told behind any prefix, as in `A25_Jaw_Open`.
    for first in range(len(split)):
        if found := _UNMISTAKABLE.get(_spelling(split[first:])):
            return found
    plain = _plain(_NODE.sub("", name))
    return _EXPRESSIONS.get(plain, plain or name)


def by_meaning(channels: Weights) -> dict[str, Array]:
    """Under their `meaning`. Of two with the same one, the stronger counts at each moment."""
    found: dict[str, Array] = {}
    for name, values in channels.items():
        key = meaning(name)
        found[key] = stronger(found[key], values) if key in found else values
    return found


def stronger(one: Array, other: Array) -> Array:
    """At each moment, the value that is further from rest. A sender that does not track something sends zeros."""
    return np.where(np.abs(other) > np.abs(one), other, one)


def mirrored(channels: Weights) -> dict[str, Array]:
    """Left for right."""
    return {opposite(name): -one if name.lower().endswith(("yaw", "roll")) else one for name, one in channels.items()}


def from_neutral(channels: Weights, neutral: Mapping[str, float]) -> dict[str, Array]:
    """With the `neutral` face as 0. A full weight stays full."""
    changed = dict(channels)
    for name in channels.keys() & neutral.keys():
        if meaning(name) in ANGLES:
            changed[name] = channels[name] - neutral[name]
        else:  # A neutral face that was taken in mid-blink must not make a switch of that channel.
            rest = min(max(neutral[name], 0), 0.8)
            changed[name] = np.maximum(channels[name] - rest, 0) / (1 - rest)
    return changed


def head_turn(channels: Weights) -> Array | None:
    """(frames, 3, 3) from facing the phone, in the body's axes, if the phone says.

    Yaw turns it to the face's left, pitch up, and roll toward its right shoulder. Epic documents no signs.
    These are the ones with which a recorded performer's gaze stays best on one point while their head moves.
    """
    known = by_meaning({name: values for name, values in channels.items() if meaning(name) in ANGLES[:3]})
    if len(known) < 3:
        return None
    return about(Z, known["HeadYaw"]) @ about(X, -known["HeadPitch"]) @ about(Y, -known["HeadRoll"])


def gaze(channels: Weights) -> Array | None:
    """(frames, left | right, 3, 3) each eye's turn in the head's axes, if the channels say anything of it.

    The weights count before the angles, which a phone sends with the eyes 7° apart. A positive yaw looks right.
    """
    known = by_meaning(channels)
    if not any(name.startswith(("EyeLook", "Look", "LeftEye", "RightEye")) for name in known):
        return None
    none = np.zeros_like(next(iter(known.values())))

    def weight(name: str, expression: str) -> Array:
        return np.maximum(known.get(name, none), known.get(expression, none))

    turns = []
    for side, leftward, rightward in (("Left", "Out", "In"), ("Right", "In", "Out")):
        right = weight(f"EyeLook{rightward}{side}", "LookRight") - weight(f"EyeLook{leftward}{side}", "LookLeft")
        down = weight(f"EyeLookDown{side}", "LookDown") - weight(f"EyeLookUp{side}", "LookUp")
        angles = known.get(f"{side}EyeYaw", none), known.get(f"{side}EyePitch", none)
        yaw, pitch = np.where((right != 0) | (down != 0), LOOK_RANGE * np.array([right, down]), angles)
        turns.append(about(Z, -yaw) @ about(X, pitch))
    return np.stack(turns, 1)


def eye_angles(turn: Array) -> tuple[float, float]:
    """The yaw and the pitch for which `gaze` gives an eye's `turn` (3, 3)."""
    left, back, up = -turn[:, 1]
    return float(np.arctan2(-left, -back)), float(np.arctan2(-up, np.hypot(left, back)))
