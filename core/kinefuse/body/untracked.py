"""Complete a pose: give every segment that has no tracker a plausible rotation."""

from collections.abc import Mapping

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import INDEX, SIDES
from kinefuse.geometry.rotations import (
    X,
    Y,
    Z,
    about,
    cross,
    from_rotvec,
    heading,
    inverse,
    length,
    rotate,
    slerp,
    unit,
)

ANKLE_RANGE = np.radians(38)  # how far a shank leans before its foot stops lying flat
SHRUG_FROM, SHRUG = np.radians([60, 25])  # the arm's height at which its shoulder starts to rise, and by how much
REACH = np.radians(8)  # by which a shoulder follows an arm that points forward
ARM_SWING = 0.3  # of the angle between the thighs
ARM_SPREAD, ELBOW_BEND = np.radians([7, 14])
_SHOULDERS, _MIRRORED = [f"{side}_shoulder" for side in SIDES], np.array([-1.0, 1.0])[:, None, None]


def complete(tracked: Mapping[str, Array]) -> Array:
    """World rotations (frames, joints, 3, 3) from those of the tracked segments, of which there is at least one."""
    pose = dict(tracked)
    if "hips" not in pose:
        pose["hips"] = _hips(tracked)
    hips = pose["hips"]
    chest = pose.setdefault("chest", pose.get("spine", hips))
    if "spine" not in pose:
        pose["spine"] = slerp(hips, chest, 1 / 3)
    trunk = np.array([pose["spine"], chest, pose.setdefault("head", chest)])
    pose["mid_spine"], pose["neck"] = slerp(trunk[:-1], trunk[1:], 0.5)
    for side in SIDES:
        thigh, shank, foot = (f"{side}_{part}" for part in ("upper_leg", "lower_leg", "foot"))
        if thigh not in pose:
            pose[thigh] = _thigh_over(pose[shank]) if shank in pose else _upright(hips)
        if shank not in pose:
            pose[shank] = _shank_under(pose[thigh])
        if foot not in pose:
            pose[foot] = _foot_under(pose[shank])
        pose.setdefault(f"{side}_toes", pose[foot])
    for side, left in zip(SIDES, (1, -1), strict=True):
        upper, lower, hand = (f"{side}_{part}" for part in ("upper_arm", "lower_arm", "hand"))
        if upper not in pose:
            pose[upper] = _hanging_arm(pose, left)
            if lower in pose:  # as near to hanging as the elbow's hinge allows
                up = rotate(inverse(pose[lower]), pose[upper][..., 2])
                pose[upper] = pose[lower] @ about(X, np.maximum(-up[:, 1], 0) * np.arccos(np.clip(up[:, 2], -1, 1)))
        if lower not in pose:
            pose[lower] = pose[hand] if hand in pose else pose[upper] @ about(X, -ELBOW_BEND)
        pose.setdefault(hand, pose[lower])
    if not all(name in pose for name in _SHOULDERS):
        arms = np.array([pose[f"{side}_upper_arm"] for side in SIDES])
        pose = dict(zip(_SHOULDERS, _shoulders(chest, arms), strict=True)) | pose
    return np.concatenate([pose[name] for name in INDEX], 1).reshape(-1, len(INDEX), 3, 3)


def _upright(rotation: Array) -> Array:
    return about(Z, heading(rotation))


def _hips(tracked: Mapping[str, Array]) -> Array:
    """They lean with the trunk, and face between it and the thighs."""
    trunk = tracked.get("spine", tracked.get("chest"))
    thighs = [tracked[name] for side in SIDES if (name := f"{side}_upper_leg") in tracked]
    across = np.sum([rotation[..., 0] for rotation in thighs or tracked.values()], 0)
    legs = about(Z, np.arctan2(across[:, 1], across[:, 0]))
    return legs if trunk is None else slerp(legs, trunk, 0.7) if thighs else trunk


def _hanging_arm(pose: Mapping[str, Array], left: int) -> Array:
    """It swings against its side's leg. It hangs from a trunk that leans forward, and lies by one that leans back."""
    chest = pose["chest"]
    hanging = _toward_upright(chest, np.pi / 2 * np.clip(chest[:, 2, 1] * 3, 0, 1))
    stride = ((pose["left_upper_leg"][..., 2] - pose["right_upper_leg"][..., 2]) * pose["hips"][..., 1]).sum(1)
    return hanging @ about(Y, -left * ARM_SPREAD) @ about(X, left * ARM_SWING * stride)


def _shoulders(chest: Array, arms: Array) -> Array:
    """A collarbone rises as its arm (side, frames, 3, 3) passes the horizontal, and comes forward with it."""
    down = rotate(inverse(chest), arms[..., 2])
    raised = np.maximum(np.arccos(down[..., 2:].clip(-1, 1)) - SHRUG_FROM, 0) / (np.pi - SHRUG_FROM)
    return chest @ from_rotvec(_MIRRORED * (SHRUG * raised * Y + REACH * down[..., 1:2] * Z))


def _swung_forward(leg: Array) -> Array:
    """From 0 to 1 as a segment passes the vertical."""
    return np.clip(0.5 - 5 * leg[:, 2, 1], 0, 1)


def _shank_under(thigh: Array) -> Array:
    """A shank hangs from a raised thigh and lines up with one that trails."""
    return slerp(thigh, _upright(thigh), _swung_forward(thigh))


def _thigh_over(shank: Array) -> Array:
    """A knee cannot bend forward, so a shank that swings forward takes its thigh along."""
    return slerp(_upright(shank), shank, _swung_forward(shank))


def _foot_under(shank: Array) -> Array:
    """A foot lies as flat as its ankle allows."""
    return _toward_upright(shank, ANKLE_RANGE)


def _toward_upright(rotation: Array, most: Array | float) -> Array:
    axis = cross(rotation[:, :, 2], Z)
    lean = np.arctan2(length(axis), rotation[:, 2, 2])
    # The correction fades out as the segment passes the horizontal, where "upright" stops having one answer.
    correction = np.minimum(lean, most) * np.clip(2 - lean / (np.pi / 2), 0, 1)
    return from_rotvec(unit(axis) * correction[:, None]) @ rotation
