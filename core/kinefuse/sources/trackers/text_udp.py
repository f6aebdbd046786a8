"""Receive home-built trackers that send each sample as numbers in text, apart by spaces."""

import math
from collections.abc import Container, Sequence

from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import from_euler, to_quaternion
from kinefuse.measurements import GRAVITY, Measurement
from kinefuse.plugin import PlugStatus
from kinefuse.sources.net.sockets import ALL_NETWORKS, UdpPlug, waiting
from kinefuse.sources.trackers.protocol import MAX_BYTES, BadPacketError
from kinefuse.sources.trackers.roster import Roster
from kinefuse.sources.trackers.untimed import UntimedTracker

PORT = 7341
FIELDS = "part ax ay az gx gy gz dt | part qw qx qy qz | part roll pitch yaw"
PARTS = (
    *("head", "chest", "hips"),
    *(f"{side}_{bone}_{limb}" for limb in ("arm", "leg") for side in ("left", "right") for bone in ("upper", "lower")),
)
ANGLE_UNITS, ACCEL_UNITS = {"deg": math.pi / 180, "rad": 1.0}, {"g": GRAVITY, "m/s2": 1.0}
_GYRO, _ACCEL, _LINEAR = ("gx", "gy", "gz"), ("ax", "ay", "az"), ("lx", "ly", "lz")
_QUATERNION, _EULER = ("qw", "qx", "qy", "qz"), ("roll", "pitch", "yaw")
_SAMPLES = [{*_GYRO, *_ACCEL}, *({*turn, *linear} for turn in (_QUATERNION, _EULER) for linear in ((), _LINEAR))]
_OTHERS = {"part", "t", "dt", "_"}


def _layouts(fields: str) -> dict[int, list[str]]:
    """The names of a line's numbers, under how many there are."""
    layouts = [part.split() for part in str(fields).split("|")]
    for names in layouts:
        named = [name for name in names if name != "_"]
        if set(names) - _OTHERS not in _SAMPLES or len(set(named)) < len(named):
            raise KinefuseError(
                f"The fields {' '.join(names)!r} make no sample. Name each of gx gy gz ax ay az, of qw qx qy qz, or of "
                "roll pitch yaw once, in the order sent. Add part, t, dt, lx ly lz, and _ for any other."
            )
    if len({len(names) for names in layouts}) < len(layouts):
        raise KinefuseError("Two orders of fields have the same length, so no line could tell them apart. Remove one.")
    return {len(names): names for names in layouts}


class TextTrackers(UdpPlug):
    """`fields` gives the order of the numbers; with several orders, apart by |, a line's length chooses."""

    def __init__(
        self, host: str = ALL_NETWORKS, port: int = PORT, fields: str = FIELDS, angles: str = "deg", accel: str = "g"
    ) -> None:
        if str(angles) not in ANGLE_UNITS or str(accel) not in ACCEL_UNITS:
            raise KinefuseError(f"The units {angles!r} and {accel!r} are unknown. Use deg or rad, and g or m/s2.")
        self._layouts, self._angle, self._accel = _layouts(fields), ANGLE_UNITS[angles], ACCEL_UNITS[accel]
        super().__init__(host, port)
        self._streams: Roster[UntimedTracker] = Roster()

    def poll(self, accepted: Container[str]) -> list[Measurement]:
        """The samples of the `accepted` trackers that are ready."""
        budget = 1000  # lines, so that a flood cannot starve the rest of the capture
        for data, sender in waiting(self._socket):
            lines = data.splitlines() if 0 < len(data) <= MAX_BYTES else [b"?"]
            try:
                for line in filter(bytes.strip, lines):
                    self._receive(line, sender[0], accepted)
            except (ValueError, OverflowError):  # BadPacketError is one
                self.dropped += 1
            if (budget := budget - len(lines)) < 0:
                break
        now = self.clock()
        ready = [stream.release(now) for stream in self._streams.values()]
        return [samples for samples in ready if samples and samples.source in accepted]

    def status(self) -> PlugStatus:
        """Every tracker that was heard."""
        now = self.clock()
        heard = tuple(stream.status(now) for stream in self._streams.values() if stream.received)
        return PlugStatus(heard, self.dropped, (), {"port": self.port})

    def _receive(self, line: bytes, address: str, accepted: Container[str]) -> None:
        words, now = line.split(), self.clock()
        if len(words) not in self._layouts:
            raise BadPacketError("no order of fields has this length")
        field = {name: float(word) for name, word in zip(self._layouts[len(words)], words, strict=True) if name != "_"}
        if not all(abs(value) < 1e12 for value in field.values()) or field.get("part", 0) not in range(256):
            raise BadPacketError("impossible number")

        def scaled(names: Sequence[str], unit: float) -> list[float]:
            return [field[name] * unit for name in names if name in field]

        values = scaled(_GYRO, self._angle) + scaled(_QUATERNION, 1)
        if "roll" in field:
            values = to_quaternion(from_euler(*scaled(_EULER, self._angle))).tolist()
        values += scaled(_ACCEL + _LINEAR, self._accel)
        # These trackers have no id. The address keeps a stranger's from taking over the same body part.
        part = int(field.get("part", -1))
        source = f"text-{address}-{part}" if part >= 0 else f"text-{address}"
        segment = PARTS[part] if 0 <= part < len(PARTS) else None
        self._streams.admit(source, lambda: UntimedTracker(source, segment, now), accepted).add(
            values, now, field.get("t")
        )
