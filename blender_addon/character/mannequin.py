"""Add the built-in character: a skinned drawing mannequin in a T-pose, with Mixamo's bone names."""

import bpy
from mathutils import Vector

from kinefuse.app.character import Mannequin

_COLOURS = {"Mannequin Limbs": (0.85, 0.5, 0.2, 1), "Mannequin Joints": (0.04, 0.07, 0.12, 1)}


def add_mannequin(context: bpy.types.Context) -> bpy.types.Object:
    """Add it at the origin, and give its armature."""
    mannequin = Mannequin()
    armature = bpy.data.objects.new("Mannequin", bpy.data.armatures.new("Mannequin"))
    armature.data.display_type = "STICK"
    skin = bpy.data.objects.new("Mannequin Body", bpy.data.meshes.new("Mannequin Body"))
    for part in (armature, skin):
        context.scene.collection.objects.link(part)
    _add_bones(context, armature, mannequin)

    shape = mannequin.skin
    skin.data.from_pydata(shape.vertices.tolist(), [], shape.faces.tolist())
    skin.data.shade_smooth()
    for name, colour in _COLOURS.items():
        skin.data.materials.append(bpy.data.materials.get(name) or _material(name, colour))
    skin.data.polygons.foreach_set("material_index", shape.dark.astype("int32"))
    for index, bone in enumerate(mannequin.bones):
        skin.vertex_groups.new(name=bone).add((shape.joints == index).nonzero()[0].tolist(), 1, "REPLACE")
    skin.parent = armature
    skin.modifiers.new("Armature", "ARMATURE").object = armature
    return armature


def _add_bones(context: bpy.types.Context, armature: bpy.types.Object, mannequin: Mannequin) -> None:
    """Bones can be made in Edit Mode only. The armature stays the active object."""
    if context.view_layer.objects.active and context.view_layer.objects.active.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    for selected in list(context.view_layer.objects.selected):
        selected.select_set(False)
    context.view_layer.objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    bones = [armature.data.edit_bones.new(name) for name in mannequin.bones]
    for bone, parent, head, tail in zip(bones, mannequin.parents, mannequin.heads, mannequin.tails, strict=True):
        bone.head, bone.tail = head, tail
        bone.parent = bones[parent] if parent >= 0 else None
        bone.align_roll(Vector((0, 0, 1) if tail[1] < head[1] else (0, -1, 0)))
    bpy.ops.object.mode_set(mode="OBJECT")


def _material(name: str, colour: tuple[float, ...]) -> bpy.types.Material:
    material = bpy.data.materials.new(name)
    material.diffuse_color, material.roughness = colour, 0.5
    for node in material.node_tree.nodes if material.node_tree else ():
        if node.type == "BSDF_PRINCIPLED":
            node.inputs[0].default_value = colour
    return material
