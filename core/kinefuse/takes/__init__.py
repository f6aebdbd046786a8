"""Takes on disk: the take file, the take folder, and what other programs record."""

import os
from pathlib import Path
from typing import Any

from kinefuse.errors import KinefuseError
from kinefuse.files import written_atomically
from kinefuse.progress import Progress, unheard
from kinefuse.takes import c3d_file
from kinefuse.takes.face_log import is_face_log, read_face_log
from kinefuse.takes.folder import read_folder, read_folder_setups, write_folder
from kinefuse.takes.logs import read_trackers
from kinefuse.takes.logs.discovery import SUFFIXES as LOG_SUFFIXES
from kinefuse.takes.logs.hints import Hints
from kinefuse.takes.mcap_file import SUFFIX, read_file, read_setups, refuse_existing, write_file
from kinefuse.takes.slate import Slate
from kinefuse.takes.take import Take
from kinefuse.takes.videos import with_videos
from kinefuse.vision.feeds.recordings import is_video

_SPREADSHEETS = (".xls", ".xlsx", ".ods")


def read_take(path: str | os.PathLike[str], *, progress: Progress = unheard, **hints: Any) -> Take:
    """Read a take file or folder, a video, a C3D file, or sensors' logs, for which `hints` settle what is in doubt.

    Videos are searched for people, which takes long. `progress` hears of that, and cancels by raising an exception.
    """
    path, checked = Path(path), Hints.of(hints)
    try:
        if path.is_dir():
            return read_folder(path, hints, progress)
        if path.suffix.lower() in _SPREADSHEETS:
            raise KinefuseError(f"{path} is a spreadsheet. Export or save it as CSV.")
        if is_face_log(path):
            return read_face_log(path).as_take()
        if path.suffix.lower() in (*LOG_SUFFIXES, ".zip"):
            return _read_logs(path, checked)
        if hints:
            raise KinefuseError(f"{min(hints)} is for sensors' logs, and {path} is none. Leave that option out.")
        if is_video(path):
            return with_videos(Take((), {}), [path], progress)
        return c3d_file.read_c3d(path) if path.suffix.lower() == c3d_file.SUFFIX else read_file(path)
    except OSError as error:
        raise KinefuseError(
            f"Cannot read {error.filename or path}: {error.strerror}. Give the path of a take file or a take folder."
        ) from error


def read_sensors(path: Path) -> Take:
    """A take without the people in its videos, whose search takes long. It may be empty."""
    return read_folder(path, {}, None) if path.is_dir() else Take((), {}) if is_video(path) else read_take(path)


def read_slate(path: Path) -> Slate:
    """A take's slate, without the cost of its samples. It is empty for a file of any other kind."""
    try:
        if is_face_log(path):
            return Slate(timecode=read_face_log(path).timecode)
        if path.is_dir():
            return Slate.in_setups(read_folder_setups(path))
        return Slate.in_setups(read_setups(path) if path.suffix.lower() == SUFFIX else {})
    except OSError as error:
        raise KinefuseError(f"Cannot read {path}: {error.strerror}. Give the path of a take.") from error


def _read_logs(path: Path, hints: Hints) -> Take:
    if not (take := read_trackers(path, hints)).measurements:
        raise KinefuseError(f"{path} holds no tracker's file. Export the recording as CSV, and give that.")
    return take


def write_take(take: Take, path: str | os.PathLike[str]) -> None:
    """Write a take file if `path` ends in .mcap, or else a take folder. `path` must not exist."""
    path = Path(path)
    if path.suffix.lower() == c3d_file.SUFFIX:
        raise KinefuseError(f"{path} would hold positions, not a take. Write it with `kinefuse markers solve`.")
    refuse_existing(path)
    with written_atomically(path) as scratch:
        (write_file if path.suffix.lower() == SUFFIX else write_folder)(take, scratch)
