"""Live Link Face's stream and file, and VMC's and MVN's fingers, written from their descriptions."""

import functools
import struct

import numpy as np
from scipy.spatial.transform import Rotation

from senders import vmc
from support import shared

EYE = ["Blink", "LookDown", "LookIn", "LookOut", "LookUp", "Squint", "Wide"]
OTHERS = (
    "JawForward Jaw* JawOpen MouthClose MouthFunnel MouthPucker Mouth* MouthSmile* MouthFrown* MouthDimple* "
    "MouthStretch* MouthRollLower MouthRollUpper MouthShrugLower MouthShrugUpper MouthPress* MouthLowerDown* "
    "MouthUpperUp* BrowDown* BrowInnerUp BrowOuterUp* CheekPuff CheekSquint* NoseSneer* TongueOut"
)
NAMES = [f"Eye{part}{side}" for side in ("Left", "Right") for part in EYE]
NAMES += dict.fromkeys(name.replace("*", side) for name in OTHERS.split() for side in ("Left", "Right"))
NAMES += [part + angle for part in ("Head", "LeftEye", "RightEye") for angle in ("Yaw", "Pitch", "Roll")]
REAL_PHONE = "DEADC0DE-1337-1337-1337-CAFEBABE"


def packet(frame, phone="PHONE", subject="Ann", **weights):
    texts = b"".join(struct.pack(">i", len(one.encode())) + one.encode() for one in (phone, subject))
    return b"\6" + texts + struct.pack(">ifiiB61f", frame, 0, 60, 1, 61, *(weights.get(name, 0) for name in NAMES))


@functools.cache
def real_packets():
    data = shared("data/face/live-link-face.bin").read_bytes()
    return [data[at + 4 : at + 324] for at in range(0, len(data), 324)]


@functools.cache
def real_face():
    """Each packet's frame with its fraction, and its 61 values."""
    rows = np.array([struct.unpack(">if9x61f", one[-261:]) for one in real_packets()])
    return rows[:, 0] + rows[:, 1], rows[:, 2:]


def label(frame, rate=60):
    seconds = int(frame // rate)
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}:{frame % rate:06.3f}"


def write_log(path, frames, values, rate=60, names=NAMES):
    rows = [
        f"{label(frame, rate)},61," + ",".join(f"{one:.10f}" for one in row)
        for frame, row in zip(frames, values, strict=True)
    ]
    path.write_text("\n".join([",".join(["Timecode", "BlendShapeCount", *names]), *rows, ""]))
    return path


FINGERS = ("Thumb", "Index", "Middle", "Ring", "Little")


def fingers_of(seed):
    """A T-posed avatar's fingers, whose thumbs rest at 45°: each bone's turn and offset against its parent."""
    random, bones = np.random.default_rng(seed), {}
    for side, out in (("Left", 1), ("Right", -1)):
        for number, finger in enumerate(FINGERS):
            along = np.array([out, -1, 0]) / 2**0.5 if finger == "Thumb" else np.array([out, 0, 0])
            start = np.array([0.02 * out, -0.02, -0.01] if finger == "Thumb" else [0.09 * out, 0.02 * number - 0.04, 0])
            for joint, bone in enumerate(("Proximal", "Intermediate", "Distal")):
                curl = np.cross(along, [0, 0, -1]) * random.uniform(0, 0.6 if finger == "Thumb" else 1.3)
                spread = np.array([0, 0, random.uniform(-0.2, 0.2) * (joint == 0)])
                bones[side + finger + bone] = Rotation.from_rotvec(curl + spread), 0.03 * along if joint else start
    return bones


def finger_directions(bones):
    """(side, finger, bone, 3) where each bone points, while the hand is as in the T-pose."""
    chains = np.array(list(bones.values()), object).reshape(10, 3, 2)
    ways = []
    for (first, _), (second, along), (third, _) in chains:
        ways += [turn.apply(along) / 0.03 for turn in (first, first * second, first * second * third)]
    return np.reshape(ways, (2, 5, 3, 3))


def vmc_fingers(bones):
    return [vmc("Bone/Pos", name, *pose) for name, pose in bones.items()]


def mvn_fingers(bones, wrists, props):
    """MVN's 40 items, for hands that are turned by `wrists`."""
    poses = []
    for wrist, side in zip(wrists, ("Left", "Right"), strict=True):
        poses.append((wrist, np.ones(3)))
        for finger in FINGERS:
            turn, at = wrist, np.ones(3)
            if finger != "Thumb":
                poses.append((turn, at))
            for own, offset in (pose for name, pose in bones.items() if name.startswith(side + finger)):
                turn, at = turn * own, at + turn.apply(offset)
                poses.append((turn, at))
    numbers = [(*at, *turn.as_quat()) for turn, at in poses]
    return [
        struct.pack(">i7f", 24 + props + index, -y, x, z, qw, -qy, qx, qz)
        for index, (x, y, z, qx, qy, qz, qw) in enumerate(numbers)
    ]
