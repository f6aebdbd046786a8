"""Show poses on an armature or an object, and give it its own pose back afterwards."""

from typing import Any

import bpy

from kinefuse.app import KinefuseError, Motion
from kinefuse.app.character import Channels, bone_channels, is_bodiless, prop_rotations, rotation_channel

from ..common.scenes import object_with
from ..face.shapes import FacePuppet
from .armature import eyes_of, read_pose, retargeter_for, write_pose
from .constraints import overriding
from .properties import style_of


class _Character:
    def __init__(self, armature: bpy.types.Object) -> None:
        bones = armature.pose.bones
        self._retargeter = retargeter_for(armature)
        self._eyes = eyes_of(armature, self._retargeter)
        self._pose, self._modes = read_pose(armature), [bone.rotation_mode for bone in bones]
        self._switches = {(bone, name): bones[bone][name] for bone, name in self._retargeter.switches}
        self._constraints = [
            (bone.name, one.name) for bone, one in overriding(armature, self._retargeter) if one.enabled
        ]

    def show(self, armature: bpy.types.Object, pose: Motion) -> None:
        bodiless = is_bodiless(pose)  # then the body goes on with whatever it plays
        for bone, name in () if bodiless else self._switches:
            armature.pose.bones[bone][name] = float(self._retargeter.switches[bone, name])
        self._enable_constraints(armature, enabled=bodiless)
        own = read_pose(armature) if bodiless else self._pose
        write_pose(armature, bone_channels(self._retargeter, self._eyes, pose, own, self._modes))

    def _enable_constraints(self, armature: bpy.types.Object, *, enabled: bool) -> None:
        for name, constraint in self._constraints:
            bone = armature.pose.bones.get(name)
            if (found := bone and bone.constraints.get(constraint)) and found.enabled != enabled:
                found.enabled = enabled

    def restore(self, armature: bpy.types.Object) -> None:
        self._enable_constraints(armature, enabled=True)
        if len(armature.pose.bones) == len(self._modes):
            for (bone, name), value in self._switches.items():
                armature.pose.bones[bone][name] = value
            write_pose(armature, self._pose)


class Puppet:
    """Holds at most one object."""

    def __init__(self, *, live: bool = True) -> None:
        self.problem: str | None = None  # why the character does not move
        self.rest: tuple[float, ...] = (1, 0, 0, 0)  # a prop's own rotation, relative to its parent
        self._uid: int | None = None
        self._setup: object = None
        self._character: _Character | None = None
        self._face = FacePuppet(live=live)
        self._own: dict[str, Any] = {}  # the object's properties that were overwritten

    def show(self, target: bpy.types.Object | None, pose: Motion | None, *, prop: bool = False) -> None:
        """Pose `target`. A `prop` turns as a whole, with the pose's hips. With no target or no pose, let go."""
        if target is None or pose is None or not (prop or (target.type == "ARMATURE" and not target.data.is_editmode)):
            self.release()
        elif prop:
            if self._take_hold(target, None):
                self.rest = tuple(target.matrix_basis.to_quaternion())
            if not is_bodiless(pose):
                self.move(target, dict([rotation_channel(target.rotation_mode, prop_rotations(pose[-1:], self.rest))]))
            self._face.show(target, pose)
        else:
            if self._take_hold(target, (target.pose.bones.keys(), style_of(target))):
                try:
                    self._character = _Character(target)
                except KinefuseError as error:
                    self.problem = str(error)
            pose = self._face.show(target, pose)
            if self._character:
                self._character.show(target, pose)

    def move(self, target: bpy.types.Object, channels: Channels) -> None:
        """Set an object's own properties, to the values of one frame."""
        self._take_hold(target, None)
        for name, (values,) in channels.items():
            self._own.setdefault(name, tuple(getattr(target, name)))
            setattr(target, name, values)

    def release(self) -> None:
        """Put the pose back."""
        if self._uid is not None and (target := object_with(self._uid)):
            for name, values in self._own.items():
                setattr(target, name, values)
            if self._character:
                self._character.restore(target)
        self._face.release()
        self._uid = self._setup = self._character = self.problem = None
        self._own, self.rest = {}, (1, 0, 0, 0)

    def _take_hold(self, target: bpy.types.Object, setup: object) -> bool:
        """Says whether the object, or how it is posed, is another than before."""
        if changed := (self._uid, self._setup) != (target.session_uid, setup):
            self.release()
            self._uid, self._setup = target.session_uid, setup
        return changed
