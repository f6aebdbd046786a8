"""Show a take on its character at the playhead, with no keys."""

import math

import bpy

from kinefuse.app import Motion
from kinefuse.app.takes import pose_at

from ..character.puppet import Puppet
from ..common.paths import resolve
from ..common.scenes import is_prop, scene_fps
from .properties import KinefuseTake


def take_time(scene: bpy.types.Scene, take: KinefuseTake) -> float:
    """The take's time at the playhead. A clip plays from the frame at which it is baked."""
    return take.start + (scene.frame_current - take.first_frame()) / scene_fps(scene)


def motion_key(take: KinefuseTake) -> object:
    """The same for all clips that are cut from one motion."""
    order = take.order()
    return resolve(take.path), order.animation, order.repairs


class Player:
    """Plays the list's chosen take, for as long as that is the one it was given."""

    def __init__(self) -> None:
        self.puppet = Puppet(live=False)
        self.playing: tuple[object, Motion] | None = None

    def target(self, scene: bpy.types.Scene) -> bpy.types.Object | None:
        """The object that it holds."""
        take = scene.kinefuse.take
        if not (self.playing and take and motion_key(take) == self.playing[0]):
            return None
        return take.target or scene.kinefuse.performer.armature

    def show(self, scene: bpy.types.Scene) -> None:
        """Pose the character for the scene's frame."""
        if not (self.playing and (target := self.target(scene))):
            self.stop()
            return
        take = scene.kinefuse.take
        pose = pose_at(self.playing[1], min(take_time(scene, take), take.end or math.inf), mirror=take.mirror)
        self.puppet.show(target, pose, prop=is_prop(target))

    def stop(self) -> None:
        """Put the pose back."""
        self.playing = None
        self.puppet.release()
