"""The kinefuse tracker protocol, version 1, as docs/reference/protocol.md specifies it."""

import struct
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from kinefuse.geometry.rotations import from_euler, to_quaternion
from kinefuse.measurements import COLUMNS, ImuSamples, Measurement, columns_of

VERSION = 1
DEFAULT_PORT = 7340
MAX_BYTES = 1400  # fits one Ethernet frame
MAX_SAMPLES = 64
MAX_AGE = 10.0  # s from a sample to the sending of its packet
MAX_NOISE = 0.1  # rad/s

_MAGIC = b"KFTR"
_HEADER = struct.Struct("<4sBB6sIIQ")
_BATCH = struct.Struct("<BBHff")
_NOISE = struct.Struct("<f")
_HELLO, _EULER, _WELCOME, _BLINK = 0, 4, 128, 129
_NO_BATTERY = 255
_FULL_SCALE = 32767
# Packet type: its columns, and how many of them use the first scale.
_TYPES = {
    1: (("gx", "gy", "gz", "ax", "ay", "az"), 3),
    2: (("qw", "qx", "qy", "qz"), 4),
    3: (("qw", "qx", "qy", "qz", "lx", "ly", "lz"), 4),
    _EULER: (("roll", "pitch", "yaw", "lx", "ly", "lz"), 3),
}
# Body part codes are fixed for good; the skeleton's order is not.
BODY_PARTS = (
    *(None, "hips", "spine", "chest", "head"),
    *(
        f"{side}_{part}"
        for side in ("left", "right")
        for part in ("shoulder", "upper_arm", "lower_arm", "hand", "upper_leg", "lower_leg", "foot")
    ),
)


class BadPacketError(ValueError):
    """A datagram that is not a sound packet of this protocol."""


class NewerVersionError(BadPacketError):
    """A packet of a version that this kinefuse does not know."""


@dataclass(frozen=True, eq=False)
class Packet:
    """One datagram from a tracker. Times are seconds on the device's clock."""

    device: str  # 12 hexadecimal digits
    boot: int
    sequence: int
    sent: float
    segment: str | None  # where the tracker says that it sits
    battery: int | None  # percent
    samples: Measurement | None  # none in a hello


def decode(data: bytes) -> Packet:
    """Read a datagram, or raise `BadPacketError`."""
    if not data.startswith(_MAGIC) or len(data) > MAX_BYTES:
        raise BadPacketError("not a tracker's packet")
    if len(data) > len(_MAGIC) and data[len(_MAGIC)] > VERSION:
        raise NewerVersionError(f"version {data[len(_MAGIC)]}")
    if len(data) < _HEADER.size + _BATCH.size:
        raise BadPacketError("too short")
    _, version, kind, raw_id, boot, sequence, microseconds = _HEADER.unpack_from(data)
    part, battery, count, *scales = _BATCH.unpack_from(data, _HEADER.size)
    if version != VERSION or kind not in (_HELLO, *_TYPES):
        raise BadPacketError("unknown version or type")
    device, sent = raw_id.hex(), microseconds / 1e6
    samples = None if kind == _HELLO else _samples(data, kind, count, scales, device, sent)
    segment = BODY_PARTS[part] if part < len(BODY_PARTS) else None
    return Packet(device, boot, sequence, sent, segment, battery if battery <= 100 else None, samples)


@cache
def _record(width: int) -> np.dtype:
    return np.dtype([("age", "<u4"), ("counts", "<i2", width)])


def _samples(data: bytes, kind: int, count: int, scales: list[float], device: str, sent: float) -> Measurement:
    names, split = _TYPES[kind]
    record, start = _record(len(names)), _HEADER.size + _BATCH.size
    if not 1 <= count <= MAX_SAMPLES or len(data) < start + count * record.itemsize:
        raise BadPacketError("wrong sample count")
    if not all(0 <= scale < 1 for scale in scales):
        raise BadPacketError("impossible scale")
    rows = np.frombuffer(data, record, count, start)
    age = rows["age"] / 1e6
    values = rows["counts"] * np.array(scales[:1] * split + scales[1:] * (len(names) - split))
    if kind == _EULER:
        names, values = _TYPES[3][0], np.hstack([to_quaternion(from_euler(*values[:, :3].T)), values[:, 3:]])
    samples, end = COLUMNS[names](device, sent - age, values), start + rows.nbytes
    if isinstance(samples, ImuSamples) and len(data) >= end + _NOISE.size:
        (noise,) = _NOISE.unpack_from(data, end)
        samples = replace(samples, noise=noise) if 0 < noise <= MAX_NOISE else samples
    if age[0] > MAX_AGE or (age[1:] >= age[:-1]).any() or not samples.plausible().all():
        raise BadPacketError("impossible samples")
    return samples


def encode(packet: Packet) -> bytes:
    """Write a datagram as a tracker would. The scales are the finest that hold the samples."""
    kind, count, scales, body = _HELLO, 0, [0.0, 0.0], b""
    if (samples := packet.samples) is not None:
        kind, split = next((kind, split) for kind, (names, split) in _TYPES.items() if names == columns_of(samples))
        groups = np.hsplit(samples.values, [split])
        scales = [float(np.abs(group).max(initial=1e-6)) / _FULL_SCALE for group in groups]
        rows = np.empty(len(samples), _record(samples.values.shape[1]))
        rows["age"] = np.round((packet.sent - samples.time) * 1e6)
        rows["counts"] = np.round(np.hstack([group / scale for group, scale in zip(groups, scales, strict=True)]))
        count, body = len(rows), rows.tobytes()
    battery = _NO_BATTERY if packet.battery is None else packet.battery
    return _header(kind, packet) + _BATCH.pack(BODY_PARTS.index(packet.segment), battery, count, *scales) + body


def welcome(packet: Packet) -> bytes:
    """The host's answer to `packet`, which tells the tracker where the host is and that it is still there."""
    return _header(_WELCOME, packet)


def blink(packet: Packet) -> bytes:
    """Asks the tracker that sent `packet` to flicker its LED."""
    return _header(_BLINK, packet)


def _header(kind: int, packet: Packet) -> bytes:
    microseconds = min(round(packet.sent * 1e6), 2**64 - 1)
    return _HEADER.pack(_MAGIC, VERSION, kind, bytes.fromhex(packet.device), packet.boot, packet.sequence, microseconds)
