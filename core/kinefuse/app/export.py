"""Exports' files, as far as they need no Blender."""

import json
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.clip import Clip
from kinefuse.documents import write_json
from kinefuse.files import require_writable, written_atomically
from kinefuse.geometry.rotations import inverse, nearest_rotation, rotate
from kinefuse.outputs.bvh import write_clip
from kinefuse.outputs.glb import with_clips
from kinefuse.retarget.game_skeleton import GameSkeleton, bases, game_skeleton, is_root_object, transform_channels

EVENTS_VERSION = 1
_UNITY_CLIP = """\
    - serializedVersion: 16
      name: {name}
      takeName: {name}
      firstFrame: 0
      lastFrame: {last}
      loopTime: {loop:d}
"""


@dataclass(frozen=True)
class GameClip:
    """What an engine is told about a clip."""

    name: str
    frames: int  # at least two
    loop: bool
    events: Sequence[tuple[float, str]]  # the contacts' markers, each with its frame from the clip's start


def timeline(clips: Sequence[GameClip]) -> list[range]:
    """Each clip's frames when they are laid end to end. Frame 0 holds the rest pose."""
    ends = np.cumsum([1, *(clip.frames for clip in clips)]).tolist()
    return list(map(range, ends, ends[1:]))


def posed_clip(
    names: Sequence[str], parents: Sequence[int], rest: Array, lengths: Array, poses: Array, fps: float
) -> Clip:
    """From Blender's matrices in the world: `rest` (bones, 4, 4) and `poses` (frames, bones, 4, 4)."""
    turns = np.stack([nearest_rotation(pose[:, :3, :3].astype(float)) for pose in poses.swapaxes(0, 1)], 1)
    turns = turns @ inverse(nearest_rotation(rest[:, :3, :3]))
    tips = rotate(rest[:, :3, :3], np.outer(lengths, (0, 1, 0)))
    return Clip(names, parents, rest[:, :3, 3], tips, poses[..., :3, 3].astype(float), turns, fps)


def cut_glb(path: Path, sampled_at: float, clips: Sequence[GameClip], fps: float) -> None:
    """Turn the file's `timeline` into clips. Godot loops those whose names end in "-loop"."""
    names = (clip.name + "-loop" if clip.loop and not clip.name.endswith("-loop") else clip.name for clip in clips)
    path.write_bytes(with_clips(path.read_bytes(), sampled_at, dict(zip(names, timeline(clips), strict=True)), fps))


def mark_unity_loops(clips: Sequence[GameClip], path: Path) -> list[str]:
    """Unity keeps Loop Time in the import settings beside a model. Those that it has written stay, with a warning."""
    settings, loops = path.with_name(f"{path.name}.meta"), [clip.name for clip in clips if clip.loop]
    if not loops:
        return []
    if settings.exists():
        return [f"{settings.name} is kept. In Unity, check the range and Loop Time of {', '.join(loops)}."]
    entries = (_UNITY_CLIP.format(name=json.dumps(one.name), last=one.frames - 1, loop=one.loop) for one in clips)
    header = f"fileFormatVersion: 2\nguid: {uuid.uuid4().hex}\nModelImporter:\n  serializedVersion: 22200\n"
    with written_atomically(settings) as scratch:
        scratch.write_text(f"{header}  animations:\n    clipAnimations:\n{''.join(entries)}", "utf-8")
    return []


def write_events(clip: GameClip, fps: float, path: Path) -> None:
    """Write the contacts beside an exported clip. One that lasts beyond an end of the clip is no event there."""
    last = clip.frames - 1
    through_the_seam = {name.replace("_up", "_down") for frame, name in clip.events if frame >= last}
    steps = [
        {"name": name, "time": round(frame / fps, 4)}
        for frame, name in clip.events
        if 0 < frame < last or (clip.loop and frame == 0 and name not in through_the_seam)
    ]
    path = path.with_suffix(".events.json")
    if steps or clip.loop or path.exists():  # an earlier export's steps must not stay
        write_json(path, EVENTS_VERSION, clip=clip.name, seconds=round(last / fps, 4), loop=clip.loop, events=steps)
