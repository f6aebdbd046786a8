"""The datagrams of SlimeVR trackers and of the owoTrack phone app. All numbers are big-endian."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

from kinefuse.sources.trackers.protocol import BadPacketError

PORT = 6969
MAX_BYTES = 1500
HANDSHAKE, ACCEL, PING, BATTERY, SENSOR_INFO, FEATURES = 3, 4, 10, 12, 15, 22
OLD_ROTATIONS, ROTATION, ROTATION_AND_ACCEL = (1, 16), 17, 23
BUNDLE, COMPACT_BUNDLE = 100, 101
HEADER = struct.Struct(">IQ")
WELCOME = b"\x03Hey OVR =D 5".ljust(64, b"\0")
OUR_FEATURES = HEADER.pack(FEATURES, 0) + b"\x03"  # both kinds of bundle are understood
OUR_HEARTBEAT = HEADER.pack(1, 0)
OUR_PING = HEADER.pack(PING, 0) + bytes(4)  # phones answer this alone
_LAST_TYPE = 255
_SAME_AXES = 22  # the protocol version from which the acceleration is meant to be in the quaternion's axes
_LIMBS = ("upper_leg", "lower_leg", "foot", "lower_arm", "upper_arm", "hand", "shoulder")
_POSITIONS = dict(
    enumerate(
        (
            None,
            "head",
            None,
            "chest",
            "chest",
            "spine",
            "hips",
            *(f"{s}_{p}" for p in _LIMBS for s in ("left", "right")),
        )
    )
)


@dataclass(frozen=True)
class Handshake:
    """What a board says of itself."""

    mac: str | None
    version: int
    firmware: bytes

    @property
    def is_phone(self) -> bool:
        """Whether it is owoTrack, which has one sensor, and sends even at rest."""
        return self.firmware.startswith(b"owoTrack") or not self.firmware

    @property
    def usual_turn(self) -> int:
        """The degrees about Z that its acceleration most likely needs."""
        return 0 if self.is_phone or self.version >= _SAME_AXES else 270


def unpacked(layout: str, payload: bytes) -> tuple[float, ...]:
    """The start of a payload. What follows is ignored."""
    try:
        return struct.unpack_from(f">{layout}", payload)
    except struct.error:
        raise BadPacketError("too short") from None


def split(data: bytes) -> tuple[int, int, bytes]:
    """A datagram's type, number and payload."""
    if not HEADER.size <= len(data) <= MAX_BYTES or (header := HEADER.unpack_from(data))[0] > _LAST_TYPE:
        raise BadPacketError("no SlimeVR packet")
    return header[0], header[1], data[HEADER.size :]


def contents(kind: int, payload: bytes) -> Iterator[tuple[int, bytes]]:
    """The type and payload of a packet, or of each in a bundle."""
    if kind not in (BUNDLE, COMPACT_BUNDLE):
        yield kind, payload
        return
    length_size, type_size = (2, 4) if kind == BUNDLE else (1, 1)
    at = 0
    while at < len(payload):
        length, at = int.from_bytes(payload[at : at + length_size]), at + length_size
        if at + length > len(payload) or 0 < length < type_size:
            raise BadPacketError("a bundle is cut short")
        if length:
            yield int.from_bytes(payload[at : at + type_size]), payload[at + type_size : at + length]
        at += length


def handshake(payload: bytes) -> Handshake:
    """A handshake may end after any field."""
    name_ends = 29 + int.from_bytes(payload[28:29])
    mac = payload[name_ends : name_ends + 6]
    return Handshake(
        mac.hex() if len(mac) == 6 and any(mac) else None, int.from_bytes(payload[24:28]), payload[29:name_ends]
    )


def sensor_ack(payload: bytes) -> bytes:
    """The answer to a sensor's information. It alone has no packet number."""
    return struct.pack(">I", SENSOR_INFO) + payload[:2]


def segment(payload: bytes) -> str | None:
    """Where a sensor's information says that it sits."""
    return _POSITIONS.get(int.from_bytes(payload[6:7]))
