"""Find keypoints by name, and tell left from right. A row of keypoints is (keypoints, 6), as in `Keypoints.points`."""

import itertools

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import length
from kinefuse.measurements import KEYPOINTS

PIXEL, CONFIDENCE, SHAPE = slice(0, 2), 2, slice(3, 6)
SEEN = 0.3  # the confidence from which a keypoint counts as seen, and not as guessed
SURE = 0.65  # the `sureness` that a real person has, even one who is partly hidden


def pairs(*names: str) -> Array:
    """The indices of the left and the right keypoint of each name, one pair after the other."""
    return np.array([KEYPOINTS.index(f"{side}_{name}") for name in names for side in ("left", "right")])


HIPS, SHOULDERS = pairs("hip"), pairs("shoulder")
LIMBS = pairs("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
# The lines between keypoints (lines, 2) that make a stick figure. The first eight are the limbs' long bones.
_LINKS = [("shoulder", "elbow"), ("elbow", "wrist"), ("hip", "knee"), ("knee", "ankle"), ("shoulder", "hip")]
_LINKS += (("ankle", "heel"), ("heel", "toe"), ("wrist", "index"), ("wrist", "pinky"), ("ear", "eye"))
LINES = np.vstack([*(pairs(*link).reshape(2, 2).T for link in _LINKS), HIPS, SHOULDERS, pairs("eye")])
_USUAL_SPANS = np.array([0.17, 0.15, 0.24, 0.24, 0.29]).repeat(2)  # of the first lines, as shares of the height


def _exchanged(*groups: Array) -> Array:
    order = np.arange(len(KEYPOINTS))
    for group in groups:
        order[group] = order[group.reshape(-1, 2)[:, ::-1].ravel()]
    return order


_ARMS, _LEGS = pairs("elbow", "wrist", "pinky", "index"), pairs("knee", "ankle", "heel", "toe")
_TRUNK = pairs("eye", "ear", "shoulder", "hip")
# (8, keypoints): each way to mistake left for right, as an order of the keypoints. The first is no mistake.
SWAPS = np.array(
    [_exchanged(*itertools.compress((_TRUNK, _ARMS, _LEGS), on)) for on in itertools.product((0, 1), repeat=3)]
)
TURNED = np.arange(len(SWAPS)) >= 4  # which of them take a back for a front


def swapped(points: Array, swaps: Array) -> Array:
    """Rows (..., keypoints, 6) after one of `SWAPS` each (...). The depths of a person who is turned round flip."""
    points = np.take_along_axis(points, SWAPS[swaps][..., None], -2)
    points[..., -1] *= np.where(TURNED[swaps], -1, 1)[..., None]
    return points


def swap_costs(points: Array, expected: Array, size: Array | float) -> Array:
    """(..., swaps): how far rows lie from the `expected` pixels after each swap, in shares of the person's `size`."""
    candidates = points[..., SWAPS, :]
    apart = length(candidates[..., PIXEL] - expected[..., None, :, :]) / np.asarray(size)[..., None, None]
    return (np.minimum(apart, 0.2) * (0.2 + candidates[..., CONFIDENCE]))[..., LIMBS].mean(-1)


def apparent_height(pixels: Array) -> Array:
    """(...): the pixels that a person would span upright, from the lines that are least foreshortened."""
    ends = pixels[..., LINES[: len(_USUAL_SPANS)], :]
    return np.maximum(np.sort(length(ends[..., 0, :] - ends[..., 1, :]) / _USUAL_SPANS)[..., -6:-1].mean(-1), 1)


def sureness(points: Array) -> float:
    """The mean confidence of the limbs' keypoints that are in the picture, over any rows (..., keypoints, 6)."""
    confidence = points[..., LIMBS, CONFIDENCE]
    return float(confidence.sum() / max(np.count_nonzero(confidence), 1))


def is_phantom(points: Array) -> bool:
    """Whether rows (pictures, keypoints, 6) show a thing that the networks took for a person: unsure, and rooted."""
    middles = points[:, [*HIPS, *SHOULDERS], PIXEL].mean(1)
    return sureness(points) < SURE and np.ptp(middles, axis=0).max() < 0.3 * np.median(
        apparent_height(points[..., PIXEL])
    )
