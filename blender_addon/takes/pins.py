"""Where the objects are to which a clip's hands are pinned."""

from collections.abc import Iterable

import bpy
import numpy as np

from kinefuse.app import Array, KinefuseError
from kinefuse.app.baking import Order, Pin

from ..character.parts import holder_of
from ..common.probe import frames_of


def read_pins(scene: bpy.types.Scene, armature: bpy.types.Object, order: Order) -> dict[str, Pin]:
    """An object's way is followed to the scene's last frame, or to its own last key."""
    pins = {}
    for hand, name in order.pins.items():
        if not (pinned := bpy.data.objects.get(name)):
            raise KinefuseError(f"There is no object called {name!r} for the {hand.replace('_', ' ')}. Pick another.")
        if bone := holder_of(pinned, armature, set()):
            pins[hand] = Pin(
                _path(scene, armature, pinned, [scene.frame_current], "REST"), armature.pose.bones.find(bone)
            )
        else:
            action = pinned.animation_data and pinned.animation_data.action
            last = max(scene.frame_end, order.first_frame, int(action.frame_range[1]) if action else 0)
            pins[hand] = Pin(_path(scene, armature, pinned, range(order.first_frame, last + 1), "POSE"))
    return pins


def _path(
    scene: bpy.types.Scene, armature: bpy.types.Object, pinned: bpy.types.Object, frames: Iterable[int], position: str
) -> Array:
    """(frames, 3) in the armature's space."""
    return np.array(
        [
            armature.evaluated_get(graph).matrix_world.inverted_safe()
            @ pinned.evaluated_get(graph).matrix_world.translation
            for graph in frames_of(scene, [armature, pinned], frames, position)
        ]
    )
