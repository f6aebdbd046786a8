"""Bake game clips onto each shared rig in Blender, and save what the viewport shows for `trials.game_clips` to judge.

Arguments: the add-on's zip, the rigs' folder, and the take `full-body`. Each rig gets a folder in the current one.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import bpy
import numpy as np

from tooling.in_blender import dressing
from tooling.in_blender.characters import Character, characters
from tooling.in_blender.extension import installed

if TYPE_CHECKING:  # this is imported before the add-on, which brings the core, is installed
    from kinefuse.arrays import Array

FPS = 30
IDLE, WALK = {"start": 0, "end": 4}, {"start": 55, "end": 70}  # s of the take
EVERY = 7  # of the whole take's frames, one is looked at
LIMBS = [
    f"{side} {part}" for side in ("left", "right") for part in ("upper arm", "forearm", "hand", "thigh", "shin", "foot")
]
TRUNK, WORN, HELD = len(LIMBS), len(LIMBS) + 1, len(LIMBS) + 2  # the labels of all other vertices


def _heads(character: Character, frames: range) -> Array:
    """(frames, `Character.bones`, 3) in the world."""
    armature, heads = character.armature, []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        heads.append([armature.matrix_world @ armature.pose.bones[name].head for name in character.bones])
    return np.array(heads)


def _bake(character: Character, take: str, **options: object) -> range:
    bpy.ops.kinefuse.bake_take(take=take, armature=character.armature.name, **options)
    first, last = map(int, character.armature.animation_data.action.frame_range)
    return range(first, last + 1)


def _labels(character: Character, mesh: bpy.types.Object) -> Array:
    """For each vertex, the one of `LIMBS` that has most of its weight."""
    bones, limbs = character.armature.pose.bones, character.bones[1:]

    def label(name: str) -> int:
        line = [name, *(above.name for above in bones[name].parent_recursive)] if name in bones else []
        return next((limbs.index(bone) for bone in line if bone in limbs), TRUNK)

    if not mesh.find_armature():
        in_hand = label(mesh.parent_bone) < TRUNK
        return np.full(len(mesh.data.vertices), HELD if in_hand else WORN)
    of_group, weights = [label(group.name) for group in mesh.vertex_groups], np.zeros((len(mesh.data.vertices), WORN))
    for vertex in mesh.data.vertices:
        for one in vertex.groups:
            weights[vertex.index, of_group[one.group]] += one.weight
    return weights.argmax(1)


def note_meshes(character: Character, take: str, path: Path, **options: object) -> None:
    """Its vertices through the whole take."""
    meshes = [one for one in character.armature.children_recursive if one.type == "MESH" and one.visible_get()]
    vertices = []
    for frame in _bake(character, take, **options)[::EVERY]:
        bpy.context.scene.frame_set(frame)
        vertices.append(np.vstack([dressing.vertices_of(one) for one in meshes]).astype(np.float32))
    np.savez(path, vertices=vertices, labels=np.concatenate([_labels(character, one) for one in meshes]))


def note_clips(character: Character, take: str, path: Path) -> None:
    """The joints in an idle, in a walk, and in that walk's whole range with all its keys and with fewer."""
    armature, noted = character.armature, {}
    for mesh in (one for one in armature.children_recursive if one.type == "MESH"):
        for modifier in mesh.modifiers:
            modifier.show_viewport = False  # only the bones are looked at
    for name, options in (("idle", IDLE), ("walk", WALK)):
        noted[name] = _heads(character, _bake(character, take, loop=True, **options))
    for name, degrees in (("all", 0), ("fewer", 1)):
        noted[name] = _heads(character, frames := _bake(character, take, key_error=degrees, **WALK))
        curves = armature.animation_data.action.layers[0].strips[0].channelbags[0].fcurves
        noted[f"{name} keys"] = np.array(sum(len(curve.keyframe_points) for curve in curves))
    planted = np.zeros((len(frames), 2), bool)
    for marker in sorted(armature.animation_data.action.pose_markers, key=lambda marker: marker.frame):
        side, _, event = marker.name.partition("_")
        if event in ("down", "up") and side != "seat":
            planted[marker.frame - frames[0] :, int(side == "right")] = event == "down"
    rest = [armature.matrix_world @ armature.data.bones[name].head_local for name in character.bones]
    np.savez(path, planted=planted, rest=rest, fps=FPS, **noted)  # type: ignore[arg-type]
    for mesh in (one for one in armature.children_recursive if one.type == "MESH"):
        for modifier in mesh.modifiers:
            modifier.show_viewport = True


def note_exports(character: Character, take: str, folder: Path) -> None:
    """With layers, props and shape keys."""
    character.armature.animation_data_clear()
    frames = _bake(character, take, start=60, end=61)
    dressing.dress(character.armature, character.bones[3], character.bones[0])
    dressing.export_all(character.armature, frames[0], frames[-1], folder)


def main(rigs: str, take: str) -> None:
    """The add-on must be installed."""
    bpy.context.scene.render.fps = FPS
    for character in characters(Path(rigs), range(0)):
        (folder := Path(character.label)).mkdir(exist_ok=True)
        if character.label != "Rigify":  # it has no mesh
            note_meshes(character, take, folder / "meshes.npz")
            note_meshes(character, take, folder / "overlapping.npz", keep_apart=False)
        note_clips(character, take, folder / "clips.npz")
        note_exports(character, take, folder)
        bpy.data.batch_remove([*bpy.data.meshes, *bpy.data.materials, *bpy.data.images])


if __name__ == "__main__":
    with installed(sys.argv[1]):
        main(*sys.argv[2:])
        os._exit(0)  # once Rigify has generated a rig, Blender 4.5 as a module hangs at exit
