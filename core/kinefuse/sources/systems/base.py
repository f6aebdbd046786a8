"""What the sources of other tracking systems share: their names, their limits, their clocks and their status."""

import re
from collections.abc import Container, Iterable, Mapping
from typing import Any

import numpy as np

from kinefuse.arrays import Array
from kinefuse.errors import KinefuseError
from kinefuse.measurements import PoseSamples, Samples
from kinefuse.plugin import SILENT_AFTER, Plug, PlugStatus
from kinefuse.sources.systems.traits import MAX_SENSORS, SUIT, Traits, setups_of
from kinefuse.timing.clock import MAX_ERROR, DeviceClock

MAX_NAME = 32  # characters of a system's name
MIN_STEP = 0.002  # s between two samples of a sensor; faster streams are thinned
WARNING_TIME = 5.0  # s for which a warning outlasts its cause
MAX_WARNINGS = 4
_MAX_TIME = 1e10  # s; a larger number leaves no digits for milliseconds
_STUCK_AFTER = 0.01  # s


class SenderClock:
    """Follows the clock of a program, which unlike a tracker's may pause, stick, or start over at any time."""

    def __init__(self) -> None:
        self._clock: DeviceClock | None = None
        self._sent = self._advanced = 0.0
        self._late_since = np.inf

    def on_host(self, sent: float | None, arrived: float) -> float:
        """When a frame was taken, on the host's clock. Without a usable time of its own, that is when it arrived."""
        if sent is None or not abs(sent) < _MAX_TIME:
            return arrived
        if self._clock is None or sent < self._sent - MAX_ERROR or self._has_paused(self._clock, sent, arrived):
            self._clock = DeviceClock(sent, arrived)
            self._sent, self._advanced, self._late_since = sent, arrived, np.inf
        if sent > self._sent:
            self._sent, self._advanced = sent, arrived
            self._clock.observe(sent, arrived)
        elif sent == self._sent and arrived - self._advanced > _STUCK_AFTER:
            return arrived
        return min(sent + self._clock.offset, arrived)

    def _has_paused(self, clock: DeviceClock, sent: float, arrived: float) -> bool:
        """Frames that waited in a queue are late too, but they catch up at once."""
        late = arrived - sent - clock.offset > MAX_ERROR
        self._late_since = min(self._late_since, arrived) if late else np.inf
        return arrived - self._late_since > MAX_ERROR


class SystemSource(Plug):
    """A subclass implements `receive`, and gives what it reads to `emit`."""

    def __init__(self, system: str, traits: Mapping[str, Traits]) -> None:
        """`traits` has an entry for each of the plug's systems, under what that adds to the name `system`."""
        if not isinstance(system, str) or not re.fullmatch(rf"\w[\w -]{{0,{MAX_NAME - 1}}}", system):
            raise KinefuseError(
                f"{system!r} cannot name a system. Use up to {MAX_NAME} letters, digits, spaces and hyphens."
            )
        if system == SUIT:
            raise KinefuseError(f"The name {SUIT!r} belongs to kinefuse's own trackers. Give this system another.")
        self.system = system
        self.dropped = 0
        self._traits = {system + suffix: one for suffix, one in traits.items()}
        self._latest: dict[str, dict[str, float]] = {name: {} for name in self._traits}  # each sensor's last time
        self._ready: dict[tuple[str, str, float], PoseSamples] = {}
        self._others: list[Samples] = []  # of a face and of fingers
        self._others_latest: dict[str, float] = {}
        self._warnings: dict[str, float] = {}

    def receive(self) -> None:
        """Read what has arrived."""
        raise NotImplementedError

    def origin(self) -> str:
        """Where the poses come from, or are awaited, for the user."""
        raise NotImplementedError

    def poll(self, accepted: Container[str]) -> list[Samples]:
        """A batch for each sensor of each new frame."""
        self.receive()
        ready, self._ready, self._others = [*self._ready.values(), *self._others], {}, []
        return ready

    def emit(self, sensors: Iterable[str], time: float, values: Array, suffix: str = "") -> None:
        """Yield one frame. `values` has a row for each sensor, as `PoseSamples` holds it."""
        system = self.system + suffix
        latest, noise, times = self._latest[system], self._traits[system].noise, np.array([time])
        if not PoseSamples(system, times, values).plausible().all():
            self.dropped += 1
            return
        for sensor, row in zip(sensors, values[:, None], strict=True):
            if (last := latest.get(sensor)) is None:
                if len(latest) >= MAX_SENSORS:
                    self.dropped += 1
                    self.warn(f"it has more than {MAX_SENSORS} sensors, and the rest are ignored. Send fewer.")
                    continue
            # Of frames that come in a burst, the newest is the one that fits its time.
            elif time < last or (time < last + MIN_STEP and not self._ready.pop((system, sensor, last), None)):
                continue
            latest[sensor] = time
            self._ready[system, sensor, time] = PoseSamples(f"{system}/{sensor}", times, row, noise)

    def hand_on(self, samples: Samples) -> None:
        """Yield one sample that is no pose."""
        time, last = float(samples.time[0]), self._others_latest.get(samples.source, -np.inf)
        if time < last:
            return
        if time < last + MIN_STEP:  # as for poses, the newest of a burst stands for all
            waiting = [one for one in self._others if (one.source, one.time[0]) != (samples.source, last)]
            if len(waiting) == len(self._others):
                return
            self._others = waiting
        self._others_latest[samples.source] = time
        self._others.append(samples)

    @property
    def active(self) -> bool:
        """Whether it has yielded anything of late."""
        now, sources = self.clock(), (*self._latest.values(), self._others_latest)
        return any(now - time < SILENT_AFTER for latest in sources for time in latest.values())

    def warn(self, text: str) -> None:
        """Tell the user something, for as long as it is said again and a little longer."""
        self._warnings.pop(text, None)
        self._warnings[text] = self.clock()
        if len(self._warnings) > MAX_WARNINGS:
            del self._warnings[next(iter(self._warnings))]

    def status(self) -> PlugStatus:
        """Its details are its `origin`, and whether it is `active`."""
        now = self.clock()
        warnings = sorted(f"{self.system}: {text}" for text, at in self._warnings.items() if now - at < WARNING_TIME)
        return PlugStatus((), self.dropped, tuple(warnings), {"origin": self.origin(), "active": self.active})

    def setups(self) -> Mapping[str, Any]:
        """The traits of its systems."""
        return setups_of(self._traits)


def sensor_name(text: str) -> str:
    """A sender's name for a device, made fit to show and to store."""
    return re.sub(r"[^\w .:/-]", "_", text[:64]) or "_"
