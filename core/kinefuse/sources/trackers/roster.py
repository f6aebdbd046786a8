"""The trackers on the network: what is known of each, and a list that no flood of new ones can swell."""

from collections import deque
from collections.abc import Callable, Container
from typing import Protocol, TypeVar

from kinefuse.measurements import Measurement, joined, vigour
from kinefuse.plugin import SILENT_AFTER, TrackerStatus
from kinefuse.sources.trackers.protocol import BadPacketError

MAX_DEVICES = 64


class HeardTracker:
    """What every kind of tracker keeps for its status."""

    def __init__(self, source: str, segment: str | None, now: float, recent: int) -> None:
        """Its vigour goes by so many `recent` batches of samples."""
        self.source, self.segment = source, segment
        self.battery: int | None = None
        self.last_heard = self.sampled = now  # any sign of life; the latest sample's arrival
        self.rate = 0.0  # samples a second
        self.received = self.lost = 0  # packets
        self.latest: deque[Measurement] = deque(maxlen=recent)

    def vigour(self) -> float:
        """How hard it moved in its latest samples."""
        return vigour(joined(self.latest)) if self.latest else 0

    def status(self, now: float) -> TrackerStatus:
        """For the user."""
        online, loss = now - self.last_heard < SILENT_AFTER, self.lost / max(self.lost + self.received, 1)
        rate = self.rate if now - self.sampled < SILENT_AFTER else 0.0
        moving = round(self.vigour(), 1) if online else 0.0
        return TrackerStatus(self.source, self.segment, online, rate, loss, self.battery, moving)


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
