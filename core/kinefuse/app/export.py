"""Exports' files, as far as they need no Blender."""

from pathlib import Path

from kinefuse.arrays import Array
from kinefuse.body.clip import Clip
from kinefuse.documents import write_json
from kinefuse.files import require_writable, written_atomically
from kinefuse.geometry.rotations import inverse, rotate, unit
from kinefuse.outputs.bvh import write_clip
from kinefuse.retarget.rig import Rig
from kinefuse.retarget.rigify import as_rigify

EVENTS_VERSION = 1


def write_posed_bvh(rig: Rig, world: Array, lengths: Array, posed: Array, fps: float, path: Path) -> None:
    """`world` (4, 4) takes the rig's rest pose to metres, and `posed` (frames, bones, 4, 4) are in those.

    `lengths` (bones,) are in the rig's units.
    """
    axes = world[:3, :3] @ rig.axes
    rest = rotate(world[:3, :3], rig.heads) + world[:3, 3]
    turns = inverse(unit(inverse(posed[..., :3, :3]))) @ unit(inverse(axes))
    # BVH has one root. Any others hang from the first, with position channels of their own.
    parents = [max(parent, 0) if bone else -1 for bone, parent in enumerate(rig.parents)]
    write_clip(Clip(rig.bones, parents, rest, axes[:, :, 1] * lengths[:, None], posed[..., :3, 3], turns, fps), path)


def write_events(clip: str, events: list[tuple[int, str]], span: tuple[float, float], fps: float, path: Path) -> None:
    """Write the steps beside an exported clip, in seconds from its start. Standing at its ends is no step."""
    first, last = span
    steps = [{"name": name, "time": round((frame - first) / fps, 4)} for frame, name in events if first < frame < last]
    path = path.with_suffix(".events.json")
    if steps or path.exists():  # an earlier export's steps must not stay
        write_json(path, EVENTS_VERSION, clip=clip, seconds=round((last - first) / fps, 4), events=steps)
