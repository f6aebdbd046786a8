"""The trackers on the network: a list that no flood of new ones can swell, and the way to answer them."""

import contextlib
import socket
from collections.abc import Callable, Container
from typing import Protocol, TypeVar

from kinefuse.sources.trackers.protocol import BadPacketError

MAX_DEVICES = 64


class _Heard(Protocol):
    last_heard: float


_Device = TypeVar("_Device", bound=_Heard)


class Roster(dict[str, _Device]):
    """The devices that were heard, of which there are never more than `MAX_DEVICES`."""

    def admit(self, name: str, make: Callable[[], _Device], accepted: Container[str]) -> _Device:
        """A device, made if it is new. The longest-silent one that is not `accepted` makes room."""
        if name not in self:
            if len(self) >= MAX_DEVICES:
                if not (strangers := [other for other in self if other not in accepted]):
                    raise BadPacketError("too many devices")
                del self[min(strangers, key=lambda other: self[other].last_heard)]
            self[name] = make()
        return self[name]


def answer(listener: socket.socket, data: bytes, address: tuple[str, int]) -> None:
    """Send to a tracker. If that fails, the tracker asks again."""
    with contextlib.suppress(OSError):
        listener.sendto(data, address)
