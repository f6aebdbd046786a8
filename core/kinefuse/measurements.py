"""The types that every source yields: batches of samples from one sensor, timed on one clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self, TypeAlias, TypeVar, cast

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import from_quaternion, length, to_quaternion, unit

GRAVITY = 9.81  # m/s²
MAX_GYRO = 80.0  # rad/s; the widest chips reach 4000 °/s
MAX_ACCEL = 2500.0  # m/s²; high-g chips reach 200 g
MAX_DISTANCE = 1e4  # m
MAX_PIXELS = 1e6
MAX_WEIGHT = 10.0  # of a channel, whose usual range is 0 to 1
CHANNEL = "channel:"  # before a channel's name, among the names of columns
# The ranges to which chips can be set: 250 to 4000 °/s, and 2 to 32 g.
_RANGES = np.repeat([np.radians(250), 2 * GRAVITY], 3)[:, None] * 2.0 ** np.arange(5)
_RANGE_TOLERANCE = 0.06  # a tracker's own calibration moves the end of its range
_FLAT, _CORNER = 1e-3, 0.012  # changes from one sample to the next, as shares of the signal
_IMU_LIMITS = np.repeat([MAX_GYRO, MAX_ACCEL], 3)
_UPPER = np.triu_indices(3)
# What a network finds of a person in a picture: the nose, and then pairs. The pinky and the index are their knuckles.
_PAIRED = ("eye", "ear", "shoulder", "elbow", "wrist", "pinky", "index", "hip", "knee", "ankle", "heel", "toe")
KEYPOINTS = ("nose", *(f"{side}_{name}" for name in _PAIRED for side in ("left", "right")))
_PER_KEYPOINT = ("u", "v", "confidence", "x", "y", "z")


@dataclass(frozen=True, eq=False)
class _Samples:
    source: str  # the sensor's lasting name, such as a device id
    time: Array  # (samples,) seconds
    values: Array  # (samples, columns)
    noise: float
    # The version that a take must have to hold this kind. A reader of an earlier one would call it damaged.
    TAKE_VERSION: ClassVar[int] = 1

    def __len__(self) -> int:
        return len(self.time)

    def select(self, index: Array | slice) -> Self:
        """Some of the samples."""
        return self.with_rows(self.time[index], self.values[index])

    def shifted(self, seconds: float) -> Self:
        """The same samples on a clock that reads `seconds` more."""
        return self.with_rows(self.time + seconds, self.values)

    def with_rows(self, time: Array, values: Array) -> Self:
        """Other samples of the same source, with the same columns."""
        return type(self)(self.source, time, values, self.noise)


@dataclass(frozen=True, eq=False)
class ImuSamples(_Samples):
    """Raw inertial samples in the sensor's own axes. `values` holds the gyro, then the accelerometer."""

    noise: float = 0.003  # rad/s, one gyro sample's standard deviation; the default is an MPU-6050's

    @property
    def gyro(self) -> Array:
        """(samples, 3) rad/s: the mean rate over the interval that ends at each stamp."""
        return self.values[:, :3]

    @property
    def accel(self) -> Array:
        """(samples, 3) m/s², gravity included."""
        return self.values[:, 3:]

    def plausible(self) -> Array:
        """Which samples a real sensor could have measured."""
        return np.all(np.abs(self.values) <= _IMU_LIMITS, axis=1)


@dataclass(frozen=True, eq=False)
class OrientationSamples(_Samples):
    """Samples of a tracker that fuses on board. `values` holds a quaternion, then perhaps an acceleration."""

    noise: float = 0.0002  # rad, one orientation's standard deviation

    @property
    def quaternion(self) -> Array:
        """(samples, 4) from the sensor to a Z-up world with any heading."""
        return self.values[:, :4]

    @property
    def linear_accel(self) -> Array | None:
        """(samples, 3) m/s² in the sensor's axes, gravity removed, if the tracker sends it."""
        return self.values[:, 4:] if self.values.shape[1] > 4 else None

    def plausible(self) -> Array:
        """Which samples a real sensor could have measured."""
        return (np.abs(length(self.quaternion) - 1) < 0.1) & (np.abs(self.values) <= MAX_ACCEL).all(1)


@dataclass(frozen=True, eq=False)
class PoseSamples(_Samples):
    """Where a point or a rigid body is. The source is "system/sensor", and each system has a Z-up frame of its own.

    `values` holds a position, then perhaps a quaternion, then perhaps each sample's own uncertainty.
    """

    noise: float = 0.01  # m, a position's standard deviation along each axis, where the samples do not say

    @classmethod
    def of(
        cls,
        source: str,
        time: Array,
        position: Array,
        rotation: Array | None = None,
        covariance: Array | None = None,
        turn_noise: Array | float = 0.02,
        noise: float = 0.01,
    ) -> Self:
        """From the parts that the properties below give. `turn_noise` is stored only along with a `covariance`."""
        parts = [position] if rotation is None else [position, to_quaternion(rotation)]
        if covariance is not None:
            parts.append(covariance[:, *_UPPER])
            if rotation is not None:
                parts.append(np.broadcast_to(turn_noise, len(time))[:, None])
        return cls(source, time, np.hstack(parts), noise)

    @property
    def system(self) -> str:
        """The name of the frame that the samples are in."""
        return self.source.partition("/")[0]

    @property
    def sensor(self) -> str:
        """The name within the system. One that is a segment's says that the sensor sits there."""
        return self.source.partition("/")[2]

    @property
    def position(self) -> Array:
        """(samples, 3) metres."""
        return self.values[:, :3]

    @property
    def rotation(self) -> Array | None:
        """(samples, 3, 3) system_from_sensor, if the system tracks it."""
        return from_quaternion(self.values[:, 3:7]) if self._turns else None

    @property
    def pose(self) -> Pose:
        """(samples,) positions and rotations together, for a system that tracks both."""
        return Pose.from_numbers(self.values[:, :7])

    @property
    def covariance(self) -> Array:
        """(samples, 3, 3) m², of the position."""
        covariance = np.tile(np.eye(3) * self.noise**2, (len(self), 1, 1))
        if (first := 7 if self._turns else 3) < self.values.shape[1]:
            covariance[:, *_UPPER] = covariance[:, *_UPPER[::-1]] = self.values[:, first : first + 6]
        return covariance

    @property
    def turn_noise(self) -> Array:
        """(samples,) rad, the rotation's standard deviation about each axis."""
        return self.values[:, 13] if self.values.shape[1] > 13 else np.full(len(self), 2 * self.noise)

    @property
    def _turns(self) -> bool:
        return self.values.shape[1] in (7, 14)

    def plausible(self) -> Array:
        """Which samples a real sensor could have measured."""
        sound: Array = np.all(np.abs(self.values) <= MAX_DISTANCE, axis=1)
        return sound & (np.abs(length(self.values[:, 3:7]) - 1) < 0.1) if self._turns else sound


@dataclass(frozen=True, eq=False)
class Sightings(_Samples):
    """Where a camera saw a marker, in pixels. The source is "camera/marker".

    `values` holds one coordinate from a linear detector, two for a point, or two for each of a tag's four corners.
    A depth camera's point has a third: metres along the camera's axis.
    """

    noise: float = 0.5  # pixels

    def plausible(self) -> Array:
        """Which samples a real sensor could have measured."""
        return np.all(np.abs(self.values) <= MAX_PIXELS, axis=1)


@dataclass(frozen=True, eq=False)
class Keypoints(_Samples):
    """Where a camera saw a person. The source is "camera/person1", or has another number.

    For each of `KEYPOINTS`, `values` holds its pixel, a confidence, and the network's guess of its place in space.
    """

    noise: float = 1.0  # pixels, beside the error that grows with the person's size in the picture
    TAKE_VERSION = 2

    @property
    def camera(self) -> str:
        """The name of the video or the webcam."""
        return self.source.partition("/")[0]

    @property
    def points(self) -> Array:
        """(samples, keypoints, 6) the three below, side by side."""
        return self.values.reshape(len(self), len(KEYPOINTS), len(_PER_KEYPOINT))

    @property
    def pixels(self) -> Array:
        """(samples, keypoints, 2)."""
        return self.points[..., :2]

    @property
    def confidence(self) -> Array:
        """(samples, keypoints) from 0, for one that is not seen, to 1."""
        return self.points[..., 2]

    @property
    def shape(self) -> Array:
        """(samples, keypoints, 3) m from the hips, in the axes of a camera that looks straight at them; or zeros."""
        return self.points[..., 3:]

    def plausible(self) -> Array:
        """Which samples a real sensor could have measured."""
        return np.all(np.abs(self.points - (0, 0, 0.5, 0, 0, 0)) <= (MAX_PIXELS, MAX_PIXELS, 0.5, 9, 9, 9), axis=(1, 2))


@dataclass(frozen=True, eq=False)
class FingerSamples(_Samples):
    """One hand's fingers. The source is "system/left_fingers" or "system/right_fingers".

    `values` holds a quaternion for each of the 15 bones that body/hand.py describes.
    """

    noise: float = 0.03  # rad, a joint's standard deviation. Of two sources for one hand, the lower one's counts.
    TAKE_VERSION = 2

    @classmethod
    def of(cls, system: str, side: str, time: Array, rotations: Array, noise: float = 0.03) -> Self:
        """From `rotations` (samples, 15, 3, 3). Leave out the times at which the hand is not seen."""
        return cls(f"{system}/{side}_fingers", time, to_quaternion(rotations).reshape(len(time), 60), noise)

    @property
    def side(self) -> str:
        """Which hand: "left" or "right"."""
        return "right" if self.source.lower().endswith("right_fingers") else "left"

    @property
    def rotations(self) -> Array:
        """(samples, 15, 3, 3) each bone against its parent."""
        return from_quaternion(self.values.reshape(-1, 15, 4))

    def plausible(self) -> Array:
        """Which samples a real sensor could have measured."""
        return np.all(np.abs(length(self.values.reshape(-1, 15, 4)) - 1) < 0.1, axis=1)


@dataclass(frozen=True, eq=False)
class ChannelSamples(_Samples):
    """Named numbers, such as the weights of a face's blend shapes. `values` has a column for each of `names`."""

    noise: float = 0.01
    names: tuple[str, ...] = ()  # as the sender spells them, but with no comma, quote or line break
    TAKE_VERSION = 2

    def with_rows(self, time: Array, values: Array) -> Self:
        """Other samples of the same source, with the same columns."""
        return type(self)(self.source, time, values, self.noise, self.names)

    def widened(self, names: tuple[str, ...]) -> Self:
        """With these channels, which include its own. The others are 0."""
        if names == self.names:
            return self
        values = np.zeros((len(self), len(names)))
        values[:, [names.index(name) for name in self.names]] = self.values
        return type(self)(self.source, self.time, values, self.noise, names)

    def plausible(self) -> Array:
        """Which samples a real sensor could have measured."""
        return np.all(np.abs(self.values) <= MAX_WEIGHT, axis=1)


Measurement: TypeAlias = ImuSamples | OrientationSamples  # what a tracker yields
Samples: TypeAlias = Measurement | PoseSamples | Sightings | Keypoints | FingerSamples | ChannelSamples
_Kind = TypeVar("_Kind", bound=Samples)

_PLACE, _TURN, _SPREAD = ("x", "y", "z"), ("qw", "qx", "qy", "qz"), ("cxx", "cxy", "cxz", "cyy", "cyz", "czz")
# Of two sets of columns, one of which holds the other, the larger comes first.
COLUMNS: dict[tuple[str, ...], type[Measurement]] = {
    ("gx", "gy", "gz", "ax", "ay", "az"): ImuSamples,
    (*_TURN, "lx", "ly", "lz"): OrientationSamples,
    _TURN: OrientationSamples,
}
ALL_COLUMNS: dict[tuple[str, ...], type[Samples]] = {
    (*_PLACE, *_TURN, *_SPREAD, "turn"): PoseSamples,
    (*_PLACE, *_TURN): PoseSamples,
    (*_PLACE, *_SPREAD): PoseSamples,
    _PLACE: PoseSamples,
    tuple(f"{axis}{corner}" for corner in range(4) for axis in "uv"): Sightings,
    ("u", "v", "depth"): Sightings,
    ("u", "v"): Sightings,
    ("u",): Sightings,
    tuple(f"{part}{bone}" for bone in range(15) for part in _TURN): FingerSamples,
    tuple(f"{name}_{part}" for name in KEYPOINTS for part in _PER_KEYPOINT): Keypoints,
    **COLUMNS,
}


def columns_of(samples: Samples) -> tuple[str, ...]:
    """The names of the columns of `samples.values`."""
    if isinstance(samples, ChannelSamples):
        return tuple(CHANNEL + name for name in samples.names)
    return _NAMES[type(samples), samples.values.shape[1]]


def from_columns(columns: tuple[str, ...], source: str, time: Array, values: Array) -> Samples:
    """The samples of the kind that has these columns. Raises `KeyError` if there is none."""
    if all(column.startswith(CHANNEL) for column in columns):
        return ChannelSamples(source, time, values, names=tuple(column.removeprefix(CHANNEL) for column in columns))
    return ALL_COLUMNS[columns](source, time, values)


_NAMES = {(kind, len(names)): names for names, kind in ALL_COLUMNS.items()}


def joined(batches: Sequence[_Kind]) -> _Kind:
    """Batches of one source as one, in order of time. Of samples with the same stamp, the first stays."""
    if isinstance(batches[0], ChannelSamples):  # a sender may bring in new channels at any time
        channels = cast(Sequence[ChannelSamples], batches)
        names = tuple(dict.fromkeys(name for names in dict.fromkeys(one.names for one in channels) for name in names))
        batches = cast(Sequence[_Kind], [one.widened(names) for one in channels])
    time, values = np.concatenate([one.time for one in batches]), np.concatenate([one.values for one in batches])
    whole = batches[0].with_rows(time, values)
    return cast(_Kind, whole if (time[1:] > time[:-1]).all() else whole.select(np.unique(time, return_index=True)[1]))


def near_range_end(sizes: Array, peaks: Array) -> Array:
    """Which `sizes` (..., 6) of a gyro and an accelerometer are large enough to be clipped, given earlier `peaks`."""
    return sizes > (1 - _RANGE_TOLERANCE) * np.maximum(peaks, _RANGES[:, 0])


def at_range_end(signals: Array, peaks: Array) -> Array:
    """Which values of a gyro and an accelerometer (samples, 6) are clipped. `peaks` are the largest sizes before."""
    size = np.abs(signals)
    suspect = near_range_end(size, np.maximum(np.maximum.accumulate(size), peaks))
    suspect &= (np.abs(size[..., None] / _RANGES - 1) < _RANGE_TOLERANCE).any(2)
    # A clipped signal turns flat with a corner, where a natural peak is round.
    change = np.abs(np.diff(signals, axis=0, prepend=signals[:1].repeat(5, 0))) / np.pad(
        size + 1e-9, ((4, 0), (0, 0)), "edge"
    )
    recent = np.lib.stride_tricks.sliding_window_view(change, 5, axis=0)
    steepest = recent.max(2)
    exact, flat = recent[..., -1] < _FLAT / 100, recent[..., -2:].max(2) < _FLAT
    return suspect & ((exact & (steepest > 5 * _CORNER)) | (flat & ((steepest > _CORNER) | (steepest < _FLAT / 2))))


def vigour(samples: Measurement) -> float:
    """How hard a tracker moves: its mean turn rate in rad/s, plus a quarter of its acceleration in m/s²."""
    if isinstance(samples, ImuSamples):
        return float((length(samples.gyro) + np.abs(length(samples.accel) - GRAVITY) / 4).mean())
    first, last = unit(samples.quaternion[[0, -1]])
    rate = 2 * np.arccos(min(abs(first @ last), 1)) / max(np.ptp(samples.time), 1e-3)
    return float(rate + (0 if samples.linear_accel is None else length(samples.linear_accel).mean() / 4))
