"""Evaluate objects at any frame, as the viewport would, without moving the user's playhead or changing their pose."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy


def set_for_now(undo: ExitStack, owner: Any, **values: object) -> None:
    """Set properties until `undo` is closed."""
    for name, value in values.items():
        if getattr(owner, name) != value:
            undo.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)


@contextmanager
def scratch_scene(like: bpy.types.Scene) -> Iterator[bpy.types.Scene]:
    """An empty scene with the same rate and unit."""
    scene = bpy.data.scenes.new("kinefuse")
    try:
        scene.render.fps, scene.render.fps_base = like.render.fps, like.render.fps_base
        scene.unit_settings.scale_length = like.unit_settings.scale_length
        yield scene
    finally:
        bpy.data.scenes.remove(scene)


def frames_of(
    like: bpy.types.Scene, objects: Iterable[bpy.types.Object], frames: Iterable[float], position: str = "POSE"
) -> Iterator[Any]:
    """A dependency graph for each frame in turn. It holds `objects` and all that they depend on."""
    with scratch_scene(like) as scene, ExitStack() as undo:
        for one in dict.fromkeys(objects):
            scene.collection.objects.link(one)
            set_for_now(undo, one, hide_viewport=False)
            if one.type == "ARMATURE":
                set_for_now(undo, one.data, pose_position=position)
        for frame in frames:
            scene.frame_set(int(frame // 1), subframe=frame % 1)
            yield scene.view_layers[0].depsgraph
