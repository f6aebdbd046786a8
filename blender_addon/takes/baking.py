"""Read what baking needs of an armature or a prop, and write the keys that come back."""

import json
import zlib
from dataclasses import replace

import bpy

from kinefuse.app import KinefuseError
from kinefuse.app.baking import Baked, Baker, KeyedBone, Order

from ..character.armature import eyes_of, retargeter_for
from ..character.constraints import switches_of
from ..character.skin import read_skin
from ..common import actions, curve_edits
from ..common.layers import clip_layers, play, played_by
from ..common.scenes import is_prop, metres, reach_frame
from ..face.shapes import face_target, key_shapes
from . import footsteps
from .pins import read_pins


def skeleton_id(armature: bpy.types.Object) -> int:
    """The same for all armatures with the same bones."""
    return zlib.crc32(json.dumps(sorted(armature.pose.bones.keys())).encode())


def action_of(armature: bpy.types.Object) -> bpy.types.Action:
    """Refuses an armature that plays none."""
    if action := played_by(armature):
        return action
    raise KinefuseError(f"{armature.name} has no action. Bake a take, or assign one, first.")


def clips_of(armature: bpy.types.Object) -> tuple[list[bpy.types.Action], list[bpy.types.Action]]:
    """The actions that were baked for this rig, and apart from them the earlier attempts at the same clips."""
    own, playing = skeleton_id(armature), played_by(armature)
    attempts: dict[object, list[bpy.types.Action]] = {}
    for action in bpy.data.actions:  # in the order of their names, in which Blender numbers them
        if (order := actions.order_of(action)) and (order.skeleton == own or action == playing):
            attempts.setdefault((actions.unnumbered(action.name), order.clip), []).append(action)
    clips = [playing if playing in alike else alike[-1] for alike in attempts.values()]
    return clips, [action for alike in attempts.values() for action in alike if action not in clips]


def baker_for(target: bpy.types.Object, order: Order, revised: bpy.types.Action | None = None) -> Baker:
    """Refuses a target that cannot be baked on. Constraints added since the `revised` action was baked are edits."""
    require_editable(target)
    scene, order = bpy.context.scene, replace(order, target=target.name)
    if is_prop(target):
        return Baker(order, target.rotation_mode, face=face_target(target, order.face))
    bones = [
        KeyedBone(bone.name, bone.path_from_id(), bone.rotation_mode, bone.bone.use_connect)
        for bone in target.pose.bones
    ]
    retargeter = retargeter_for(target)
    switches, warnings = switches_of(target, retargeter, curve_edits.baked_paths(revised, target) if revised else None)
    return Baker(
        replace(order, skeleton=skeleton_id(target)),
        target.rotation_mode,
        retargeter,
        bones,
        max(target.matrix_world.median_scale * metres(scene), 1e-9),
        face_target(target, order.face, eyes_of(target, retargeter)),
        read_skin(scene, target),
        read_pins(scene, target, order),
        switches,
        warnings,
    )


def require_editable(target: bpy.types.Object) -> None:
    """Refuse an object that cannot take a new action."""
    if target.library or (target.animation_data and target.animation_data.use_tweak_mode):
        raise KinefuseError(
            f"{target.name} cannot take a new action. Make a library override of it, or leave the NLA's tweak mode."
        )


def can_revise(action: bpy.types.Action) -> bool:
    """Whether a bake can go into this action, and tell the animator's edits from its own keys."""
    return not action.library and curve_edits.has_record(action)


def is_edited(action: bpy.types.Action) -> bool:
    """Whether the animator has changed its curves or markers, or ever its contacts."""
    order = actions.order_of(action)
    return bool(order and order.recipe.footing) or footsteps.is_edited(action) or curve_edits.is_edited(action)


def write(
    scene: bpy.types.Scene, target: bpy.types.Object, baked: Baked, earlier: bpy.types.Action | None = None
) -> bpy.types.Action:
    """Have `target` play a new action, or the `earlier` one of the same clip. Any other that it had is kept."""
    require_editable(target)
    order, before = baked.order, actions.order_of(earlier)
    action = earlier or actions.new_action(order.name, target, [])
    revised, old_range = bool(before and before.lines_up_with(order)), tuple(action.frame_range)
    if not revised:
        curve_edits.clear(action)
        action.use_frame_range = action.use_cyclic = order.recipe.loop
        if order.recipe.loop:
            action.frame_start, action.frame_end = order.first_frame, baked.last_frame
    action.use_fake_user = True
    actions.store_order(action, order)
    curve_edits.write(action, target, baked.keys, loop=order.recipe.loop)
    footsteps.write(action, baked, keep_others=revised)
    key_shapes(scene, target, action, baked.shapes, nla=order.nla)
    for strip in (layer.strip for layer in clip_layers(target) if layer.action == action and layer.strip):
        if not revised and (strip.action_frame_start, strip.action_frame_end) == old_range:
            strip.action_frame_start, strip.action_frame_end = action.frame_range
    play(target, action, nla=order.nla)
    reach_frame(scene, baked.last_frame)
    return action
