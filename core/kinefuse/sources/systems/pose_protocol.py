"""The bytes of the TCP pose stream, for both of its ends. docs/reference/pose-stream.md specifies them."""

import math
import struct
from dataclasses import dataclass

from kinefuse.documents import require_version
from kinefuse.errors import KinefuseError

DEFAULT_PORT = 7350
VERSION = 1
MAX_NAME = 32  # bytes of UTF-8
_MAGIC = b"KFPS"
_CALIBRATED, _SEEN = 1, 2
_HEAD = struct.Struct("<4sBBH")
_BODY = struct.Struct(f"<d3f4ff{MAX_NAME}s")
SIZE = _HEAD.size + _BODY.size


@dataclass(frozen=True)
class PoseRecord:
    """One rigid body at one moment, in metres, with Z up, right-handed."""

    name: str
    time: float  # seconds on the server's clock
    position: tuple[float, ...]
    quaternion: tuple[float, ...]  # (w, x, y, z), from the body to the world
    sigma: float = 0.0  # metres; the position's standard deviation, or 0 if that is unknown
    calibrated: bool = True  # the body's IMU, if it has one, is aligned with the cameras
    seen: bool = True  # false while the pose coasts


def encode(record: PoseRecord) -> bytes:
    """The record's bytes. A long name is cut between characters."""
    name = record.name.encode(errors="replace")[:MAX_NAME].decode(errors="ignore").encode()
    head = _HEAD.pack(_MAGIC, VERSION, _CALIBRATED * record.calibrated | _SEEN * record.seen, SIZE)
    return head + _BODY.pack(record.time, *record.position, *record.quaternion, record.sigma, name)


class Decoder:
    """Cuts one connection's bytes into records, however they arrive."""

    def __init__(self) -> None:
        self.dropped = 0  # records with impossible numbers
        self._waiting = b""

    def feed(self, data: bytes) -> list[PoseRecord]:
        """The records that `data` completes, less any with impossible numbers. Raises if the stream is another's."""
        data, start, records = self._waiting + data, 0, []
        while len(data) - start >= _HEAD.size:
            magic, version, flags, size = _HEAD.unpack_from(data, start)
            if magic == _MAGIC and version > VERSION:
                require_version(version, VERSION, "The pose server")
            if magic != _MAGIC or size < SIZE:
                raise KinefuseError("What answers there is no kinefuse pose server. Check the address and the port.")
            if len(data) - start < size:
                break
            *numbers, name = _BODY.unpack_from(data, start + _HEAD.size)
            start += size
            if all(map(math.isfinite, numbers)) and abs(math.hypot(*numbers[4:8]) - 1) < 0.1:
                name = name.partition(b"\0")[0].decode(errors="replace")
                pose = tuple(numbers[1:4]), tuple(numbers[4:8])
                records.append(
                    PoseRecord(name, numbers[0], *pose, numbers[8], bool(flags & _CALIBRATED), bool(flags & _SEEN))
                )
            else:
                self.dropped += 1
        self._waiting = data[start:]
        return records
