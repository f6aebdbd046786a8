"""A tracking system that sends UDP: keep to one sender, and bound what a flood can cost."""

import ipaddress
from collections.abc import Mapping

import numpy as np

from kinefuse.errors import KinefuseError
from kinefuse.plugin import SILENT_AFTER, require_number
from kinefuse.sources.net.sockets import ALL_NETWORKS, UdpPlug, own_address, waiting
from kinefuse.sources.systems.base import SenderClock, SystemSource
from kinefuse.sources.systems.traits import Traits
from kinefuse.sources.trackers.protocol import BadPacketError

MAX_BYTES = 32768  # of a datagram
MAX_BYTE_RATE = 4 * 2**20  # a second; MVN sends half of it at 240 Hz with every kind of datagram switched on
MIN_COST = 200  # bytes that the smallest datagram counts as
POLL_BYTES = 2**17  # read in one poll; the rest waits for the next
_SETTLED = 3  # datagrams from one port, after which its sender is known to keep it


class UdpSource(SystemSource, UdpPlug):
    """A subclass implements `read`."""

    def __init__(self, host: str, port: int, sender: str, system: str, traits: Mapping[str, Traits]) -> None:
        """`sender` is the only address to accept. If it is empty, the first to send is kept until it falls silent."""
        SystemSource.__init__(self, system, traits)
        require_number("port", port, 0, 65535)
        try:
            self._only = sender != "" and str(ipaddress.IPv4Address(str(sender)))
        except ValueError:
            raise KinefuseError(f"sender is {sender!r}. Give an address such as 192.168.1.20, or none.") from None
        UdpPlug.__init__(self, host, port, "another source, or a program that receives the same protocol")
        self._address = own_address() if host == ALL_NETWORKS else host
        self.timing = SenderClock()
        self._sender: tuple[str, int] | None = None
        self._heard, self._count = -np.inf, 0  # when it last sent poses, and how often; 0 once it has lost its place
        self._allowance, self._allowed = float(MAX_BYTE_RATE), -np.inf

    def read(self, data: bytes, now: float) -> bool:
        """Take in a datagram, and say whether it was about poses. Raises `BadPacketError`."""
        raise NotImplementedError

    def start_over(self) -> None:
        """Forget all about the last sender."""
        self.timing = SenderClock()

    def rest(self, now: float) -> None:
        """Called when no datagram is waiting."""

    def receive(self) -> None:
        """Read the sender's datagrams, and count all others."""
        left = POLL_BYTES
        for data, sender in waiting(self._socket):
            now, cost = self.clock(), max(len(data), MIN_COST)
            try:
                self.admit(sender, now)
                self._charge(cost, now)
                if self.read(data, now):
                    self._follow(sender, now)
            except BadPacketError:
                self.dropped += 1
            if (left := left - cost) <= 0:
                return
        self.rest(self.clock())

    def origin(self) -> str:
        """The sender's address, or else where to send."""
        if self._sender and self.clock() - self._heard < SILENT_AFTER:
            return f"From {self._sender[0]}"
        return f"Send to {self._address}, port {self.port}"

    def admit(self, sender: tuple[str, int], now: float) -> None:
        """Raise `BadPacketError` for a sender that is not the one."""
        if self._only and sender[0] != self._only:
            self.warn(f"{sender[0]} is ignored, because only {self._only} is accepted. Change that if it is yours.")
            raise BadPacketError("not the chosen sender")
        if self._count and now - self._heard >= SILENT_AFTER and sender != self._sender:
            self._count = 0
            self.start_over()
        if self._sender is None or not self._count or sender == self._sender:
            return
        # Some scripts open a new socket, and so a new port, for each datagram.
        if sender[0] != self._sender[0] or self._count >= _SETTLED:
            who = "another program there" if sender[0] == self._sender[0] else sender[0]
            self.warn(f"it keeps to {self._sender[0]}, and ignores {who}. Give each sender a source and a port.")
            raise BadPacketError("a second sender")

    def _charge(self, cost: int, now: float) -> None:
        if cost > MAX_BYTES:
            raise BadPacketError("too long")
        self._allowance = min(self._allowance + (now - self._allowed) * MAX_BYTE_RATE, MAX_BYTE_RATE)
        self._allowed = now
        if cost > self._allowance:
            self.warn(f"more than {MAX_BYTE_RATE // 2**20} MB a second arrive, and some are dropped. Send less often.")
            raise BadPacketError("a flood")
        self._allowance -= cost

    def _follow(self, sender: tuple[str, int], now: float) -> None:
        if self._sender and sender[0] != self._sender[0]:
            self.warn(f"{self._sender[0]} fell silent, so it now follows {sender[0]}. Set its sender to forbid that.")
        self._count = self._count + 1 if sender == self._sender else 1
        self._sender, self._heard = sender, now
