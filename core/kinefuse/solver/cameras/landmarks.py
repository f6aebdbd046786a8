"""Where the networks' keypoints lie on the body, and how far each can be trusted."""

import functools
from collections.abc import Collection

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.body.segment_tree import SegmentTree
from kinefuse.body.skeleton import INDEX, SIDES, Body, part_of
from kinefuse.geometry.rotations import rotate
from kinefuse.measurements import KEYPOINTS
from kinefuse.vision.people.keypoints import pairs

# For the left side: the segment that carries each, its offset from that one's joint in thousandths of the height,
# and its error against that of a knee.
_LANDMARKS = {
    "nose": ("head", (0, -66, 20), 1.0),
    "eye": ("head", (19, -52, 40), 1.5),
    "ear": ("head", (43, -4, 28), 1.0),
    "shoulder": ("shoulder", (78, 0, -4), 1.0),
    "elbow": ("upper_arm", (0, 0, -167), 1.0),
    "wrist": ("lower_arm", (0, 0, -149), 1.0),
    "pinky": ("hand", (0, 20, -45), 1.3),
    "index": ("hand", (0, -14, -50), 1.3),
    "hip": ("hips", (58, 0, -9), 1.3),
    "knee": ("upper_leg", (0, 0, -241), 1.0),
    "ankle": ("lower_leg", (0, 0, -238), 0.8),
    "heel": ("foot", (0, 20, -24), 1.0),
    "toe": ("foot", (0, -92, -30), 1.0),
}
_LOOSE = {"shoulder": "upper_arm", "hand": "lower_arm", "foot": "lower_leg"}
_SIDES = [name.removesuffix(part_of(name)) for name in KEYPOINTS]
_ROWS = [_LANDMARKS[part_of(name)] for name in KEYPOINTS]
HOLDERS = tuple(row[0] if row[0] in INDEX else side + row[0] for side, row in zip(_SIDES, _ROWS, strict=True))
MIRROR = np.array([(-1 if side == "right_" else 1, 1, 1) for side in _SIDES])  # from the left side to each one's own
OFFSETS = np.array([row[1] for row in _ROWS]) / 1000 * MIRROR
SPREADS = np.array([row[2] for row in _ROWS])


def _lines(start: str, end: str, spread: float) -> list[tuple[int, int, float]]:
    ends = [0, 0] if end == "nose" else pairs(end)
    return [(one, other, spread) for one, other in zip(pairs(start), ends, strict=True)]


# The lines between keypoints whose directions the networks guess, each with its error against that of a thigh.
_LINES = np.array(
    [
        *_lines("shoulder", "elbow", 1.3),
        *_lines("elbow", "wrist", 1.6),
        *_lines("hip", "knee", 1.0),
        *_lines("knee", "ankle", 1.0),
        *_lines("hip", "shoulder", 1.2),
        *_lines("heel", "toe", 1.5),
        *_lines("ear", "nose", 1.8),
        *_lines("wrist", "index", 2.0),
        *_lines("pinky", "index", 2.5),
        *((*pairs(name), spread) for name, spread in (("hip", 0.7), ("shoulder", 0.7), ("ear", 1.2))),
    ]
)
STARTS, ENDS = _LINES[:, :2].astype(int).T
LINE_SPREADS = _LINES[:, 2]


def offsets_on(body: Body) -> Array:
    """(keypoints, 3) metres from their holders' joints. Those at joints follow the body's own lengths."""
    usual, offsets = Body(body.height), OFFSETS * body.height
    for name, part in {
        "shoulder": "upper_arm",
        "elbow": "lower_arm",
        "wrist": "hand",
        "hip": "upper_leg",
        "knee": "lower_leg",
        "ankle": "foot",
    }.items():
        joints = [INDEX[f"{side}_{part}"] for side in SIDES]
        offsets[pairs(name)] += body.offsets[joints] - usual.offsets[joints]
    return offsets


def keypoints_of(motion: Motion) -> Array:
    """(frames, keypoints, 3) in the world."""
    holders = [INDEX[name] for name in HOLDERS]
    return motion.positions()[:, holders] + rotate(motion.rotations[:, holders], offsets_on(motion.body))


@functools.lru_cache(4)
def carriers(tree: SegmentTree) -> tuple[Array, Array]:
    """Each keypoint's holder among a filter's segments, or -1, and its offset on that.

    With no collarbone among them, a shoulder is at the upper arm's joint, or else on the chest.
    """
    holders, offsets = np.full(len(HOLDERS), -1), offsets_on(tree.body)
    for key, name in enumerate(HOLDERS):
        if name not in tree.segments and (arm := name.replace("shoulder", "upper_arm")) in tree.segments:
            name, offsets[key] = arm, 0
        elif name not in tree.segments and part_of(name) == "shoulder":
            name, offsets[key] = "chest", offsets[key] + tree.body.offsets[INDEX[name]]
        if name in tree.segments:
            holders[key] = tree.segments.index(name)
    return holders, offsets


def shown_beside(tracked: Collection[str]) -> set[str]:
    """The segments that a filter holds for keypoints. A loose one beside a tracker would only disturb that."""
    beside = {f"{side}_{loose}": f"{side}_{bone}" for side in SIDES for loose, bone in _LOOSE.items()}
    return {name for name in HOLDERS if name in tracked or beside.get(name) not in tracked}
