"""How one rigid body moves between observations: by strapdown where its IMU is present, else at constant velocity.

The state is one IMU's of the body filter, whose "segment" is the rigid body, and some more. Without the IMU,
p' = v, v' = −damping v + white noise, and the attitude and the spin ω likewise.
"""

from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import (
    ACCEL_BIAS,
    ACCEL_LAG,
    ACCEL_SCALE,
    ATTITUDE,
    GYRO_BIAS,
    GYRO_SCALE,
    LEVER_ARM,
    MOUNT,
    MOVING,
    POSITION,
    SIZE,
    VELOCITY,
    ImuState,
)
from kinefuse.estimation.kalman import Transition
from kinefuse.estimation.process_noise import process_noise, sampling_errors
from kinefuse.estimation.strapdown import Propagation, propagate, transition_matrix
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY, from_rotvec, inverse, rotate, skew
from kinefuse.timing.resampling import STEP, Ticks

SPIN = slice(SIZE, SIZE + 3)  # rad/s in the world's axes, while no IMU says so
GRAVITY_ERROR = slice(SIZE + 3, SIZE + 6)  # m/s² along the floor, because the reference tag is not quite level
DELAYS = SIZE + 6  # the first camera's, in seconds; the others follow

VELOCITY_WALK, SPIN_WALK = 1.2, 4.0  # m/s and rad/s per √s, for what a person carries


@dataclass(frozen=True, eq=False)
class NavState:
    """The state, and how it is changing."""

    state: ImuState
    rate: Array  # (3,) rad/s in the world's axes
    acceleration: Array  # (3,) m/s² likewise

    def pose(self, later: float = 0.0) -> Pose:
        """The body's pose, a few milliseconds `later`."""
        values, attitude = self.state.values[0], from_rotvec(self.rate * later) @ self.state.attitude[0]
        sensor = values[POSITION] + (values[VELOCITY] + self.acceleration * (later / 2)) * later
        return Pose(attitude @ self.state.mount[0], sensor - attitude @ values[LEVER_ARM])

    def jacobian(self, later: float, delay: int | None) -> Array:
        """The Jacobian (6, states) of `pose` along `Pose.boxplus`. `delay` indexes a camera's."""
        values, attitude = self.state.values[0], self.state.attitude[0]
        arm = skew(attitude @ values[LEVER_ARM])
        jacobian = np.zeros((6, len(values)))
        jacobian[:3, ATTITUDE], jacobian[:3, MOUNT] = IDENTITY, attitude @ self.state.mount[0]
        jacobian[3:, ATTITUDE], jacobian[3:, POSITION], jacobian[3:, LEVER_ARM] = arm, IDENTITY, -attitude
        jacobian[3:, VELOCITY] = later * IDENTITY
        if delay is not None:
            jacobian[:3, delay], jacobian[3:, delay] = -self.rate, -values[VELOCITY] - arm @ self.rate
        return jacobian

    def boxplus(self, error: Array) -> "NavState":
        """With an `error` (1, states) added."""
        return replace(self, state=self.state.corrected(error))

    @property
    def mounting(self) -> Pose:
        """`body_from_imu`."""
        body_from_imu = inverse(self.state.mount[0])
        return Pose(body_from_imu, body_from_imu @ self.state.values[0, LEVER_ARM])


def initial_state(pose: Pose, delays: Array, mounting: Pose | None, gyro_bias: Array) -> tuple[NavState, Array]:
    """A start near `pose`, and its variances (1, states). With no IMU's `mounting`, only the motion is estimated."""
    values, sigmas = np.zeros((2, 1, DELAYS + len(delays)))
    sigmas[:, ATTITUDE], sigmas[:, POSITION], sigmas[:, VELOCITY], sigmas[:, SPIN] = 0.5, 0.5, 1.0, 1.0
    if mounting:
        sigmas[:, GYRO_BIAS], sigmas[:, GYRO_SCALE], sigmas[:, ACCEL_BIAS] = 0.05, 0.01, 0.15
        sigmas[:, ACCEL_SCALE], sigmas[:, ACCEL_LAG], sigmas[:, GRAVITY_ERROR] = 0.01, 0.002, (0.15, 0.15, 0)
        sigmas[:, MOUNT], sigmas[:, LEVER_ARM], sigmas[:, DELAYS:] = 0.08, 0.08, 0.02
    mounting = mounting or Pose()
    sensor = pose @ mounting
    values[:, POSITION], values[:, LEVER_ARM] = sensor.position, mounting.position @ mounting.rotation
    values[:, GYRO_BIAS], values[:, DELAYS:] = gyro_bias, delays
    state = ImuState(sensor.rotation[None], inverse(mounting.rotation)[None], values)
    return NavState(state, np.zeros(3), np.zeros(3)), sigmas**2


def predict(start: NavState, count: int, ticks: Ticks | None, damping: float) -> tuple[NavState, Propagation | None]:
    """`count` ticks later. `ticks` are the IMU's for that time, and the speed fades by `damping` per second."""
    state, seconds = start.state, count * STEP
    values = state.values.copy()
    if ticks is None:
        rate, acceleration, propagation = values[0, SPIN].copy(), np.zeros(3), None
        attitude = from_rotvec(rate * seconds) @ state.attitude
        values[:, POSITION] += values[:, VELOCITY] * seconds
        values[:, SPIN] *= np.exp(-damping * seconds)
    else:
        propagation = propagate(state, ticks.gyro, ticks.accel, ticks.present, ticks.present & ticks.has_accel)
        attitude, gravity_error = propagation.attitude[-1], np.where(ticks.has_accel, values[0, GRAVITY_ERROR], 0)
        rate = rotate(attitude[0], propagation.rate[-1, 0])
        acceleration = (propagation.velocity[-1, 0] - propagation.velocity[-2, 0]) / STEP
        values[:, VELOCITY] = propagation.velocity[-1] + gravity_error * seconds
        values[:, POSITION] = propagation.position[-1] + gravity_error * (seconds**2 / 2)
    kept, covered = _faded(damping * seconds)
    values[:, VELOCITY] *= kept
    values[:, POSITION] += (covered - 1) * (values[:, POSITION] - state.values[:, POSITION])
    return NavState(ImuState(attitude, state.mount, values), rate, acceleration * kept), propagation


def transition(
    start: NavState, count: int, ticks: Ticks | None, propagation: Propagation | None, damping: float
) -> Transition:
    """The transition over the same stretch. These `ticks` start two earlier, which shows how jagged they are."""
    size, seconds = start.state.values.shape[1], count * STEP
    rows, noise, noise_columns = np.eye(MOVING, size)[None], np.zeros((1, size)), []
    rows[0, POSITION, VELOCITY] = IDENTITY * seconds
    walking = [(POSITION, VELOCITY, VELOCITY_WALK), (ATTITUDE, SPIN, SPIN_WALK)]
    if ticks is None or propagation is None:
        rows[0, ATTITUDE, SPIN] = IDENTITY * seconds
    else:
        measured = slice(MOVING) if ticks.has_accel[0] else ATTITUDE
        rows[:, measured, :SIZE] = transition_matrix(propagation, start.state)[:, measured]
        signals, ticks = np.concatenate([ticks.gyro, ticks.accel], 2), ticks[2:]
        noise[:, :SIZE] = process_noise(ticks, propagation, *sampling_errors(ticks, propagation, signals))
        walking = walking[:1]
        if ticks.has_accel[0]:
            rows[0, VELOCITY, GRAVITY_ERROR] = IDENTITY * seconds
            rows[0, POSITION, GRAVITY_ERROR] = IDENTITY * (seconds**2 / 2)
            walking = []
        else:
            noise[:, ATTITUDE] = noise[:, ATTITUDE].max()
    for value, speed, walk in walking:
        columns = np.zeros((3, 1, size))
        columns[:, 0, value], columns[:, 0, speed] = IDENTITY * (seconds / 2), IDENTITY
        noise_columns += list(columns * walk * seconds**0.5)
        noise[:, value] += walk**2 * seconds**3 / 12
    kept, covered = _faded(damping * seconds)
    rows[:, VELOCITY] *= kept
    rows[0, POSITION] += (covered - 1) * (rows[0, POSITION] - np.eye(MOVING, size)[POSITION])
    return Transition(rows, noise, np.array(noise_columns).reshape(-1, 1, size))


def _faded(exponent: float) -> tuple[float, float]:
    """The shares of the speed that is left, and of the distance that is covered."""
    return float(np.exp(-exponent)), float(-np.expm1(-exponent) / exponent) if exponent > 1e-9 else 1.0
