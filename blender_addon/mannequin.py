"""Add the built-in character: a skinned drawing mannequin in a T-pose, with Mixamo's bone names."""

import bpy
from mathutils import Vector

from kinefuse.body.figure import figure
from kinefuse.body.names import MIXAMO_NAMES
from kinefuse.body.skeleton import PARENTS, Body, t_pose
from kinefuse.geometry.rotations import rotate

_COLOURS = {"Mannequin Limbs": (0.85, 0.5, 0.2, 1), "Mannequin Joints": (0.04, 0.07, 0.12, 1)}


def add_mannequin(context: bpy.types.Context) -> bpy.types.Object:
    """Add it at the origin, and give its armature."""
    body = Body()
    armature = bpy.data.objects.new("Mannequin", bpy.data.armatures.new("Mannequin"))
    armature.data.display_type = "STICK"
    skin = bpy.data.objects.new("Mannequin Body", bpy.data.meshes.new("Mannequin Body"))
    for part in (armature, skin):
        context.scene.collection.objects.link(part)
    _add_bones(context, armature, body)

    shape = figure(body)
    skin.data.from_pydata(shape.vertices.tolist(), [], shape.faces.tolist())
    skin.data.shade_smooth()
    for name, colour in _COLOURS.items():
        skin.data.materials.append(bpy.data.materials.get(name) or _material(name, colour))
    skin.data.polygons.foreach_set("material_index", shape.dark.astype("int32"))
    for index, name in enumerate(MIXAMO_NAMES):
        skin.vertex_groups.new(name=name).add((shape.joints == index).nonzero()[0].tolist(), 1, "REPLACE")
    skin.parent = armature
    skin.modifiers.new("Armature", "ARMATURE").object = armature
    return armature


def _add_bones(context: bpy.types.Context, armature: bpy.types.Object, body: Body) -> None:
    """Bones can be made in Edit Mode only. The armature stays the active object."""
    if context.view_layer.objects.active and context.view_layer.objects.active.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    for selected in list(context.view_layer.objects.selected):
        selected.select_set(False)
    context.view_layer.objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    rest = t_pose()
    heads = body.positions(rest) + body.standing_root
    bones = [armature.data.edit_bones.new(name) for name in MIXAMO_NAMES]
    for bone, parent, head, tip in zip(bones, PARENTS, heads, rotate(rest, body.tips), strict=True):
        bone.head, bone.tail = head, head + tip
        bone.parent = bones[parent] if parent >= 0 else None
        bone.align_roll(Vector((0, 0, 1) if tip[1] < 0 else (0, -1, 0)))
    bpy.ops.object.mode_set(mode="OBJECT")


def _material(name: str, colour: tuple[float, ...]) -> bpy.types.Material:
    material = bpy.data.materials.new(name)
    material.diffuse_color, material.roughness = colour, 0.5
    for node in material.node_tree.nodes if material.node_tree else ():
        if node.type == "BSDF_PRINCIPLED":
            node.inputs[0].default_value = colour
    return material
