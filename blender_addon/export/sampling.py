"""A clip as the viewport shows it, frame by frame, whatever layers, constraints and drivers bring that about."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import bpy
import numpy as np

from kinefuse.app import Array, KinefuseError
from kinefuse.app.baking import SIDES
from kinefuse.app.export import Clip, GameClip, posed_clip

from ..character.armature import matrices, skeleton_of
from ..character.parts import Parts
from ..common import actions
from ..common.layers import clip_layers, played_by
from ..common.probe import frames_of, set_for_now
from ..common.scenes import metres, scene_fps
from ..takes.footsteps import events_of


@dataclass(frozen=True)
class SampledClip:
    """Each array's first axis is the frame."""

    about: GameClip
    world: Array  # (frames, 4, 4) of the armature object
    poses: Array  # (frames, bones, 4, 4) in its space
    props: Array  # (frames, props, 4, 4) in the world
    weights: dict[bpy.types.Object, Array]  # (frames, shape keys) of each mesh that has some


def sample(scene: bpy.types.Scene, armature: bpy.types.Object, parts: Parts, action: bpy.types.Action) -> SampledClip:
    """The action that is playing comes with all its layers. Any other is played alone."""
    shaped = [one for one in parts.objects if one.type == "MESH" and one.data.shape_keys]
    with ExitStack() as undo:
        if action != played_by(armature):
            _play_alone(undo, armature, [one.data.shape_keys for one in shaped], action)
        layers = clip_layers(armature)
        first, last = min(layer.span[0] for layer in layers), max(layer.span[1] for layer in layers)
        frames = np.linspace(first, last, max(round(last - first), 1) + 1)
        events = [
            (frame - first, name)
            for layer in layers
            for marked, name in events_of(layer.action, SIDES)
            for frame in layer.scene_frames(marked)
        ]
        about = GameClip(action.name, len(frames), len(layers) == 1 and action.use_cyclic, sorted(events))

        # A mesh is slow to evaluate, and its weights are known without that unless they are animated.
        keyed = [one for one in shaped if one.data.shape_keys.animation_data]
        world, poses, props = [], [], []
        weights: dict[bpy.types.Object, list[list[float]]] = {one: [] for one in shaped}
        for graph in frames_of(scene, [armature, *parts.props, *keyed], frames.tolist()):
            posed = armature.evaluated_get(graph)
            world.append(np.array(posed.matrix_world))
            poses.append(matrices(posed.pose.bones, "matrix").astype(np.float32))
            props.append([np.array(one.evaluated_get(graph).matrix_world) for one in parts.props])
            for one in shaped:
                blocks = one.data.shape_keys.evaluated_get(graph).key_blocks
                weights[one].append([0.0 if block.mute else block.value for block in blocks[1:]])
    held = np.reshape(props, (len(frames), len(parts.props), 4, 4))
    return SampledClip(about, np.array(world), np.array(poses), held, {one: np.array(weights[one]) for one in shaped})


def bare_clip(scene: bpy.types.Scene, armature: bpy.types.Object, clip: SampledClip) -> Clip:
    """The bones alone, in the world and in metres."""
    (skeleton, rest, lengths), world = skeleton_of(armature), np.diag([metres(scene)] * 3 + [1]) @ clip.world
    poses = world[:, None] @ skeleton.gathered(clip.poses)
    return posed_clip(skeleton.names, skeleton.parents, world[0] @ rest, lengths, poses, scene_fps(scene))


def _play_alone(
    undo: ExitStack, armature: bpy.types.Object, shapes: Sequence[bpy.types.Key], action: bpy.types.Action
) -> None:
    """The shape keys play their part of the same clip, if it has one. A part of another clip is stopped."""
    if armature.library or (armature.animation_data and armature.animation_data.use_tweak_mode):
        raise KinefuseError(f"{armature.name} cannot play other clips. Make a library override, or leave tweak mode.")
    for owner in (armature, *shapes):
        own = action if owner == armature else actions.part_for(owner, action)
        if own or owner.animation_data:
            if not owner.animation_data:
                owner.animation_data_create()
                undo.callback(owner.animation_data_clear)
            undo.callback(actions.assign, owner, owner.animation_data.action, actions.slot_of(owner))
            set_for_now(undo, owner.animation_data, use_nla=False, action_blend_type="REPLACE", action_influence=1)
            actions.assign(owner, own)
