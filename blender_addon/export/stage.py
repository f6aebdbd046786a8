"""A scratch scene with the character as an engine is to get it: plain bones and meshes, and a key on every frame.

The clips lie end to end on its timeline. The user's scene is only read.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

import bpy
import numpy as np
from mathutils import Matrix

from kinefuse.app import Array
from kinefuse.app.baking import Keys
from kinefuse.app.export import bases, is_root_object, timeline, transform_channels

from ..character.armature import skeleton_of
from ..character.parts import Parts
from ..common import actions
from ..common.probe import frames_of, scratch_scene
from ..common.scenes import metres
from .copies import Copies
from .meshes import plain_mesh
from .sampling import SampledClip

STILL = 1e-5  # of the character's size; a prop that strays less from its bone has no keys


class Stage:
    """It is built in `scene`, which must be the context's. With a `unit`, in metres, all is rebuilt at a scale of 1."""

    def __init__(
        self, scene: bpy.types.Scene, armature: bpy.types.Object, clips: Sequence[SampledClip], unit: float | None
    ) -> None:
        self.scene, self.clips, self.copies = scene, [clip.about for clip in clips], Copies()
        self.meshes: list[bpy.types.Mesh] = []
        self.left_out: list[str] = []
        self._armature, self._samples, self._unit = armature, clips, unit
        self._units = np.diag([metres(scene) / unit if unit else 1.0] * 3 + [1])
        scene.unit_settings.scale_length = unit or metres(scene)
        scene.frame_start, scene.frame_end, scene.frame_current = 0, timeline(self.clips)[-1][-1], 0

    def add_skeleton(self) -> None:
        """The armature object stands still, so that whatever moved it now moves the root bone."""
        armature, first = self._armature, self._samples[0].world[0]
        self._skeleton, rest, lengths = skeleton_of(armature)
        # Unreal turns the armature object into an extra root bone unless it is called "Armature".
        name = "Armature" if self._unit or is_root_object(armature.name) else armature.name
        rig = self.rig = self._add(name, self.copies.add(bpy.data.armatures.new(name)))
        location, rotation, scale = Matrix(self._units @ first).decompose()
        rig.matrix_basis = Matrix.LocRotScale(location, rotation, None if self._unit else scale)
        self._world = np.array(rig.matrix_basis)
        self._new_from_world = np.linalg.inv(self._world) @ self._units
        self._new_from_old = self._new_from_world @ first
        self._size = abs(np.linalg.det(self._new_from_old)) ** (1 / 3)
        rest = self._new_from_old @ rest
        self._add_bones(rest, lengths * self._size)

        self._rest = np.array([rig.data.bones[name].matrix_local for name in self._skeleton.names])
        unscaled = np.linalg.inv(rest) @ self._rest
        moved = [
            self._new_from_world @ one.world[:, None] @ self._skeleton.gathered(one.poses) for one in self._samples
        ]
        self._poses = np.concatenate([self._rest[None], np.concatenate(moved) @ unscaled])
        keys = [
            one
            for name, basis in zip(
                self._skeleton.names, bases(self._skeleton.parents, self._rest, self._poses), strict=True
            )
            for one in _keys(f"{rig.pose.bones[name].path_from_id()}.", basis)
        ]
        action = self.copies.add(actions.new_action("kinefuse", rig, keys))
        for clip, frames in zip(self.clips, timeline(self.clips), strict=True):
            # The FBX exporter makes a clip of each strip, under its name.
            strip = actions.add_strip(rig, action)
            strip.name, strip.extrapolation = clip.name, "NOTHING"
            strip.action_frame_start, strip.action_frame_end = frames[0], frames[-1]
            strip.frame_start_ui = frames[0]

    def _add_bones(self, rest: Array, lengths: Array) -> None:
        rig, skeleton = self.rig, self._skeleton
        self.scene.view_layers[0].objects.active = rig
        with bpy.context.temp_override(active_object=rig, object=rig):
            bpy.ops.object.mode_set(mode="EDIT")
            made: list[bpy.types.EditBone] = []
            for name, parent, matrix, length in zip(skeleton.names, skeleton.parents, rest, lengths, strict=True):
                made.append(bone := rig.data.edit_bones.new(name))
                bone.tail.y = max(length, 1e-3 * lengths.max())
                bone.matrix = Matrix.LocRotScale(*Matrix(matrix).decompose()[:2], None)
                bone.parent = made[parent] if parent >= 0 else None
            bpy.ops.object.mode_set(mode="OBJECT")

    def add_parts(self, parts: Parts, placements: Sequence[Array]) -> None:
        """`placements` are the skins' matrices in the armature's space."""
        bones, rescaled = self._armature.pose.bones, np.diag([1 / self._size] * 3 + [1])
        for original, placement in zip(parts.skins, placements, strict=True):
            skin = self._add_part(original)
            skin.matrix_basis = Matrix(self._new_from_old @ placement @ rescaled)
            modifier = skin.modifiers.new("Armature", "ARMATURE")
            modifier.object, modifier.show_viewport = self.rig, False  # or it would be evaluated at every frame
            for group in [
                one for one in skin.vertex_groups if one.name in bones and not bones[one.name].bone.use_deform
            ]:
                skin.vertex_groups.remove(group)
        paths = self._new_from_world @ np.concatenate([clip.props for clip in self._samples]) @ rescaled
        for (original, holder), path in zip(parts.props.items(), paths.swapaxes(0, 1), strict=True):
            self._hold(self._add_part(original), self._skeleton.stand_ins[bones.find(holder)] if holder else 0, path)

    def _add_part(self, original: bpy.types.Object) -> bpy.types.Object:
        mesh = None
        if original.type == "MESH":
            self.meshes.append(mesh := plain_mesh(original, self.scene, self.copies, self.left_out))
            mesh.transform(Matrix.Scale(self._size, 4), shape_keys=True)
        part = self._add(self.copies.name_of(original), mesh)
        part.parent = self.rig
        if mesh and mesh.shape_keys:
            self._key_shapes(mesh.shape_keys, np.concatenate([clip.weights[original] for clip in self._samples]))
        return part

    def _key_shapes(self, shapes: bpy.types.Key, weights: Array) -> None:
        keys = []
        for block, values in zip(shapes.key_blocks[1:], weights.T, strict=True):
            block.slider_min, block.slider_max, block.mute = -10, 10, False
            block.value = values[0]
            if np.ptp(values):
                keys.append(Keys(block.path_from_id("value"), "Shapes", np.arange(len(values)) + 1, values[:, None]))
        if keys:
            actions.assign(shapes, self.copies.add(actions.new_action("kinefuse", shapes, keys)))

    def _hold(self, prop: bpy.types.Object, bone: int, path: Array) -> None:
        """Hang a prop from a bone. `path` (frames, 4, 4) is in the armature's space."""
        local = np.linalg.pinv(self._poses[1:, bone]) @ path
        prop.parent_type, prop.parent_bone = "BONE", self._skeleton.names[bone]
        prop.matrix_parent_inverse = Matrix.Translation((0, -self.rig.data.bones[prop.parent_bone].length, 0))
        prop.matrix_basis = Matrix(local[0])
        strays, reach = np.ptp(local, axis=0), np.abs(self._poses[..., :3, 3]).max()
        if strays[:3, 3].max() > STILL * reach or strays[:3, :3].max() > 10 * STILL * np.abs(local[0, :3, :3]).max():
            # The FBX exporter takes each object's action away while it writes strips, so a stand-in has the keys.
            carrier = self.copies.add(bpy.data.objects.new("kinefuse", None))
            carrier.rotation_mode = "QUATERNION"
            keys = _keys("", self._world @ np.concatenate([[self._rest[bone] @ local[0]], path]))
            actions.assign(carrier, self.copies.add(actions.new_action("kinefuse", carrier, keys)))
            prop.constraints.new("COPY_TRANSFORMS").target = carrier

    def _add(self, name: str, data: bpy.types.ID | None) -> bpy.types.Object:
        made = self.copies.add(bpy.data.objects.new(name, data), name)
        self.scene.collection.objects.link(made)
        return made


def _keys(owner: str, transforms: Array) -> list[Keys]:
    frames = np.arange(len(transforms))
    return [Keys(owner + name, "Transforms", frames, values) for name, values in transform_channels(transforms).items()]


@contextmanager
def staged(
    source: bpy.types.Scene, armature: bpy.types.Object, parts: Parts, clips: Sequence[SampledClip], unit: float | None
) -> Iterator[Stage]:
    """The stage's scene is the context's."""
    for graph in frames_of(source, [armature, *parts.skins], [source.frame_current]):
        from_world = np.linalg.inv(armature.evaluated_get(graph).matrix_world)
        placements = [from_world @ np.array(skin.evaluated_get(graph).matrix_world) for skin in parts.skins]
    with scratch_scene(source) as scene, bpy.context.temp_override(scene=scene, view_layer=scene.view_layers[0]):
        stage = Stage(scene, armature, clips, unit)
        with closing(stage.copies):
            stage.add_skeleton()
            stage.add_parts(parts, placements)
            # This makes the scene's dependency graph active. Only then do its results reach the objects.
            bpy.context.evaluated_depsgraph_get()
            scene.frame_set(0)
            yield stage
