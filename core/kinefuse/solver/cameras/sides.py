"""Tell left from right over a whole clip: the path through the possible swaps that jumps least (Viterbi's)."""

from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import length
from kinefuse.measurements import Keypoints
from kinefuse.vision.people.keypoints import (
    CONFIDENCE,
    LIMBS,
    PIXEL,
    SHAPE,
    SWAPS,
    apparent_height,
    swap_costs,
    swapped,
)

# Costs are in the measure of `swap_costs`.
_DOUBT = 0.003  # for each picture in which the networks are taken to be wrong
_CHANGE = 0.006  # for each time that they start or stop being so
_DEPTH = 0.5  # of a jump in the networks' depths, against one across the picture
_FORGOTTEN = 0.4  # s after which an earlier picture tells nothing
_PIECE = 2000  # pictures whose jumps are worked out at once


def unswapped(keypoints: Keypoints, expected: Array | None = None, trust: float = 1.0) -> Keypoints:
    """With left and right put right. `expected` are pixels (samples, keypoints, 2) from other evidence, if any."""
    points, count = keypoints.points, len(keypoints)
    sizes = apparent_height(points[..., PIXEL])
    costs = np.tile(_DOUBT * (np.arange(len(SWAPS)) > 0), (count, 1))
    if expected is not None:
        costs += trust * np.nan_to_num(swap_costs(points, expected, sizes))
    total, came_from = costs[0], np.zeros((count, len(SWAPS)), np.uint8)
    for first in range(0, count - 1, _PIECE):
        own = slice(first, first + _PIECE + 1)
        for number, jump in enumerate(_jumps(points[own], sizes[own], keypoints.time[own]), first + 1):
            ways = total[:, None] + jump
            came_from[number], total = ways.argmin(0), ways.min(0) + costs[number]
    swaps = np.full(count, total.argmin())
    for number in range(count - 1, 0, -1):
        swaps[number - 1] = came_from[number, swaps[number]]
    return replace(keypoints, values=swapped(points, swaps).reshape(count, -1))


def _jumps(points: Array, sizes: Array, time: Array) -> Array:
    """(pictures - 1, swaps, swaps): the cost of each swap after each in the picture before."""
    ways = swapped(points[:, None], np.arange(len(SWAPS))[None])[:, :, LIMBS].astype(np.float32)
    depths = _DEPTH * ways[..., SHAPE][..., 2:] / 1.7
    places = np.concatenate([ways[..., PIXEL] / sizes.mean(), depths], -1)
    apart = np.minimum(
        length(places[1:, None] - places[:-1, :, None]) * (sizes.mean() / sizes[1:, None, None, None]), 0.3
    )
    weights = 0.2 + np.minimum(ways[1:, None, :, :, CONFIDENCE], ways[:-1, :, None, :, CONFIDENCE])
    memory = np.clip(1 - np.diff(time) / _FORGOTTEN, 0, 1)[:, None, None]
    return memory * ((apart * weights).mean(-1) + _CHANGE * (1 - np.eye(len(SWAPS))))
