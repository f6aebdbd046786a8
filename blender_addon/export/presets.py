"""Export a character's action for a game engine, or as BVH."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np

from kinefuse.app import KinefuseError
from kinefuse.app.export import as_rigify, require_writable, write_events, write_posed_bvh, written_atomically

from ..character.armature import matrices, read_rig
from ..common.scenes import metres, scene_fps
from ..takes.footsteps import events_of
from .stage import Staging, staged


def _run(exporter: Callable[..., set[str]], add_on: str, path: Path, **options: object) -> None:
    with written_atomically(path) as scratch:
        try:
            exporter(filepath=str(scratch), **options)
        except AttributeError as error:
            raise KinefuseError(f"Blender's {add_on} add-on is off. Enable it under Preferences > Add-ons.") from error
        except RuntimeError as error:
            cause = str(error).strip().splitlines()[-1]
            raise KinefuseError(f"Blender's {add_on} exporter failed: {cause}. Try another preset.") from error


def _has_controls(armature: bpy.types.Object) -> bool:
    """A game has no use for Rigify's hundreds of controls."""
    return as_rigify(read_rig(armature)) is not None


def _write_fbx(armature: bpy.types.Object, path: Path) -> None:
    _run(
        bpy.ops.export_scene.fbx,
        "FBX",
        path,
        object_types={"ARMATURE", "MESH"},
        # The unit goes into the file's header, and no object gets a scale of 100 in its place.
        apply_scale_options="FBX_SCALE_ALL",
        add_leaf_bones=False,
        mesh_smooth_type="FACE",
        bake_anim_use_nla_strips=False,
        bake_anim_use_all_actions=False,
        bake_anim_simplify_factor=0,
        use_armature_deform_only=_has_controls(armature),
    )


def _write_gltf(armature: bpy.types.Object, path: Path) -> None:
    _run(
        bpy.ops.export_scene.gltf,
        "glTF",
        path,
        export_format="GLB",
        export_def_bones=_has_controls(armature),
        use_active_scene=True,
        export_animation_mode="ACTIVE_ACTIONS",
        export_nla_strips_merged_animation_name=armature.animation_data.action.name,
    )


def _write_bvh(armature: bpy.types.Object, path: Path) -> None:
    """Blender's own BVH exporter cannot write Y up, and leaves out the object's transform."""
    scene, rig, bones = bpy.context.scene, read_rig(armature), armature.pose.bones
    if not rig.bones:
        raise KinefuseError(f"{rig.name} has no bones. Pick the armature that you baked.")
    poses, to_metres = [], np.diag([metres(scene)] * 3 + [1])
    for frame in range(scene.frame_end + 1):
        scene.frame_set(frame)
        world = to_metres @ np.array(armature.matrix_world)
        poses.append(world @ matrices(bones, "matrix"))
    lengths = np.array([bone.length for bone in bones])
    write_posed_bvh(rig, world, lengths, np.array(poses), scene_fps(scene), path)


@dataclass(frozen=True)
class Preset:
    """One target's conventions."""

    label: str
    suffix: str
    conventions: str
    write: Callable[[bpy.types.Object, Path], None]
    staging: Staging


PRESETS = {
    "UNITY": Preset("Unity", ".fbx", "FBX, metres, Y up", _write_fbx, Staging()),
    # Unreal turns the armature object into an extra root bone unless it is called "Armature".
    "UNREAL": Preset(
        "Unreal", ".fbx", "FBX, centimetres, root scale 1", _write_fbx, Staging(name="Armature", unit=0.01)
    ),
    # Blender's glTF exporter multiplies by the frame rate's base where it should divide.
    "GODOT": Preset("Godot", ".glb", "glTF, metres, Y up", _write_gltf, Staging(whole_fps=True)),
    "BVH": Preset("BVH", ".bvh", "BVH, metres, Y up, no mesh", _write_bvh, Staging(meshes=False)),
}
PRESET_ITEMS = [(key, preset.label, preset.conventions) for key, preset in PRESETS.items()]


def export(
    scene: bpy.types.Scene, armature: bpy.types.Object, action: bpy.types.Action, path: Path, preset: Preset
) -> Path:
    """Write an action and its footsteps, and give the path, which gains the preset's suffix if it lacks it."""
    if path.is_dir():
        raise KinefuseError(f"{path} is a folder. Give a file's name.")
    if path.suffix.lower() != preset.suffix:
        path = path.with_name(path.name + preset.suffix)
    require_writable(path)
    with staged(scene, armature, action, preset.staging) as copy:
        preset.write(copy, path)
    write_events(action.name, events_of(action), action.frame_range, scene_fps(scene), path)
    return path
