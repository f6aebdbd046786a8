"""Carry each tracker forward on its own gyro and accelerometer, and say how its error grows meanwhile."""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import (
    ACCEL_BIAS,
    ACCEL_LAG,
    ACCEL_SCALE,
    ATTITUDE,
    GYRO_BIAS,
    GYRO_SCALE,
    MOVING,
    POSITION,
    SIZE,
    VELOCITY,
    ImuState,
)
from kinefuse.geometry.rotations import IDENTITY, Z, cross, from_rotvec, rotate, skew
from kinefuse.measurements import GRAVITY
from kinefuse.timing.resampling import STEP


@dataclass(frozen=True, eq=False)
class Propagation:
    """The trackers at a state's moment and after each tick that follows it."""

    attitude: Array  # (ticks + 1, ..., trackers, 3, 3)
    velocity: Array  # (ticks + 1, ..., trackers, 3)
    position: Array  # (ticks + 1, ..., trackers, 3)
    rate: Array  # (ticks, ..., trackers, 3) the corrected gyro
    force: Array  # likewise, the corrected accelerometer
    swerve: Array  # likewise, how fast a steady force turns in the sensor's axes

    @property
    def seconds(self) -> float:
        """How long it lasts."""
        return len(self.rate) * STEP


def propagate(state: ImuState, gyro: Array, accel: Array, heard: Array, felt: Array) -> Propagation:
    """Integrate ticks (ticks, ..., trackers, 3). A tracker turns where `heard`, and accelerates where `felt`."""
    values = state.values
    rate = (1 + values[..., GYRO_SCALE]) * (gyro - values[..., GYRO_BIAS]) * heard[..., None]
    attitude = np.concatenate([state.attitude[None], from_rotvec(rate * STEP)])
    for tick in range(1, len(attitude)):
        attitude[tick] = attitude[tick - 1] @ attitude[tick]
    force = (1 + values[..., ACCEL_SCALE]) * (accel - values[..., ACCEL_BIAS])
    swerve = cross(force, rate)
    gained = (rotate(attitude[1:], force + values[..., ACCEL_LAG] * swerve) - GRAVITY * Z) * (felt[..., None] * STEP)
    velocity = np.concatenate([values[None, ..., VELOCITY], gained]).cumsum(0)
    position = np.concatenate([values[None, ..., POSITION], (velocity[1:] + velocity[:-1]) * (STEP / 2)]).cumsum(0)
    return Propagation(attitude, velocity, position, rate, force, swerve)


def final_state(state: ImuState, flight: Propagation) -> ImuState:
    """The state at the end of `flight`."""
    values = state.values.copy()
    values[..., VELOCITY], values[..., POSITION] = flight.velocity[-1], flight.position[-1]
    return ImuState(flight.attitude[-1], state.mount, values)


def transition_matrix(flight: Propagation, uncorrected: ImuState) -> Array:
    """The moving rows (trackers, MOVING, SIZE) of each tracker's transition matrix.

    `uncorrected` is the start before its last update. Linearizing there keeps the body's heading, which nothing
    measures, from seeming to be measured (Huang, Mourikis and Roumeliotis's first-estimates Jacobians).
    """
    seconds, count = flight.seconds, len(uncorrected.values)
    start = uncorrected.values
    fall = GRAVITY * Z * seconds
    swept = flight.attitude[1:].sum(0) * STEP
    rows = np.tile(np.eye(MOVING, SIZE), (count, 1, 1))
    rows[:, ATTITUDE, GYRO_BIAS] = -swept
    rows[:, ATTITUDE, GYRO_SCALE] = (flight.attitude[1:] * flight.rate[:, :, None]).sum(0) * STEP
    pushed = skew(start[:, VELOCITY] - flight.velocity[-1] - fall)
    rows[:, VELOCITY] += pushed @ rows[:, ATTITUDE] / 2
    rows[:, VELOCITY, ATTITUDE] = pushed
    rows[:, VELOCITY, ACCEL_BIAS] = -swept
    rows[:, VELOCITY, ACCEL_SCALE] = (flight.attitude[1:] * flight.force[:, :, None]).sum(0) * STEP
    rows[:, VELOCITY, ACCEL_LAG] = (flight.attitude[1:] @ flight.swerve[..., None]).sum(0) * STEP
    rows[:, POSITION, MOVING:] = rows[:, VELOCITY, MOVING:] * (seconds / 2)
    coasted = start[:, POSITION] + (start[:, VELOCITY] - fall / 2) * seconds
    rows[:, POSITION, ATTITUDE] = skew(coasted - flight.position[-1])
    rows[:, POSITION, VELOCITY] = IDENTITY * seconds
    return rows
