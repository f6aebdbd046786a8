"""Give a rig the bone above its hips that root motion needs."""

import bpy
from mathutils import Matrix

from kinefuse.app import KinefuseError

from ..runtime import runtime
from .armature import retargeter_for
from .properties import style_of

NAME = "root"


def lacks_root(armature: bpy.types.Object) -> bool:
    """Cheap enough for a panel, since the answer is kept until the bones change."""
    parents = tuple((bone.name, bone.parent and bone.parent.name) for bone in armature.data.bones)
    key = armature.session_uid, parents, tuple(style_of(armature).bones.items())
    if not runtime.root_check or runtime.root_check[0] != key:
        try:
            runtime.root_check = key, retargeter_for(armature).root_bone is None
        except KinefuseError:
            runtime.root_check = key, False
    return runtime.root_check[1]


def add_root(context: bpy.types.Context, armature: bpy.types.Object) -> str:
    """At the armature's origin, above all its top bones. No pose changes. Gives the bone's name."""
    if armature.library or armature.data.library or armature.data.override_library:
        raise KinefuseError(f"{armature.name}'s bones are linked from another file. Add the root bone there.")
    retargeter = retargeter_for(armature)
    if retargeter.root_bone is not None:
        raise KinefuseError(
            f"{armature.name} has a root bone already: {armature.pose.bones[retargeter.root_bone].name}."
        )
    if not armature.visible_get():
        raise KinefuseError(f"{armature.name} is hidden, so its bones cannot be edited. Show it first.")
    objects = context.view_layer.objects
    active, mode = objects.active, objects.active.mode if objects.active else "OBJECT"
    if mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    bones = armature.data.edit_bones
    tops, root = [bone for bone in bones if not bone.parent], bones.new(NAME)
    root.tail.y, root.use_deform = retargeter.stature.leg_length / 3, False
    root.matrix = Matrix(retargeter.stature.rig_from_body.tolist()).to_4x4()
    for bone in tops:
        bone.parent = root
    name = str(root.name)
    bpy.ops.object.mode_set(mode="OBJECT")
    objects.active = active
    if mode != "OBJECT":
        bpy.ops.object.mode_set(mode=mode)
    return name
