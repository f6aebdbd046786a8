"""What a user can say about logs that do not speak for themselves, and the units in which they can say it."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from kinefuse.arrays import is_number
from kinefuse.errors import KinefuseError

MIN_RATE, MAX_RATE = 10, 10_000  # Hz
STANDARD_GRAVITY = 9.80665  # m/s² in one g
FULL_SCALE = 32768  # counts of a 16-bit chip

# Each unit's size in s, rad/s or m/s². `counts:250` is a 16-bit chip that is set to ±250 °/s.
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
GYRO_UNITS = {"rad/s": 1.0, "deg/s": np.pi / 180, "mdeg/s": np.pi / 180e3} | {
    f"counts:{top}": np.pi / 180 * top / FULL_SCALE for top in (250, 500, 1000, 2000, 4000, 125)
}
ACCEL_UNITS = {"m/s2": 1.0, "g": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1000} | {
    f"counts:{top}": STANDARD_GRAVITY * top / FULL_SCALE for top in (2, 4, 8, 16)
}
_SPELLINGS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis(econds?)?",
    "us": "[uμ]s|[uμ]secs?|micros(econds?)?",
    "ns": "ns|nsecs?|nanos(econds?)?",
    "rad/s": "rad(ians?)?(per|p)?s(ec(ond)?)?1?",
    "deg/s": "dps|deg(rees?)?(per|p)?s(ec(ond)?)?1?",
    "mdeg/s": "mdps|mdegs",
    "m/s2": "m(per|p)?s(ec)?[2s]",
    "g": "gs?",
    "mg": "mg",
}
_SCALED = re.compile(r"(?P<sign>-?)(?P<factor>\d*\.?\d+(?:e-?\d+)?)?\s*(?P<unit>.*)", re.DOTALL)


def unit_named(text: str, units: Mapping[str, float]) -> str | None:
    """Which of `units` some text means, however it is spelled."""
    if text in units:
        return text
    letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text.replace("°", "deg").replace("º", "deg")).lower())
    return next((unit for unit in units if unit in _SPELLINGS and re.fullmatch(_SPELLINGS[unit], letters)), None)


def size_of(unit: object, units: Mapping[str, float], option: str) -> float:
    """The size of a unit that the user names. A factor may precede it, as in `0.07deg/s` or `-g`."""
    parts = _SCALED.fullmatch(unit.strip()) if isinstance(unit, str) else None
    if parts and (name := unit_named(parts["unit"], units)):
        factor = float(parts["sign"] + (parts["factor"] or "1"))
        if 1e-12 < (factor if units is TIME_UNITS else abs(factor)) < 1e12:
            return factor * units[name]
    raise KinefuseError(f"{option} is {unit!r}. Use one of {', '.join(units)}, with a factor before it if need be.")


def option(name: str) -> str:
    """How to give a hint, for messages."""
    return f"--{name.replace('_', '-')} ({name} in take.toml)"


@dataclass(frozen=True)
class Hints:
    """Each is an option of the command line, a key of take.toml, and a keyword of `read_take`."""

    assign: Mapping[str, str] = field(default_factory=dict)  # a part of a tracker's name, and its body part
    accept_proposal: bool = False  # for the trackers that still have none
    rate: float | None = None  # Hz, for logs with no times
    time_unit: str | None = None
    gyro_unit: str | None = None
    accel_unit: str | None = None
    columns: Sequence[str] = ()  # for logs with no header
    # s into the take at which logs begin; "" is all others
    start: Mapping[str, float] | float = field(default_factory=dict)

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Hints":
        """From plain values, which are checked."""
        if unknown := set(values) - set(HINTS):
            raise KinefuseError(f"{min(unknown)!r} is no option for reading a take. Use: {', '.join(HINTS)}.")
        columns = values.get("columns", ())
        hints = cls(**{**values, "columns": columns.split(",") if isinstance(columns, str) else columns})
        for name, units in (("time_unit", TIME_UNITS), ("gyro_unit", GYRO_UNITS), ("accel_unit", ACCEL_UNITS)):
            if getattr(hints, name) is not None:
                size_of(getattr(hints, name), units, name)
        starts = hints.start.values() if isinstance(hints.start, Mapping) else [hints.start]
        for name, sound, example in (
            ("rate", hints.rate is None or _between(hints.rate, MIN_RATE, MAX_RATE), f"from {MIN_RATE} to {MAX_RATE}"),
            ("assign", isinstance(hints.assign, Mapping) and _texts(hints.assign.values()), 'as assign.B91 = "hips"'),
            ("columns", isinstance(hints.columns, list | tuple) and _texts(hints.columns), 'as "t,ax,ay,az,gx,gy,gz"'),
            ("start", all(_between(one, -3600, 3600) for one in starts), "in seconds, as start.hips = 1.5"),
            ("accept_proposal", isinstance(hints.accept_proposal, bool | np.bool_), "as true or false"),
        ):
            if not sound:
                raise KinefuseError(f"{name} is {getattr(hints, name)!r}. Give it {example}.")
        start = (
            {key: float(one) for key, one in hints.start.items()}
            if isinstance(hints.start, Mapping)
            else float(hints.start)
        )
        return replace(hints, rate=hints.rate and float(hints.rate), start=start)


HINTS = tuple(one.name for one in fields(Hints))


def _between(value: Any, low: float, high: float) -> bool:
    return is_number(value) and low <= value <= high


def _texts(values: Any) -> bool:
    return all(isinstance(value, str) for value in values)
