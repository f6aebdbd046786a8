"""Actions and their curves, which Blender reaches in one way before 4.4 and in another since."""

import bpy
import numpy as np

from kinefuse.app.baking import Keys, Order

_SLOTTED = bpy.app.version >= (4, 4)
_LINEAR = 1
_ORIGIN = "kinefuse"  # the action's property that says what it was baked from


def new_action(name: str, owner: bpy.types.ID, contents: list[Keys]) -> bpy.types.Action:
    """An action for `owner`, not yet assigned."""
    action = bpy.data.actions.new(name)
    if _SLOTTED:
        slot = action.slots.new(owner.id_type, owner.name)
        action.layers.new("Layer").strips.new(type="KEYFRAME").channelbags.new(slot)
    for keys in contents:
        _add_curves(action, keys)
    return action


def _holders(action: bpy.types.Action) -> list[bpy.types.bpy_struct]:
    if _SLOTTED:
        return [bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags]
    return [action]


def curves(action: bpy.types.Action) -> list[bpy.types.FCurve]:
    """All of an action's curves."""
    return [curve for holder in _holders(action) for curve in holder.fcurves]


def _add_curves(action: bpy.types.Action, keys: Keys) -> None:
    (holder,) = _holders(action)
    group = holder.groups.get(keys.group) or holder.groups.new(keys.group)
    for index, column in enumerate(keys.values.T):
        curve = holder.fcurves.new(keys.path, index=index)
        curve.group = group
        curve.keyframe_points.add(len(column))
        curve.keyframe_points.foreach_set("co", np.column_stack([keys.frames, column]).astype(np.float32).ravel())
        curve.keyframe_points.foreach_set("interpolation", np.full(len(column), _LINEAR, np.int32))
        curve.update()


def keyed_owners(action: bpy.types.Action) -> set[str]:
    """The paths of the bones, or whatever else, that an action has curves for."""
    return {curve.data_path.partition("]")[0] for curve in curves(action)}


def assign(owner: bpy.types.ID, action: bpy.types.Action | None, slot: str | None = None) -> None:
    """Make `owner` play `action`, with the slot that has this identifier, or its own name, or else any that fits."""
    animation = owner.animation_data or owner.animation_data_create()
    animation.action = action
    if _SLOTTED and action and (fitting := list(animation.action_suitable_slots)):
        animation.action_slot = max(fitting, key=lambda one: (one.identifier == slot, one.name_display == owner.name))


def part_for(shapes: bpy.types.Key, clip: bpy.types.Action) -> bpy.types.Action | None:
    """The action in which these shape keys have their part of a clip."""
    return clip if _SLOTTED and f"KE{shapes.name}" in clip.slots else None


def slot_of(owner: bpy.types.ID) -> str | None:
    """The identifier of the slot that `owner` plays."""
    slot = owner.animation_data.action_slot if _SLOTTED and owner.animation_data else None
    return slot and slot.identifier


def add_strip(owner: bpy.types.Object, action: bpy.types.Action) -> bpy.types.NlaStrip:
    """Have `owner` play `action` as a strip, on a new top track."""
    track = (owner.animation_data or owner.animation_data_create()).nla_tracks.new()
    track.name = action.name
    strip = track.strips.new(action.name, int(action.frame_range[0]), action)
    if _SLOTTED:
        strip.action_slot = action.slots[0]
    return strip


def order_of(action: bpy.types.Action | None) -> Order | None:
    """What an action was baked from, if kinefuse baked it."""
    text = action.get(_ORIGIN) if action else None
    return Order.from_json(text) if isinstance(text, str) else None


def store_order(action: bpy.types.Action, order: Order) -> None:
    """The inverse of `order_of`."""
    action[_ORIGIN] = order.to_json()
