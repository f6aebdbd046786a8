"""Receive Epic's Live Link Face app, in its ARKit mode."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body import face
from kinefuse.errors import KinefuseError
from kinefuse.measurements import MAX_WEIGHT, ChannelSamples
from kinefuse.plugin import SILENT_AFTER, PlugStatus, require_choice
from kinefuse.sources.net.sockets import ALL_NETWORKS
from kinefuse.sources.systems.base import WARNING_TIME, sensor_name
from kinefuse.sources.systems.udp import UdpSource
from kinefuse.sources.trackers.protocol import BadPacketError
from kinefuse.timing.timecode import Timecode

DEFAULT_PORT = 11111
VERSION = 6
NAMES = (*face.ARKIT, *face.ANGLES)
MAX_TEXT = 512  # bytes of a phone's id, or of its subject's name
MAX_WAITING = 8  # phones that are listed
_LENGTH, _FRAME_TIME = struct.Struct(">i"), struct.Struct(">ifii")  # frame, sub-frame, and the rate as a fraction


@dataclass(frozen=True, eq=False)
class FacePacket:
    """One datagram."""

    phone: str  # its lasting id
    subject: str  # the name that is set in the app
    timecode: Timecode | None = None
    values: Array | None = None  # one for each of `NAMES`; none while the phone sees no face


def decode(data: bytes) -> FacePacket:
    """Raises `BadPacketError`."""
    if data[:1] != bytes([VERSION]):
        raise BadPacketError("another version")
    phone, at = _text(data, 1)
    subject, at = _text(data, at)
    if at == len(data):
        return FacePacket(phone, subject)
    if len(data) < at + _FRAME_TIME.size:
        raise BadPacketError("cut short")
    frame, part, frames, seconds = _FRAME_TIME.unpack_from(data, at)
    if not (frame >= 0 and 0 <= part <= 1 and 0 < seconds <= frames <= 1000 * seconds):
        raise BadPacketError("an impossible time")
    timecode, rest = Timecode((frame + part) * seconds / frames, frames / seconds), data[at + _FRAME_TIME.size :]
    if rest in (b"", b"\0"):
        return FacePacket(phone, subject, timecode)
    if rest[0] != len(NAMES) or len(rest) != 1 + 4 * len(NAMES):
        raise BadPacketError("cut short, or too long")
    values = np.array(struct.unpack(f">{len(NAMES)}f", rest[1:]))
    if not (np.abs(values) <= MAX_WEIGHT).all():
        raise BadPacketError("an impossible number")
    return FacePacket(phone, subject, timecode, values)


def _text(data: bytes, at: int) -> tuple[str, int]:
    start = at + _LENGTH.size
    if len(data) < start or not 0 <= (size := _LENGTH.unpack_from(data, at)[0]) <= min(MAX_TEXT, len(data) - start):
        raise BadPacketError("a name does not fit")
    return sensor_name(data[start : start + size].decode(errors="replace")), start + size


class FaceSource(UdpSource):
    """One phone, which is told by its id and so may change its address. All others wait to be accepted."""

    def __init__(
        self,
        host: str = ALL_NETWORKS,
        port: int = DEFAULT_PORT,
        phone: str = "",
        system: str = "face",
        mirror: bool = False,
    ) -> None:
        if not isinstance(phone, str):
            raise KinefuseError(f"phone is {phone!r}. Give the id that kinefuse shows for the phone.")
        require_choice("mirror", mirror, (False, True))
        super().__init__(host, port, "", system, {})
        self._phone, self._mirror = phone.casefold(), mirror
        self._waiting: dict[str, tuple[str, float]] = {}  # each other phone's subject, and when it was last heard
        self._jam: tuple[Timecode, float] | None = None  # its newest timecode, and that moment on the host's clock

    def admit(self, sender: tuple[str, int], now: float) -> None:
        """Any address may send."""

    def read(self, data: bytes, now: float) -> bool:
        """Yield the accepted phone's face."""
        try:
            packet = decode(data)
        except BadPacketError:
            if not self.active:
                self.warn("what arrives is not understood. Set the app's capture mode to Live Link (ARKit).")
            raise
        if packet.phone.casefold() != self._phone:
            self._waiting = {phone: one for phone, one in self._waiting.items() if now - one[1] < WARNING_TIME}
            if packet.phone in self._waiting or len(self._waiting) < MAX_WAITING:
                self._waiting[packet.phone] = packet.subject, now
            return False
        if packet.timecode is None or packet.values is None:
            if not self.active:
                self.warn("the phone sees no face. Point it at the performer.")
            return True
        time = self.timing.on_host(packet.timecode.seconds, now)
        self._jam = packet.timecode, time
        names, values = NAMES, packet.values[None]
        if self._mirror:
            channels = face.mirrored(dict(zip(names, values.T, strict=True)))
            values = np.column_stack([channels[name] for name in names])
        self.hand_on(ChannelSamples(f"{self.system}/face", np.array([time]), values, names=names))
        return True

    def timecode(self) -> Timecode | None:
        """The phone's, so that what it records itself lines up with the take."""
        if self._jam and (since := self.clock() - self._jam[1]) < SILENT_AFTER:
            return self._jam[0].later(since)
        return None

    def status(self) -> PlugStatus:
        """Its details also list the phones that are `waiting`: each one's subject under its id."""
        status, now = super().status(), self.clock()
        waiting = {phone: subject for phone, (subject, at) in self._waiting.items() if now - at < WARNING_TIME}
        notes = [
            f"{self.system}: the phone {name} waits to be accepted. Its id is {one}." for one, name in waiting.items()
        ]
        warnings = status.warnings if self.active else (*status.warnings, *notes)
        return replace(status, warnings=warnings, details={**status.details, "waiting": waiting})

    def setups(self) -> Mapping[str, Any]:
        """A face is no system to be aligned."""
        return {}
