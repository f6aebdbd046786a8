"""Write baked keys into an action, and keep what the animator has done to its curves since the last bake.

To tell the two apart, the action holds a record of the keys as they were baked.
"""

import zlib
from collections.abc import Iterator

import bpy
import numpy as np

from kinefuse.app import Array
from kinefuse.app.baking import Keys
from kinefuse.app.curve_edits import merged

from . import actions

_RECORD = "_kinefuse_keys"  # Blender does not list a property whose name starts so
# All of a key, with each attribute's width. Those of width 0 are enums.
_ATTRIBUTES = {"co": 2, "handle_left": 2, "handle_right": 2, "back": 1, "amplitude": 1, "period": 1} | dict.fromkeys(
    ("interpolation", "easing", "handle_left_type", "handle_right_type", "type"), 0
)
Curves = dict[tuple[str, int], Array]  # under each one's path and index, its keys (keys, frame | value)


def has_record(action: bpy.types.Action) -> bool:
    """Whether its edits can be told from what was baked. The first release kept no record."""
    return _RECORD in action


def baked_paths(action: bpy.types.Action, owner: bpy.types.ID) -> set[str]:
    """The properties that the last bake keyed."""
    return {path for path, _ in _recorded(action, _name(owner))}


def is_edited(action: bpy.types.Action) -> bool:
    """Whether any curve is not as it was baked."""
    baked = [one for name in action.get(_RECORD, {}) for one in _recorded(action, name).items()]
    own = actions.curves(action)
    alike: dict[tuple[str, int], list[Array]] = {}  # two meshes may have shape keys of one name
    for address, keys in baked:
        alike.setdefault(address, []).append(keys)
    return len(own) != len(baked) or not all(
        any(_is_as_baked(curve, keys) for keys in alike.get((curve.data_path, curve.array_index), ()))
        and all(modifier.type == "CYCLES" for modifier in curve.modifiers)
        for curve in own
    )


def write(action: bpy.types.Action, owner: bpy.types.ID, contents: list[Keys], *, loop: bool) -> None:
    """Curves that the animator added or deleted stay so, and their changes to the others move with the new keys."""
    holder, baked = actions.holder_for(action, owner), _recorded(action, _name(owner))
    for keys in contents:
        for index, fresh in enumerate(_columns(keys.frames, keys.values)):
            curve, before = holder.fcurves.find(keys.path, index=index), baked.pop((keys.path, index), None)
            if curve is None and before is None:
                actions.set_keys(curve := actions.new_curve(holder, keys, index), *fresh.T)
            elif curve is None or before is None:
                continue
            elif _is_as_baked(curve, before):
                actions.set_keys(curve, *fresh.T)
            else:
                _merge(curve, before, fresh)
            if loop and not curve.modifiers:
                cycles = curve.modifiers.new("CYCLES")
                cycles.mode_before = cycles.mode_after = "REPEAT_OFFSET" if keys.path.endswith("location") else "REPEAT"
    for (path, index), before in baked.items():
        if (curve := holder.fcurves.find(path, index=index)) and _is_as_baked(curve, before):
            holder.fcurves.remove(curve)
    if _RECORD not in action:
        action[_RECORD] = {}
    action[_RECORD][_name(owner)] = [
        {"path": keys.path, "frames": keys.frames.astype(np.float32), "values": keys.values.astype(np.float32).ravel()}
        for keys in contents
    ]


def clear(action: bpy.types.Action) -> None:
    """Remove all curves, and their record."""
    for holder in actions.holders(action):
        holder.fcurves.clear()
    action.pop(_RECORD, None)


def _name(owner: bpy.types.ID) -> str:
    """A property's name is too short for some owners' own."""
    return f"shapes {zlib.crc32(owner.name.encode())}" if owner.id_type == "KEY" else "object"


def _columns(frames: Array, values: Array) -> Iterator[Array]:
    return (np.column_stack([frames, column]).astype(np.float32) for column in values.reshape(len(frames), -1).T)


def _recorded(action: bpy.types.Action, name: str) -> Curves:
    return {
        (one["path"], index): keys
        for one in action.get(_RECORD, {}).get(name, ())
        for index, keys in enumerate(_columns(np.array(one["frames"]), np.array(one["values"])))
    }


def _read(curve: bpy.types.FCurve, attribute: str) -> Array:
    width = _ATTRIBUTES[attribute]
    values = np.empty((len(curve.keyframe_points), width or 1), np.float32 if width else np.int32)
    curve.keyframe_points.foreach_get(attribute, values.ravel())
    return values


def _is_as_baked(curve: bpy.types.FCurve, baked: Array) -> bool:
    return np.array_equal(_read(curve, "co"), baked) and bool((_read(curve, "interpolation") == actions.LINEAR).all())


def _merge(curve: bpy.types.FCurve, baked: Array, fresh: Array) -> None:
    own = {attribute: _read(curve, attribute) for attribute in _ATTRIBUTES}
    result = merged(baked, own["co"], own["interpolation"][:, 0] == actions.LINEAR, fresh)
    for attribute in ("co", "handle_left", "handle_right"):
        own[attribute][result.kept, 1] += result.shifts
    keys = np.vstack([own["co"][result.kept], result.added])
    order = keys[:, 0].argsort(kind="stable")
    actions.set_keys(curve, *keys[order].T)
    for attribute, values in own.items():
        all_keys = _read(curve, attribute)
        all_keys[order.argsort()[: len(result.kept)]] = values[result.kept]
        curve.keyframe_points.foreach_set(attribute, all_keys.ravel())
    curve.update()
