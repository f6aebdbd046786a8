"""Each tracker's own motion, from a plain orientation filter. Nothing is assumed of how it sits on the body."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import vqf

from kinefuse.arrays import Array, moving_average, smooth
from kinefuse.calibration.suit.gyro_bias import UNKNOWN_BIAS, estimated_bias
from kinefuse.estimation.orientation import TILT_TIME
from kinefuse.geometry.rotations import IDENTITY, Z, from_quaternion, length, rotate
from kinefuse.measurements import GRAVITY
from kinefuse.timing.resampling import STEP, Ticks, tick_count

STRIDE = 2  # ticks in one sample of a trace
SAMPLE = STRIDE * STEP
SLOWEST, FASTEST = 2.0, 0.06  # s; slower changes of velocity are mostly drift, faster ones wobbling flesh


def sample_count(seconds: float) -> int:
    """The number of a trace's samples in a span of time."""
    return round(seconds / SAMPLE)


@dataclass(frozen=True, eq=False)
class Traces:
    """Each tracker has a level frame of its own, whose heading is unknown and drifts."""

    segments: tuple[str, ...]
    time: Array  # (samples,)
    attitude: Array  # (samples, trackers, 3, 3) level_from_sensor
    rate: Array  # (samples, trackers, 3) rad/s in the sensor's axes, without the bias
    velocity: Array  # (samples, trackers, 3) m/s in the level frame; only its changes mean anything
    present: Array  # (samples, trackers) bool
    has_accel: Array  # (trackers,) bool
    gyro_bias: Array  # (trackers, 3)
    bias_sigma: Array  # (trackers,) rad/s

    @cached_property
    def point_velocity(self) -> Array:
        """(samples, trackers, 3, 4): the band-passed velocity of the point at the lever arm l is this times (l, 1)."""
        both = np.concatenate([np.gradient(self.attitude, SAMPLE, axis=0), self.velocity[..., None]], -1)
        # The gradient averages over two samples, so the velocity must too.
        both[1:-1, ..., 3] = (self.velocity[:-2] + 4 * self.velocity[1:-1] + self.velocity[2:]) / 6
        both = smooth(both, sample_count(FASTEST))
        return _high_passed(both, sample_count(SLOWEST))

    @cached_property
    def speeds(self) -> Array:
        """(samples, trackers) rad/s at which each turns, over about half a second."""
        return moving_average(length(self.rate), sample_count(0.5))


def traces_of(ticks: Ticks, known: tuple[Array, Array] | None = None, tilts: Ticks | None = None) -> Traces:
    """Run VQF over each tracker. The gyros' biases and their sigmas are estimated, unless they are `known`.

    `tilts` are the same ticks with other accelerations, from which the attitudes are then taken.
    """
    tilts = tilts or ticks
    attitude = np.tile(IDENTITY, (*ticks.present.shape, 1, 1))
    biases, sigmas = np.zeros((len(ticks.segments), 3)), np.full(len(ticks.segments), UNKNOWN_BIAS)
    for index in np.flatnonzero(ticks.present.sum(0) > 1):
        present = ticks.present[:, index]
        gyro, accel = ticks.gyro[present, index], tilts.accel[present, index]
        if known:
            biases[index], sigmas[index] = known[0][index], known[1][index]
        elif ticks.fused[index]:
            sigmas[index] = np.radians(0.2)
        else:
            biases[index], sigmas[index] = estimated_bias(gyro, accel)
        options = {"tauAcc": TILT_TIME if tilts.has_accel[index] else 0.1}
        options |= {"restBiasEstEnabled": False, "motionBiasEstEnabled": False}
        quaternions = vqf.offlineVQF(gyro - biases[index], accel, None, STEP, options)["quat6D"]
        attitude[:, index] = from_quaternion(quaternions)[np.maximum(np.cumsum(present) - 1, 0)]
    mask = ticks.present[..., None]
    acceleration = (rotate(attitude, ticks.accel) - GRAVITY * Z) * mask
    acceleration = _high_passed(acceleration, tick_count(3 * SLOWEST))
    velocity, rate = np.cumsum(acceleration, 0) * STEP, (ticks.gyro - biases) * mask
    time, attitude, rate, velocity, heard = (
        one[::STRIDE] for one in (ticks.time, attitude, rate, velocity, ticks.present)
    )
    return Traces(ticks.segments, time, attitude, rate, velocity, heard, ticks.has_accel, biases, sigmas)


def _high_passed(signal: Array, width: int) -> Array:
    """The ends are mirrored, since a take may stop in the very jolt of a step."""
    padded = np.pad(signal, [(width, width)] + [(0, 0)] * (signal.ndim - 1), "symmetric")
    return signal - smooth(padded, width)[width:-width]
