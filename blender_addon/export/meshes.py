"""A mesh as the viewport shows it at rest: with its modifiers applied, and still with its shape keys."""

import bpy
import numpy as np

from .copies import Copies

# What these do changes with time or with other objects, and no file can hold that.
_MOVING = {"CLOTH", "SOFT_BODY", "SURFACE_DEFORM", "MESH_DEFORM", "CORRECTIVE_SMOOTH", "HOOK", "PARTICLE_SYSTEM"}


def plain_mesh(
    original: bpy.types.Object, scene: bpy.types.Scene, copies: Copies, left_out: list[str]
) -> bpy.types.Mesh:
    """`scene` is the context's, and a scratch one."""
    name, mesh = copies.name_of(original), copies.add(original.data.copy())
    if mesh.shape_keys:
        mesh.shape_keys.animation_data_clear()
    shown = [one for one in original.modifiers if one.show_viewport and one.type not in ("ARMATURE", "COLLISION")]
    left_out += [f"the modifier {one.name} of {name}" for one in shown if one.type in _MOVING]
    if applied := [one.name for one in shown if one.type not in _MOVING]:
        model = copies.add(original.copy())
        model.data, model.hide_viewport = mesh, False
        model.animation_data_clear()
        for modifier in model.modifiers:
            modifier.show_viewport = modifier.name in applied
        scene.collection.objects.link(model)
        if not (result := _applied(model, copies)):
            left_out += [f"the modifier {one} of {name}, which would spoil its shape keys" for one in applied]
        scene.collection.objects.unlink(model)
        mesh = result or mesh
    for index, slot in enumerate(original.material_slots[: len(mesh.materials)]):
        mesh.materials[index] = slot.material
    return mesh


def _applied(model: bpy.types.Object, copies: Copies) -> bpy.types.Mesh | None:
    """None if the modifiers give each shape another number of vertices."""

    def shape(index: int) -> bpy.types.Mesh:
        model.show_only_shape_key, model.active_shape_key_index = True, index
        graph = bpy.context.evaluated_depsgraph_get()
        evaluated = model.evaluated_get(graph)
        return copies.add(bpy.data.meshes.new_from_object(evaluated, preserve_all_data_layers=True, depsgraph=graph))

    mesh = shape(0)
    holder = copies.add(bpy.data.objects.new("kinefuse", mesh))
    points = np.empty(3 * len(mesh.vertices), np.float32)
    for index, block in enumerate(model.data.shape_keys.key_blocks if model.data.shape_keys else ()):
        if len(vertices := shape(index).vertices) != len(mesh.vertices):
            return None
        vertices.foreach_get("co", points)
        holder.shape_key_add(name=block.name, from_mix=False).data.foreach_set("co", points)
    return mesh
