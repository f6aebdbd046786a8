"""Read what baking needs of an armature or a prop, and write the keys that come back."""

import json
import re
import zlib
from dataclasses import replace

import bpy

from kinefuse.app import KinefuseError
from kinefuse.app.baking import Baked, Baker, KeyedBone, Order

from ..character.armature import eyes_of, retargeter_for
from ..common import actions
from ..common.layers import played_by
from ..common.scenes import is_prop, metres, reach_frame
from ..face.shapes import face_target, key_shapes
from . import footsteps


def skeleton_id(armature: bpy.types.Object) -> int:
    """The same for all armatures with the same bones."""
    return zlib.crc32(json.dumps(sorted(armature.pose.bones.keys())).encode())


def clips_of(armature: bpy.types.Object) -> tuple[list[bpy.types.Action], list[bpy.types.Action]]:
    """The actions that were baked for this rig, and apart from them the earlier attempts at the same clips."""
    own, playing = skeleton_id(armature), played_by(armature)
    attempts: dict[object, list[bpy.types.Action]] = {}
    for action in bpy.data.actions:  # in the order of their names, in which Blender numbers them
        if (order := actions.order_of(action)) and (order.skeleton == own or action == playing):
            attempts.setdefault((re.sub(r"\.\d{3}$", "", action.name), order.clip), []).append(action)
    clips = [playing if playing in alike else alike[-1] for alike in attempts.values()]
    return clips, [action for alike in attempts.values() for action in alike if action not in clips]


def baker_for(target: bpy.types.Object, order: Order) -> Baker:
    """Refuses a target that cannot be baked on."""
    require_editable(target)
    if is_prop(target):
        return Baker(order, target.rotation_mode, face=face_target(target, order.face))
    bones = [
        KeyedBone(bone.name, bone.path_from_id(), bone.rotation_mode, bone.bone.use_connect)
        for bone in target.pose.bones
    ]
    scale = max(target.matrix_world.median_scale * metres(bpy.context.scene), 1e-9)
    retargeter = retargeter_for(target)
    face = face_target(target, order.face, eyes_of(target, retargeter))
    return Baker(replace(order, skeleton=skeleton_id(target)), target.rotation_mode, retargeter, bones, scale, face)


def require_editable(target: bpy.types.Object) -> None:
    """Refuse an object that cannot take a new action."""
    if target.library or (target.animation_data and target.animation_data.use_tweak_mode):
        raise KinefuseError(
            f"{target.name} cannot take a new action. Make a library override of it, or leave the NLA's tweak mode."
        )


def write(scene: bpy.types.Scene, target: bpy.types.Object, baked: Baked) -> bpy.types.Action:
    """Give `target` a new action, or a strip of one. Any action that it had is kept."""
    require_editable(target)
    order = baked.order
    action = actions.new_action(order.name, target, baked.keys)
    action.use_fake_user = True
    actions.store_order(action, order)
    footsteps.mark(action, baked.footing)
    for frame, name in baked.markers:
        action.pose_markers.new(name).frame = frame
    key_shapes(scene, target, action, baked.shapes, nla=order.nla)
    if order.recipe.loop:
        action.use_frame_range = action.use_cyclic = True
        action.frame_start, action.frame_end = order.first_frame, baked.last_frame

    replaced = target.animation_data and target.animation_data.action
    if replaced and not replaced.library:
        replaced.use_fake_user = True  # or Blender would drop it at the next save
    if order.nla:
        actions.add_strip(target, action)
        target.animation_data.action = None  # it would play over the strip
    else:
        actions.assign(target, action)
    reach_frame(scene, baked.last_frame)
    return action
