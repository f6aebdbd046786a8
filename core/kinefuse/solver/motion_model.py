"""How the state moves between updates.

A segment turns by its gyro. One that has none coasts: it keeps its angular rate ω, which is a random walk, so δθ' = δω.
Likewise, where no accelerometer carries the body, the hips keep their velocity.
"""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import (
    ATTITUDE,
    GYRO_BIAS,
    GYRO_SCALE,
    MOVING,
    POSITION,
    SIZE,
    SPIN,
    VELOCITY,
    ImuState,
)
from kinefuse.estimation.strapdown import Propagation, propagate
from kinefuse.geometry.rotations import IDENTITY, inverse, rotate
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.parameters import Parameters


def propagated(
    state: ImuState, gyro: Array, accel: Array, present: Array, has_accel: Array, coasts: Array
) -> Propagation:
    """`propagate`, where each segment that `coasts` (segments,) keeps its rate through the ticks that it lacks."""
    coasting = coasts & ~present
    if coasting.any():
        values = state.values
        reading = rotate(inverse(state.attitude), values[..., SPIN]) / (1 + values[..., GYRO_SCALE])
        gyro = np.where(coasting[..., None], reading + values[..., GYRO_BIAS], gyro)
    return propagate(state, gyro, accel, present | coasts, present & has_accel)


def spin_walks(tree: KinematicTree, parameters: Parameters) -> Array:
    """(segments,) rad/s per √s by which each one's rate changes."""
    return parameters.spin_walk * np.where(np.isin(tree.parts, ("hips", "spine", "chest", "head", "shoulder")), 0.5, 1)


def coast(rows: Array, noise: Array, seconds: float, segments: Array, walks: Array, *, turning: bool) -> list[Array]:
    """Write the constant-rate model of the `segments` into a transition's `rows` and `noise`. Gives its noise columns.

    They are `turning`, or else travelling.
    """
    value, rate = (ATTITUDE, SPIN) if turning else (POSITION, VELOCITY)
    own = ATTITUDE if turning else slice(VELOCITY.start, MOVING)
    rows[segments, own] = np.eye(MOVING, SIZE)[own]
    rows[segments, value, rate] = seconds * IDENTITY
    noise[segments, own] = 0
    noise[segments, value] = (walks**2 * seconds**3 / 12)[:, None]
    columns, each = np.zeros((len(segments), 3, *noise.shape)), np.arange(len(segments))
    step = (walks * seconds**0.5)[:, None, None] * IDENTITY
    columns[each, :, segments, rate], columns[each, :, segments, value] = step, step * (seconds / 2)
    return list(columns.reshape(-1, *noise.shape))
