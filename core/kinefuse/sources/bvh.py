"""Read a BVH file from elsewhere, in its own units."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.clip import Clip
from kinefuse.errors import KinefuseError
from kinefuse.files import read_text
from kinefuse.geometry.rotations import IDENTITY, Y_UP_FROM_Z_UP, about, rotate

MAX_BYTES = 256 * 2**20
MAX_JOINTS = 1000
_MOTION = re.compile(r"^\s*MOTION\s+Frames\s*:\s*(\d+)\s+Frame\s+Time\s*:\s*(\S+)", re.IGNORECASE | re.MULTILINE)
_TOKEN = re.compile(
    r"\b(ROOT|JOINT|END\s+SITE)\b([^\n{}]*)|\b(OFFSET|CHANNELS)\b(.*?)(?=\b(?:JOINT|END|OFFSET|CHANNELS)\b|[{}]|\Z)|([{}])",
    re.IGNORECASE | re.DOTALL,
)


@dataclass
class _Joint:
    name: str
    parent: int
    offset: Array = field(default_factory=lambda: np.zeros(3))
    tip: Array = field(default_factory=lambda: np.zeros(3))
    channels: list[str] = field(default_factory=list)


def read_bvh(path: Path) -> Clip:
    """The file's skeleton and motion, turned from Y up to Z up."""
    text = read_text(path, MAX_BYTES).replace("\r", "\n")
    try:
        if not (motion := _MOTION.search(text)):
            raise ValueError("it has no MOTION section")
        joints, step = _hierarchy(text[: motion.start()]), float(motion[2].replace(",", "."))
        values, warnings = _rows(text[motion.end() :], sum(len(joint.channels) for joint in joints), int(motion[1]))
        step = step if step or len(values) > 1 else 1
        if not (np.abs(values).max() < 1e9 and 1e-4 <= step <= 1):
            raise ValueError("a number or the frame time is impossible")
    except (ValueError, IndexError) as error:
        raise KinefuseError(f"{path} is not a whole BVH file: {error}. Export it again.") from None

    columns = iter(values.T)
    rest, frames = np.zeros((len(joints), 3)), len(values)
    positions, turns = np.zeros((frames, len(joints), 3)), np.tile(IDENTITY, (frames, len(joints), 1, 1))
    for index, joint in enumerate(joints):
        offset, turn = np.tile(joint.offset, (frames, 1)), IDENTITY
        for channel in joint.channels:
            if channel.endswith("position"):
                offset[:, "xyz".index(channel[0])] = next(columns)
            else:
                turn = turn @ about(IDENTITY["xyz".index(channel[0])], np.radians(next(columns)))
        # The root's parent, -1, is the last joint, which is still at zero.
        rest[index] = rest[joint.parent] + joint.offset
        positions[:, index] = positions[:, joint.parent] + rotate(turns[:, joint.parent], offset)
        turns[:, index] = turns[:, joint.parent] @ turn
    up, tips = Y_UP_FROM_Z_UP, np.array([joint.tip for joint in joints])
    return Clip(
        [one.name for one in joints],
        [one.parent for one in joints],
        rest @ up,
        tips @ up,
        positions @ up,
        up.T @ turns @ up,
        1 / step,
        warnings=tuple(f"{path.name} {warning}" for warning in warnings),
    )


def _rows(text: str, width: int, announced: int) -> tuple[Array, list[str]]:
    """The whole rows count, whatever their announced number. A skeleton alone gets one of zeros."""
    lines = [line for line in text.replace(",", ".").rstrip("\x00\x1a").split("\n") if line.strip()]
    values = np.array(" ".join(lines).split(), float)
    if not width or not (lines or announced):
        return np.zeros((1, width or 1)), ["has no motion, so its rest pose is taken."]
    if len(values) == announced * width:
        return values.reshape(-1, width), []
    counts = [len(line.split()) for line in lines]
    if len(values) < width or set(counts[:-1]) - {width} or counts[-1] > width:
        raise ValueError(f"{announced} frames of {width} channels are announced, and {len(values)} numbers follow")
    rows = values[: len(values) // width * width].reshape(-1, width)
    cut_short = len(rows) < announced - 1 or counts[-1] < width
    return rows, [f"ends after {len(rows)} of its {announced} frames."] if cut_short else []


def _hierarchy(text: str) -> list[_Joint]:
    joints: list[_Joint] = []
    open_blocks: list[int | None] = []  # each one's joint, or none for an end site
    coming: int | None = None
    for block, name, setting, values, brace in _TOKEN.findall(text):
        keyword, rest = (block or setting).upper(), name or values
        fields = rest.replace(",", ".").split()
        inside = next((joint for joint in reversed(open_blocks) if joint is not None), -1)
        if brace == "{":
            open_blocks.append(coming)
        elif brace:
            open_blocks.pop()
        elif keyword in ("ROOT", "JOINT"):
            if (inside < 0 and joints) or len(joints) == MAX_JOINTS:
                raise ValueError(f"it has more than one root, or more than {MAX_JOINTS} joints")
            joints.append(_Joint(rest.strip(), inside))
            coming = len(joints) - 1
        elif keyword == "OFFSET":
            offset = np.array(fields, float).reshape(3)
            if not np.abs(offset).max() < 1e9:
                raise ValueError("an offset is impossible")
            setattr(joints[inside], "tip" if open_blocks[-1] is None else "offset", offset)
        elif keyword == "CHANNELS":
            joints[inside].channels = names = [field.lower() for field in fields[1:]]
            if int(fields[0]) != len(names) or not all(re.fullmatch("[xyz](position|rotation)", one) for one in names):
                raise ValueError(f"{joints[inside].name} has the channels {rest.strip()!r}")
        else:
            coming = None
    if open_blocks or not joints:
        raise ValueError("its HIERARCHY is empty, or its braces do not match")
    return joints
