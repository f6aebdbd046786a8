"""A character's shape keys: find them, show a face on them, and key them."""

import time
from collections.abc import Mapping
from dataclasses import replace

import bpy

from kinefuse.app import KinefuseError, Motion
from kinefuse.app.baking import Keys
from kinefuse.app.face import Expression, Eyes, FaceEdit, FaceStyle, FaceTarget, Meshes, ShapeKey, channel_of

from ..character.parts import parts_of
from ..common import actions, curve_edits
from ..common.layers import play
from ..common.paths import resolve
from .properties import face_style_of
from .vrm import kept_binds

LOOK_AGAIN = 1.0  # s between searches of the scene for a live character's meshes


def _blocks(scene: bpy.types.Scene, character: bpy.types.Object) -> list[bpy.types.Key]:
    """The shape keys of all that it wears, or of itself if it is a mesh."""
    worn = [character]
    if character.type == "ARMATURE":
        parts = parts_of(scene, character)
        worn = [*parts.objects, *(scene.objects[name] for name in parts.hidden)]
    found = (one.data.shape_keys for one in worn if one.type == "MESH")
    return list(dict.fromkeys(shapes for shapes in found if shapes and shapes.use_relative and not shapes.library))


def meshes_of(scene: bpy.types.Scene, character: bpy.types.Object) -> Meshes:
    """The shape keys that can be moved. One that has a driver cannot."""
    meshes = {}
    for shapes in _blocks(scene, character):
        driven = {one.data_path for one in shapes.animation_data.drivers} if shapes.animation_data else set()
        paths = {one.name: one.path_from_id("value") for one in shapes.key_blocks[1:]}
        binds = kept_binds(shapes)
        meshes[shapes.name] = {
            name: ShapeKey(path, binds.get(name, {})) for name, path in paths.items() if path not in driven
        }
    return meshes


def channels_of(scene: bpy.types.Scene, character: bpy.types.Object) -> dict[str, str]:
    """What each of them follows by itself; empty for one that is not recognised."""
    meshes = meshes_of(scene, character).values()
    return {name: channel_of(name, one.binds) for shape_keys in meshes for name, one in shape_keys.items()}


def face_target(character: bpy.types.Object, edit: FaceEdit, eyes: Eyes | None = None) -> FaceTarget:
    """Refuses a face file that is missing, before the take is solved."""
    if edit.log and not resolve(edit.log).is_file():
        raise KinefuseError(f"There is no {resolve(edit.log)}. Pick the CSV file of a Live Link Face take.")
    log = str(resolve(edit.log)) if edit.log else ""
    return FaceTarget(meshes_of(bpy.context.scene, character), face_style_of(character), eyes, log)


def key_shapes(
    scene: bpy.types.Scene,
    character: bpy.types.Object,
    clip: bpy.types.Action,
    contents: Mapping[str, list[Keys]],
    *,
    nla: bool,
) -> None:
    """Add each mesh's part to a clip, and play it. A mesh that has none no longer plays an earlier clip's."""
    for shapes in _blocks(scene, character):
        earlier = shapes.animation_data and shapes.animation_data.action
        if shapes.name not in contents and not (earlier and actions.is_baked_part(earlier)):
            continue
        if earlier and not earlier.library:
            earlier.use_fake_user = True  # or Blender would drop it at the next save
        if earlier and actions.is_baked_part(earlier):
            keyed = {curve.data_path for curve in actions.curves(earlier)}
            for block in (one for one in shapes.key_blocks if one.path_from_id("value") in keyed):
                block.value = 0  # or it would keep the last value that was played
        if shapes.name in contents:
            part = actions.part_for(shapes, clip) or actions.new_part(clip, shapes)
            curve_edits.write(part, shapes, contents[shapes.name], loop=clip.use_cyclic)
            play(shapes, part, nla=nla)
        else:
            actions.assign(shapes, None)


class FacePuppet:
    """Shows faces on one character's shape keys, and gives them their own values back afterwards."""

    def __init__(self, *, live: bool) -> None:
        """Only a `live` face is smoothed here. A take's comes smoothed."""
        self._live = live
        self._setup: tuple[int, FaceStyle] | None = None
        self._meshes: Meshes = {}
        self._expression, self._looked = Expression({}, FaceStyle()), 0.0
        self._own: dict[tuple[str, str], float] = {}

    def show(self, character: bpy.types.Object, pose: Motion) -> Motion:
        """Gives the pose as its eyes are to show it."""
        if not pose.channels:
            self.release()
            return pose
        self._take_hold(character, style := face_style_of(character))
        if self._live:
            pose = self._expression.eased(pose)
        for name, weights in self._expression.weights(pose.channels).items():
            for key, values in weights.items():
                if block := _block(name, key):
                    self._own.setdefault((name, key), block.value)
                    block.value = values[-1]
        return pose if style.eyes else replace(pose, channels={})

    def _take_hold(self, character: bpy.types.Object, style: FaceStyle) -> None:
        setup = character.session_uid, style
        if setup == self._setup and time.monotonic() - self._looked < LOOK_AGAIN:
            return
        meshes, self._looked = meshes_of(bpy.context.scene, character), time.monotonic()
        if (setup, meshes) != (self._setup, self._meshes):
            self.release()
            self._setup, self._meshes, self._expression = setup, meshes, Expression(meshes, style)

    def release(self) -> None:
        """Put the values back."""
        for (name, key), value in self._own.items():
            if block := _block(name, key):
                block.value = value
        self._setup, self._own = None, {}


def _block(name: str, key: str) -> bpy.types.ShapeKey | None:
    shapes = bpy.data.shape_keys.get((name, None))
    return shapes and shapes.key_blocks.get(key)
