"""Receive a BNO08x in UART-RVC mode, through any USB serial adapter. It sends 100 frames a second, unasked."""

import struct

import numpy as np

from kinefuse.geometry.rotations import X, Y, Z, about, to_quaternion
from kinefuse.measurements import GRAVITY
from kinefuse.sources.net.serial_port import BAUD, SerialSource
from kinefuse.sources.trackers.protocol import BadPacketError

_MARK = b"\xaa\xaa"
_FRAME = struct.Struct("<2xB6h3xB")  # index; yaw, pitch and roll in 0.01°; acceleration in mg; checksum
_MILLI_G = 9.80665e-3


class RvcTracker(SerialSource):
    """The frames' acceleration includes gravity, which is taken out here."""

    def __init__(self, port: str, part: str | None = None) -> None:
        self._rest = b""
        self._index: int | None = None
        super().__init__("rvc", port, BAUD, part)

    def parse(self, data: bytes, arrived: float) -> None:
        """Find the frames by their mark and their checksum."""
        data, at, used, skipped = self._rest + data, 0, 0, 0
        while 0 <= (at := data.find(_MARK, at)) <= len(data) - _FRAME.size:
            try:
                self._parse_frame(data[at : at + _FRAME.size], arrived)
                skipped += at - used
                at = used = at + _FRAME.size
            except BadPacketError:
                at += 1
        self._rest = data[max(used, len(data) - _FRAME.size + 1) :]
        skipped += len(data) - used - len(self._rest)
        self.dropped += -(-skipped // _FRAME.size)

    def _parse_frame(self, frame: bytes, arrived: float) -> None:
        index, yaw, pitch, roll, *accel, checksum = _FRAME.unpack(frame)
        if sum(frame[2:-1]) % 256 != checksum or max(abs(yaw), 2 * abs(pitch), abs(roll)) > 18_002:
            raise BadPacketError("no frame")
        # As in the maker's own driver and in the datasheet's example, though not in the datasheet's words:
        # yaw is clockwise, pitch is about X, and roll is about Y.
        yaw, pitch, roll = np.radians([yaw, pitch, roll]) / 100
        world_from_sensor = about(Z, -yaw) @ about(X, pitch) @ about(Y, roll)
        linear = np.array(accel) * _MILLI_G - GRAVITY * world_from_sensor[2]
        self.stream.add([*to_quaternion(world_from_sensor), *linear], arrived)
        self.stream.lost += 0 if self._index is None else (index - self._index - 1) % 256
        self._index = index
