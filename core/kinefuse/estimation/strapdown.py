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
    force_rate: Array  # likewise, how fast a steady force turns in the sensor's axes

    @property
    def seconds(self) -> float:
        """How long it lasts."""
        return len(self.rate) * STEP


def propagate(state: ImuState, gyro: Array, accel: Array, present: Array, accelerating: Array) -> Propagation:
    """Integrate ticks (ticks, ..., trackers, 3). A tracker turns where `present`, and moves where `accelerating`."""
    values = state.values
    rate = (1 + values[..., GYRO_SCALE]) * (gyro - values[..., GYRO_BIAS]) * present[..., None]
    attitude = np.concatenate([state.attitude[None], from_rotvec(rate * STEP)])
    for tick in range(1, len(attitude)):
        attitude[tick] = attitude[tick - 1] @ attitude[tick]
    force = (1 + values[..., ACCEL_SCALE]) * (accel - values[..., ACCEL_BIAS])
    force_rate = cross(force, rate)
    gained = (rotate(attitude[1:], force + values[..., ACCEL_LAG] * force_rate) - GRAVITY * Z) * (
        accelerating[..., None] * STEP
    )
    velocity, position = integrate(values[..., VELOCITY], values[..., POSITION], gained)
    return Propagation(attitude, velocity, position, rate, force, force_rate)


def integrate(velocity: Array, position: Array, gained: Array) -> tuple[Array, Array]:
    """Both at the start and after each tick, from the velocity that is `gained` in each (ticks, ..., 3)."""
    velocity = np.concatenate([velocity[None], gained]).cumsum(0)
    return velocity, np.concatenate([position[None], (velocity[1:] + velocity[:-1]) * (STEP / 2)]).cumsum(0)


def final_state(state: ImuState, propagation: Propagation) -> ImuState:
    """The state at the end of `propagation`."""
    values = state.values.copy()
    values[..., VELOCITY], values[..., POSITION] = propagation.velocity[-1], propagation.position[-1]
    return ImuState(propagation.attitude[-1], state.mount, values)


def transition_matrix(propagation: Propagation, uncorrected: ImuState) -> Array:
    """The moving rows (trackers, MOVING, SIZE) of each tracker's transition matrix.

    With the attitude R, the corrected rate ω and the specific force f, the errors follow
        δθ' = R (ω ∘ δs_g − δb_g)
        δv' = −[R f]× δθ + R (f ∘ δs_a − δb_a + (f × ω) δlag)
        δp' = δv
    `uncorrected` is the start before its last update. Linearizing there keeps the body's heading, which nothing
    measures, from seeming to be measured (Huang, Mourikis and Roumeliotis's first-estimates Jacobians).
    """
    seconds, count = propagation.seconds, len(uncorrected.values)
    start = uncorrected.values
    fall = GRAVITY * Z * seconds
    swept = propagation.attitude[1:].sum(0) * STEP
    rows = np.tile(np.eye(MOVING, SIZE), (count, 1, 1))
    rows[:, ATTITUDE, GYRO_BIAS] = -swept
    rows[:, ATTITUDE, GYRO_SCALE] = (propagation.attitude[1:] * propagation.rate[:, :, None]).sum(0) * STEP
    tilting = skew(start[:, VELOCITY] - propagation.velocity[-1] - fall)
    rows[:, VELOCITY] += tilting @ rows[:, ATTITUDE] / 2
    rows[:, VELOCITY, ATTITUDE] = tilting
    rows[:, VELOCITY, ACCEL_BIAS] = -swept
    rows[:, VELOCITY, ACCEL_SCALE] = (propagation.attitude[1:] * propagation.force[:, :, None]).sum(0) * STEP
    rows[:, VELOCITY, ACCEL_LAG] = (propagation.attitude[1:] @ propagation.force_rate[..., None]).sum(0) * STEP
    rows[:, POSITION, MOVING:] = rows[:, VELOCITY, MOVING:] * (seconds / 2)
    coasted = start[:, POSITION] + (start[:, VELOCITY] - fall / 2) * seconds
    rows[:, POSITION, ATTITUDE] = skew(coasted - propagation.position[-1])
    rows[:, POSITION, VELOCITY] = IDENTITY * seconds
    return rows
