"""A body from poses: a whole one from a head and perhaps feet and hands, or from a skeleton's joint positions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.fabrik import LIMBS, bend_limbs
from kinefuse.body.limits import limited
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import CONTACTS, FEET, INDEX, JOINTS, PARENTS, SIDES, Body, n_pose
from kinefuse.body.untracked import complete
from kinefuse.geometry.rotations import X, Z, about, cross, heading, inverse, length, rotate, shortest_arc, slerp, unit

ITERATIONS = 8
STOOP = 1.3  # rad by which the trunk leans for each metre that the head sinks
MAX_STOOP = 1.0  # rad
KNEELING = np.radians([60, 30])  # the tilts of the flatter foot at which its owner kneels, and stands
TOWARD_FEET = 0.4  # how far the hips lie from under the head to over the feet
STEERING = 0.8  # how far a knee follows its foot's heading, and not the hips'
STRAIGHT = 0.25  # the sine of the bend below which a limb's hinge no longer shows in its joints
_LIMB_NAMES = [[JOINTS[joint].name for joint in limb] for limb, _ in LIMBS.values()]
_TRUNK = np.array([INDEX[name] for name in ("spine", "mid_spine", "chest", "neck", "left_shoulder", "right_shoulder")])
_SPINE, _HEAD = INDEX["spine"], INDEX["head"]


@dataclass(frozen=True, eq=False)
class Target:
    """Where a segment's joint should be."""

    position: Array  # (frames, 3)
    rotation: Array | None = None  # (frames, 3, 3) world_from_segment
    weight: Array | float = 1.0  # (frames,) from 0, which changes nothing, to 1


def assemble(body: Body, time: Array, targets: Mapping[str, Target]) -> Motion:
    """A body whose `head` or `hips` are among `targets`. Feet and hands go to theirs, or else stay below it."""
    turned = {name: target.rotation for name, target in targets.items() if target.rotation is not None}
    guides = [turned[name] for name in ("head", "left_foot", "right_foot") if name in turned]
    across = np.sum([one[..., 0] for one in ([turned["hips"]] if "hips" in turned else guides)], 0)
    facing = about(Z, np.arctan2(across[:, 1], across[:, 0]) if across.ndim else np.zeros(len(time)))
    head, rest = targets.get("head"), body.positions(n_pose())
    feet = [targets[name].position for side in SIDES if (name := f"{side}_foot") in targets]
    trunk = turned.get("hips", facing)
    if head and "hips" in targets:
        trunk = shortest_arc(trunk[..., 2], head.position - targets["hips"].position) @ trunk
    elif head:
        ground = np.min([foot[:, 2] for foot in feet], 0) - body.ankle_height if len(feet) == 2 else 0
        sunk = body.standing_root[2] + rest[INDEX["head"], 2] + ground - head.position[:, 2]
        # Someone who crouches leans over flat feet. Someone who kneels has both heels up, and stays upright.
        soles = [turned[name][:, 2, 2] if (name := f"{side}_foot") in turned else np.ones(len(time)) for side in SIDES]
        standing = np.interp(np.max(soles, 0), np.cos(KNEELING), (0, 1))
        spine = rotate(facing @ about(X, np.clip(STOOP * sunk * standing, 0, MAX_STOOP)), rest[INDEX["head"]])
        if len(feet) == 2:
            spine[:, :2] += TOWARD_FEET * standing[:, None] * (head.position - spine - np.mean(feet, 0))[:, :2]
        trunk = shortest_arc(facing[..., 2], spine) @ facing

    pose = {"hips": turned.get("hips", trunk), "chest": turned.get("chest", trunk)}
    pose["head"] = turned.get("head", pose["chest"])
    for side in SIDES:
        foot = about(Z, heading(turned.get(f"{side}_foot", facing)))
        pose[f"{side}_upper_leg"] = pose[f"{side}_lower_leg"] = slerp(facing, foot, STEERING)
        pose[f"{side}_foot"] = foot
    rotations = limited(complete(pose))
    root = head.position - body.positions(rotations)[:, INDEX["head"]] if head else targets["hips"].position
    ends = {}
    for side, ankle in zip(SIDES, rest[FEET], strict=True):
        below = root + rotate(facing, ankle)
        below[:, 2] = np.maximum(below[:, 2], body.ankle_height)
        ends[f"{side}_foot"] = Target(below)
    motion = Motion(body, time, root, rotations, np.zeros((len(time), len(CONTACTS))))
    return guided(motion, ends | {name: target for name, target in targets.items() if name in LIMBS})


def guided(motion: Motion, targets: Mapping[str, Target], lean: float = 0) -> Motion:
    """`motion` with segments turned toward their targets, and hands and feet moved toward theirs.

    The trunk leans by the share `lean` toward the head's.
    """
    rotations = motion.rotations.copy()
    weights = np.zeros((len(motion), len(JOINTS)))
    for name, target in targets.items():
        weights[:, INDEX[name]] = target.weight
    if turned := {INDEX[name]: target.rotation for name, target in targets.items() if target.rotation is not None}:
        joints = np.array(list(turned))
        rotations[:, joints] = slerp(rotations[:, joints], np.stack(list(turned.values()), 1), weights[:, joints])
        for foot in turned.keys() & FEET.tolist():
            rotations[:, foot + 1] = rotations[:, foot] @ inverse(motion.rotations[:, foot]) @ rotations[:, foot + 1]
    if (head := targets.get("head")) and lean:
        positions = motion.body.positions(rotations)
        spine, miss = positions[:, _HEAD] - positions[:, _SPINE], head.position - motion.root - positions[:, _HEAD]
        tilt = shortest_arc(spine, spine + lean * weights[:, _HEAD, None] * miss)
        rotations[:, _TRUNK] = tilt[:, None] @ rotations[:, _TRUNK]
    if ends := [name for name in targets if name in LIMBS]:
        positions = motion.root[:, None] + motion.body.positions(rotations)
        joints = np.array([INDEX[name] for name in ends])
        now, wanted = positions[:, joints], np.stack([targets[name].position for name in ends], 1)
        hands = [INDEX[name] for name in ends if name.endswith("hand") and targets[name].rotation is None]
        wrists = {hand: inverse(rotations[:, PARENTS[hand]]) @ rotations[:, hand] for hand in hands}
        bend_limbs(rotations, positions, ends, now + weights[:, joints, None] * (wanted - now), ITERATIONS)
        for hand, wrist in wrists.items():
            rotations[:, hand] = rotations[:, PARENTS[hand]] @ wrist
    return replace(motion, rotations=limited(rotations))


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
