"""What a log's file name says that it holds, where an app saves a file for each of a device's sensors."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

_QUANTITIES = {
    "accel": "acceleration|accelerometer|accel|acc",
    "gyro": "gyroscope|gyro|gyr",
    "gravity": "gravity",
    "quaternion": "quaternion",
    "other": "magnetometer|magnetic[ _]?field|orientation|euler(?:[ _]?angles)?|barometer|pressure|temperature",
}
_LINEAR = "linear|user|without[ _]?g(?:ravity)?"
_SECOND_BEST = "uncalibrated|uncalib|uncal|high[ _-]?g"
_QUALIFIER = f"(?:{_LINEAR}|{_SECOND_BEST}|total|raw|calibrated|low[ _-]?g|with[ _]?g(?:ravity)?)"
_SENSOR = re.compile(
    f"(?<![a-z])(?:{_QUALIFIER}[ _-]?)?(?:"
    + "|".join(f"(?P<{quantity}>{words})" for quantity, words in _QUANTITIES.items())
    + rf")(?:[ _(-]{{0,2}}{_QUALIFIER}\)?)?(?![a-z])",
    re.IGNORECASE,
)
_RATE = re.compile(r"\d{1,5}(?:[.,]\d{1,6})? ?hz(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class FileName:
    """A name such as `walk_AABB_Linear Acceleration_50Hz`, in its parts."""

    device: str  # what is left without the sensor and its rate: `walk_AABB`
    quantity: str | None  # one of `_QUANTITIES`, or "linear"
    second_best: bool = False  # whether the device's other file of this quantity is better


def understood(stem: str) -> FileName:
    """Of several words for sensors the longest counts, since a serial number may hold `ACC` by chance."""
    match = max(_SENSOR.finditer(stem), key=lambda match: len(match[0]), default=None)
    if match is None:
        return FileName(stem, None)
    words, rest = match[0].lower(), _RATE.sub("", stem[: match.start()] + stem[match.end() :])
    quantity = "linear" if match["accel"] and re.search(_LINEAR, words) else match.lastgroup
    return FileName(
        re.sub(r"([ _.-])[ _.-]+", r"\1", rest).strip(" _.-"), quantity, bool(re.search(_SECOND_BEST, words))
    )


def worth_reading(stems: Sequence[str]) -> list[int]:
    """Which of one device's files make a tracker, the better ones first. Only their samples can tell which of several
    accelerometers includes gravity, so all of those are read.
    """
    names = [understood(stem) for stem in stems]
    ranked = sorted(range(len(names)), key=lambda index: names[index].second_best)

    def of(*quantities: str) -> list[int]:
        return [index for index in ranked if names[index].quantity in quantities]

    gyros = [index for index in of("gyro") if not names[index].second_best] or of("gyro")
    accelerometers = of("accel", "linear", "gravity") if of("gravity") and of("accel", "linear") else of("accel")
    if of("quaternion") and not (gyros and accelerometers):
        return of("quaternion") + of("linear")
    return gyros + accelerometers
