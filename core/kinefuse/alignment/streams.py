"""The recent samples of each system's sensors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.alignment.arrangement import Arrangement
from kinefuse.arrays import Array, bracket, interpolate
from kinefuse.body.skeleton import INDEX, SIDES
from kinefuse.geometry.rotations import from_quaternion
from kinefuse.measurements import PoseSamples, joined
from kinefuse.sources.systems.traits import MAX_SENSORS, SUIT

MAX_GAP = 0.15  # s between samples that is still bridged
_LEGS = {f"{side}_{part}" for side in SIDES for part in ("upper_leg", "lower_leg", "foot")}


class PoseBuffer:
    """One sensor. Adding costs next to nothing, since batches are joined only when they are read."""

    def __init__(self, first: PoseSamples, memory: float, patience: int) -> None:
        """It keeps `memory` seconds, and at most `patience` batches that are not yet joined."""
        self.newest, self.end = first, first.time.item(-1)  # the latest batch, and its last time
        self.turns = first.rotation is not None
        self._batches, self._memory, self._patience = [first], memory, patience

    def add(self, samples: PoseSamples) -> None:
        """Take in a batch. One with other columns than the first is left out."""
        if samples.values.shape[1] == self.newest.values.shape[1]:
            self._batches.append(samples)
            if (end := samples.time.item(-1)) > self.end:
                self.newest, self.end = samples, end
            if len(self._batches) > self._patience:
                self.all()

    def all(self) -> PoseSamples:
        """All that it keeps, in order of time."""
        if len(self._batches) > 1:
            whole = joined(self._batches)
            self._batches = [whole.select(slice(whole.time.searchsorted(whole.time[-1] - self._memory), None))]
        return self._batches[0]

    def within(self, start: float, end: float, most: int) -> PoseSamples:
        """At most `most` of the samples after `start` and up to `end`, evenly picked."""
        samples = self.all()
        first, last = samples.time.searchsorted((start, end), "right")
        return samples.select(slice(first, last, max(-((first - last) // most), 1)))

    def at(self, times: Array) -> tuple[Array, Array]:
        """(..., 7) positions and quaternions, not of unit length, and (...) whether samples surround each time."""
        samples = self.all()
        after = samples.time[:-1].searchsorted(times)
        before = np.maximum(after - 1, 0)
        start, values = samples.time[before], samples.values[:, : 7 if self.turns else 3]
        gap, since, first, second = samples.time[after] - start, times - start, values[before], values[after]
        rows = np.ones((*times.shape, 7))
        if self.turns:
            second[..., 3:] *= np.copysign(1, (first[..., 3:] * second[..., 3:]).sum(-1))[..., None]
        rows[..., : first.shape[-1]] = first + (second - first) * (since / (gap + 1e-9)).clip(0, 1)[..., None]
        return rows, (gap <= MAX_GAP) & (since >= -1e-6) & (since <= gap + 1e-6)


@dataclass(frozen=True, eq=False)
class Readings:
    """Several sensors at several times."""

    position: Array  # (sensors, ..., 3)
    rotation: Array  # (sensors, ..., 3, 3); it means nothing for a sensor that has none
    known: Array  # (sensors, ...) bool

    @classmethod
    def of(cls, rows: Array, known: Array) -> "Readings":
        """From what `PoseBuffer.at` gives."""
        return cls(rows[..., :3], from_quaternion(rows[..., 3:]), known)


class System:
    """The sensors that share one frame."""

    def __init__(self, name: str, arrangement: Arrangement, memory: float) -> None:
        self.name, self._memory = name, memory
        self.streams: dict[str, PoseBuffer] = {}
        self.found: dict[str, str] = {}  # the segments that the motion showed
        self.skeleton = False  # whether its sensors are a body's joints, and not devices that sit somewhere on it
        self.latency = 0.0  # s from a sample's stamp to its arrival
        self.arrange(arrangement)

    @property
    def centre(self) -> PoseBuffer:
        """The sensor that says best where the performer is."""
        return self.streams.get("hips") or self.streams.get("head") or next(iter(self.streams.values()))

    @property
    def rank(self) -> tuple[bool, int, float, str]:
        """The highest one defines the world."""
        return not self.traits.drifts, self.traits.priority, -self.centre.newest.noise, self.name

    @property
    def embodies(self) -> bool:
        """Whether it can make a body."""
        return self.skeleton or any(self.segment_of(sensor) in ("head", "hips") for sensor in self.streams)

    @property
    def standing(self) -> tuple[bool, bool, int, bool, int, str]:
        """The highest one leads the body."""
        return self.skeleton, self.embodies, self.traits.priority, self.name == SUIT, len(self.streams), self.name

    def arrange(self, arrangement: Arrangement) -> None:
        """Obey new settings."""
        self.traits, own = arrangement.traits_of(self.name), f"{self.name}/"
        self._assigned = {name.removeprefix(own): at for name, at in arrangement.seats.items() if name.startswith(own)}
        self._classify()

    def add(self, sensor: str, samples: PoseSamples) -> None:
        """Take in a batch."""
        if stream := self.streams.get(sensor):
            stream.add(samples)
        elif len(self.streams) < MAX_SENSORS:
            # Each has another patience, so that they do not all join their batches in the same frame.
            self.streams[sensor] = PoseBuffer(samples, self._memory, 40 + len(self.streams))
            self._classify()

    def _classify(self) -> None:
        """A body cannot be built on legs that the user has ruled out or moved, so those make it a set of devices."""
        self.skeleton = all(joint in self.streams and self.segment_of(joint) == joint for joint in _LEGS)

    def segment_of(self, sensor: str) -> str | None:
        """The segment that a sensor sits on, by the user's word, its name or its motion."""
        return self._assigned.get(sensor, sensor if sensor in INDEX else self.found.get(sensor))

    def guessed(self, sensor: str) -> bool:
        """Whether only the motion can say where a sensor sits."""
        return sensor not in INDEX and sensor not in self._assigned

    def worn(self) -> list[str]:
        """The sensors that the user has not ruled out."""
        return [sensor for sensor in self.streams if self._assigned.get(sensor, True)]

    def has_samples(self, start: float, end: float) -> bool:
        """Whether any sensor has a sample in a span of time."""
        return any(
            stream.end > start and (stream.end <= end or len(stream.within(start, end, 1)))
            for stream in self.streams.values()
        )

    def reaches(self, time: float) -> bool:
        """Whether its samples have arrived up to a time."""
        return any(stream.end >= time for stream in self.streams.values())

    def at(self, sensors: Sequence[str], times: Array) -> Readings:
        """The sensors at the same `times`."""
        rows, known = np.empty((len(sensors), len(times), 7)), np.empty((len(sensors), len(times)), bool)
        for index, sensor in enumerate(sensors):
            rows[index], known[index] = self.streams[sensor].at(times)
        return Readings.of(rows, known)

    def newest(self, sensors: Sequence[str], since: float) -> Readings:
        """The same for one moment, now. A sensor is known if it has a sample `since` then."""
        streams, rows = [self.streams[sensor] for sensor in sensors], np.ones((len(sensors), 7))
        for index, stream in enumerate(streams):
            width = 7 if stream.turns else 3
            rows[index, :width] = stream.newest.values[-1, :width]
        return Readings.of(rows[:, None], np.array([stream.end for stream in streams])[:, None] > since)

    def carry(self, sensors: Sequence[str], readings: Readings, times: Array) -> None:
        """Move a skeleton's joints that are out of sight along with its hips, so that no limb is left behind."""
        if readings.known.all() or not readings.known.any():
            return
        for index in np.flatnonzero(~readings.known.all(1)).tolist():
            lost, seen = ~readings.known[index], self.streams[sensors[index]].all().time
            edges = np.unique(seen[np.concatenate(bracket(seen, times[lost])[:2])])
            then, now = (self.centre.at(when)[0][:, :3] for when in (edges, times[lost]))
            readings.position[index, lost] += now - interpolate(edges, then, times[lost])
