"""A face on a character: its shape keys and its eyes, live and baked."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from kinefuse import KinefuseError, Motion
from kinefuse.app.slate import placed_by_timecode
from kinefuse.app.takes import Request, motion_of
from kinefuse.arrays import Array
from kinefuse.body import face
from kinefuse.body.face import Weights
from kinefuse.body.face_map import FaceMap, FaceStyle, channel_of
from kinefuse.motion_files import is_animation
from kinefuse.posing.face_and_fingers import FaceTrack, with_face
from kinefuse.progress import Progress
from kinefuse.retarget.eyes import Eyes
from kinefuse.retarget.recipe import Recipe
from kinefuse.retarget.vrm_expressions import binds_of
from kinefuse.takes import read_sensors, read_slate
from kinefuse.takes.face_log import read_face_log
from kinefuse.takes.slate import neutral_in
from kinefuse.timing.timecode import USUAL_RATE

CHANNELS = (*face.ARKIT, *face.VRM)
NO_SHAPES = "The take has a face, but no shape key is named for it. Under Character, open Face and press Edit Map."
NO_MESHES = (
    "The take has a face, but the character's meshes have no shape keys of their own. Add some, or make them local."
)


@dataclass(frozen=True)
class ShapeKey:
    """One that may be moved."""

    path: str  # of its value
    binds: face.Blend  # the channels that its avatar's file says move it


Meshes = Mapping[str, Mapping[str, ShapeKey]]  # under the name of their data-block, and then under their own


@dataclass(frozen=True)
class FaceEdit:
    """What the user says about a clip's face."""

    log: str = ""  # a Live Link Face CSV that replaces the take's own face
    offset: float = 0.0  # s by which it is to be later
    mirror: bool = False
    neutral_at: float | None = None  # the take's time at which it is at rest


@dataclass(frozen=True, eq=False)
class FaceTarget:
    """All that baking needs of a character's face."""

    meshes: Meshes = field(default_factory=dict)
    style: FaceStyle = field(default_factory=FaceStyle)
    eyes: Eyes | None = None
    log: str = ""  # the absolute path of the clip's `FaceEdit.log`


@dataclass(frozen=True, eq=False)
class Acted:
    """A motion with its face."""

    motion: Motion
    face: FaceTrack | None
    warnings: tuple[str, ...]


def acted(motion: Motion, take: Path, edit: FaceEdit, smoothing: float) -> Acted:
    """The `motion` of a take, with its face as the user wants it. The path in `edit` is absolute."""
    warnings: list[str] = []
    if edit.log:
        track, warnings = _logged(Path(edit.log), take, float(motion.time[-1]))
    elif not motion.channels:
        return Acted(motion, None, ())
    else:
        track = _recorded(motion, take)
    track = replace(track, time=track.time + edit.offset)
    if edit.neutral_at is not None:
        track = replace(track, channels=face.from_neutral(track.channels, track.neutral_at(edit.neutral_at)))
    if edit.mirror:
        track = replace(track, channels=face.mirrored(track.channels))
    if gaps := track.gaps(float(motion.time[-1])):
        listed = ", ".join(f"from {start:.1f} to {end:.1f} s" for start, end in gaps[:4])
        warnings.append(f"No face was recorded {listed}{' and later' if gaps[4:] else ''}, so it comes to rest there.")
    track = track.smoothed(smoothing)
    return Acted(with_face(motion, track.at(motion.time)), track, tuple(warnings))


def played(request: Request, edit: FaceEdit, target: FaceTarget, progress: Progress) -> Motion:
    """A take's motion with its face, to be shown at the playhead."""
    return acted(
        motion_of(request, progress)[0], request.path, replace(edit, log=target.log), target.style.smoothing
    ).motion


def _recorded(motion: Motion, path: Path) -> FaceTrack:
    take = None if is_animation(path) else read_sensors(path)
    track = take and FaceTrack.of(take.observations, neutral_in(take.setups))
    return track or FaceTrack(motion.time, motion.channels)


def _logged(path: Path, take: Path, seconds: float) -> tuple[FaceTrack, list[str]]:
    began = read_slate(take).timecode
    log = read_face_log(path, began.rate if began else USUAL_RATE)
    start, warnings = placed_by_timecode(log.timecode, log.samples.time[-1], began, seconds), list(log.warnings)
    if start is None and began:
        warnings.append(
            f"{path.name} starts at {log.timecode} and the take at {began}, so their timecodes do not meet. "
            "The face starts with the take. Move it with Face Offset."
        )
    samples = log.samples.shifted(start or 0)
    return FaceTrack(samples.time, dict(zip(samples.names, samples.values.T, strict=True))), warnings


def clip_channels(
    track: FaceTrack | None, recipe: Recipe, start: float, frames: int, seconds: float | None = None
) -> Weights:
    """At each frame of a clip that starts at this time of the take. A loop may be sped up to cover `seconds` of it."""
    if track is None:
        return {}
    channels = track.at(start + np.linspace(0, seconds or (frames - 1) / recipe.fps, frames))
    if recipe.loop:
        channels = {name: one + np.linspace(0, one[0] - one[-1], frames) for name, one in channels.items()}
    return face.mirrored(channels) if recipe.mirror else channels


class Expression:
    """Gives a character's shape keys their values."""

    def __init__(self, meshes: Meshes, style: FaceStyle) -> None:
        self._maps = {
            name: FaceMap({key: one.binds for key, one in keys.items()}, style) for name, keys in meshes.items()
        }
        self._smoothing = style.smoothing
        self._last: Motion | None = None

    def weights(self, channels: Weights) -> dict[str, dict[str, Array]]:
        """Of each mesh whose shape keys these channels move."""
        return {name: weights for name, one in self._maps.items() if (weights := one.weights(channels))}

    def eased(self, pose: Motion) -> Motion:
        """A live pose, with its face smoothed. That delays the face by half the smoothing."""
        if (last := self._last) and self._smoothing and pose.time[-1] >= last.time[-1]:
            kept = math.exp(2 * (last.time[-1] - pose.time[-1]) / self._smoothing)
            channels = {name: one + kept * (last.channels.get(name, one) - one) for name, one in pose.channels.items()}
            pose = replace(pose, channels=channels)
        self._last = pose
        return pose


def read_neutral(text: str) -> dict[str, float]:
    """A neutral face, from the JSON that a scene stores."""
    try:
        return dict(json.loads(text or "{}"))
    except (ValueError, TypeError, RecursionError):
        raise KinefuseError("This file's neutral face is damaged. Clear it, and take it again.") from None
