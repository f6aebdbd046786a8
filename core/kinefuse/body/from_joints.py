"""Segments' rotations from a skeleton's joint positions."""

from collections.abc import Mapping

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.fabrik import LIMBS
from kinefuse.body.skeleton import JOINTS, SIDES
from kinefuse.geometry.rotations import Z, cross, length, shortest_arc, unit

STRAIGHT = 0.25  # the sine of the bend below which a limb's hinge no longer shows in its joints
_LIMB_NAMES = [[JOINTS[joint].name for joint in limb] for limb, _ in LIMBS.values()]


def rotations_from_joints(joints: Mapping[str, Array]) -> dict[str, Array]:
    """The rotations of the segments that joint positions (frames, 3) determine. Both hip joints are needed."""

    def both(part: str) -> tuple[Array, Array] | None:
        left, right = (joints.get(f"{side}_{part}") for side in SIDES)
        return None if left is None or right is None else (left - right, (left + right) / 2)

    pelvis, shoulders = both("upper_leg"), both("upper_arm")
    assert pelvis
    top = shoulders[1] if shoulders else joints.get("head", pelvis[1] + Z)
    pose = {"hips": frame_of(top - pelvis[1], pelvis[0])}
    chest = pose["hips"]
    if shoulders:
        chest = pose["chest"] = frame_of(top - pelvis[1], shoulders[0])
    limbs = [names for names in _LIMB_NAMES if joints.keys() >= set(names)]
    points = np.array([[joints[name] for name in names] for names in limbs]).reshape(-1, 3, *top.shape)
    upper, lower = unit(-np.diff(points, axis=1)).swapaxes(0, 1)
    above = np.reshape([pose["hips"] if names[2].endswith("foot") else chest for names in limbs], (-1, *chest.shape))
    untwisted = (shortest_arc(above[..., 2], upper) @ above)[..., 0]
    hinge = np.reshape([LIMBS[names[2]][1] for names in limbs], (-1, 1, 1)) * cross(lower, upper)
    # Noise may bend a straight limb the wrong way, which must not turn it around.
    sure = np.clip(length(hinge) / STRAIGHT - 1, 0, 1)[..., None]
    uppers = frame_of(upper, sure * unit(hinge) + (1.001 - sure) * untwisted)
    for names, first, second in zip(limbs, uppers, shortest_arc(upper, lower) @ uppers, strict=True):
        pose[names[0]], pose[names[1]] = first, second
    return pose


def frame_of(up: Array, left: Array) -> Array:
    """The rotation that takes Z to `up`, and X as near as it can to `left`."""
    z = unit(up)
    y = unit(cross(z, left))
    return np.stack([cross(y, z), y, z], -1)
