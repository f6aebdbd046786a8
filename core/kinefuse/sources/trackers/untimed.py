"""What the trackers of other makers share: samples that come one by one, most of them with no time."""

from collections.abc import Sequence

import numpy as np

from kinefuse.measurements import ImuSamples, Measurement, OrientationSamples, joined
from kinefuse.plugin import SILENT_AFTER
from kinefuse.sources.trackers.jitter_buffer import MAX_LEAP, MAX_RATE, STRAYS_TO_RESTART, ChangedTypeError
from kinefuse.sources.trackers.protocol import BadPacketError
from kinefuse.sources.trackers.roster import HeardTracker
from kinefuse.timing.arrivals import Arrivals
from kinefuse.timing.clock import DeviceClock

ACCEL_WAIT = 0.3  # s after its first rotation, in which a tracker can show that it sends acceleration too
ACCEL_LIFE = 0.1  # s for which an acceleration stands in for lost ones
HOLD_LAG = 0.05  # s by which a resting tracker's held samples stay behind, in case a packet is on its way
RESTING = 0.5  # the vigour under which a tracker that falls mute has come to rest, and not met a stall
_RAW, _ROTATION, _BOTH = 6, 4, 7  # columns
_NO_ACCEL = (0.0, 0.0, 0.0)


class UntimedTracker(HeardTracker):
    """One sensor. Its first samples settle their type, since a take's columns cannot change."""

    def __init__(self, source: str, segment: str | None, now: float) -> None:
        super().__init__(source, segment, now, recent=3)
        self._arrivals = Arrivals()
        self._rows: list[list[float]] = []
        self._stamps: list[float] | None = None  # on the host's clock, for a device that has one
        self._clock: DeviceClock | None = None
        self._width, self._began, self._strays = 0, np.inf, 0
        self._accel, self._accel_arrived, self._paired = list(_NO_ACCEL), -np.inf, True
        self._second, self._counted = now, 0

    def add(self, values: Sequence[float], now: float, stamp: float | None = None) -> None:
        """Take in a raw sample, a quaternion, or one with its acceleration. `stamp` is the device's own time."""
        kind = ImuSamples if len(values) == _RAW else OrientationSamples
        if not kind(self.source, np.zeros(1), np.array([values])).plausible()[0]:
            raise BadPacketError("impossible sample")
        if self._began == np.inf:
            self._began, self._width = now, 0 if len(values) == _ROTATION else len(values)
            self._stamps = None if stamp is None else []
        if (len(values) == _RAW) != (self._width == _RAW) or (stamp is None) != (self._stamps is None):
            raise ChangedTypeError("another type of samples")
        self._count(now)
        if stamp is None or self._stamps is None:
            self._arrivals.add(now)
        else:
            self._stamps.append(self._on_host_clock(stamp, now))
        self._paired = len(values) != _ROTATION
        fresh = now - self._accel_arrived < ACCEL_LIFE
        self._rows.append([*values] if self._paired else [*values, *(self._accel if fresh else _NO_ACCEL)])
        self.last_heard = self.sampled = now

    def add_accel(self, accel: Sequence[float], now: float) -> None:
        """Take in a gravity-free acceleration that is sent apart. It joins the rotation just before it."""
        if not OrientationSamples(self.source, np.zeros(1), np.array([[1, 0, 0, 0, *accel]])).plausible()[0]:
            raise BadPacketError("impossible sample")
        self._accel, self._accel_arrived, self.last_heard = list(accel), now, now
        if self._rows and not self._paired:
            self._rows[-1][_ROTATION:], self._paired = accel, True

    def release(self, now: float) -> Measurement | None:
        """The samples that are ready."""
        if not self._width and self._accel_arrived > -np.inf and self._rows:
            self._width = _BOTH
        elif not self._width and now - self._began > ACCEL_WAIT:
            self._width = _ROTATION
        if not (self._width and self._rows):
            return None
        times: Sequence[float | None]
        if self._stamps is None:
            times = self._arrivals.release(now)
        else:
            count = len(self._rows) - (self._width == _BOTH and not self._paired and now - self.sampled < ACCEL_LIFE)
            times, self._stamps = self._stamps[:count], self._stamps[count:]
        kept = [[time, *row[: self._width]] for time, row in zip(times, self._rows, strict=False) if time is not None]
        del self._rows[: len(times)]
        return self._batch(kept)

    def hold_if_mute(self, now: float) -> Measurement | None:
        """Repeat the latest orientation, with no acceleration, while it is alive. For one that is mute at rest."""
        if now - self.sampled < HOLD_LAG or now - self.last_heard >= SILENT_AFTER:
            return None
        # One that moved is held only as far as a later packet proves that it had no more to say.
        until = (now if self.vigour() < RESTING else self.last_heard) - HOLD_LAG
        arrivals, rows = self._arrivals, []
        if self.latest and not self._rows:
            arrivals.latest = max(arrivals.latest, until - SILENT_AFTER)
            while arrivals.latest + arrivals.period <= until:
                arrivals.latest += arrivals.period
                rows.append([arrivals.latest, *self.latest[-1].values[-1, :_ROTATION], *_NO_ACCEL][: 1 + self._width])
        return self._batch(rows)

    def _batch(self, rows: list[list[float]]) -> Measurement | None:
        if not rows:
            return None
        table = np.array(rows)
        kind = ImuSamples if self._width == _RAW else OrientationSamples
        self.latest.append(joined([kind(self.source, table[:, 0], table[:, 1:])]))
        return self.latest[-1]

    def _count(self, now: float) -> None:
        if now - self._second >= 1:
            self.rate, self._second, self._counted = self._counted / (now - self._second), now, 0
        if self._counted >= MAX_RATE:
            raise BadPacketError("too many samples a second")
        self._counted += 1
        self.received += 1

    def _on_host_clock(self, stamp: float, now: float) -> float:
        if not abs(stamp) < 1e10:
            raise BadPacketError("impossible time")
        # A device that restarts, or whose counter wraps, shows it by a silence or by several wild times in a row.
        if self._clock is None or now - self.sampled > SILENT_AFTER or self._strays >= STRAYS_TO_RESTART:
            self._clock = DeviceClock(stamp, now)
        if not -MAX_LEAP < stamp + self._clock.offset - now < SILENT_AFTER:
            self._strays += 1
            raise BadPacketError("far from this tracker's time")
        self._strays = 0
        self._clock.observe(stamp, now)
        return stamp + self._clock.offset
