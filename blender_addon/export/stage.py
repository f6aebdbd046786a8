"""A scratch scene with a copy of one character, so that exporting never touches the user's scene."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

import bpy
from mathutils import Matrix

from ..common import actions
from ..common.scenes import scene_fps


@dataclass(frozen=True)
class Staging:
    """How the copy differs from the original."""

    meshes: bool = True
    name: str | None = None  # of the armature object
    unit: float | None = None  # metres in a scene unit; the copy is rebuilt in that unit, at an object scale of 1
    whole_fps: bool = False  # 29.97 becomes 30, and the action keeps its length in time


class _Copies:
    """Makes copies under their originals' names, and leaves no trace when it is closed."""

    def __init__(self) -> None:
        self._made: list[bpy.types.ID] = []
        self._lenders: list[tuple[bpy.types.ID, str]] = []

    def of(self, original: bpy.types.ID, name: str | None = None) -> bpy.types.ID:
        duplicate, name = original.copy(), name or original.name
        self._made.append(duplicate)
        if isinstance(original, bpy.types.Object | bpy.types.Action):
            # Engines bind clips to objects by name, so the copy must not be "Hero.001".
            named = bpy.data.objects if isinstance(original, bpy.types.Object) else bpy.data.actions
            holder = named.get((name, None))
            if holder and holder != duplicate and not holder.override_library:
                self._lenders.append((holder, name))
                holder.name = "kinefuse lent its name"
            duplicate.name = name
        return duplicate

    def close(self) -> None:
        bpy.data.batch_remove(self._made)
        for holder, name in reversed(self._lenders):
            holder.name = name


@contextmanager
def staged(
    source: bpy.types.Scene, armature: bpy.types.Object, action: bpy.types.Action, staging: Staging
) -> Iterator[bpy.types.Object]:
    """Give the armature's copy. The scratch scene is the context's, and its range is the action's, from frame 0."""
    with ExitStack() as undo:
        scene = bpy.data.scenes.new(action.name)  # the FBX exporter names the clip after its scene
        undo.callback(bpy.data.scenes.remove, scene)
        copies = undo.enter_context(closing(_Copies()))
        parts = [part for part in source.objects if staging.meshes and _belongs(part, armature)]
        rig = copies.of(armature, staging.name)
        rig.data = copies.of(armature.data)
        rig.data.pose_position = "POSE"
        rig.parent, rig.matrix_world = None, armature.matrix_world
        actions.assign(rig, copies.of(action), actions.slot_of(armature))
        rig.animation_data.use_nla = False
        for original in parts:
            _attach(copies.of(original), original, armature, rig)
        for member in (rig, *rig.children):
            scene.collection.objects.link(member)
            member.hide_viewport = False

        scene.unit_settings.scale_length = staging.unit or source.unit_settings.scale_length
        if staging.unit:
            _rebuild(rig, source.unit_settings.scale_length / staging.unit, copies)
        _retime(scene, source, rig.animation_data.action, staging.whole_fps)
        with bpy.context.temp_override(scene=scene, view_layer=scene.view_layers[0]):
            # This makes the scene's dependency graph active. Only then do its results reach the objects.
            bpy.context.evaluated_depsgraph_get()
            scene.frame_set(0)
            yield rig


def _retime(scene: bpy.types.Scene, source: bpy.types.Scene, action: bpy.types.Action, whole_fps: bool) -> None:
    scene.render.fps, scene.render.fps_base = source.render.fps, source.render.fps_base
    if whole_fps:
        scene.render.fps, scene.render.fps_base = max(round(scene_fps(source)), 1), 1
    stretch = scene_fps(scene) / scene_fps(source)
    first, last = action.frame_range
    action.use_frame_range = False
    for curve in actions.curves(action):
        actions.transform_keys(curve, (stretch, 1), (-first * stretch, 0))
    scene.frame_start, scene.frame_end = 0, round((last - first) * stretch)


def _rebuild(rig: bpy.types.Object, units: float, copies: _Copies) -> None:
    """Multiply all lengths by `units`, and move the object's scale into its bones, meshes and keys."""
    scale = units * rig.matrix_basis.median_scale
    rig.location *= units
    rig.scale = (1, 1, 1)
    rig.data.transform(Matrix.Scale(scale, 4))
    for bone in rig.pose.bones:
        bone.location *= scale
        for constraint in bone.constraints:  # such as the rest length of Rigify's stretching bones
            for setting in constraint.bl_rna.properties:
                if setting.unit == "LENGTH" and not setting.is_readonly and not setting.is_array:
                    setattr(constraint, setting.identifier, getattr(constraint, setting.identifier) * scale)
    for part in rig.children:
        part.data = copies.of(part.data)
        part.data.transform(Matrix.Scale(scale, 4), shape_keys=True)
        part.location *= scale
        part.matrix_parent_inverse.translation *= scale
    for curve in actions.curves(rig.animation_data.action):
        if curve.data_path.endswith("location"):
            actions.transform_keys(curve, (1, units if curve.data_path == "location" else scale), (0, 0))


def _belongs(part: bpy.types.Object, armature: bpy.types.Object) -> bool:
    deformed = any(modifier.type == "ARMATURE" and modifier.object == armature for modifier in part.modifiers)
    return part.type == "MESH" and (deformed or part.parent == armature)


def _attach(
    part: bpy.types.Object, original: bpy.types.Object, armature: bpy.types.Object, rig: bpy.types.Object
) -> None:
    """Make the copy `part` a child of `rig`, where `original` is to `armature`."""
    part.parent = rig
    if original.parent == armature:
        part.parent_type, part.parent_bone = original.parent_type, original.parent_bone
        part.matrix_parent_inverse = original.matrix_parent_inverse
    else:
        part.parent_type = "OBJECT"
        part.matrix_basis = armature.matrix_world.inverted_safe() @ original.matrix_world
    for modifier in part.modifiers:
        if modifier.type == "ARMATURE" and modifier.object == armature:
            modifier.object = rig
