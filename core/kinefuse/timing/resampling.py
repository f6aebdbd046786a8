"""Put all trackers on one grid of times. Live and offline solving both read their input through here."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kinefuse.arrays import Array, interpolate
from kinefuse.geometry.rotations import cross, from_quaternion, inverse, length, to_rotvec
from kinefuse.measurements import GRAVITY, MAX_GYRO, ImuSamples, Measurement, at_range_end, joined, near_range_end

RATE = 100  # ticks a second
STEP = 1 / RATE
MAX_GAP = 0.5  # s; shorter gaps are bridged, and live solving waits this long for a stalled tracker
_PIECE = 20 * RATE  # ticks that are made at once, which bounds the memory in use
_LOOK_BACK = 9  # samples that bridging a gap and finding a clipped run need
_INTEGRALS = 14
_STUCK = 6  # samples
_STILL_TURN = 0.1  # rad that a tracker may have turned in a long gap, and still count as having lain still


def tick_count(seconds: float) -> int:
    """The number of ticks in a span of time."""
    return round(seconds * RATE)


@dataclass(frozen=True, eq=False)
class Ticks:
    """What each tracker measured during the step that ends at each tick, in its axes at that tick."""

    segments: tuple[str, ...]
    time: Array  # (ticks,) seconds
    gyro: Array  # (ticks, trackers, 3) mean rate, rad/s
    accel: Array  # (ticks, trackers, 3) mean specific force, m/s²
    present: Array  # (ticks, trackers) bool; gyro and accel are zero where a tracker was silent
    clipped: Array  # (ticks, trackers, 6) bool; the axes of gyro and accel that were at the end of their range
    spacing: Array  # (ticks, trackers) seconds between the samples around the step; long where some were lost
    fused: Array  # (trackers,) bool; true where `gyro` is derived from the tracker's own orientation
    has_accel: Array  # (trackers,) bool; false where `accel` is gravity alone, derived from an orientation
    gyro_noise: Array  # (trackers,) rad/s

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, span: slice) -> "Ticks":
        return self._with(time=self.time[span], **{name: getattr(self, name)[span] for name in _PER_TICK})

    def index_at(self, time: float) -> int:
        """The tick that is nearest to `time`."""
        return int(np.clip(tick_count(time - self.time[0]), 0, len(self) - 1))

    def of(self, segments: Sequence[str]) -> "Ticks":
        """The same ticks for some of the trackers, in the order given."""
        if tuple(segments) == self.segments:
            return self
        keep = [self.segments.index(segment) for segment in segments]
        per_tick = {name: getattr(self, name)[:, keep] for name in _PER_TICK}
        per_tracker = {name: getattr(self, name)[keep] for name in _PER_TRACKER}
        return self._with(segments=tuple(segments), **per_tick, **per_tracker)

    def padded(self, segments: Sequence[str]) -> "Ticks":
        """The same ticks for `segments`. Those that have no tracker here are silent, and have no accelerometer."""
        if not (more := [segment for segment in segments if segment not in self.segments]):
            return self.of(segments)
        none = silence(self.time, more)
        per_tick = {name: np.concatenate([getattr(self, name), getattr(none, name)], 1) for name in _PER_TICK}
        per_tracker = {name: np.concatenate([getattr(self, name), getattr(none, name)]) for name in _PER_TRACKER}
        return self._with(segments=(*self.segments, *more), **per_tick, **per_tracker).of(segments)

    def then(self, *later: "Ticks") -> "Ticks":
        """These ticks followed by `later` ones."""
        parts = (self, *later)
        whole = {name: np.concatenate([getattr(part, name) for part in parts]) for name in ("time", *_PER_TICK)}
        return parts[-1]._with(**whole)

    def backward(self) -> "Ticks":
        """What the trackers would feel if the motion ran backward. Each time is that of its step's start."""
        ticks = self[::-1]
        accel = ticks.accel + cross(ticks.gyro, ticks.accel) * STEP
        return ticks._with(time=ticks.time - STEP, gyro=-ticks.gyro, accel=accel)

    def _with(self, **fields: Any) -> "Ticks":
        return Ticks(**self.__dict__ | fields)


_PER_TICK = ("gyro", "accel", "present", "clipped", "spacing")
_PER_TRACKER = ("fused", "has_accel", "gyro_noise")


def silence(time: Array, segments: Sequence[str] = ()) -> Ticks:
    """Ticks in which nothing is heard."""
    shape, no = (len(time), len(segments)), np.zeros(len(segments), bool)
    signals = np.zeros((*shape, 3)), np.zeros((*shape, 3)), np.zeros(shape, bool), np.zeros((*shape, 6), bool)
    return Ticks(tuple(segments), time, *signals, np.zeros(shape, np.float32), no, no, np.zeros(len(segments)))


class Synchronizer:
    """Takes measurements as they come, in batches of any size, and hands out ticks."""

    def __init__(self, placement: Mapping[str, str], start: float) -> None:
        """`placement` gives each source's segment. The first tick is the last one at or before `start`."""
        self._segments = tuple(placement.values())
        self._pending: dict[str, Measurement | None] = dict.fromkeys(placement)
        self._peaks = np.zeros((len(placement), 6))
        self._next = math.floor(start * RATE + 1e-6)

    def add(self, samples: Measurement) -> None:
        """Queue samples. Those of a source with no place on the body are ignored."""
        if samples.source in self._pending and len(samples):
            old = self._pending[samples.source]
            self._pending[samples.source] = joined([old, samples]) if old else samples

    def ready(self, at_least: int = 1) -> Ticks | None:
        """The ticks that every tracker has covered, not counting one that has stalled, once there are enough."""
        ends = [samples.time[-1] for samples in self._pending.values() if samples]
        if not ends:
            return None
        stalled = max(ends) - MAX_GAP
        end = min(end for end in ends if end > stalled)
        return self.until(end) if end * RATE + 1e-6 >= self._next + at_least - 1 else None

    def until(self, end: float) -> Ticks | None:
        """All ticks up to the time `end` that were not yet handed out."""
        stop = math.floor(end * RATE + 1e-6) + 1
        parts = [self._advance(min(start + _PIECE, stop)) for start in range(self._next, stop, _PIECE)]
        return parts[0].then(*parts[1:]) if len(parts) > 1 else next(iter(parts), None)

    def _advance(self, stop: int) -> Ticks:
        edges = np.arange(self._next - 1, stop) / RATE
        self._next = stop
        count = len(self._segments)
        fused, has_accel, noise = np.zeros(count, bool), np.ones(count, bool), np.zeros(count)
        kinds: dict[int, dict[int, Measurement]] = defaultdict(dict)
        for index, (source, samples) in enumerate(self._pending.items()):
            if samples is None:
                continue
            if isinstance(samples, ImuSamples):
                noise[index] = samples.noise
            else:
                fused[index], has_accel[index] = True, samples.linear_accel is not None
                noise[index] = samples.noise * RATE
            used = int(samples.time.searchsorted(edges[-1])) + 1
            kinds[samples.values.shape[1]][index] = samples.select(slice(used)) if used < len(samples) else samples
            if (done := min(used, len(samples)) - _LOOK_BACK) > 0:
                self._pending[source] = samples.select(slice(done, None))
        totals = np.zeros((len(edges), count, _INTEGRALS))
        for batches in kinds.values():
            totals[:, list(batches)] = self._integrate(batches, edges)
        steps = np.diff(totals, axis=0)
        present = steps[..., 0] > STEP / 4
        means = steps[..., 1:] * (present / np.maximum(steps[..., 0], 1e-9))[..., None]
        gyro, accel = means[..., :3].copy(), means[..., 3:6]
        accel = accel - cross(gyro, accel) * (STEP / 2)  # from the axes at mid-step to those at its end
        clipped, spacing = means[..., 6:12] > 0.1, means[..., 12].astype(np.float32)
        return Ticks(self._segments, edges[1:], gyro, accel, present, clipped, spacing, fused, has_accel, noise)

    def _integrate(self, batches: Mapping[int, Measurement], edges: Array) -> Array:
        """`_integrals` (edges, trackers, ...) for trackers of one kind. They are laid end to end, to be done as one."""
        trackers, sizes = list(batches), np.array([len(samples) for samples in batches.values()])
        starts = sizes.cumsum() - sizes
        time = np.concatenate([samples.time for samples in batches.values()])
        values = np.concatenate([samples.values for samples in batches.values()])
        span, signals = _signals(replace(batches[trackers[0]], time=time, values=values), starts)

        clipped, size = np.zeros(signals.shape, bool), np.abs(signals)
        for number in np.flatnonzero(near_range_end(np.maximum.reduceat(size, starts), self._peaks[trackers]).any(1)):
            own, peaks = slice(starts[number], starts[number] + sizes[number]), self._peaks[trackers[number]]
            clipped[own] = at_range_end(signals[own], peaks)
            peaks[:] = np.maximum(peaks, size[own][:-_LOOK_BACK].max(0, initial=0))

        wanted = np.clip(edges[:, None], time[starts], time[starts + sizes - 1])
        shifts = np.arange(len(trackers)) * (np.ptp(time) + 1) - time.min()
        totals = interpolate(time + shifts.repeat(sizes), _integrals(span, signals, clipped), (wanted + shifts).ravel())
        return totals.reshape(*wanted.shape, -1)


def synchronized(measurements: Sequence[Measurement], placement: Mapping[str, str], seconds: float = np.inf) -> Ticks:
    """The ticks of a whole recording, or of its first `seconds`."""
    start, end = min(one.time[0] for one in measurements), max(one.time[-1] for one in measurements)
    synchronizer = Synchronizer({samples.source: placement[samples.source] for samples in measurements}, start)
    for samples in measurements:
        synchronizer.add(samples)
    ticks = synchronizer.until(min(end, start + seconds))
    assert ticks is not None  # the first tick is at or before the first sample
    return ticks


def _signals(samples: Measurement, starts: Array) -> tuple[Array, Array]:
    """The time (samples, 1) that the interval before each sample covers, and the gyro and accelerometer (samples, 6).

    The samples at `starts` have no interval before them.
    """
    span = np.diff(samples.time, prepend=0)
    span[starts] = np.inf
    if isinstance(samples, ImuSamples):
        signals = samples.values
        # A chip that hangs repeats one reading, or gives zeros. Only a reading of rest could be true.
        stuck = np.zeros(len(signals), bool)
        stuck[_STUCK:] = (signals[_STUCK:] == signals[:-_STUCK]).all(1)
        stuck &= (length(signals[:, :3]) > 0.1) | (np.abs(length(signals[:, 3:]) - GRAVITY) > 1)
        after_loss = np.flatnonzero((span[1:] > 1.5 * span[:-1]) & (span[1:] <= MAX_GAP)) + 1
        signals[after_loss, :3] = (signals[after_loss, :3] + signals[after_loss - 1, :3]) / 2
        return np.where((span <= MAX_GAP) & ~stuck, span, 0)[:, None], signals
    # A still tracker may send nothing, and its next orientation makes up for any gap.
    world_from_sensor = from_quaternion(samples.quaternion)
    signals = np.zeros((len(samples), 6))
    signals[1:, :3] = to_rotvec(inverse(world_from_sensor[:-1]) @ world_from_sensor[1:]) / span[1:, None]
    signals[:, 3:] = GRAVITY * world_from_sensor[:, 2] + (0 if samples.linear_accel is None else samples.linear_accel)
    span[starts] = 0
    rate = length(signals[:, :3])
    signals[rate > MAX_GYRO, :3] = 0  # its heading was reset
    span[(span > MAX_GAP) & (rate * span > _STILL_TURN)] = 0  # it was not still, but silent
    return span[:, None], signals


def _integrals(span: Array, signals: Array, clipped: Array) -> Array:
    """Running integrals at each stamp: of 1, the gyro, the accelerometer, each clipped axis, and the spacing."""
    totals = np.zeros((len(signals), _INTEGRALS))
    totals[:, 0], totals[:, 1:4], totals[:, 7:13], totals[:, 13:] = 1, signals[:, :3], clipped, span
    totals[1:, 4:7] = (signals[1:, 3:] + signals[:-1, 3:]) / 2
    return (totals * span).cumsum(0)
