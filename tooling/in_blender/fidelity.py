"""How closely a baked character, as Blender evaluates it, moves like the solved body."""

from collections.abc import Iterable
from pathlib import Path

import bpy
import numpy as np

from kinefuse import Motion
from kinefuse.app.takes import motion_of
from kinefuse.arrays import Array
from kinefuse.body.skeleton import INDEX, SIDES
from kinefuse.geometry.rotations import Z, angle_between, cross, inverse, kabsch, length, to_rotvec, unit
from kinefuse.progress import unheard
from tooling.in_blender.characters import Character

SAMPLES = 200
_PARTS = ("upper_arm", "lower_arm", "hand", "upper_leg", "lower_leg", "foot")
_JOINTS = [INDEX["head"], *(INDEX[f"{side}_{part}"] for side in SIDES for part in _PARTS)]
_ARMS, _LEGS, _FEET = [1, 2, 7, 8], [4, 5, 10, 11], [6, 12]


def fingerprint(armature: bpy.types.Object) -> object:
    """All of a rig that baking must leave alone."""
    bones = [
        (bone.name, bone.rotation_mode, len(bone.constraints), bone.bone.matrix_local.copy())
        for bone in armature.pose.bones
    ]
    return bones, armature.matrix_basis.copy(), sorted(armature.keys()), sorted(bpy.data.objects.keys())


def measure(character: Character, motion: Motion, samples: int) -> dict[str, float]:
    """The figures of a character that has just had `motion` baked onto it."""
    scene, armature = bpy.context.scene, character.armature
    motion = motion.at_rate(scene.render.fps)
    bones = [armature.pose.bones[name] for name in character.bones]
    frames = np.linspace(0, len(motion) - 2, samples).astype(int)[:, None] + (0, 1)

    def posed(frame: int) -> Array:
        scene.frame_set(scene.frame_start + frame)
        return np.array([armature.matrix_world @ bone.matrix for bone in bones])

    poses = np.array([[posed(frame) for frame in pair] for pair in frames.tolist()])
    rest = np.array([armature.matrix_world @ bone.bone.matrix_local for bone in bones])
    back = unit(cross(Z, rest[[1, 4], :3, 3].sum(0) - rest[[7, 10], :3, 3].sum(0)))
    facing = np.column_stack([cross(back, Z), back, Z])
    scale = motion.body.leg_length / length(np.diff(rest[4:7, :3, 3], axis=0)).sum()
    heads, true_heads = scale * poses[..., :3, 3] @ facing, motion.positions()[frames][:, :, _JOINTS]

    # A bone should lie along its segment, and keep one and the same twist against it. The head has no offset at all.
    turns = facing.T @ kabsch(inverse(rest[:, :3, :3]), inverse(poses[:, 0, :, :3, :3])) @ facing
    offsets = inverse(motion.rotations[frames[:, 0]][:, _JOINTS]) @ turns
    usual = kabsch(np.eye(3), inverse(offsets.mean(0)))
    usual[0] = np.eye(3)
    errors = length(to_rotvec(inverse(usual) @ offsets))
    for group in (_ARMS, _LEGS):
        ours, true = (at[:, 0, np.add(group, 1)] - at[:, 0, group] for at in (heads, true_heads))
        errors[:, group] = np.maximum(errors[:, group], angle_between(ours, true))
    speed, true_speed = (length(np.diff(at[:, :, _FEET, :2], axis=1)) * scene.render.fps for at in (heads, true_heads))
    return {
        "arms and head, degrees": float(np.degrees(errors[:, [0, *_ARMS]].mean(0).max())),
        "legs, degrees": float(np.degrees(errors[:, _LEGS].mean())),
        "added slide, cm/s": float(100 * (speed - true_speed)[true_speed < 0.1].mean()),
    }


def survey(
    cast: Iterable[Character], take: str, samples: int = SAMPLES, **options: object
) -> dict[str, dict[str, float]]:
    """Bake `take` onto each character with no help, and measure it."""
    motion, results = motion_of(bpy.context.scene.kinefuse.request(Path(take).resolve()), unheard)[0], {}
    for character in cast:
        before = fingerprint(character.armature)
        bpy.ops.kinefuse.bake_take(take=take, armature=character.armature.name, **options)
        results[character.label] = measure(character, motion, samples)
        if fingerprint(character.armature) != before:
            raise AssertionError(f"baking changed {character.label}")
    return results
