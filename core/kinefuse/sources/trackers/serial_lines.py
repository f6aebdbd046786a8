"""Receive a wired IMU that prints lines: `[time] R w x y z` for its rotation, `[time] L x y z` for its acceleration."""

import re

from kinefuse.errors import KinefuseError
from kinefuse.sources.net.serial_port import BAUD, SerialSource
from kinefuse.sources.trackers.protocol import BadPacketError

MAX_LINE = 256  # bytes
TIME_UNITS = {"us": 1e-6, "ms": 1e-3, "s": 1.0}
_ENDS = re.compile(rb"[\r\n;]+")


class SerialTracker(SerialSource):
    """`order` is that of the quaternion, and `time` the unit of the time, if lines start with one."""

    def __init__(
        self, port: str, baud: int = BAUD, part: str | None = None, order: str = "wxyz", time: str = "us"
    ) -> None:
        if order not in ("wxyz", "xyzw") or str(time) not in TIME_UNITS:
            raise KinefuseError(f"The order {order!r} or the unit {time!r} is unknown. Use wxyz or xyzw; us, ms or s.")
        self._order, self._unit = [order.index(name) for name in "wxyz"], TIME_UNITS[time]
        self._rest = b""
        super().__init__("serial", port, baud, part)

    def parse(self, data: bytes, arrived: float) -> None:
        """A line ends with a line break or a semicolon."""
        *lines, rest = _ENDS.split(self._rest + data)
        self._rest = rest[: MAX_LINE + 1]
        for line in filter(bytes.strip, lines):
            try:
                self._parse_line(line, arrived)
            except ValueError:  # BadPacketError is one
                self.dropped += 1

    def _parse_line(self, line: bytes, arrived: float) -> None:
        words = line.replace(b",", b" ").split()
        if len(line) > MAX_LINE or len(words) < 4:
            raise BadPacketError("no sample")
        stamp = None if words[0].isalpha() else float(words.pop(0)) * self._unit
        letter, values = words[0], [float(word) for word in words[1:]]
        if letter == b"R" and len(values) == 4:
            self.stream.add([values[index] for index in self._order], arrived, stamp)
        elif letter in (b"L", b"A") and len(values) == 3:
            self.stream.add_accel(values, arrived)
        else:
            raise BadPacketError("no sample")
