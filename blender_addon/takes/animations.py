"""Finished animations as takes: those in FBX and glTF files, and actions in the scene."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import bpy

from kinefuse.app import KinefuseError
from kinefuse.app.export import Clip
from kinefuse.app.face import channel_of

from ..character.parts import Parts, parts_of
from ..common import actions
from ..common.layers import played_by
from ..common.probe import scratch_scene, set_for_now
from ..export.sampling import bare_clip, sample

GLTF_RATE = 60  # frames a second at which its curves are read. An FBX file has a rate of its own.


def played(scene: bpy.types.Scene, armature: bpy.types.Object, action: bpy.types.Action) -> Clip:
    """An action as the viewport shows it on this armature, with the face that its shape keys make."""
    if not armature.pose.bones or not armature.matrix_world.determinant():
        raise KinefuseError(f"{armature.name} has no bones, or no size. Pick the armature that plays {action.name}.")
    sampled = sample(scene, armature, Parts(parts_of(scene, armature).skins), action)
    channels = {
        channel: values
        for mesh, weights in sampled.weights.items()
        for block, values in zip(mesh.data.shape_keys.key_blocks[1:], weights.T, strict=True)
        if values.max() > values.min() and (channel := channel_of(block.name))
    }
    clip = bare_clip(scene, armature, sampled)
    # An importer only guesses where a bone ends.
    return replace(clip, tips=0 * clip.tips, channels=channels)


def names_in(path: Path) -> list[str]:
    """Those of a file's animations."""
    with _imported(path) as (_, _, animations):
        return list(animations)


def read(path: Path, name: str) -> Clip:
    """One of a file's animations, or with no `name` its first. The open file is left as it was."""
    with _imported(path) as (scene, armature, animations):
        chosen, listed = name or next(iter(animations)), ", ".join(list(animations)[:8])
        if chosen not in animations:
            raise KinefuseError(f"{path.name} has no animation called {name!r}. It has {len(animations)}: {listed}.")
        for bone in armature.pose.bones:
            bone.matrix_basis.identity()  # or a bone that it does not key would keep another animation's pose
        clip = played(scene, armature, animations[chosen])
    if name or len(animations) == 1:
        return clip
    return replace(
        clip, warnings=(f"{path.name} has {len(animations)} animations, and {chosen} is taken. Add Take lists all.",)
    )


@contextmanager
def _imported(path: Path) -> Iterator[tuple[bpy.types.Scene, bpy.types.Object, dict[str, bpy.types.Action]]]:
    """A scratch scene, the file's largest armature in it, and that one's actions under their names in the file."""
    if not path.is_file():
        raise KinefuseError(f"There is no {path}. Pick the file again.")
    before, taken = _blocks(), set(bpy.data.actions.keys())
    with ExitStack() as undo:
        undo.callback(lambda: bpy.data.batch_remove(_blocks() - before))
        scene = undo.enter_context(scratch_scene(bpy.context.scene))
        scene.render.fps, scene.render.fps_base = GLTF_RATE, 1
        if window := bpy.context.window:  # the importers change modes, which goes by the window's scene
            undo.callback(setattr, window, "view_layer", window.view_layer)
            set_for_now(undo, window, scene=scene)
        undo.enter_context(bpy.context.temp_override(scene=scene, view_layer=scene.view_layers[0]))
        _run_importer(path)
        made = _blocks() - before
        armatures = [one for one in bpy.data.objects if one in made and one.type == "ARMATURE"]
        posing = [one for one in bpy.data.actions if one in made and any(map(_is_bone, actions.keyed_owners(one)))]
        if not (armatures and posing):
            raise KinefuseError(f"{path.name} holds no animated skeleton. Export it again, with its animation.")
        armature = max(armatures, key=lambda one: (played_by(one) is not None, len(one.pose.bones)))
        bones = {bone.path_from_id()[:-1] for bone in armature.pose.bones}
        own = sorted(
            (one for one in posing if bones & actions.keyed_owners(one)), key=lambda one: one != played_by(armature)
        )
        animations: dict[str, bpy.types.Action] = {}
        for action in own or posing:
            animations.setdefault(_name_in_file(action.name, taken, armature), action)
        yield scene, armature, animations


def _is_bone(path: str) -> bool:
    return path.startswith("pose.bones")


def _blocks() -> set[bpy.types.ID]:
    kinds = (one.identifier for one in bpy.data.bl_rna.properties if one.type == "COLLECTION")
    return {
        block for kind in kinds if kind != "shape_keys" for block in getattr(bpy.data, kind)
    }  # those go with their meshes


def _run_importer(path: Path) -> None:
    kind = "FBX" if path.suffix.lower() == ".fbx" else "glTF"
    try:
        if kind == "FBX":
            bpy.ops.import_scene.fbx(filepath=str(path), use_image_search=False)
        else:
            bpy.ops.import_scene.gltf(filepath=str(path), import_pack_images=False)
    except AttributeError as error:
        raise KinefuseError(f"Blender's {kind} add-on is off. Enable it under Preferences > Add-ons.") from error
    except RuntimeError as error:
        cause = str(error).strip().splitlines()[-1].removeprefix("Error: ").rstrip(".")
        raise KinefuseError(
            f"Blender cannot import {path.name}: {cause}. Export it again, as binary {kind}."
        ) from error


def _name_in_file(name: str, taken: set[str], armature: bpy.types.Object) -> str:
    """Blender numbers a name that is `taken`, and calls an FBX file's animation OBJECT|NAME|LAYER."""
    if (plain := actions.unnumbered(name)) in taken:
        name = plain
    if bpy.app.version < (4, 4):  # and a glTF file's NAME_OBJECT
        name = actions.unnumbered(name).removesuffix(f"_{actions.unnumbered(armature.name)}")
    parts = name.split("|")
    return "|".join(parts[1:-1] or parts[1:] or parts)
