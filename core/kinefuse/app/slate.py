"""Takes' names and slates, and lining other recordings up with a take."""

import datetime
import itertools
import re
from dataclasses import dataclass
from pathlib import Path

from kinefuse import KinefuseError
from kinefuse.app.takes import Request, motion_of
from kinefuse.motion_files import is_animation
from kinefuse.progress import Progress
from kinefuse.takes import read_sensors, read_slate
from kinefuse.takes.mcap_file import SUFFIX
from kinefuse.takes.media import timecode_of
from kinefuse.takes.slate import MAX_TEXT, Slate, file_stem
from kinefuse.timing.claps import Claps, claps_in_sound, claps_in_take, matched
from kinefuse.timing.timecode import Timecode


def take_stem(shot: str, number: int) -> str:
    """The name of a take's file. With no shot, the date stands for it."""
    return f"{file_stem(shot) or datetime.date.today()}_take_{number:03}"


def free_number(folder: Path, shot: str = "", first: int = 1) -> int:
    """The number, from `first` on, that follows all of this shot's takes in `folder`."""
    numbered = re.compile(re.escape(take_stem(shot, 0).removesuffix("000")) + r"(\d{3,6})(?!\d)", re.IGNORECASE)
    used = (int(match[1]) for path in folder.glob("*") if (match := numbered.match(path.name)))
    return max(first, max(used, default=0) + 1)


def new_take_path(folder: Path, suffix: str = "", shot: str = "", first: int = 1) -> Path:
    """A name that is not yet used. `suffix` may hold a device's id, which can be any text."""
    return folder / (take_stem(shot, free_number(folder, shot, first)) + re.sub(r"[^\w-]", "_", suffix) + SUFFIX)


def markers_of(path: Path) -> tuple[tuple[float, str], ...]:
    """Each one's time and name. A damaged slate is no reason to withhold a take's motion."""
    try:
        return read_slate(path).markers
    except KinefuseError:
        return ()


def placed_by_timecode(own: Timecode | None, seconds: float, take: Timecode | None, length: float) -> float | None:
    """The take's time at which a recording of so many `seconds` starts, if their timecodes say that they overlap."""
    if own and take and -seconds < (start := own.since(take)) < length:
        return start
    return None


@dataclass(frozen=True, eq=False)
class Reference:
    """A sound or a video."""

    path: Path
    seconds: float
    claps: Claps | None  # none if it is silent


@dataclass(frozen=True)
class LineUp:
    """Where a reference lies."""

    offset: float | None  # the take's time at its start, if that was found
    summary: str
    warnings: tuple[str, ...] = ()


def line_up(request: Request, reference: Reference, by: str, progress: Progress) -> LineUp:
    """`by` is "TIMECODE", "CLAP", or "AUTO" for the first of these that works."""
    motion, name, faults = motion_of(request, progress)[0], reference.path.name, []
    if by != "CLAP":
        own, began = timecode_of(reference.path), read_slate(request.path).timecode
        if (start := placed_by_timecode(own, reference.seconds, began, float(motion.time[-1]))) is not None:
            return LineUp(start, f"Lined {name} up by its timecode, {own}")
        if own and began:
            faults.append(f"It starts at {own} and the take at {began}, so their timecodes do not meet.")
        else:
            faults.append(f"{'The take' if own else 'It'} has no timecode.")
    if by != "TIMECODE":
        take = None if is_animation(request.path) else read_sensors(request.path)
        claps = claps_in_take(motion, {take.placement[one.source]: one for one in take.measurements} if take else {})
        if reference.claps is None or not len(reference.claps.time):
            faults.append("No clap is heard in it.")
        elif not len(claps.time):
            faults.append("No clap is seen in the take, which needs both arms tracked.")
        else:
            match = matched(claps, reference.claps)
            doubt = "Another sound fits the clap nearly as well, so check it. Three uneven claps leave no doubt."
            summary = f"Lined {name} up by the clap at {match.clap:.2f} s of the take"
            return LineUp(match.offset, summary, (doubt,) if match.doubtful else ())
    trouble = f"{name} could not be lined up. {' '.join(faults)} Set its offset by hand."
    if by != "AUTO":
        raise KinefuseError(trouble)
    return LineUp(None, f"Attached {name}", (trouble,))
