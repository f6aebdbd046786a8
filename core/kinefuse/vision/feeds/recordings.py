"""Videos with their time stamps, and photographs."""

import csv
import glob
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from kinefuse.errors import KinefuseError
from kinefuse.files import read_text
from kinefuse.vision.feeds.frames import Feed, Frame
from kinefuse.vision.libraries import opencv

PHOTOGRAPHS = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp")
VIDEOS = (".mp4", ".mov", ".m4v", ".mkv", ".webm", ".avi", ".mts", ".m2ts", ".mpg", ".mpeg", ".wmv", ".3gp")
MAX_STAMP_BYTES = 64 * 2**20
_DAMAGED_FRAMES = 60  # in a row that are stepped over, before a video counts as ended


class Video(Feed):
    """A video file, upright as a player shows it. Its times come from a file beside it (see `stamps_of`), or its own.

    It is read in order: phones' files overstate their frame counts, and some cannot seek.
    """

    def __init__(self, path: Path, spacing: float = 0.0) -> None:
        """Frames that follow the last one within `spacing` seconds are passed over."""
        cv2, self._path, self._stamps, self._spacing = opencv(), path, stamps_of(path), spacing
        self._capture = cv2.VideoCapture(os.path.abspath(path))
        if not self._capture.isOpened():
            raise KinefuseError(f"{path} is no video, or was cut short. Record it again, or convert it to MP4.")
        self._capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
        self.rate = max(float(self._capture.get(cv2.CAP_PROP_FPS)), 1)  # frames a second, on average
        self.stated_seconds = max(float(self._capture.get(cv2.CAP_PROP_FRAME_COUNT)), 0) / self.rate
        self.end = -np.inf  # the time of the latest frame, even if that was passed over

    def __iter__(self) -> Iterator[Frame]:
        given = -np.inf
        for number in itertools.count():
            if not any(self._capture.grab() for _ in range(_DAMAGED_FRAMES)):
                break
            self.end = self._time_of(number)
            if self.end >= given + self._spacing and (picture := self._capture.retrieve()[1]) is not None:
                given = self.end
                yield Frame(self.end, picture)
        if given == -np.inf:
            raise KinefuseError(f"{self._path} holds no picture that can be read. Convert it to MP4.")

    def _time_of(self, number: int) -> float:
        if self._stamps is None:
            stamp = self._capture.get(opencv().CAP_PROP_POS_MSEC) / 1000
            return stamp if stamp > self.end else self.end + 1 / self.rate
        if number >= len(self._stamps):
            raise KinefuseError(
                f"{self._path} has more frames than its {number} time stamps. Give one for each, or none."
            )
        return self._stamps[number]

    def close(self) -> None:
        """Close the file."""
        self._capture.release()


def is_video(path: Path) -> bool:
    """Whether a file is named as a video."""
    return path.suffix.lower() in VIDEOS and not path.name.startswith(".")


def stamps_of(video: Path) -> list[float] | None:
    """The seconds of each frame: the column `t` of NAME.csv, or for cam_N.mp4, Caliscope's timestamps.csv."""
    path, column, camera = video.with_suffix(".csv"), "t", None
    if not path.is_file():
        path = video.with_suffix(".CSV")
    if not path.is_file() and (numbered := re.fullmatch(r"cam_(\d+)", video.stem)):
        path, column, camera = video.with_name("timestamps.csv"), "frame_time", numbered[1]
    if not path.is_file():
        return None
    lines = [line for line in read_text(path, MAX_STAMP_BYTES).splitlines() if line.strip(" \t,;") and line[0] != "#"]
    separator = next((mark for mark in ",;\t" if lines and mark in lines[0]), ";")
    try:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        header = [name.strip().lower() for name in next(rows)]
        place = header.index(column)
        own = (row for row in rows if camera is None or row[header.index("cam_id")].strip() == camera)
        stamps = [float(row[place].replace(",", ".")) for row in own]
    except (ValueError, IndexError, StopIteration, csv.Error):
        raise KinefuseError(
            f"{path} is no list of time stamps. Write the header `{column}`, and then each frame's time in seconds."
        ) from None
    steps = np.diff(stamps) if np.isfinite(stamps).all() else np.zeros(1)
    if not stamps or (steps <= 0).any() or (len(steps) and np.median(steps) > 5):
        raise KinefuseError(f"The times in {path} for {video.name} are not rising seconds. Correct or remove the file.")
    return stamps


class Photographs(Feed):
    """Pictures in the order of their names, one second apart."""

    def __init__(self, files: list[Path]) -> None:
        self._files = files

    def __iter__(self) -> Iterator[Frame]:
        cv2 = opencv()
        for number, file in enumerate(self._files):
            try:
                # Unlike imread, this opens any name on Windows. A turned photograph keeps its sensor's axes.
                picture = cv2.imdecode(np.fromfile(file, np.uint8), cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION)
            except (OSError, cv2.error):
                picture = None
            if picture is None:
                raise KinefuseError(f"{file} is no picture that can be read. Remove it, or save it as PNG or JPEG.")
            yield Frame(float(number), picture)


def photographs_at(path: Path) -> list[Path]:
    """The photographs in a folder, or that a name or a pattern with * and ? matches."""
    literal = glob.escape(str(path))
    pattern = os.path.join(literal, "*") if os.path.isdir(path) else literal if os.path.exists(path) else str(path)
    return sorted(file for file in map(Path, glob.glob(pattern)) if file.suffix.lower() in PHOTOGRAPHS)
