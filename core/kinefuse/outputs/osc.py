"""What the outputs that send OSC share: the socket, the rate and the bundles."""

import socket
from collections.abc import Iterable, Sequence

import numpy as np
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage

from kinefuse.body.motion import Motion
from kinefuse.plugin import SILENT_AFTER, Plug, PlugStatus, address_of, require_number

DEFAULT_RATE, MAX_RATE = 60.0, 240.0  # frames a second
MAX_BYTES = 1400  # fits one Ethernet frame


class OscOutput(Plug):
    """A subclass implements `encode`."""

    def __init__(self, host: str, port: int, rate: float) -> None:
        require_number("rate", rate, 1.0, MAX_RATE)
        self._address = address_of(host, port)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._interval = 1 / rate
        self._due = self._sent = -np.inf
        self._dropped = 0
        self._failure: str | None = None

    def encode(self, pose: Motion) -> Iterable[bytes]:
        """The datagrams for a motion of one frame."""
        raise NotImplementedError

    def show(self, pose: Motion) -> None:
        """Send the pose, unless that would exceed the rate."""
        if (now := self.clock()) < self._due:
            return
        # Counting on from when it was due keeps the mean rate, although poses come at times of their own.
        self._due = max(self._due + self._interval, now + self._interval / 4)
        try:
            for data in self.encode(pose[-1:]):
                self._socket.sendto(data, self._address)
        except OSError as error:
            self._dropped += 1
            self._failure = f"Cannot send to {self._address[0]}: {error.strerror}. Check the address and the network."
        else:
            self._sent, self._failure = now, None

    def status(self) -> PlugStatus:
        """Its details are `origin`, which says where it sends, and whether it is `active`."""
        sending = self.clock() - self._sent < SILENT_AFTER + self._interval
        origin = f"To {self._address[0]}, port {self._address[1]}" if sending else "Waiting for a pose"
        warnings = (self._failure,) if self._failure else ()
        return PlugStatus((), self._dropped, warnings, {"origin": origin, "active": sending})

    def close(self) -> None:
        """Free the socket."""
        self._socket.close()


def bundles(messages: Iterable[OscMessage], heading: Sequence[OscMessage] = ()) -> list[bytes]:
    """The messages in order, in as few bundles as fit a datagram each. Each starts with the `heading`."""
    builders: list[OscBundleBuilder] = []
    size = MAX_BYTES
    for message in messages:
        if (size := size + 4 + message.size) > MAX_BYTES:
            builders.append(OscBundleBuilder(IMMEDIATELY))
            size = 16 + sum(4 + one.size for one in (*heading, message))
            for one in heading:
                builders[-1].add_content(one)
        builders[-1].add_content(message)
    return [builder.build().dgram for builder in builders]
