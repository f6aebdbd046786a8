"""One tracker's packets: drop duplicates, restore their order, count losses and move them to the host's clock."""

from kinefuse.measurements import Measurement, columns_of
from kinefuse.sources.trackers.protocol import BadPacketError, Packet
from kinefuse.sources.trackers.roster import HeardTracker
from kinefuse.timing.clock import DeviceClock

REORDER_WAIT = 0.06  # s that later packets wait for a missing one
WINDOW = 512  # packets, behind the newest, among which duplicates are known
MAX_RATE = 4000  # samples a second
MAX_HELD = 64
MAX_LEAP = 5.0  # s by which a device's clock may run ahead of, or behind, its own history
BOOT_TIME = 0.2  # s; no tracker restarts faster
REBOOT_WAIT = 0.3  # s for which samples wait after a restart, since one packet's delay says little of the new clock
STRAYS_TO_RESTART = 5
_SEQUENCES = 2**32


class ChangedTypeError(BadPacketError):
    """A tracker keeps its type of samples while connected, since a take's columns cannot change."""


class JitterBuffer(HeardTracker):
    """Lasts as long as the capture, across the tracker's reboots and changes of address."""

    def __init__(self, first: Packet, now: float) -> None:
        super().__init__(first.device, first.segment, now, recent=2)
        self.battery = first.battery
        self._columns: tuple[str, ...] | None = None
        self._counted, self._counting_since = 0, now
        self._waits_until = -float("inf")
        self._start(first, now)

    def _start(self, packet: Packet, now: float) -> None:
        self._boot = packet.boot
        self._clock = DeviceClock(packet.sent, now)
        self._next = packet.sequence  # never wraps
        self._held: dict[int, tuple[float, Measurement | None]] = {}
        self._missing: set[int] = set()
        self._strays = 0
        self._timed, self._timing_since = -len(packet.samples or ()), packet.sent

    def receive(self, packet: Packet, now: float) -> list[Measurement]:
        """Take in a packet that arrived at `now`, and give the samples that are ready, on the host's clock."""
        self._check(packet, now)
        ready = []
        rebooted = packet.boot != self._boot and now - self.last_heard > BOOT_TIME
        if rebooted or self._strays >= STRAYS_TO_RESTART:
            ready = self.release(float("inf"))
            self._start(packet, now)
            self._waits_until = now + REBOOT_WAIT
        ahead = (packet.sequence - self._next + _SEQUENCES // 2) % _SEQUENCES - _SEQUENCES // 2
        number, silence = self._next + ahead, now - self.last_heard
        if (
            packet.boot != self._boot
            or not -WINDOW < ahead < 2 * MAX_HELD + MAX_RATE * silence
            or abs(packet.sent + self._clock.offset - now) > MAX_LEAP
        ):
            # One wild packet must not move the clock or the count. Several in a row mean that these are wrong.
            self._strays += 1
            raise BadPacketError("far from this tracker's time or sequence")
        self._strays = 0
        if number in self._held or (number < self._next and number not in self._missing):
            return ready

        self._clock.observe(packet.sent, now)
        self._count(packet, now)
        if number in self._missing:
            # Too late for the preview, but the take still wants it.
            self._missing.remove(number)
            self.lost -= 1
            return ready + ([packet.samples.shifted(self._clock.offset)] if packet.samples else [])
        self._held[number] = now, packet.samples
        return ready + self.release(now)

    def release(self, now: float) -> list[Measurement]:
        """The samples that are next in order, or have waited long enough for a missing packet."""
        ready = []
        while self._held and (now >= self._waits_until or len(self._held) >= MAX_HELD):
            number = min(self._held)
            if number > self._next:
                if now - min(since for since, _ in self._held.values()) < REORDER_WAIT and len(self._held) < MAX_HELD:
                    break
                self.lost += number - self._next
                recent = {old for old in self._missing if old > number - WINDOW}
                self._missing = recent | set(range(max(self._next, number - WINDOW), number))
            self._next = number + 1
            if samples := self._held.pop(number)[1]:
                ready.append(samples.shifted(self._clock.offset))
        return ready

    def _count(self, packet: Packet, now: float) -> None:
        self.segment, self.battery = packet.segment, packet.battery
        self.last_heard = self.sampled = now
        self.received += 1
        if packet.samples:
            self.latest.append(packet.samples)
        self._counted += len(packet.samples or ())
        # The rate goes by the device's clock, so that a busy host does not make it flicker.
        self._timed += len(packet.samples or ())
        if packet.sent - self._timing_since >= 1:
            self.rate = self._timed / (packet.sent - self._timing_since)
            self._timed, self._timing_since = 0, packet.sent

    def _check(self, packet: Packet, now: float) -> None:
        if now - self._counting_since >= 1:
            self._counted, self._counting_since = 0, now
        if packet.samples is not None:
            self._columns = self._columns or columns_of(packet.samples)
            if self._columns != columns_of(packet.samples):
                raise ChangedTypeError("another type of samples")
            if self._counted > MAX_RATE:
                raise BadPacketError("too many samples a second")
