"""What the columns of a sensor's log hold, by the names that makers and tinkerers give them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from kinefuse.takes.logs.file_names import understood
from kinefuse.takes.logs.hints import ACCEL_UNITS, GYRO_UNITS, TIME_UNITS, unit_named

# Each quantity, with its axes in the order in which they are read.
AXES = {
    "gyro": "xyz",
    "accel": "xyz",
    "linear": "xyz",  # gravity-free, in the sensor's axes
    "free": "xyz",  # gravity-free, in the world's axes
    "gravity": "xyz",  # what a phone has taken out of its acceleration
    "quaternion": "wxyz",
    "euler": "xyz",  # about the world's X, then its Y, then its Z
    "matrix": "012345678",  # Xsens' Mat[1][1] to Mat[3][3], row by row
    "turn": "wxyz",  # Xsens' dq: the turn since the sample before
    "gain": "xyz",  # Xsens' dv: the velocity gained since then
}
# Axes may be numbered instead, where that leaves no doubt about their order.
_NUMBERED = {"xyz": ("012", "123"), "wxyz": ("0123",)}
_WORDS = {
    "gyro": "gyroscope|gyro|gyr|gy|as(?=[xyz])|omega|angular(?:velocity|rate)?|rotationrate",
    "accel": "accelerometer|acceleration|accel|accl|acc|ac|gf",
    "gravity": "gravity",
    "quaternion": "quaternion|quat|orientation",
    "euler": "euler",
    "turn": "dq|oriinc",
    "gain": "dv|velinc",
}
_LETTERS = {"g": "gyro", "w": "gyro", "a": "accel", "l": "linear", "q": "quaternion"}
_WORD = re.compile(
    "(?P<without>linear|lin|free|user)?(?:(?P<letter>[gwalq])(?=[xyzw]$)|"
    + "|".join(f"(?P<{quantity}>{words})" for quantity, words in _WORDS.items())
    + ")?(?P<axis>[xyzw])?"
)
_FILLERS = {"raw", "axis", "velocity", "rate", "value", "data"}
_ANGLES = {"roll": "x", "pitch": "y", "yaw": "z"}
_COMPASS = {"e": "x", "n": "y", "u": "z"}
_UNITS = {"gyro": GYRO_UNITS} | dict.fromkeys(("accel", "linear", "free", "gravity"), ACCEL_UNITS)
_TIME = re.compile(r"t|ts|sec(ond)?s(elapsed)?|millis|micros|epoch?|elapsed|(?!delta).*(time|stamp)(?!delta).*")
_COUNTER = re.compile(r"n|i|(packet|sample|frame)?(counter|count|index|number|no)?|seq(uence)?")
_SENSOR = re.compile(r"id|(sensor|device|tracker|imu|node|segment)(id|name|index|number)?")
_ADDRESS = re.compile(r"mac|(mac|sensor|device)?address")  # second choice, since chips on I2C share theirs
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")  # a second try only, since it tears `gFx` and `VelInc` apart
_MATRIX = re.compile(r"(?:(.*) )?mat ([123]) ([123])")
FINE_TIME = "sampletimefine"  # Xsens counts it in 100 µs, and in a DOT in µs


@dataclass(frozen=True)
class Columns:
    """Where a quantity stands in a table."""

    indices: tuple[int, ...]
    unit: str | None  # as the header states it


@dataclass
class ColumnLayout:
    """A header, understood."""

    # Under each sensor's name, which is empty unless several stand side by side.
    sensors: dict[str, dict[str, Columns]] = field(default_factory=dict)
    times: dict[int, str | None] = field(default_factory=dict)  # the columns that may be the time, with their units
    counter: int | None = None
    sensor: int | None = None  # the column that says whose each row is
    repeated: str | None = None  # a name that stands twice


def layout_of(header: Sequence[str], file_name: str = "") -> ColumnLayout:
    """Columns that are named after an axis alone hold what `file_name` says."""
    layout = ColumnLayout()
    found: dict[tuple[str, str], dict[str, tuple[int, str | None]]] = defaultdict(dict)
    bare = [_split(cell)[0] for cell in header]
    alone = "quaternion" if ["w"] in bare else quantity_in(file_name)
    for index, cell in enumerate(header):
        words, stated = _split(cell)
        if measured := _measured(words, stated, alone) or _measured(*_split(_CAMEL.sub(" ", cell)), alone):
            owner, quantity, axis, unit = measured
            layout.repeated = cell if axis in found[owner, quantity] else layout.repeated
            found[owner, quantity][axis] = index, unit
            continue
        unit = unit_named(stated or "".join(words[-1:]), TIME_UNITS)
        name = "".join(words[:-1] if unit and not stated and len(words) > 1 else words)
        if _TIME.fullmatch(name) or (unit and len(words) == 1 and not stated):
            layout.times[index] = FINE_TIME if name == FINE_TIME and not unit else unit
        elif name and _COUNTER.fullmatch(name) and layout.counter is None:
            layout.counter = index
        elif _SENSOR.fullmatch(name) or (_ADDRESS.fullmatch(name) and layout.sensor is None):
            layout.sensor = index
    for (owner, quantity), axes in found.items():
        numbered = "".join(sorted(axes))
        order = numbered if numbered in _NUMBERED.get(AXES[quantity], ()) and quantity != "euler" else AXES[quantity]
        if set(order) <= set(axes):
            indices, units = zip(*(axes[axis] for axis in order), strict=True)
            layout.sensors.setdefault(owner, {})[quantity] = Columns(
                indices, units[0] if len(set(units)) == 1 else None
            )
    quantities = [quantity for one in layout.sensors.values() for quantity in one]
    if len(set(quantities)) == len(quantities) > 0:  # the other words were no sensors' names
        layout.sensors = {"": {key: value for one in layout.sensors.values() for key, value in one.items()}}
    return layout


def quantity_in(name: str) -> str | None:
    """The quantity that a file's name tells, as `Linear Accelerometer` does."""
    if (named := understood(name).quantity) in AXES:
        return named
    quantity, _, without, _ = _parts(_split(name)[0])
    return "linear" if quantity == "accel" and without else quantity


def _split(cell: str) -> tuple[list[str], str]:
    """A name's words in lower case, and what stands in brackets."""
    cell = re.sub(r"\[(\d)\]", r" \1", cell.lower())
    brackets = re.search(r"[(\[](.*)[)\]]|\s(?:in|/)\s(.*)", cell)
    name = cell[: brackets.start()] + cell[brackets.end() :] if brackets else cell
    name = re.sub(r"(?<![a-z\d])(gy|[gwalq])[ _.](?=[xyzw](?![a-z]))", r"\1", name)
    name = re.sub(r"(?<![a-z])([xyz])(?=acc|gyr)", r"\1 ", name)
    return re.findall(r"[^\W\d_]+|\d+", name), (brackets[1] or brackets[2] or "") if brackets else ""


def _measured(words: list[str], stated: str, alone: str | None) -> tuple[str, str, str, str | None] | None:
    """A column's sensor, quantity, axis and unit."""
    if entry := _MATRIX.fullmatch(" ".join(words)):
        return entry[1] or "", "matrix", str(3 * int(entry[2]) + int(entry[3]) - 4), None
    quantity, axis, without, others = _parts(words)
    if axis is None and words and (angle := next((word for word in words if word in _ANGLES), None)):
        quantity, axis = quantity or "euler", _ANGLES[angle]
        others.remove(angle)
    if quantity == "accel" and without:
        quantity = "free" if without == "free" else "linear"
    if axis is None and quantity and others:
        if others[-1] in ("0", "1", "2", "3"):
            axis = others.pop()
        elif quantity == "free" and others[-1] in _COMPASS:
            axis = _COMPASS[others.pop()]
    quantity = quantity or (None if others else alone)
    if quantity is None or axis is None:
        return None
    units = _UNITS.get(quantity, {})
    unit = unit_named(stated, units) or ("rad" if quantity == "euler" and "rad" in stated else None)
    for count in (3, 2, 1):
        if not stated and len(others) >= count and (unit := unit_named("".join(others[-count:]), units)):
            del others[-count:]
            break
    return " ".join(others), quantity, axis, unit


def _parts(words: Sequence[str]) -> tuple[str | None, str | None, str | None, list[str]]:
    """The quantity, the axis, a word that says that gravity is removed, and all other words."""
    quantity = axis = without = None
    others = []
    for word in words:
        match = _WORD.fullmatch(word)
        if word == "q":
            quantity = quantity or "quaternion"
        elif match and not (axis and match["axis"]):
            named = next((name for name in _WORDS if match[name]), _LETTERS.get(match["letter"]))
            quantity, axis, without = quantity or named, axis or match["axis"], without or match["without"]
            if word.startswith("gf"):  # Physics Toolbox writes gFx beside ax, which has no gravity
                others.append("gf")
        elif word not in _FILLERS:
            others.append(word)
    return quantity, axis, without, others
