"""Do to a baked character what an animator would, then export it and note what the viewport shows."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import bpy
import numpy as np
from mathutils import Matrix

if TYPE_CHECKING:  # this is imported before the add-on, which brings the core, is installed
    from kinefuse.arrays import Array

PRESETS = ("UNITY", "UNREAL", "GODOT", "BVH")


def dress(armature: bpy.types.Object, hand: str, head: str) -> None:
    """Its action becomes a strip under a Combine layer. It gets props, and a mirrored mask with a shape key."""
    animation = armature.animation_data
    first, last = map(int, animation.action.frame_range)
    animation.nla_tracks.new().strips.new("Clip", first, animation.action)
    animation.action, animation.action_blend_type = None, "COMBINE"
    corrected = armature.pose.bones.get("upper_arm_fk.L") or armature.pose.bones[hand].parent.parent
    for frame, tilt in ((first + 2, 0.1), (last - 2, 0.3)):
        corrected.rotation_quaternion = (1, tilt, 0, 0)
        corrected.keyframe_insert("rotation_quaternion", frame=frame)
    bpy.context.scene.frame_set(first)
    at_hand = Matrix.Translation((armature.matrix_world @ armature.pose.bones[hand].matrix).translation)

    socket = _add("Socket", None)
    socket.parent, socket.parent_type, socket.parent_bone = armature, "BONE", hand
    torch = _add("Torch", _wedge())
    torch.parent = socket
    bpy.context.view_layer.update()
    torch.matrix_world = at_hand

    cup = _add("Cup", _wedge())
    cup.matrix_world, held = at_hand, cup.constraints.new("CHILD_OF")
    held.target, held.subtarget = armature, hand
    held.inverse_matrix = (armature.matrix_world @ armature.pose.bones[hand].matrix).inverted()
    for frame, held.influence in ((first + 4, 0), (first + 8, 1)):
        held.keyframe_insert("influence", frame=frame)

    mask = _add("Mask", _wedge())
    mask.location = armature.matrix_world @ armature.data.bones[head].head_local
    mask.vertex_groups.new(name=head).add(range(4), 1, "REPLACE")
    mask.modifiers.new("Mirror", "MIRROR")
    mask.modifiers.new("Armature", "ARMATURE").object = armature
    mask.shape_key_add(name="Basis")
    smile = mask.shape_key_add(name="Smile")
    smile.data[0].co.z += 0.05
    for frame, smile.value in ((first, 0.2), (first + 6, 0.9), (last - 3, 0)):
        smile.keyframe_insert("value", frame=frame)
    mask.data.materials.append(_painted())


def _add(name: str, mesh: bpy.types.Mesh | None) -> bpy.types.Object:
    bpy.context.scene.collection.objects.link(added := bpy.data.objects.new(name, mesh))
    return added


def _wedge() -> bpy.types.Mesh:
    mesh = bpy.data.meshes.new("Wedge")
    mesh.from_pydata([(0.02, 0, 0), (0.1, 0, 0), (0.02, -0.2, 0), (0.02, 0, 0.05)], [], [(0, 1, 2), (0, 2, 3)])
    mesh.uv_layers.new()
    return mesh


def _painted() -> bpy.types.Material:
    """Its image has never been saved."""
    material = bpy.data.materials.new("Paint")
    if not material.node_tree:
        material.use_nodes = True
    tree = material.node_tree
    texture = tree.nodes.new("ShaderNodeTexImage")
    texture.image = bpy.data.images.new("Paint", 4, 4)
    tree.links.new(texture.outputs[0], tree.nodes["Principled BSDF"].inputs[0])
    return material


def export_all(
    armature: bpy.types.Object, first: int, last: int, folder: Path, presets: tuple[str, ...] = PRESETS
) -> None:
    """Leave an export for each preset in `folder`, and in viewport.npz what they should hold."""
    scene = bpy.context.scene
    for preset in presets:
        bpy.ops.kinefuse.export(filepath=str(folder.absolute() / preset), armature=armature.name, preset=preset)
    frames, joints, props, smiles = np.linspace(0, last - first, 7).astype(int), [], [], []
    for frame in frames.tolist():
        scene.frame_set(first + frame)
        joints.append([armature.matrix_world @ bone.head for bone in armature.pose.bones])
        props.append([bpy.data.objects[name].matrix_world.translation.copy() for name in ("Torch", "Cup")])
        smiles.append(bpy.data.objects["Mask"].data.shape_keys.key_blocks["Smile"].value)
    np.savez(
        folder / "viewport.npz",
        frames=frames,
        fps=scene.render.fps / scene.render.fps_base,
        names=armature.pose.bones.keys(),
        deforming=[bone.bone.use_deform for bone in armature.pose.bones],
        joints=joints,
        props=props,
        smiles=smiles,
        vertices=np.vstack([vertices_of(one) for one in scene.objects if one.type == "MESH" and one.visible_get()]),
    )


def vertices_of(mesh: bpy.types.Object) -> Array:
    """In the world, as it is posed now."""
    evaluated = mesh.evaluated_get(bpy.context.evaluated_depsgraph_get())
    points = np.empty((len(evaluated.data.vertices), 3), np.float32)
    evaluated.data.vertices.foreach_get("co", points.ravel())
    world = np.array(evaluated.matrix_world)
    return points @ world[:3, :3].T + world[:3, 3]
