"""Gather all that a job needs for a clip's motion. What only Blender can read is read here."""

from dataclasses import replace

import bpy

from kinefuse.app import KinefuseError
from kinefuse.app.baking import Order
from kinefuse.app.takes import SCENE_SUFFIXES, Request

from ..common.paths import resolve
from . import animations


def request_for(scene: bpy.types.Scene, order: Order, *, again: bool = False) -> Request:
    """With the takes that its repairs draw on."""
    repairs = []
    for repair in order.repairs:
        other = scene.kinefuse.takes.get(repair.other)
        if repair.other and not other:
            raise KinefuseError(f"A repair draws on {repair.other}, which the list lacks. Pick another take for it.")
        repairs.append((repair, _unrepaired(scene, other.order()) if repair.other else None))
    return replace(_unrepaired(scene, order), again=again, repairs=tuple(repairs))


def _unrepaired(scene: bpy.types.Scene, order: Order) -> Request:
    path, clip = resolve(order.take), None
    if path.suffix.lower() in SCENE_SUFFIXES:
        clip = animations.read(path, order.animation)
    elif path.suffix.lower() == ".blend":
        armature, action = bpy.data.objects.get(order.source), bpy.data.actions.get(order.animation)
        if not (armature and armature.type == "ARMATURE" and action):
            raise KinefuseError(
                f"The open file lacks the armature or the action of {order.name}. Append them, and add that action."
            )
        clip = animations.played(scene, armature, action)
    return replace(scene.kinefuse.request(path), clip=clip, recentre=order.recipe.recentre)
