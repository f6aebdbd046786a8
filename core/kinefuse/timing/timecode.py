"""Timecode: when in the day a recording began, as its device counted."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array

DAY = 86400.0  # s after which a timecode starts over
USUAL_RATE = 60.0  # frames a second, of the computer's own timecode and of a phone's
_RATES = (24, 25, 30, 48, 50, 60, 100, 120, 240, 1000)
_NTSC = 1000 / 1001
_LABEL = re.compile(r"(\d{1,5}):(\d\d?):(\d\d?)([:;])(\d{1,3}(?:[.,]\d+)?)")


@dataclass(frozen=True)
class Timecode:
    """One moment."""

    seconds: float  # that have passed since 00:00:00:00
    rate: float = USUAL_RATE

    @classmethod
    def now(cls) -> "Timecode":
        """The local time of day."""
        now = datetime.datetime.now()
        return cls(3600 * now.hour + 60 * now.minute + now.second + now.microsecond / 1e6)

    def __str__(self) -> str:
        seconds, frame = divmod(math.floor(self.seconds * self.rate + 1e-3), round(self.rate))
        return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}:{frame:02}"

    def later(self, seconds: float) -> "Timecode":
        """So many seconds on."""
        return Timecode(self.seconds + seconds, self.rate)

    def since(self, other: "Timecode") -> float:
        """The seconds from `other` to this, the short way round the day."""
        return (self.seconds - other.seconds + DAY / 2) % DAY - DAY / 2


def is_label(text: str) -> bool:
    """Whether `text` is hours, minutes, seconds and frames, perhaps with a fraction of a frame."""
    return _LABEL.fullmatch(text) is not None


def read_labels(labels: Sequence[str], likely: float = USUAL_RATE) -> tuple[Array, float]:
    """The seconds of a recording's labels, running on past midnight, and their rate.

    Labels do not state their rate. It is the lowest usual one that holds their frames, if they are seen to start over,
    and else the `likely` one. Drop-frame labels have a semicolon.
    """
    parts = [match.groups() for label in labels if (match := _LABEL.fullmatch(label))]
    hours, minutes, seconds = np.array([part[:3] for part in parts], int).T
    frames = np.array([part[4].replace(",", ".") for part in parts], float)
    minutes += 60 * (hours + 24 * np.cumsum(np.diff(hours, prepend=hours[0]) == -23))
    seconds += 60 * minutes
    nominal = next(rate for rate in _RATES if rate > frames.max())
    if np.ptp(seconds) == 0:
        nominal = max(nominal, round(likely))
    count = seconds * nominal + frames
    rate = likely if round(likely) == nominal else float(nominal)
    if parts[0][3] == ";" and nominal % 30 == 0:  # two of 30 labels are skipped each minute, but for every tenth
        count, rate = count - nominal // 15 * (minutes - minutes // 10), nominal * _NTSC
    return count / rate, rate
