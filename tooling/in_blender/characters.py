"""Other people's rigs, a generated Rigify rig, and seeded variations of them."""

import math
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from mathutils import Matrix, Vector

# Each rig's file, its sides, and the names of its head and of one side's arm and leg bones.
RIGS = {
    "human-male.glb": ("lr", "head upperarm_# lowerarm_# hand_# thigh_# calf_# foot_#"),
    "Knight.glb": ("lr", "head upperarm.# lowerarm.# wrist.# upperleg.# lowerleg.# foot.#"),
    "Godette_vrm_v4.vrm": ("lr", "head_@ upper_arm.#_@ lowerarm.#_@ hand.#_@ thigh.#_@ shin.#_@ foot.#_@"),
    "cesium_man.gltf": ("", " ".join(f"Node_{number}" for number in (20, 16, 17, 18, 7, 8, 9, 13, 14, 15, 3, 4, 5))),
    # Its DEF limb bones each take only a share of the twist, so the ORG bones that lead them are measured.
    "Rigify": ("LR", "DEF-spine.006 ORG-upper_arm.# ORG-forearm.# DEF-hand.# ORG-thigh.# ORG-shin.# DEF-foot.#"),
}


@dataclass(frozen=True)
class Character:
    """An armature in the scene."""

    label: str
    armature: bpy.types.Object
    bones: list[str]  # the head, then the left arm's and leg's three, then the right's


def characters(folder: Path, seeds: range) -> Iterator[Character]:
    """Each rig as it is and then varied for each seed, one at a time."""
    for name, (sides, pattern) in RIGS.items():
        head, *limbs = pattern.replace("@", "Armature").split()
        bones = [head, *(bone.replace("#", side) for side in sides or "-" for bone in limbs)]
        bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
        original = rigify() if name == "Rigify" else imported(folder / name)
        yield Character(name, original, bones)
        for seed in seeds:
            armature = original.copy()
            armature.data = original.data.copy()
            bpy.context.scene.collection.objects.link(armature)
            renamed = _vary(armature, bones, np.random.default_rng(seed), generated=name == "Rigify")
            yield Character(f"{name}, varied {seed}", armature, renamed)


def imported(path: Path) -> bpy.types.Object:
    """The armature in a glTF or VRM file, in a scene that has no other."""
    with tempfile.TemporaryDirectory() as scratch:
        bpy.ops.import_scene.gltf(
            filepath=str(shutil.copy(path, Path(scratch) / "a.glb") if path.suffix == ".vrm" else path)
        )
    return next(found for found in bpy.data.objects if found.type == "ARMATURE")


def rigify() -> bpy.types.Object:
    """A human that Rigify generates, without its face."""
    bpy.ops.preferences.addon_enable(module="rigify")
    bpy.ops.object.armature_human_metarig_add()
    metarig = bpy.context.object
    bpy.ops.object.mode_set(mode="EDIT")
    face = metarig.data.edit_bones["face"]
    for bone in [*face.children_recursive, face]:  # it takes most of the time to generate
        metarig.data.edit_bones.remove(bone)
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.pose.rigify_generate()
    bpy.ops.object.mode_set(mode="OBJECT")
    return bpy.data.objects["rig"]


def _vary(armature: bpy.types.Object, bones: list[str], random: np.random.Generator, *, generated: bool) -> list[str]:
    """Turn the object and scale it to 0.01. Unless constraints rest on them, also change rolls, pose and names."""
    world = Matrix.Rotation(random.uniform(0, 2 * math.pi), 4, "Z") @ armature.matrix_world
    armature.parent, inner = None, Matrix.Scale(100, 4) @ Matrix.Rotation(-math.pi / 2, 4, "X")
    if generated:
        armature.matrix_world = world @ Matrix.Scale(0.01, 4)
        return bones
    armature.animation_data_clear()
    armature.data.transform(inner)
    armature.matrix_world = world @ inner.inverted()
    bpy.context.view_layer.objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    edit, down = armature.data.edit_bones, armature.matrix_world.inverted().to_3x3() @ Vector((0, 0, -1))
    for bone in edit:
        bone.use_connect = False
    for shoulder, wrist in (bones[1:4:2], bones[7:10:2]):
        pivot = edit[shoulder].head.copy()
        lower = (
            Matrix.Translation(pivot)
            @ Matrix.Rotation(0.6, 4, (edit[wrist].head - pivot).cross(down))
            @ Matrix.Translation(-pivot)
        )
        for bone in [edit[shoulder], *edit[shoulder].children_recursive]:
            bone.transform(lower)
    numbers = dict(zip(edit.keys(), map(str, random.permutation(len(edit))), strict=True))
    for bone in list(edit):
        bone.roll, bone.name = random.uniform(-math.pi, math.pi), numbers[bone.name]
    bpy.ops.object.mode_set(mode="OBJECT")
    return [numbers[bone] for bone in bones]
