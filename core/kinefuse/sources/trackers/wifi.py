"""Receive kinefuse trackers over UDP."""

from collections.abc import Container, Mapping
from typing import Any

from kinefuse.errors import KinefuseError
from kinefuse.measurements import Measurement
from kinefuse.plugin import SILENT_AFTER, PlugStatus
from kinefuse.sources.net.sockets import ALL_NETWORKS, UdpPlug, own_address, waiting
from kinefuse.sources.trackers.jitter_buffer import ChangedTypeError, JitterBuffer
from kinefuse.sources.trackers.protocol import BadPacketError, NewerVersionError, Packet, blink, decode, welcome
from kinefuse.sources.trackers.roster import Roster

WELCOME_INTERVAL = 1.0  # s
BLINK_REPEATS = 3  # since any one may be lost
NEWER_TRACKER = "A tracker speaks a newer protocol and is ignored. Update kinefuse."
CHANGED_MODE = "Tracker {} has changed its mode and is ignored. Disconnect, then connect again."


class _Tracker(JitterBuffer):
    """A link, and the way back to its tracker."""

    def __init__(self, first: Packet, sender: tuple[str, int], now: float) -> None:
        super().__init__(first, now)
        self.greeting, self.address, self.welcomed = first, sender, -float("inf")
        self.changed_mode = False


class UdpTrackers(UdpPlug):
    """Listens on one port. Its command is `blink`, with a `device`."""

    def __init__(self, host: str, port: int) -> None:
        super().__init__(host, port)
        self._links: Roster[_Tracker] = Roster()
        self.address = own_address() if host == ALL_NETWORKS else host
        self.newer_version_seen = False

    def poll(self, accepted: Container[str]) -> list[Measurement]:
        """The samples of the `accepted` devices that are ready."""
        samples: list[Measurement] = []
        for data, sender in waiting(self._socket):
            try:
                samples += self._receive(decode(data), sender, accepted)
            except BadPacketError as error:
                self.dropped += 1
                self.newer_version_seen |= isinstance(error, NewerVersionError)
        now = self.clock()
        for link in self._links.values():
            samples += link.release(now)
        return [batch for batch in samples if batch.source in accepted]

    def status(self) -> PlugStatus:
        """Every device that was heard, in the order of their first packets."""
        now = self.clock()
        warnings = [CHANGED_MODE.format(device) for device, link in self._links.items() if link.changed_mode]
        if self.newer_version_seen:
            warnings.append(NEWER_TRACKER)
        return PlugStatus(tuple(link.status(now) for link in self._links.values()), self.dropped, tuple(warnings))

    def command(self, name: str, arguments: Mapping[str, Any]) -> None:
        """Make a tracker's LED flicker."""
        if name != "blink":
            super().command(name, arguments)
        elif (link := self._links.get(arguments["device"])) is None:
            raise KinefuseError("Only a kinefuse tracker that is switched on can blink. Shake this one instead.")
        else:
            for _ in range(BLINK_REPEATS):
                self.answer(blink(link.greeting), link.address)

    def _receive(self, packet: Packet, sender: tuple[str, int], accepted: Container[str]) -> list[Measurement]:
        now = self.clock()
        link = self._links.admit(packet.device, lambda: _Tracker(packet, sender, now), accepted)
        try:
            samples = link.receive(packet, now)
        except ChangedTypeError:
            if packet.device in accepted:
                link.changed_mode = now - link.last_heard > SILENT_AFTER
                raise
            del self._links[packet.device]  # nothing depends on its old type
            return []
        link.changed_mode &= packet.samples is None
        if now - link.welcomed >= WELCOME_INTERVAL or packet.boot != link.greeting.boot:
            link.greeting, link.address, link.welcomed = packet, sender, now
            self.answer(welcome(packet), sender)
        return samples
