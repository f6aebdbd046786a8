"""Between a Blender armature and the core's arrays."""

import bpy
import numpy as np

from kinefuse.app import Array, KinefuseError
from kinefuse.app.character import Channels, Eyes, Retargeter, Rig
from kinefuse.app.export import GameSkeleton, game_skeleton

from .properties import style_of

_WIDTHS = {"location": 3, "rotation_quaternion": 4, "rotation_euler": 3, "rotation_axis_angle": 4}
ARMATURE_ARGUMENT = "The armature's object name; if empty, the scene's character"


def find_armature(context: bpy.types.Context, name: str = "") -> bpy.types.Object:
    """The armature called `name`, or with no name the scene's character."""
    found = bpy.data.objects.get(name) if name else context.scene.kinefuse.performer.armature
    if found is None:
        cause = f"There is no object called {name!r}" if name else "No character is chosen"
        raise KinefuseError(f"{cause}. Pick an armature under Character, or add the mannequin.")
    if found.type != "ARMATURE":
        raise KinefuseError(f"{found.name} is not an armature. Pick the armature that moves it.")
    if found.data.is_editmode:
        found.update_from_editmode()
    return found


def matrices(collection: bpy.types.bpy_prop_collection, attribute: str) -> Array:
    """One 4×4 matrix for each item."""
    flat = np.empty(len(collection) * 16, np.float32)
    collection.foreach_get(attribute, flat)
    return flat.reshape(-1, 4, 4).swapaxes(1, 2).astype(float)


def read_rig(armature: bpy.types.Object) -> Rig:
    """The rest pose, with bones in the order of `armature.pose.bones`."""
    names = tuple(armature.pose.bones.keys())
    index = {name: bone for bone, name in enumerate(names)}
    bones = [armature.data.bones[name] for name in names]
    rest = np.array([bone.matrix_local for bone in bones]).reshape(-1, 4, 4)
    parents = tuple(index[bone.parent.name] if bone.parent else -1 for bone in bones)
    hinged = frozenset(number for number, bone in enumerate(bones) if not bone.use_inherit_rotation)
    shifted = frozenset(number for number, bone in enumerate(bones) if not bone.use_local_location)
    up, height = np.array(armature.matrix_world)[2, :3], armature.matrix_world[2][3]
    floor = -height / max(float(np.linalg.norm(up)), 1e-12)
    return Rig(armature.name, names, parents, rest[:, :3, 3], rest[:, :3, :3], up, hinged, shifted, floor)


def skeleton_of(armature: bpy.types.Object) -> tuple[GameSkeleton, Array, Array]:
    """The bones that are exported, with their rest matrices and lengths in the armature's space."""
    bones = [bone.bone for bone in armature.pose.bones]
    skeleton = game_skeleton(read_rig(armature), {index for index, bone in enumerate(bones) if bone.use_deform})
    rest = skeleton.gathered(np.array([bone.matrix_local for bone in bones]))
    return skeleton, rest, np.array([bones[max(source, 0)].length for source in skeleton.sources])


def retargeter_for(armature: bpy.types.Object) -> Retargeter:
    """Refuses a rig that is no humanoid. Of Rigify's switches, it keeps those that the rig still has."""
    retargeter, bones = Retargeter(read_rig(armature), style_of(armature)), armature.pose.bones
    retargeter.switches = {key: value for key, value in retargeter.switches.items() if key[1] in bones[key[0]]}
    return retargeter


def eyes_of(armature: bpy.types.Object, retargeter: Retargeter) -> Eyes:
    """Its eye bones, if it has any."""
    return Eyes(read_rig(armature), retargeter.stature.rig_from_body)


def read_pose(armature: bpy.types.Object) -> Channels:
    """Every bone's location and rotation."""
    bones = armature.pose.bones
    pose = {name: np.empty((len(bones), width), np.float32) for name, width in _WIDTHS.items()}
    for name, values in pose.items():
        bones.foreach_get(name, values.ravel())
    return pose


def write_pose(armature: bpy.types.Object, pose: Channels) -> None:
    """The inverse of `read_pose`."""
    for name, values in pose.items():
        armature.pose.bones.foreach_set(name, values.ravel())
    armature.update_tag(refresh={"DATA"})
