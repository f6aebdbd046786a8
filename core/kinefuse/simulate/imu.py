"""Strap simulated trackers on a motion. They have an MPU-6050's faults, wobble on flesh, and sit any way up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, smooth
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import INDEX, segments_of
from kinefuse.geometry.rotations import IDENTITY, Z, from_quaternion, from_rotvec, inverse, rotate, to_rotvec
from kinefuse.measurements import GRAVITY, ImuSamples
from kinefuse.takes.take import Take

GYRO_NOISE, ACCEL_NOISE = 0.001, 0.04  # rad/s and m/s² in each sample
GYRO_BIAS, ACCEL_BIAS = 0.02, 0.05
GYRO_BIAS_WALK = 4e-5  # rad/s per √s
WARM_UP, WARM_UP_TIME = 0.002, 150.0  # rad/s by which the bias moves, and in how many s
SCALE_ERROR = 0.003  # of each axis and between axes, after the tracker's own calibration
STRAP_RADIUS = 0.06  # m from the bone
# Flesh gives way to acceleration: m and rad for each m/s², over about this many s.
FLESH_SHIFT, FLESH_TURN, FLESH_TIME = 3e-4, 1.5e-3, 0.03
GYRO_RANGE, ACCEL_RANGE = np.radians(2000), 16 * GRAVITY
NOISE_RATE = 100  # Hz, at which a sample has the noise above; they are then the data sheet's densities


@dataclass(frozen=True)
class Chip:
    """The faults that depend on how a chip is run."""

    gyro_noise: float = GYRO_NOISE
    accel_noise: float = ACCEL_NOISE
    accel_bias_walk: float = 0.0  # m/s² per √s
    bits: int | None = None  # of the converter

    @classmethod
    def at_rate(cls, rate: float) -> "Chip":
        """An MPU-6050 that gives `rate` samples a second: the more, the noisier each."""
        louder = float(np.sqrt(rate / NOISE_RATE))
        return cls(GYRO_NOISE * louder, ACCEL_NOISE * louder, 5e-4, 16)


SUIT_CHIP = Chip()
_LOWER_BODY = ("hips", "chest", "upper_leg", "lower_leg")
_WHOLE_BODY = (*_LOWER_BODY, "head", "upper_arm", "lower_arm")
SUITS = {
    6: segments_of(*_LOWER_BODY),
    11: segments_of(*_WHOLE_BODY),
    15: segments_of(*_WHOLE_BODY, "foot", "hand"),
    17: segments_of(*_WHOLE_BODY, "foot", "hand", "shoulder"),
}


def record(motion: Motion, segments: Sequence[str], seed: int) -> Take:
    """The take that trackers on `segments` would record, at the motion's own even rate."""
    positions, step = motion.positions(), float(motion.time[1] - motion.time[0])
    measurements = []
    for segment in segments:
        joint = INDEX[segment]
        random = np.random.default_rng([seed, joint])
        bone = np.zeros(3) if segment == "hips" else motion.body.tips[joint]
        around = random.uniform(0, 2 * np.pi)
        lever_arm = bone * random.uniform(0.35, 0.75) + STRAP_RADIUS * np.array([np.cos(around), np.sin(around), 0])
        world_from_segment = motion.rotations[:, joint]
        place = positions[:, joint] + rotate(world_from_segment, lever_arm)
        load = smooth(rotate(inverse(world_from_segment), _acceleration(place, step)), round(FLESH_TIME / step))
        wobble = from_rotvec(load @ random.normal(0, FLESH_TURN, (3, 3)))
        world_from_sensor = world_from_segment @ wobble @ from_quaternion(random.normal(size=4))
        values = sense(world_from_sensor, place - FLESH_SHIFT * rotate(world_from_segment, load), step, random)
        measurements.append(ImuSamples(segment, motion.time, values, GYRO_NOISE))
    return Take(tuple(measurements), {segment: segment for segment in segments}, motion.body.height)


def _acceleration(place: Array, step: float) -> Array:
    return np.pad(np.diff(place, 2, axis=0), ((1, 1), (0, 0)), "edge") / step**2


def sense(
    world_from_sensor: Array, place: Array, step: float, random: np.random.Generator, chip: Chip = SUIT_CHIP
) -> Array:
    """The gyro and the accelerometer (samples, 6) of one chip that is moved so."""
    turn = to_rotvec(inverse(world_from_sensor[:-1]) @ world_from_sensor[1:])
    gyro = np.concatenate([turn[:1], turn]) / step
    accel = rotate(inverse(world_from_sensor), _acceleration(place, step) + GRAVITY * Z)

    def spoil(true: Array, bias: float, noise: float) -> Array:
        axes = IDENTITY + random.normal(0, SCALE_ERROR, (3, 3))
        return true @ axes + random.normal(0, bias, 3) + random.normal(0, noise, true.shape)

    walk = np.cumsum(random.normal(0, GYRO_BIAS_WALK * np.sqrt(step), gyro.shape), axis=0)
    walk += (1 - np.exp(-np.arange(len(gyro)) * step / WARM_UP_TIME))[:, None] * random.normal(0, WARM_UP, 3)
    gyro, accel = spoil(gyro, GYRO_BIAS, chip.gyro_noise) + walk, spoil(accel, ACCEL_BIAS, chip.accel_noise)
    if chip.accel_bias_walk:
        accel += np.cumsum(random.normal(0, chip.accel_bias_walk * np.sqrt(step), accel.shape), axis=0)
    values, ranges = np.hstack([gyro, accel]), np.repeat([GYRO_RANGE, ACCEL_RANGE], 3)
    if chip.bits:
        count = ranges / 2 ** (chip.bits - 1)
        values = np.round(values / count) * count
    return values.clip(-ranges, ranges)
