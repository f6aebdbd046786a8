"""What an object plays: its action over its NLA tracks. Whole-body layers make the clip, and the rest correct it."""

from dataclasses import dataclass

import bpy

from . import actions


@dataclass(frozen=True)
class Layer:
    """An action where it lies in the scene."""

    action: bpy.types.Action
    strip: bpy.types.NlaStrip | None = None
    replaces: bool = True  # those below it, where it plays
    hides: bool = True  # them at all other times too

    @property
    def span(self) -> tuple[float, float]:
        """Its first and last frame in the scene."""
        return (self.strip.frame_start, self.strip.frame_end) if self.strip else tuple(self.action.frame_range)

    def scene_frames(self, frame: float) -> list[float]:
        """When a frame of the action is played."""
        if not (strip := self.strip):
            return [frame]
        first, last = strip.action_frame_start, strip.action_frame_end
        into = last - frame if strip.use_reverse else frame - first
        played = (
            strip.frame_start + (into + turn * (last - first)) * strip.scale for turn in range(int(strip.repeat) + 1)
        )
        return [one for one in played if first <= frame <= last and one <= strip.frame_end]


def _tracks(owner: bpy.types.Object) -> list[list[Layer]]:
    """Those that play, from the top."""
    if not (animation := owner.animation_data):
        return []
    tracks = [track for track in animation.nla_tracks if animation.use_nla and not track.mute]
    solo = [track for track in tracks if track.is_solo]
    found = [[_layer(strip) for strip in _strips(track.strips)] for track in solo or tracks]
    if animation.action and not (solo or animation.use_tweak_mode):
        replaces = animation.action_blend_type == "REPLACE"
        hides = animation.action_extrapolation == "HOLD" and animation.action_influence == 1
        found.append([Layer(animation.action, None, replaces, hides)])
    return [track for track in reversed(found) if track]


def _strips(strips: bpy.types.bpy_prop_collection) -> list[bpy.types.NlaStrip]:
    playing = (strip for strip in strips if not strip.mute)
    return [one for strip in playing for one in ([strip] if strip.action else _strips(strip.strips))]


def _layer(strip: bpy.types.NlaStrip) -> Layer:
    fades = strip.blend_in or strip.blend_out or strip.use_animated_influence
    return Layer(strip.action, strip, strip.blend_type == "REPLACE", strip.extrapolation == "HOLD" and not fades)


def clip_layers(owner: bpy.types.Object | None) -> list[Layer]:
    """The layers that make the clip, from the top, without those that only correct it."""
    tracks = _tracks(owner) if owner else []
    if len(tracks) < 2:
        return tracks[0] if tracks else []
    bones = {one.action: len(actions.keyed_owners(one.action)) for track in tracks for one in track}
    found: list[Layer] = []
    for track in tracks:
        whole = [
            one
            for one in track
            if one.replaces and (2 * bones[one.action] >= max(bones.values()) or actions.order_of(one.action))
        ]
        found += whole
        if any(one.hides for one in whole):
            break
    return found or [one for track in tracks for one in track]


def played_by(owner: bpy.types.Object | None) -> bpy.types.Action | None:
    """The action of the top one of those layers."""
    return next((layer.action for layer in clip_layers(owner)), None)


def play(owner: bpy.types.ID, action: bpy.types.Action, *, nla: bool) -> None:
    """Have `owner` play an action, or a strip of it. If it does already, the layers above that stay."""
    animation = owner.animation_data
    if any(layer.action == action and layer.strip for layer in clip_layers(owner)):
        return
    if animation and animation.action and not animation.action.library:
        animation.action.use_fake_user = True  # or Blender would drop it at the next save
    if nla:
        actions.add_strip(owner, action)
    actions.assign(owner, None if nla else action)  # an action would play over the strip
    # They may be left from a layer of corrections.
    owner.animation_data.action_blend_type, owner.animation_data.action_influence = "REPLACE", 1
