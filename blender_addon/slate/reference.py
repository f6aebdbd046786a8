"""A take's sound and video in the scene: a sound strip, and a picture that stands behind the character."""

import math
from pathlib import Path
from typing import Any

import bpy

from kinefuse.app import KinefuseError
from kinefuse.app.slate import Reference, claps_in_sound

from ..capture.sound import MISSING, aud
from ..common.paths import portable, resolve
from ..common.scenes import keep_real_time, metres, scene_fps

NAME = "kinefuse reference"
SEARCHED = 1200  # s from a sound's start in which claps are looked for
_RATE = 16000  # samples a second, which hold a clap's high frequencies
_TAKE = "kinefuse_reference"  # the scene's property that says whose is shown, and the mark of the picture


def examine(path: Path) -> Reference:
    """Its length and its claps."""
    if not path.is_file():
        raise KinefuseError(f"There is no {path}. Pick a sound or a video.")
    movie, claps = _movie(path), None
    seconds = movie[0] / movie[1] if movie else 0.0
    if sound := _sound(path):
        seconds = max(seconds, sound.length / sound.specs[0])
        signal = sound.limit(0, SEARCHED).rechannel(1).resample(_RATE).data()
        claps = claps_in_sound(signal.ravel(), _RATE)
    elif not movie:
        raise KinefuseError(
            f"{path.name} is no sound or video that Blender can play. {MISSING or 'Convert it to WAV or MP4.'}"
        )
    return Reference(path, seconds, claps)


def _sound(path: Path) -> Any:
    if aud is None:
        return None
    try:
        sound = aud.Sound(str(path))
        return sound if sound.specs[1] and sound.length else None
    except aud.error:
        return None


def _movie(path: Path) -> tuple[int, float] | None:
    """Its count of frames, and its rate."""
    if path.suffix.lower() not in bpy.path.extensions_movie:
        return None
    try:
        clip = bpy.data.movieclips.load(str(path))
    except RuntimeError:
        return None
    found = (clip.frame_duration, clip.fps) if clip.size[0] else None
    bpy.data.movieclips.remove(clip)
    return found


def _strips(scene: bpy.types.Scene) -> bpy.types.bpy_prop_collection:
    editor = scene.sequence_editor or scene.sequence_editor_create()
    return editor.strips if bpy.app.version >= (4, 4) else editor.sequences


def _picture(scene: bpy.types.Scene) -> bpy.types.Object | None:
    return next((one for one in scene.objects if _TAKE in one), None)


def follow(take: Any, _context: bpy.types.Context) -> None:
    """After an edit of a take, move its reference, if that is the one in the scene."""
    if getattr(take, "reference", "") and take.id_data.get(_TAKE) == take.name:
        show(take.id_data, take)


def remove(scene: bpy.types.Scene, take: Any) -> None:
    """Take a take's reference out of the scene, if that is the one in it."""
    if scene.get(_TAKE) == take.name:
        show(scene, None)


def show(scene: bpy.types.Scene, take: Any, start: float | None = None) -> str | None:
    """Put this take's reference in the scene, in place of any other's, or say why not.

    The clip begins at the take's time `start`, if that is not its own start.
    """
    if _TAKE in scene:
        del scene[_TAKE]
        if strip := _strips(scene).get(NAME):
            sound = strip.sound
            _strips(scene).remove(strip)
            if sound and not sound.users:
                bpy.data.sounds.remove(sound)
    picture, path = _picture(scene), resolve(take.reference) if take and take.reference else None
    movie = _movie(path) if path and path.is_file() else None
    if picture and not movie:
        _set_image(picture, None)
        bpy.data.objects.remove(picture)
    if path is None:
        return None
    if not path.is_file():
        return f"{take.name}'s reference, {path}, is missing. Attach it again, or remove it."
    frame = take.first_frame() + (take.reference_offset - (take.start if start is None else start)) * scene_fps(scene)
    scene[_TAKE] = take.name
    keep_real_time(scene)
    if _sound(path):
        _add_sound(scene, portable(str(path)), frame)
    if movie:
        _show_movie(scene, picture or _new_picture(scene), path, frame, *movie)
    return None


def _add_sound(scene: bpy.types.Scene, path: str, frame: float) -> None:
    channel = 1 + max((strip.channel for strip in _strips(scene)), default=0)
    strip = _strips(scene).new_sound(NAME, path, channel, round(frame))
    if hasattr(strip, "sound_offset"):  # from 4.3 on, a sound can start between frames
        strip.sound_offset = (frame - round(frame)) / scene_fps(scene)


def _new_picture(scene: bpy.types.Scene) -> bpy.types.Object:
    picture = bpy.data.objects.new(NAME, None)
    picture[_TAKE], picture.empty_display_type, picture.empty_display_size = True, "IMAGE", 2 / metres(scene)
    picture.location, picture.rotation_euler.x = [one / metres(scene) for one in (1.6, 1, 1)], math.pi / 2
    scene.collection.objects.link(picture)
    return picture


def _set_image(picture: bpy.types.Object, image: bpy.types.Image | None) -> None:
    old, picture.data = picture.data, image
    if old and not old.users:
        bpy.data.images.remove(old)


def _show_movie(
    scene: bpy.types.Scene, picture: bpy.types.Object, path: Path, frame: float, frames: int, rate: float
) -> None:
    _set_image(picture, bpy.data.images.load(portable(str(path)), check_existing=True))
    keep_pace(scene, picture.image_user, frame, frames, rate)


def keep_pace(scene: bpy.types.Scene, user: bpy.types.ImageUser, frame: float, frames: int, rate: float) -> None:
    """Blender shows one of a movie's frames for each of the scene's, so a driver makes up for their rates."""
    user.frame_start, user.frame_duration, user.use_auto_refresh = 1, 1, True
    user.driver_remove("frame_offset")
    shown = f"floor((frame - {frame:.4f}) * {rate / scene_fps(scene):.8f} + 0.5)"
    # Such a simple expression runs without Python, and so also where scripts are not allowed.
    user.driver_add("frame_offset").driver.expression = f"min(max({shown}, 0), {frames - 1}) + (frame < 1)"
