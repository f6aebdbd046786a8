"""Characters and props: poses as Blender's properties hold them, bone maps, and the mannequin's shape."""

from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body import hand
from kinefuse.body.editing import arms_apart
from kinefuse.body.face import ANGLES
from kinefuse.body.figure import figure
from kinefuse.body.motion import Motion
from kinefuse.body.names import MIXAMO_NAMES
from kinefuse.body.skeleton import PARENTS, Body, t_pose
from kinefuse.errors import KinefuseError
from kinefuse.geometry.curves import euler_curve, quaternion_curve, to_euler
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import Y, from_quaternion, length, rotate, to_quaternion, unit
from kinefuse.posing.face_and_fingers import is_bodiless, standing, with_face
from kinefuse.retarget.eyes import Eyes
from kinefuse.retarget.fingers import PRESETS as FINGERS
from kinefuse.retarget.humanoid import OPTIONAL, REQUIRED, find_bones, mirrored, read_map, write_map
from kinefuse.retarget.retargeter import Retargeter, RigMotion, Style
from kinefuse.retarget.rig import Rig

Channels = dict[str, Array]  # the values of each of Blender's properties: a row for each bone, or for each frame


def rotation_channel(mode: str, rotations: Array, *, curve: bool = True) -> tuple[str, Array]:
    """The property that a bone in this rotation mode obeys, and its values for `rotations` (frames, 3, 3)."""
    if mode == "QUATERNION":
        return "rotation_quaternion", quaternion_curve(rotations)
    if mode == "AXIS_ANGLE":
        quaternions = quaternion_curve(rotations)
        sine = length(quaternions[:, 1:])[:, None]
        axis = np.where(sine > 1e-9, unit(quaternions[:, 1:]), Y)
        return "rotation_axis_angle", np.hstack([2 * np.arctan2(sine, quaternions[:, :1]), axis])
    return "rotation_euler", (euler_curve if curve else to_euler)(rotations, mode)


def acting(retargeter: Retargeter, posed: RigMotion, motion: Motion, eyes: RigMotion | None) -> RigMotion:
    """A rig's poses for `motion`, with its `eyes`. Of a face or fingers alone, only the bones that those move."""
    places = np.arange(len(posed.bones))
    if is_bodiless(motion):
        probe = standing(motion.body, np.arange(2.0))
        if motion.channels:
            probe = with_face(probe, dict.fromkeys(ANGLES, np.array([0, 0.5])))
        if motion.hands is not None:
            probe = replace(probe, hands=hand.bent(np.arange(2)[:, None, None] * np.ones((2, len(hand.BONES)))))
        places = np.flatnonzero(np.ptp(retargeter.apply(probe).rotations, axis=0).max((1, 2)) > 1e-6)
    parts = [RigMotion(tuple(posed.bones[at] for at in places), posed.rotations[:, places], posed.locations[:, places])]
    if eyes and set(eyes.bones).isdisjoint(posed.bones):
        parts.append(eyes)
    return RigMotion(
        tuple(bone for part in parts for bone in part.bones),
        np.concatenate([part.rotations for part in parts], 1),
        np.concatenate([part.locations for part in parts], 1),
    )


def bone_channels(retargeter: Retargeter, eyes: Eyes, pose: Motion, own: Channels, modes: list[str]) -> Channels:
    """An armature in the last frame of `pose`. Other bones keep their `own` values, and `modes` are all bones'."""
    motion = retargeter.apply(arms_apart(pose, retargeter.style.arm_spacing))
    motion = acting(retargeter, motion, pose, eyes.apply(pose.channels))
    bones = np.array(motion.bones, int)
    changed = {name: own[name].copy() for name in ("location", "rotation_quaternion")}
    changed["location"][bones] = motion.locations[-1]
    changed["rotation_quaternion"][bones] = to_quaternion(motion.rotations[-1])
    for mode in set(modes) - {"QUATERNION"}:
        places = [place for place, bone in enumerate(motion.bones) if modes[bone] == mode]
        name, values = rotation_channel(mode, motion.rotations[-1, places], curve=False)
        changed.setdefault(name, own[name].copy())[bones[places]] = values
    return changed


def prop_rotations(motion: Motion, rest: tuple[float, ...]) -> Array:
    """A prop turns as a whole with the hips, from its own rotation, the quaternion `rest`."""
    return motion.rotations[:, 0] @ from_quaternion(np.array(rest, float))


def body_channels(poses: Pose, mode: str, metres: float) -> Channels:
    """An object that follows a rigid body's `poses` (frames,), in a scene with `metres` to its unit."""
    name, turns = rotation_channel(mode, poses.rotation)
    return {"location": poses.position / metres, name: turns}


def check_rig(rig: Rig, style: Style) -> tuple[str, bool]:
    """How the rig is driven or why it cannot be, and whether it can."""
    try:
        if Retargeter(rig, style).switches:
            return "Rigify: its controls are driven.", True
    except KinefuseError as error:
        return str(error), False
    return "The map is whole." if style.bones else "All bones were found.", True


class Mannequin:
    """The built-in character, in a T-pose and with Mixamo's bone names."""

    def __init__(self) -> None:
        body, rest = Body(), t_pose()
        self.bones, self.parents = MIXAMO_NAMES, PARENTS
        self.heads = body.positions(rest) + body.standing_root
        self.tails = self.heads + rotate(rest, body.tips)
        self.skin = figure(body)
