"""Hands and forearms stay out of the trunk and the thighs, and one leg out of the other: r = radius − distance.

One camera cannot see whether a limb is in front of the body or within it. The body is a few capsules between its
keypoints, thin enough for a slim performer.
"""

import itertools

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import length, unit
from kinefuse.measurements import KEYPOINTS

DEEPEST = 4  # collisions that count at once
_TRUNK, _THIGH, _SHANK, _ARM = 0.054, 0.034, 0.022, 0.016  # radii, as shares of the body's height


def _pairs() -> tuple[Array, Array]:
    """(point | capsule's start | its end, pairs, keypoints) as mixtures of keypoints, and the least distances."""
    found = []
    for own, other in (("left", "right"), ("right", "left")):
        near, far = (
            {
                name.partition("_")[2]: row
                for name, row in zip(KEYPOINTS, np.eye(len(KEYPOINTS)), strict=True)
                if side in name
            }
            for side in (own, other)
        )
        arm = near["elbow"], (near["elbow"] + near["wrist"]) / 2, near["wrist"], near["index"]
        capsules = [(one["hip"], one["knee"], _THIGH) for one in (near, far)]
        capsules += [
            (
                0.75 * one["hip"] + 0.25 * two["hip"],
                0.3 * one["hip"] + 0.5 * one["shoulder"] + 0.2 * two["shoulder"],
                _TRUNK,
            )
            for one, two in ((near, far), (far, near))
        ]
        found += [
            (point, start, end, radius + _ARM) for point, (start, end, radius) in itertools.product(arm, capsules)
        ]
        leg = near["knee"], (near["knee"] + near["ankle"]) / 2, near["ankle"]
        capsules = [(far["hip"], far["knee"], _THIGH - 0.008), (far["knee"], far["ankle"], _SHANK)]
        found += [
            (point, start, end, radius + _SHANK) for point, (start, end, radius) in itertools.product(leg, capsules)
        ]
    return np.array([one[:3] for one in found]).swapaxes(0, 1), np.array([one[3] for one in found])


_MIXTURES, _DISTANCES = _pairs()


def collisions(places: Array, height: float) -> tuple[Array, Array]:
    """For keypoints at `places` (..., keypoints, 3): the deepest overlaps (..., DEEPEST) in metres, or zeros.

    Also the gradients (..., DEEPEST, keypoints, 3) of the distances.
    """
    point, start, end = (mixture @ places for mixture in _MIXTURES)
    along = (((point - start) * (end - start)).sum(-1) / length(end - start) ** 2).clip(0, 1)[..., None]
    away = point - start - along * (end - start)
    overlaps = _DISTANCES * height - length(away)
    worst = np.argsort(-overlaps, -1)[..., :DEEPEST]
    overlaps = np.maximum(np.take_along_axis(overlaps, worst, -1), 0)
    along, away = (np.take_along_axis(one, worst[..., None], -2) for one in (along, away))
    mixture = _MIXTURES[0, worst] - (1 - along) * _MIXTURES[1, worst] - along * _MIXTURES[2, worst]
    return overlaps, (mixture * (overlaps > 0)[..., None])[..., None] * unit(away)[..., None, :]
