"""Search a whole video for people. What a take keeps of it is their keypoints, their fingers, and a `Footage`."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kinefuse.arrays import Array, spans
from kinefuse.body.skeleton import SIDES
from kinefuse.documents import Format, numbers_at
from kinefuse.errors import KinefuseError
from kinefuse.measurements import FingerSamples, Keypoints
from kinefuse.progress import Progress
from kinefuse.vision.camera import MAX_PIXELS
from kinefuse.vision.feeds.recordings import Video
from kinefuse.vision.people.hands import FINGER_NOISE
from kinefuse.vision.people.keypoints import is_phantom
from kinefuse.vision.people.scene import MOVED, SceneWatch
from kinefuse.vision.people.tracker import PeopleTracker, Person

SETUP, VERSION = "footage", 1
FORMAT = Format("list of videos", "Make the take again from its videos.", VERSION)
MAX_SECONDS, MAX_SIDE = 30 * 60, 8192
SPACING = 0.027  # s; of a faster video, every second or fourth frame is searched
FEWEST_PICTURES = 8  # in which somebody must be found to count
MAX_KEPT = 9  # people of one video


@dataclass(frozen=True)
class Footage:
    """What the solver must know of a video or a webcam, beside the keypoints."""

    name: str
    size: tuple[int, int]  # pixels
    file: str = ""  # where the video was; a webcam has none
    start: float = 0.0  # s on the take's clock
    end: float = 0.0
    rate: float = 30.0  # frames a second
    cuts: tuple[float, ...] = ()  # s
    moved: float | None = None  # s at which the camera first left its place

    @property
    def label(self) -> str:
        """What to call it in a message."""
        return Path(self.file).name or self.name


def footage_to_json(footage: Iterable[Footage]) -> dict[str, Any]:
    """The document that a take holds as `setups["footage"]`."""
    return {"version": VERSION, "videos": {one.name: asdict(one) for one in footage}}


def footage_in(setups: Mapping[str, Any]) -> dict[str, Footage]:
    """That of a take, by name."""
    if SETUP not in setups:
        return {}
    with FORMAT.checking(setups[SETUP], "The take") as stored:
        return {str(one["name"]): _restored(one) for one in stored["videos"].values()}


def _restored(stored: Mapping[str, Any]) -> Footage:
    width, height = numbers_at(stored, "size", (2,), MAX_PIXELS).astype(int).tolist()
    if min(width, height) < 1:
        raise ValueError("size must be positive")
    numbers = {key: float(numbers_at(stored, key)) for key in ("start", "end", "rate") if key in stored}
    cuts = numbers_at(stored, "cuts", (len(stored["cuts"]),)).tolist() if "cuts" in stored else ()
    moved = None if stored.get("moved") is None else float(numbers_at(stored, "moved"))
    file = str(stored.get("file", ""))
    return Footage(str(stored["name"]), (width, height), file, **numbers, cuts=tuple(sorted(cuts)), moved=moved)


def person_source(camera: str, number: int) -> str:
    """The source of a person's keypoints. That of their fingers starts with it."""
    return f"{camera}/person{number}"


def person_number(source: str) -> int:
    """The reverse, and 1 for a source that has no number."""
    found = re.search(r"/person([0-9]{1,3})", source)
    return int(found[1]) if found else 1


def network_threads() -> int:
    """Half of the cores, since idle threads spin, and more than four gain little."""
    return min(max((os.cpu_count() or 1) // 2, 1), 4)


def search(path: Path, name: str, progress: Progress) -> tuple[Footage, list[Keypoints | FingerSamples]]:
    """People are numbered from 1, the most prominent first. The first frame is at time 0."""
    rows: dict[tuple[Person, int | None], list[tuple[float, Array]]] = defaultdict(list)
    if not path.is_file():
        raise KinefuseError(f"There is no video at {path}. Check its path.")
    with Video(path, SPACING) as video:
        tracker, scene, start, size = PeopleTracker(network_threads()), SceneWatch(), None, (0, 0)
        for frame in video:
            start, size = frame.time if start is None else start, frame.size
            _require_limits(path, size, max(frame.time - start, video.stated_seconds / 2))
            progress(min((frame.time - start) / max(video.stated_seconds, 1), 1))
            people = tracker.see(frame)
            scene.see(frame, (person.latest.next_crop for person in people))
            for person in people:
                for part, values in ((None, person.latest.points.ravel()), *person.fingers.items()):
                    rows[person, part].append((frame.time - start, values.astype(np.float32)))
    assert start is not None
    time, shift = np.reshape(scene.moved, (-1, 2)).T
    moves = [begin - start for begin, end in spans(time, shift > MOVED) if end > begin]
    cuts = tuple(round(cut - start, 3) for cut in scene.cuts)
    footage = Footage(
        name, size, os.path.abspath(path), 0.0, video.end - start, video.rate, cuts, min(moves, default=None)
    )
    people = sorted((one for one in tracker.people if one.pictures >= FEWEST_PICTURES), key=lambda one: -one.prominence)
    found = {person: Keypoints("", *_columns(rows[person, None])) for person in people}
    samples: list[Keypoints | FingerSamples] = []
    for number, person in enumerate([one for one in people if not is_phantom(found[one].points)][:MAX_KEPT], 1):
        samples.append(replace(found[person], source=(source := person_source(name, number))))
        for index, side in enumerate(SIDES):
            if len(rows[person, index]) >= FEWEST_PICTURES:
                samples.append(FingerSamples.of(source, side, *_columns(rows[person, index]), FINGER_NOISE))
    return footage, samples


def _columns(rows: list[tuple[float, Array]]) -> tuple[Array, Array]:
    return np.array([time for time, _ in rows]), np.array([values for _, values in rows], float)


def _require_limits(path: Path, size: tuple[int, int], seconds: float) -> None:
    if max(size) > MAX_SIDE:
        raise KinefuseError(f"{path} is {size[0]} × {size[1]} pixels, and the limit is {MAX_SIDE}. Scale it down.")
    if seconds > MAX_SECONDS:
        raise KinefuseError(f"{path} lasts more than {MAX_SECONDS // 60} minutes, which is the limit. Trim it.")
