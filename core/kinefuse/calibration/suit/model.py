"""The result of calibrating a suit, and its stored form."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import SEGMENTS
from kinefuse.documents import Format, numbers_at, rotation_at
from kinefuse.geometry.rotations import Z, about, rotate, to_quaternion
from kinefuse.timing.resampling import Ticks

VERSION = 1
FORMAT = Format("suit calibration", "Restore it from a copy.", VERSION)
MAX_LEARNED = 100.0


@dataclass(frozen=True, eq=False)
class Learned:
    """What the body filter found out about one tracker. Vectors are in sensor axes."""

    gyro_scale: Array  # (3,) the share that each axis reads too little
    accel_bias: Array  # (3,) m/s²
    accel_scale: Array  # (3,)
    accel_lag: Array  # (1,) s by which the accelerometer's samples are older than the gyro's
    spot: Array  # (3,) metres from the segment's joint to the sensor
    anchor: Array  # (3,) metres from the joint of the tracker above to this one's, in that tracker's axes
    velocity: Array  # (3,) m/s in the world, at the calibration's time


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Standard deviations of a mounting."""

    mount: Array  # (3,) rad about the segment's axes
    heading: Array  # (1,) rad
    gyro_bias: Array  # (1,) rad/s


@dataclass(frozen=True, eq=False)
class Mounting:
    """How one tracker sits on its segment."""

    segment_from_sensor: Array  # (3, 3)
    gyro_bias: Array  # (3,) rad/s in the sensor's axes
    world_from_segment: Array  # (3, 3) at the calibration's time; it fixes the tracker's heading
    guessed: bool = False  # whether too little movement showed that heading
    learned: Learned | None = None
    sigmas: Uncertainty | None = None  # none stands for those of a good N-pose


@dataclass(frozen=True, eq=False)
class Calibration:
    """The mounting of each tracked segment, and the body's pose at one moment, from which solving starts."""

    time: float
    mountings: Mapping[str, Mounting]

    @cached_property
    def segments(self) -> tuple[str, ...]:
        """The tracked segments, parents before their children."""
        return tuple(segment for segment in SEGMENTS if segment in self.mountings)

    @property
    def pose(self) -> Array:
        """Their rotations (trackers, 3, 3)."""
        return np.array([self.mountings[segment].world_from_segment for segment in self.segments])

    def turned(self, angle: float) -> "Calibration":
        """The same with the whole body turned about the vertical."""
        turn = about(Z, angle)
        mountings = {
            segment: replace(
                one,
                world_from_segment=turn @ one.world_from_segment,
                learned=one.learned and replace(one.learned, velocity=turn @ one.learned.velocity),
            )
            for segment, one in self.mountings.items()
        }
        return Calibration(self.time, mountings)

    def backward(self) -> "Calibration":
        """The same for ticks that run backward."""
        mountings = {
            segment: replace(
                one,
                gyro_bias=-one.gyro_bias,
                learned=one.learned
                and replace(one.learned, velocity=-one.learned.velocity, accel_lag=-one.learned.accel_lag),
            )
            for segment, one in self.mountings.items()
        }
        return Calibration(self.time, mountings)

    def without(self, segments: Collection[str]) -> "Calibration":
        """The calibration of the other trackers. What was learned holds only for the whole suit."""
        if not segments:
            return self
        kept = {name: replace(one, learned=None) for name, one in self.mountings.items() if name not in segments}
        return Calibration(self.time, kept)

    def apply(self, ticks: Ticks) -> Ticks:
        """The ticks of the calibrated trackers, in their segments' axes and without gyro bias."""
        ticks = ticks.of(self.segments)
        turn = np.array([self.mountings[segment].segment_from_sensor for segment in self.segments])
        bias = np.array([self.mountings[segment].gyro_bias for segment in self.segments])
        gyro = rotate(turn, ticks.gyro - bias) * ticks.present[..., None]
        return replace(ticks, gyro=gyro, accel=rotate(turn, ticks.accel))

    def to_json(self) -> str:
        """The stored form, as docs/reference/takes.md describes it."""
        trackers = {
            segment: {
                "segment_from_sensor": to_quaternion(mounting.segment_from_sensor).tolist(),
                "gyro_bias": mounting.gyro_bias.tolist(),
                "world_from_segment": to_quaternion(mounting.world_from_segment).tolist(),
                "guessed": mounting.guessed,
                "learned": mounting.learned and {name: part.tolist() for name, part in vars(mounting.learned).items()},
                "sigmas": mounting.sigmas and {name: part.tolist() for name, part in vars(mounting.sigmas).items()},
            }
            for segment, mounting in self.mountings.items()
        }
        return json.dumps({"version": VERSION, "time": self.time, "trackers": trackers}, indent=1)

    @classmethod
    def from_json(cls, text: str, origin: str) -> "Calibration":
        """Read the stored form. `origin` names the file, for messages."""
        with FORMAT.checking(FORMAT.parse(text, origin), origin) as stored:
            mountings = {
                segment: Mounting(
                    rotation_at(tracker, "segment_from_sensor", tolerance=0.01),
                    numbers_at(tracker, "gyro_bias", (3,)),
                    rotation_at(tracker, "world_from_segment", tolerance=0.01),
                    bool(tracker.get("guessed")),
                    _learned(tracker["learned"]) if tracker.get("learned") else None,
                    _sigmas(tracker["sigmas"]) if tracker.get("sigmas") else None,
                )
                for segment, tracker in stored["trackers"].items()
            }
            if not mountings or not set(mountings) <= set(SEGMENTS):
                raise ValueError("it has no tracker, or names an unknown segment")
            return cls(float(numbers_at(stored, "time", limit=1e12)), mountings)


def _learned(stored: Mapping[str, object]) -> Learned:
    sizes = {part.name: 3 for part in fields(Learned)} | {"accel_lag": 1}
    return Learned(*(numbers_at(stored, name, (size,), MAX_LEARNED) for name, size in sizes.items()))


def _sigmas(stored: Mapping[str, object]) -> Uncertainty:
    sizes = {"mount": 3, "heading": 1, "gyro_bias": 1}
    return Uncertainty(*(np.abs(numbers_at(stored, name, (size,), MAX_LEARNED)) for name, size in sizes.items()))
