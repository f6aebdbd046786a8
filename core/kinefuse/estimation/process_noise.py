"""The process noise that each IMU's samples add to its state."""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import (
    ACCEL_BIAS,
    ATTITUDE,
    BONE_VECTOR,
    GYRO_BIAS,
    LEVER_ARM,
    MOUNT,
    POSITION,
    SIZE,
    VELOCITY,
)
from kinefuse.estimation.strapdown import Propagation
from kinefuse.geometry.rotations import Z, length
from kinefuse.timing.resampling import RATE, STEP, Ticks

# Random walks, each per √s. A tracker that fuses on board also turns by its own corrections, of tilt above all.
TURN_WALK, FUSED_TURN_WALK = np.radians(0.04), np.radians([1.5, 1.5, 0.3])
BIAS_WALK, FUSED_BIAS_WALK = np.radians([0.02, 0.04])  # covers a gyro that warms up
BLIND_HEADING_WALK = np.radians(0.5)  # of a tracker that sends only its orientation
SPEED_WALK, ACCEL_BIAS_WALK = 0.02, 0.002
MOUNT_WALK, LEVER_WALK = np.radians(0.02), 0.0002
# The same as shares of the signal, for crooked axes and for an accelerometer's scale.
TURN_SHARE, SPEED_SHARE = 0.001, 0.002
# Impacts ring faster than they are sampled. This much of each jag in a signal is error.
JAGGED = np.array([0.1, 0.45])  # gyro, accelerometer
GUESSWORK = 0.2  # s between samples at which what lies between them is unknown


def sampling_errors(
    ticks: Ticks, propagation: Propagation, signals: Array, clipping: float = 1.0
) -> tuple[Array, Array]:
    """(trackers,) radians and m/s that clipped, lost or jagged samples may have cost.

    `signals` (ticks + 2, trackers, 6) are the gyro and the accelerometer, from two ticks earlier. A clipped value may
    be off by `clipping` times its size, about any axis.
    """
    rate, acceleration = length(propagation.rate), length(np.diff(propagation.velocity, axis=0)) * RATE
    guessed = np.minimum(ticks.spacing / GUESSWORK, 1) ** 2
    cut = clipping * length((signals[2:] * ticks.clipped).reshape(len(ticks), -1, 2, 3))
    jags = np.sqrt((np.diff(signals, 2, axis=0) ** 2).sum(0).reshape(-1, 2, 3).sum(2)) * JAGGED
    turn = (cut[..., 0] + ~ticks.fused * guessed * (1 + rate) / 2).sum(0) * STEP
    speed = (cut[..., 1] + guessed * (2 + acceleration) + turn * length(ticks.accel) / 2).sum(0)
    return np.hypot(turn, jags[:, 0] * STEP), np.hypot(speed, jags[:, 1]) * STEP


def process_noise(ticks: Ticks, propagation: Propagation, turn: Array, speed: Array) -> Array:
    """(trackers, SIZE) variances added over `propagation`. `turn` and `speed` are its `sampling_errors`."""
    walks = np.zeros((len(ticks.segments), SIZE))
    walks[:, ATTITUDE] = np.maximum(TURN_WALK, ticks.gyro_noise * STEP**0.5)[:, None]
    walks[ticks.fused, ATTITUDE] = FUSED_TURN_WALK
    walks[:, GYRO_BIAS] = np.where(ticks.fused, FUSED_BIAS_WALK, BIAS_WALK)[:, None]
    walks[:, VELOCITY], walks[:, ACCEL_BIAS] = SPEED_WALK, ACCEL_BIAS_WALK
    walks[:, MOUNT], walks[:, LEVER_ARM], walks[:, BONE_VECTOR] = MOUNT_WALK, LEVER_WALK, LEVER_WALK
    blind = ~ticks.has_accel
    walks[blind, ATTITUDE], walks[blind, GYRO_BIAS] = BLIND_HEADING_WALK * Z, 0

    noise = walks**2 * propagation.seconds
    noise[:, ATTITUDE] += (TURN_SHARE**2 * (propagation.rate**2).sum((0, 2)) * STEP + turn**2)[:, None]
    gained = np.diff(propagation.velocity, axis=0)
    noise[:, VELOCITY] += (SPEED_SHARE**2 * (gained**2).sum((0, 2)) * RATE + speed**2)[:, None]
    noise[:, POSITION] += (speed[:, None] * propagation.seconds / 2) ** 2
    return noise
