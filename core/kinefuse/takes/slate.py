"""What a take says of itself: its slate, and its performer's neutral face. Both are among its setups."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from kinefuse.documents import Format, numbers_at
from kinefuse.errors import KinefuseError
from kinefuse.measurements import MAX_WEIGHT
from kinefuse.timing.timecode import Timecode

SLATE, FACE = "slate", "face"
VERSION = 1
MAX_TEXT, MAX_MARKERS = 1000, 1000
MAX_STEM = 48  # characters of a shot's name in a file's; with four bytes each, they still fit any disk's limit
_ADVICE = "Convert the take to a folder, and delete that file from its setups."
_SLATE_FORMAT, _FACE_FORMAT = Format("slate", _ADVICE, VERSION), Format("neutral face", _ADVICE, VERSION)


@dataclass(frozen=True)
class Slate:
    """A take that was not recorded by kinefuse has an empty one."""

    shot: str = ""
    number: int | None = None
    notes: str = ""
    date: str = ""  # as 2031-12-24
    timecode: Timecode | None = None  # of time 0
    markers: tuple[tuple[float, str], ...] = ()  # each one's time and name

    def __post_init__(self) -> None:
        texts = (self.shot, self.notes, self.date, *(name for _, name in self.markers))
        if not all(isinstance(text, str) and len(text) <= MAX_TEXT for text in texts):
            raise KinefuseError(f"A slate's names and notes are texts of up to {MAX_TEXT} characters. Shorten them.")
        if len(self.markers) > MAX_MARKERS:
            raise KinefuseError(f"A take holds at most {MAX_MARKERS} markers. Record the rest as a new one.")

    def setups(self) -> dict[str, Any]:
        """As a take stores it."""
        markers = [{"time": time, "name": name} for time, name in self.markers]
        return {SLATE: {"version": VERSION} | asdict(self) | {"markers": markers}}

    @classmethod
    def in_setups(cls, setups: Mapping[str, Any]) -> "Slate":
        """The inverse of `setups`."""
        with _SLATE_FORMAT.checking(setups.get(SLATE, {"version": VERSION}), "The take") as stored:
            number, timecode = stored.get("number"), None
            if when := stored.get("timecode"):
                timecode = Timecode(float(numbers_at(when, "seconds", limit=1e10)), float(numbers_at(when, "rate")))
                if timecode.rate < 1:
                    raise ValueError("rate must be at least 1")
            markers = tuple((float(numbers_at(one, "time")), one["name"]) for one in stored.get("markers", ()))
            shot, notes, date = (stored.get(key, "") for key in ("shot", "notes", "date"))
            return cls(
                shot, None if number is None else int(numbers_at(stored, "number")), notes, date, timecode, markers
            )


def file_stem(text: str) -> str:
    """Any text as a part of a file's name: letters and digits of any script, and no way into another folder."""
    letters = "".join(one if unicodedata.category(one)[0] in "LMN" or one == "-" else "_" for one in text)
    return re.sub("_+", "_", unicodedata.normalize("NFC", letters))[:MAX_STEM].strip("_-")


def neutral_setups(neutral: Mapping[str, float]) -> dict[str, Any]:
    """A neutral face, as a take stores it."""
    return {FACE: {"version": VERSION, "neutral": dict(neutral)}} if neutral else {}


def neutral_in(setups: Mapping[str, Any]) -> dict[str, float]:
    """The inverse of `neutral_setups`."""
    with _FACE_FORMAT.checking(setups.get(FACE, {"version": VERSION, "neutral": {}}), "The take") as stored:
        return {name: float(numbers_at(stored["neutral"], name, limit=MAX_WEIGHT)) for name in stored["neutral"]}
