"""Cameras: the steps that set them up, their pictures, and the rigid bodies that they track."""

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kinefuse.app.baking import OBJECT_GROUP, Baked, Keys, Order
from kinefuse.app.capture import Session
from kinefuse.app.character import body_channels
from kinefuse.app.systems import world_from
from kinefuse.app.worker import Reporter
from kinefuse.arrays import Array
from kinefuse.calibration.cameras.print_sheets import PAPERS, write_board, write_tags
from kinefuse.errors import KinefuseError
from kinefuse.files import require_writable
from kinefuse.geometry.poses import Pose
from kinefuse.progress import Progress
from kinefuse.takes import read_take
from kinefuse.vision.boards import MAX_SQUARES, MIN_SQUARES, Board
from kinefuse.vision.feeds import devices, is_device, is_realsense
from kinefuse.vision.feeds.multi import Guide
from kinefuse.vision.feeds.webcam import DEFAULT_SIZE
from kinefuse.vision.libraries import has_opencv, require_opencv
from kinefuse.vision.preview import read_preview
from kinefuse.vision.setup import SYSTEM, Setup, read_setup, write_setup
from kinefuse.vision.tags import DEFAULT_FAMILY, FAMILIES, MAX_SIZE, MIN_SIZE

Lines = tuple[str, ...]  # what a step has done, and then its warnings


def _last_change(path: Path) -> tuple[int, int] | None:
    try:
        about = path.stat()
    except OSError:
        return None
    return about.st_mtime_ns, about.st_size


@functools.lru_cache(1)
def _read(path: Path, _changed: object) -> Setup:
    return read_setup(path, or_new=True)


def setup_at(path: Path) -> Setup:
    """What a set-up file holds. It is read again only once it has changed."""
    return _read(path, _last_change(path))


def run_step(step: str, path: Path, previews: Path, options: dict[str, Any], progress: Reporter) -> Lines:
    """Run one of the calibration's steps on a set-up file. A `family` among the options is that of its tags."""
    from kinefuse.calibration.cameras import steps  # it loads more of scipy

    setup = read_setup(path, or_new=True).of_family(options.pop("family", None))
    require_writable(path)
    outcome = getattr(steps, step)(setup, Guide(progress, previews), **options)
    write_setup(path, outcome.setup)
    return outcome.text, *outcome.warnings


def write_sheet(path: Path, paper: str, shown: Board | dict[str, Any], _progress: Progress) -> Lines:
    """Write a board, or the tags of this `family`, `numbers` and `size`, to be printed."""
    if isinstance(shown, Board):
        write_board(path, shown, paper)
    else:
        write_tags(path, paper=paper, **shown)
    return (f"Wrote {path}. Print it at 100%.",)


def find_cameras(_progress: Progress) -> dict[str, str]:
    """The source and the model of each."""
    return devices()


@dataclass(eq=False)
class Snapshot:
    """One camera's newest picture, with what was found in it."""

    changed: object
    pixels: Array  # (height, width, 3), with the bottom row first
    texture: Any = None  # for whoever draws it


def update_snapshots(snapshots: dict[str, Snapshot], previews: Path) -> bool:
    """Read the pictures that are new in the folder, and say whether there are any."""
    files, news = {path.stem: path for path in previews.glob("*.bmp")}, False
    for name in snapshots.keys() - files.keys():
        del snapshots[name]
    for name, path in files.items():
        changed = _last_change(path)
        if name not in snapshots or snapshots[name].changed != changed:
            with contextlib.suppress(KinefuseError):  # it is just being replaced
                snapshots[name], news = Snapshot(changed, read_preview(path)), True
    return news


def body_poses(session: Session) -> dict[str, Pose]:
    """Each tracked body's newest pose (1,), in the world that the performer is shown in."""
    systems = session.status.systems if session.status else ()
    world = next((world_from(system) for system in systems if system.name == SYSTEM), Pose())
    return {fix.sensor: world @ fix.pose[-1:] for fix in session.client.fixes().values() if fix.system == SYSTEM}


def bake_bodies(
    take: Path, order: Order, modes: Mapping[str, str], metres: float, progress: Progress
) -> dict[str, Baked]:
    """The keys of each body that has an object's rotation mode in `modes`, tracked with hindsight."""
    from kinefuse.tracking.offline import paths_in  # it loads more of scipy

    recipe, baked = order.recipe, {}
    paths, warnings = paths_in(read_take(take), list(modes), recipe.fps, recipe.start, recipe.end, progress)
    for body, poses in paths.items():
        frames, channels = order.first_frame + np.arange(len(poses.position)), body_channels(poses, modes[body], metres)
        keys = [Keys(name, OBJECT_GROUP, frames, values) for name, values in channels.items()]
        baked[body] = Baked(replace(order, name=f"{order.name} {body}"), keys, int(frames[-1]), {}, tuple(warnings))
        warnings = []  # they are told once
    return baked
