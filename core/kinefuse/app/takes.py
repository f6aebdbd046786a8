"""Takes: naming and importing them, and their solutions."""

import itertools
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from kinefuse import KinefuseError, Motion, Solution, Take, UnassignedError, read_take, solve, write_take
from kinefuse.app.cache import cached
from kinefuse.body.clip import Clip
from kinefuse.body.editing import mirrored
from kinefuse.body.splices import bridged, replaced
from kinefuse.calibration.suit.assignment import NO_PART
from kinefuse.files import require_writable, same_file
from kinefuse.motion_files import SCENE_SUFFIXES, is_animation, is_bvh, load_motion, recording_at, takes_in
from kinefuse.progress import Progress, part
from kinefuse.report import write_page
from kinefuse.retarget.from_clip import adopt
from kinefuse.sources.bvh import read_bvh
from kinefuse.takes.face_log import is_face_log
from kinefuse.takes.logs.assignment import short_names
from kinefuse.takes.logs.discovery import SETTINGS
from kinefuse.takes.logs.discovery import SUFFIXES as LOG_SUFFIXES
from kinefuse.takes.logs.hints import ACCEL_UNITS, GYRO_UNITS, MAX_RATE, TIME_UNITS
from kinefuse.takes.mcap_file import SUFFIX
from kinefuse.takes.videos import videos_at
from kinefuse.vision.feeds.recordings import is_video
from kinefuse.vision.people import models

READING = 0.9  # of the work, where there are videos to search


@dataclass(frozen=True)
class Solving:
    """What the user says of a take. What they leave open is the take's own, or is found."""

    height: float | None = None
    pose: str | None = None
    pose_time: float | None = None
    in_place: bool = False
    person: int | None = None
    usual_height: float | None = None  # for a take that has none


@dataclass(frozen=True)
class Repair:
    """A bad range of a take, in its seconds. It is bridged, unless another take fills it."""

    start: float
    end: float
    other: str = ""  # that take's name in the list
    other_start: float = 0.0


@dataclass(frozen=True)
class Request:
    """A take to be solved. Two are equal if they need the same solution."""

    path: Path
    cache: Path  # the folder of solutions
    flat_floor: bool = True  # if so, the take's own choice holds
    again: bool = False  # whether to pass over the cache
    solving: Solving = Solving()
    clip: Clip | None = field(default=None, compare=False)  # an animation that Blender has read
    recentre: bool = field(default=True, compare=False)  # whether an animation is moved to start over the origin
    repairs: tuple[tuple[Repair, "Request | None"], ...] = field(default=(), compare=False)  # each with its other take


def is_filmed(path: Path) -> bool:
    """Whether a recording is a video, or a folder with some."""
    try:
        return bool(videos_at(path))
    except OSError:
        return False


def take_of(request: Request, progress: Progress) -> Take:
    """The people in a video are kept in the cache too, so that another height or person needs no second search."""
    read = partial(read_take, request.path, progress=progress)
    if not is_filmed(request.path):
        return read()
    return cached(request.cache, request.path, ("people", models.path_of(models.HEAVY) is None), read)


def solution_of(request: Request, progress: Progress) -> Solution:
    """From the cache, or else solved and put there."""
    options: dict[str, Any] = {"flat_floor": None if request.flat_floor else False, **asdict(request.solving)}

    def compute() -> Solution:
        share = READING if is_filmed(request.path) else 0
        take, given = take_of(request, part(progress, 0, share)), dict(options)
        usual = given.pop("usual_height")
        given["height"] = given["height"] or take.height or usual
        return solve(take, progress=part(progress, share, 1), **given)

    return cached(request.cache, request.path, options, compute, again=request.again)


def summary_of(request: Request, progress: Progress) -> tuple[float, tuple[str, ...]]:
    """A take's length and its warnings. Its solution is then in the cache."""
    motion, warnings = motion_of(request, progress)
    return float(motion.time[-1]), warnings


def motion_of(request: Request, progress: Progress) -> tuple[Motion, tuple[str, ...]]:
    """The motion of a take or of a finished animation, and warnings for the user."""
    motion, warnings = _unrepaired(request, progress)
    for repair, other in request.repairs:
        if other:
            motion = replaced(motion, repair.start, repair.end, _unrepaired(other, progress)[0], repair.other_start)
        else:
            motion = bridged(motion, repair.start, repair.end)
    return motion, warnings


def _unrepaired(request: Request, progress: Progress) -> tuple[Motion, tuple[str, ...]]:
    if clip := request.clip or (read_bvh(request.path) if is_bvh(request.path) else None):
        return adopt(clip, request.path.name.removesuffix(".blend"), recentre=request.recentre), clip.warnings
    if is_animation(request.path):
        return load_motion(request.path)
    solution = solution_of(request, progress)
    return solution.motion, solution.warnings


def pose_at(motion: Motion, time: float, *, mirror: bool) -> Motion:
    """The first frame from `time` on, or else the last."""
    frame = min(int(motion.time.searchsorted(time)), len(motion) - 1)
    return mirrored(motion[frame : frame + 1]) if mirror else motion[frame : frame + 1]


def write_report(request: Request, progress: Progress) -> Path:
    """Write the quality report beside the take."""
    if is_animation(path := request.path):
        raise KinefuseError(f"{path.name} is a finished animation, with no trackers to report on. Pick a take.")
    page = path.with_name(f"{path.stem}-report.html")
    if path.exists():  # or else solving says so, and no folder is made
        require_writable(page)
    write_page(solution_of(request, progress), path.name, page)
    return page


def refuse(message: str, _progress: Progress) -> None:
    """Work that stands in for a take of a batch that could not even be read."""
    raise KinefuseError(message)


def is_logs(path: Path) -> bool:
    """Whether a recording is another program's logs, which are best imported: that settles their doubts once."""
    if path.is_dir():
        near = (*path.glob("*"), *path.glob("*/*"))
        if path / SETTINGS in near or any(map(is_video, near)):  # a take folder
            return False
        return any(one.suffix.lower() in (*LOG_SUFFIXES, ".zip") for one in near)
    return path.suffix.lower() in (*LOG_SUFFIXES, ".zip") and not is_face_log(path)


def batch_in(folder: Path, output: Path | None) -> dict[str, Path]:
    """The takes in `folder`, each under a name of its own."""
    if output and same_file(output, folder):
        raise KinefuseError("The output would be mixed with the takes, and could replace them. Give another folder.")
    return takes_in(folder, SCENE_SUFFIXES)


@dataclass(frozen=True)
class Imported:
    """Logs that have become a take file."""

    path: Path
    summary: str
    warnings: tuple[str, ...]


def import_logs(
    picked: Path, folder: Path, hints: Mapping[str, Any], height: float, ask: bool, progress: Progress
) -> Imported | dict[str, str]:
    """Write a take file into `folder`. With `ask`, logs whose names tell no body parts give a proposal instead."""
    source = recording_at(picked)
    try:
        take = read_take(source, **hints)
    except UnassignedError as error:
        if not ask:
            raise
        return {name: segment or NO_PART for name, segment in error.proposal.items()}
    take = take.with_settings({"height": round(height, 4)} if height else {}, "The import")
    progress(0.5)
    name = source.name if source.is_dir() else source.stem
    names = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
    path = folder / next(one + SUFFIX for one in names if not (folder / (one + SUFFIX)).exists())
    write_take(take, path)
    return Imported(path, f"Imported {take.end:.1f} s of {len(take.measurements)} trackers into {path}", take.warnings)
