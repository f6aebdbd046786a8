"""Export a character's clips for a game engine, or as BVH."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import bpy

from kinefuse.app import KinefuseError
from kinefuse.app.export import (
    cut_glb,
    mark_unity_loops,
    require_writable,
    write_clip,
    write_events,
    written_atomically,
)

from ..character.parts import Parts, parts_of
from ..common.scenes import scene_fps
from .sampling import bare_clip, sample
from .stage import Stage, staged
from .textures import save_textures


def _run(exporter: Callable[..., set[str]], add_on: str, path: Path, **options: object) -> None:
    try:
        exporter(filepath=str(path), **options)
    except AttributeError as error:
        raise KinefuseError(f"Blender's {add_on} add-on is off. Enable it under Preferences > Add-ons.") from error
    except RuntimeError as error:
        cause = str(error).strip().splitlines()[-1]
        raise KinefuseError(f"Blender's {add_on} exporter failed: {cause}. Try another preset.") from error


def _write_fbx(stage: Stage, path: Path) -> None:
    # The textures go both into the file and into the folder to which its paths lead, where Unity looks for them.
    save_textures(stage.meshes, path.with_suffix(".fbm"), stage.copies, stage.left_out)
    with written_atomically(path) as scratch:
        _run(
            bpy.ops.export_scene.fbx,
            "FBX",
            scratch,
            object_types={"ARMATURE", "MESH", "EMPTY"},
            # The unit goes into the file's header, and no object gets a scale of 100 in its place.
            apply_scale_options="FBX_SCALE_ALL",
            add_leaf_bones=False,
            use_mesh_modifiers=False,
            mesh_smooth_type="FACE",
            bake_anim_use_nla_strips=True,
            bake_anim_use_all_actions=False,
            bake_anim_simplify_factor=0,
            path_mode="COPY",
            embed_textures=True,
        )


def _write_gltf(stage: Stage, path: Path) -> None:
    render, fps = stage.scene.render, scene_fps(stage.scene)
    render.fps_base = 1
    with written_atomically(path) as scratch:
        _run(
            bpy.ops.export_scene.gltf,
            "glTF",
            scratch,
            export_format="GLB",
            use_active_scene=True,
            export_animation_mode="SCENE",
            export_anim_scene_split_object=False,
        )
        cut_glb(scratch, render.fps, stage.clips, fps)


@dataclass(frozen=True)
class Preset:
    """One target's conventions."""

    label: str
    suffix: str
    conventions: str
    write: Callable[[Stage, Path], None] | None  # none for bones alone, which need no stage
    unit: float | None = None  # metres, if the scene's own unit will not do


PRESETS = {
    "UNITY": Preset("Unity", ".fbx", "FBX, metres, Y up", _write_fbx),
    "UNREAL": Preset("Unreal", ".fbx", "FBX, centimetres, root scale 1", _write_fbx, 0.01),
    "GODOT": Preset("Godot", ".glb", "glTF, metres, Y up", _write_gltf),
    "BVH": Preset("BVH", ".bvh", "BVH, metres, Y up, no mesh", None),
}
PRESET_ITEMS = [(key, preset.label, preset.conventions) for key, preset in PRESETS.items()]


def export(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    clips: Sequence[bpy.types.Action],
    path: Path,
    preset: Preset,
    *,
    meshes: bool = True,
) -> tuple[Path, list[str]]:
    """Write clips and their events. Gives the path, which gains the preset's suffix if it lacks it, and warnings."""
    if path.is_dir():
        raise KinefuseError(f"{path} is a folder. Give a file's name.")
    if not armature.pose.bones or not armature.matrix_world.determinant():
        raise KinefuseError(f"{armature.name} has no bones, or no size. Pick the armature that you baked.")
    if len(clips) > 1 and not preset.write:
        raise KinefuseError("A BVH file holds one clip. Export each clip to its own file.")
    if path.suffix.lower() != preset.suffix:
        path = path.with_name(path.name + preset.suffix)
    require_writable(path)
    whole = parts_of(scene, armature)
    parts = whole if meshes and preset.write else Parts()
    samples, left_out = [sample(scene, armature, parts, action) for action in clips], _left_out(whole, parts)
    if preset.write:
        with staged(scene, armature, parts, samples, preset.unit) as stage:
            preset.write(stage, path)
        left_out += stage.left_out
    else:
        # Blender's own BVH exporter cannot write Y up, and leaves out the object's transform.
        write_clip(bare_clip(scene, armature, samples[0]), path)
    for one in samples:
        beside = path if len(samples) == 1 else path.with_stem(f"{path.stem}@{bpy.path.clean_name(one.about.name)}")
        write_events(one.about, scene_fps(scene), beside)
    warnings = mark_unity_loops([one.about for one in samples], path) if preset is PRESETS["UNITY"] else []
    if left_out:
        warnings.append(f"{path.name} leaves out {'; '.join(left_out)}.")
    return path, warnings


def _left_out(whole: Parts, exported: Parts) -> list[str]:
    if exported is whole:
        hidden = [f"{name}, which is hidden" for name in whole.hidden]
        return hidden + [f"{name}, which is neither a mesh of this rig nor an empty" for name in whole.unfit]
    shaped = (one for one in whole.objects if one.type == "MESH" and one.data.shape_keys)
    return [f"the animated shape keys of {one.name}" for one in shaped if one.data.shape_keys.animation_data]
