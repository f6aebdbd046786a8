"""Rotations over time as animation curves: no sign flips and no jumps between frames."""

import numpy as np

from kinefuse.arrays import Array, interpolate
from kinefuse.geometry.rotations import IDENTITY, about, length, to_quaternion


def quaternion_curve(rotations: Array) -> Array:
    """(frames, 3, 3) as quaternions (frames, 4), each on the same side as the one before."""
    quaternions = to_quaternion(rotations)
    flipped = np.einsum("ti,ti->t", quaternions[1:], quaternions[:-1]) < 0
    quaternions[1:] *= np.cumprod(np.where(flipped, -1, 1))[:, None]
    return quaternions


def to_euler(rotations: Array, order: str) -> Array:
    """(count, 3, 3) as angles (count, 3) about X, Y and Z, in radians.

    `order` names the fixed axes in the order that they are applied, as Blender does: "XYZ" is Rz Ry Rx.
    """
    i, j, k = ("XYZ".index(axis) for axis in order)
    sign = 1 if (j - i) % 3 == 1 else -1
    last = np.arctan2(sign * rotations[:, j, i], rotations[:, i, i])
    # Reading the other two from what remains keeps the three consistent in gimbal lock.
    rest = about(IDENTITY[k], -last) @ rotations
    middle = np.arctan2(-sign * rest[:, k, i], rest[:, i, i])
    first = np.arctan2(-sign * rest[:, j, k], rest[:, j, j])
    return np.stack([first, middle, last], 1)[:, np.argsort([i, j, k])]


def euler_curve(rotations: Array, order: str) -> Array:
    """The same for frames, each as near as it can be to the one before."""
    angles = to_euler(rotations, order)
    twins = np.pi + angles * [-1 if axis == order[1] else 1 for axis in "XYZ"]
    swapped = _distance(twins[1:], angles[:-1]) < _distance(angles[1:], angles[:-1])
    use_twin = np.concatenate([[0], np.cumsum(swapped)]) % 2 == 1
    return np.unwrap(np.where(use_twin[:, None], twins, angles), axis=0)


def _distance(a: Array, b: Array) -> Array:
    return np.abs((a - b + np.pi) % (2 * np.pi) - np.pi).sum(1)


def needed_keys(values: Array, tolerance: float | Array) -> Array:
    """The frames of `values` (frames, components) from which straight lines stay within `tolerance` of all others.

    That may be given for each frame.
    """
    frames = np.arange(len(values))
    keep = (frames == 0) | (frames == len(values) - 1)
    while True:
        keys = np.flatnonzero(keep)
        excess = length(values - interpolate(keys, values[keys], frames)) - tolerance
        if excess.max() <= 0:
            return keys
        worst = np.maximum.reduceat(excess, keys)[keep.cumsum() - 1]
        keep |= (excess == worst) & (excess > 0)
