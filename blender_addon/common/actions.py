"""Actions and their curves, which Blender reaches in one way before 4.4 and in another since."""

import re

import bpy
import numpy as np

from kinefuse.app import Array
from kinefuse.app.baking import Keys, Order

_SLOTTED = bpy.app.version >= (4, 4)
LINEAR = 1  # the number of that interpolation
_ORIGIN = "kinefuse"  # the action's property that says what it was baked from
_CLIP, _SHAPES = "kinefuse_clip", "kinefuse_shapes"  # those of a second action: whose part of which clip it is


def new_action(name: str, owner: bpy.types.ID, contents: list[Keys]) -> bpy.types.Action:
    """An action for `owner`, not yet assigned."""
    action = bpy.data.actions.new(name)
    if _SLOTTED:
        action.layers.new("Layer").strips.new(type="KEYFRAME")
    holder = holder_for(action, owner)
    for keys in contents:
        for index, column in enumerate(keys.values.T):
            set_keys(new_curve(holder, keys, index), keys.frames, column)
    return action


def new_part(clip: bpy.types.Action, shapes: bpy.types.Key) -> bpy.types.Action:
    """The action in which to key shape keys along with a clip: the clip itself, or before 4.4 a second one."""
    if _SLOTTED:
        return clip
    part = new_action(f"{clip.name} {shapes.name}", shapes, [])
    part.id_root, part.use_fake_user = shapes.id_type, True
    part[_CLIP], part[_SHAPES] = clip, shapes.name
    return part


def holder_for(action: bpy.types.Action, owner: bpy.types.ID) -> bpy.types.bpy_struct:
    """What holds an owner's curves in an action that kinefuse made. An object's is the first."""
    if not _SLOTTED:
        return action
    slot = action.slots.get(f"KE{owner.name}") if owner.id_type == "KEY" else next(iter(action.slots), None)
    return action.layers[0].strips[0].channelbag(slot or action.slots.new(owner.id_type, owner.name), ensure=True)


def holders(action: bpy.types.Action) -> list[bpy.types.bpy_struct]:
    """All that hold its curves."""
    if _SLOTTED:
        return [bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags]
    return [action]


def curves(action: bpy.types.Action) -> list[bpy.types.FCurve]:
    """All of an action's curves."""
    return [curve for holder in holders(action) for curve in holder.fcurves]


def new_curve(holder: bpy.types.bpy_struct, keys: Keys, index: int) -> bpy.types.FCurve:
    """An empty curve for one component of `keys`."""
    curve = holder.fcurves.new(keys.path, index=index)
    curve.group = holder.groups.get(keys.group) or holder.groups.new(keys.group)
    return curve


def set_keys(curve: bpy.types.FCurve, frames: Array, values: Array) -> None:
    """Replace a curve's keys by these, joined by straight lines."""
    curve.keyframe_points.clear()
    curve.keyframe_points.add(len(frames))
    curve.keyframe_points.foreach_set("co", np.column_stack([frames, values]).astype(np.float32).ravel())
    curve.keyframe_points.foreach_set("interpolation", np.full(len(frames), LINEAR, np.int32))
    curve.update()


def keyed_owners(action: bpy.types.Action) -> set[str]:
    """The paths of the bones, or whatever else, that an action has curves for."""
    paths = (curve.data_path for curve in curves(action))
    return {path.partition("]")[0] for path in paths if not path.startswith("key_blocks")}


def assign(owner: bpy.types.ID, action: bpy.types.Action | None, slot: str | None = None) -> None:
    """Make `owner` play `action`, with the slot that has this identifier, or its own name, or else any that fits."""
    animation = owner.animation_data or owner.animation_data_create()
    animation.action = action
    if _SLOTTED and action and (fitting := list(animation.action_suitable_slots)):
        animation.action_slot = max(fitting, key=lambda one: (one.identifier == slot, one.name_display == owner.name))


def part_for(shapes: bpy.types.Key, clip: bpy.types.Action) -> bpy.types.Action | None:
    """The action in which these shape keys have their part of a clip."""
    if _SLOTTED and f"KE{shapes.name}" in clip.slots:
        return clip
    return next((one for one in bpy.data.actions if (one.get(_CLIP), one.get(_SHAPES)) == (clip, shapes.name)), None)


def is_baked_part(action: bpy.types.Action) -> bool:
    """Whether kinefuse baked an action that shape keys play."""
    return _ORIGIN in action or _CLIP in action


def slot_of(owner: bpy.types.ID) -> str | None:
    """The identifier of the slot that `owner` plays."""
    slot = owner.animation_data.action_slot if _SLOTTED and owner.animation_data else None
    return slot and slot.identifier


def add_strip(owner: bpy.types.ID, action: bpy.types.Action) -> bpy.types.NlaStrip:
    """Have `owner` play `action` as a strip, on a new top track."""
    track = (owner.animation_data or owner.animation_data_create()).nla_tracks.new()
    track.name = action.name
    strip = track.strips.new(action.name, int(action.frame_range[0]), action)
    if _SLOTTED:
        strip.action_slot = action.slots.get(f"KE{owner.name}" if owner.id_type == "KEY" else "") or action.slots[0]
    return strip


def unnumbered(name: str) -> str:
    """Without the number that Blender adds to a name that is taken."""
    return re.sub(r"\.\d{3}$", "", name)


def order_of(action: bpy.types.Action | None) -> Order | None:
    """What an action was baked from, if kinefuse baked it."""
    text = action.get(_ORIGIN) if action else None
    return Order.from_json(text) if isinstance(text, str) else None


def store_order(action: bpy.types.Action, order: Order) -> None:
    """The inverse of `order_of`."""
    action[_ORIGIN] = order.to_json()
