"""Receive OSC 1.0, and gather its messages into frames.

python-osc writes kinefuse's OSC, but cannot read from a network: it never returns from a bundle with a negative size,
recurses as deep as bundles nest, and makes up the missing bytes of a float.
"""

import struct
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache

from kinefuse.sources.systems.traits import MAX_SENSORS, Traits
from kinefuse.sources.systems.udp import UdpSource
from kinefuse.sources.trackers.protocol import BadPacketError

MAX_DEPTH = 8  # of bundles in bundles
MAX_MESSAGES = 1024  # in a datagram
MAX_ENTRIES = 8 * MAX_SENSORS  # in a frame, which may hold fingers and blend shapes too
FRAME_GAP = 0.004  # s of silence that end a frame
_BUNDLE, _SIZE = b"#bundle\0", struct.Struct(">i")
_NUMBERS = {ord("f"): "f", ord("d"): "d", ord("i"): "i", ord("h"): "q"}

Key = tuple[str, str]  # an address, and the name of what the message is about
Entry = tuple[Key, tuple[float, ...]]
Frame = dict[Key, tuple[float, ...]]


def messages(data: bytes, wanted: Collection[bytes]) -> list[Entry]:
    """Those at the `wanted` addresses: their first argument if it is a string, and the numbers that follow."""
    found = []
    for count, message in enumerate(_elements(data, 0)):
        if count >= MAX_MESSAGES or len(message) % 4 or not message.startswith(b"/"):
            raise BadPacketError("no OSC message, or too many")
        address, at = _string(message, 0)
        if address in wanted:
            tags, at = _string(message, at)
            name, at = _string(message, at) if tags.startswith(b",s") else (b"", at)
            if len(message) < at + (layout := _layout(tags[:32])).size:
                raise BadPacketError("cut short")
            found.append(((address.decode(), name.decode(errors="replace")), layout.unpack_from(message, at)))
    return found


def _elements(data: bytes, depth: int) -> Iterator[bytes]:
    if not data.startswith(_BUNDLE):
        yield data
        return
    if depth >= MAX_DEPTH or len(data) < 16 or len(data) % 4:
        raise BadPacketError("nested too deeply, or cut short")
    at = 16
    while at < len(data):
        (size,) = _SIZE.unpack_from(data, at)
        if not 0 < size <= len(data) - at - 4 or size % 4:
            raise BadPacketError("an element does not fit its bundle")
        yield from _elements(data[at + 4 : (at := at + 4 + size)], depth + 1)


def _string(message: bytes, at: int) -> tuple[bytes, int]:
    if (end := message.find(0, at)) < 0:
        raise BadPacketError("a string has no end")
    return message[at:end], end // 4 * 4 + 4


@lru_cache(maxsize=64)
def _layout(tags: bytes) -> struct.Struct:
    if not tags.startswith(b","):
        raise BadPacketError("no type tags")
    codes = "".join(_NUMBERS.get(tag, " ") for tag in tags[1:].removeprefix(b"s"))
    return struct.Struct(">" + codes.partition(" ")[0])


class OscSource(UdpSource):
    """OSC has no frames. One ends with its time, when something is sent again, or when the sender pauses."""

    ADDRESSES: Mapping[str, int]  # each with the count of numbers that must follow a name
    TIME: str  # the address of the sender's time

    def __init__(self, host: str, port: int, sender: str, system: str, traits: Mapping[str, Traits]) -> None:
        super().__init__(host, port, sender, system, traits)
        self._wanted = {address.encode() for address in (*self.ADDRESSES, self.TIME)}
        self._frame: Frame = {}
        self._began = self._grew = 0.0

    def take(self, frame: Frame, time: float) -> None:
        """Take in a frame. Raises `BadPacketError`."""
        raise NotImplementedError

    def screen(self, entries: list[Entry]) -> None:
        """Raise `BadPacketError` to refuse a datagram with these messages."""

    def read(self, data: bytes, now: float) -> bool:
        """Add a datagram to the frame."""
        entries, timed = messages(data, self._wanted), False
        self.screen(entries)
        for key, numbers in entries:
            if key in self._frame:
                self._finish()
                timed = False
            if len(numbers) < self.ADDRESSES.get(key[0], 1) or len(self._frame) >= MAX_ENTRIES:
                self.dropped += 1
                continue
            if not self._frame:
                self._began = now
            # A time that comes before all else opens its frame.
            timed |= key[0] == self.TIME and bool(self._frame)
            self._frame[key], self._grew = numbers, now
        if timed:
            self._finish()
        return any(key[0] != self.TIME for key, _ in entries)

    def rest(self, now: float) -> None:
        """End a frame that has stopped growing."""
        if self._frame and now - self._grew > FRAME_GAP:
            self._finish()

    def start_over(self) -> None:
        """Forget the last sender's frame too."""
        super().start_over()
        self._frame = {}

    def _finish(self) -> None:
        frame, self._frame = self._frame, {}
        sent = frame.pop((self.TIME, ""), (None,))[0]
        if frame:
            try:
                self.take(frame, self.timing.on_host(sent, self._began))
            except BadPacketError:
                self.dropped += 1
