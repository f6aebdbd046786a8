"""How a body with an IMU moves: the IMU factor and the bias walk between knots, and its path in between.

With the preintegrated ΔR, Δv and Δp, corrected to first order for the biases and the chip's constants, r is
    Log(Rᵢᵀ Rⱼ ΔRᵀ),   Rᵢᵀ (vⱼ − vᵢ − g Δt) − Δv,   Rᵢᵀ (pⱼ − pᵢ − vᵢ Δt − g Δt²/2) − Δp,   bⱼ − bᵢ.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import (
    IDENTITY,
    Z,
    cross,
    from_rotvec,
    inverse,
    inverse_left_jacobian,
    left_jacobian,
    rotate,
    skew,
    to_rotvec,
)
from kinefuse.markers.graph.preintegration import ImuSteps, Preintegrated, preintegrate
from kinefuse.markers.graph.state import (
    ACCEL_BIAS,
    ATTITUDE,
    CHIP,
    DELAY,
    GRAVITY_ERROR,
    GYRO_BIAS,
    LEVER_ARM,
    MOUNT,
    POSITION,
    SIZE,
    VELOCITY,
    ChainState,
    LinearizedPoints,
    MotionFactors,
    hermite,
    intervals,
)
from kinefuse.measurements import GRAVITY

GYRO_BIAS_WALK, ACCEL_BIAS_WALK = 1e-4, 1e-3  # rad/s and m/s² per √s
_BIASES = np.r_[GYRO_BIAS, ACCEL_BIAS]
_KINEMATIC, _MOUNTING = np.r_[POSITION, VELOCITY], np.r_[DELAY, LEVER_ARM, MOUNT]
_LOCATING = np.r_[_KINEMATIC, ATTITUDE, SIZE + _KINEMATIC, 2 * SIZE + _MOUNTING]


@dataclass(frozen=True, eq=False)
class ImuInterpolation:
    """Times between knots. The path there is the cubic between the two knots, plus the IMU's detour from a cubic.

    That is its mean given both knots, and its sigma is a few µm. So every sighting counts at its own time, while the
    knots stay few. Gravity and a bias cancel in the detour.
    """

    interval: Array  # (frames,)
    weights: Array  # (frames, 2, 4) of the cubic and of its speed, on both knots' positions and velocities
    detour: Array  # (frames, 2, 3) likewise, in the IMU's axes at the first knot, like the next two
    rotation: Array  # (frames, 3, 3)
    rate: Array  # (frames, 3)
    delay: float  # as it was assumed


@dataclass(frozen=True, eq=False)
class ImuModel:
    """The motion model of a body with an IMU. The knots are on the IMU's clock."""

    knots: Array  # (knots,) seconds, evenly spaced
    motion: Preintegrated
    imu_from_body: Array  # (3, 3), before the turn in the constants
    steps: ImuSteps | None = None  # to integrate again

    size: ClassVar = SIZE
    turning: ClassVar = slice(0, 3)  # the rows of a factor whose noise is adapted, in two groups
    moving: ClassVar = slice(3, 9)
    scale_range: ClassVar = (1.0, 3000.0)  # how far: no chip is better than its data sheet

    @classmethod
    def of(cls, knots: Array, steps: ImuSteps, state: ChainState, imu_from_body: Array = IDENTITY) -> "ImuModel":
        """Preintegrated with the errors that `state` holds."""
        motion = preintegrate(steps, state.values[: len(knots) - 1, _BIASES], state.constants[:CHIP])
        return cls(knots, motion, imu_from_body, steps)

    def refreshed(self, state: ChainState) -> "ImuModel":
        """Preintegrated again."""
        return self if self.steps is None else self.of(self.knots, self.steps, state, self.imu_from_body)

    def cut(self, first: int, last: int) -> "ImuModel":
        """From one knot to another."""
        return ImuModel(self.knots[first : last + 1], self.motion[first:last], self.imu_from_body)

    def then(self, later: "ImuModel") -> "ImuModel":
        """Followed by a model that starts at this one's last knot."""
        return replace(self, knots=np.append(self.knots, later.knots[1:]), motion=self.motion.then(later.motion))

    def reach(self, knot: int, state: ChainState) -> float:
        """The time on the cameras' clock from which sightings lie after this knot."""
        return float(self.knots[knot] - state.constants[DELAY][0])

    def predict(self, state: ChainState) -> ChainState:
        """The last knot, from the one before it."""
        values, attitude, seconds = state.values[-1].copy(), state.attitude[-1], self.knots[-1] - self.knots[-2]
        fall = _gravity(state) * seconds
        values[POSITION] += (values[VELOCITY] + fall / 2) * seconds + attitude @ self.motion.position[-1, -1]
        values[VELOCITY] += fall + attitude @ self.motion.velocity[-1, -1]
        return ChainState(values[None], attitude @ self.motion.rotation[-1:, -1], state.constants)

    @cached_property
    def _whitening(self) -> Array:
        return np.linalg.inv(np.linalg.cholesky(self.motion.covariance))

    def motion_factors(self, state: ChainState) -> MotionFactors:
        """The IMU factor, then the bias walk."""
        motion, values, count = self.motion, state.values, len(state) - 1
        seconds, back = self.knots[1] - self.knots[0], inverse(state.attitude[:-1])
        errors = np.hstack([values[:-1, _BIASES], np.broadcast_to(state.constants[:CHIP], (count, CHIP))])
        correction = rotate(motion.jacobian, errors - motion.errors)
        turn = from_rotvec(correction[:, :3]) @ motion.rotation[:, -1]
        fall, change = _gravity(state) * seconds, np.diff(values, axis=0)
        gained = change[:, VELOCITY] - fall
        moved = change[:, POSITION] - (values[:-1, VELOCITY] + fall / 2) * seconds
        predicted = np.hstack([motion.velocity[:, -1], motion.position[:, -1]]) + correction[:, 3:]
        translation = np.hstack([rotate(back, gained), rotate(back, moved)]) - predicted
        residual = np.hstack([to_rotvec(back @ state.attitude[1:] @ inverse(turn)), translation])

        jacobian = np.zeros((count, SIZE, 2 * SIZE + GRAVITY_ERROR.stop))
        early, late, constant = jacobian[..., :SIZE], jacobian[..., SIZE : 2 * SIZE], jacobian[..., 2 * SIZE :]
        log_jacobian = inverse_left_jacobian(residual[:, :3])
        late[:, :3, ATTITUDE] = log_jacobian @ back
        early[:, :3, ATTITUDE] = -late[:, :3, ATTITUDE]
        early[:, 3:6, ATTITUDE], early[:, 6:9, ATTITUDE] = back @ skew(gained), back @ skew(moved)
        late[:, 3:6, VELOCITY] = late[:, 6:9, POSITION] = back
        early[:, 3:6, VELOCITY] = early[:, 6:9, POSITION] = -back
        early[:, 6:9, VELOCITY] = constant[:, 3:6, GRAVITY_ERROR] = -back * seconds
        constant[:, 6:9, GRAVITY_ERROR] = -back * seconds**2 / 2
        by_errors = -motion.jacobian
        by_errors[:, :3] = inverse(log_jacobian) @ left_jacobian(correction[:, :3]) @ by_errors[:, :3]
        early[:, :9, _BIASES], constant[:, :9, :CHIP] = by_errors[..., :6], by_errors[..., 6:]
        jacobian[:, :9] = self._whitening @ jacobian[:, :9]
        walk = 1 / (np.repeat([GYRO_BIAS_WALK, ACCEL_BIAS_WALK], 3) * np.sqrt(seconds))
        early[:, range(9, SIZE), _BIASES], late[:, range(9, SIZE), _BIASES] = -walk, walk
        return MotionFactors(np.hstack([rotate(self._whitening, residual), change[:, _BIASES] * walk]), jacobian)

    def interpolation(self, time: Array, state: ChainState) -> ImuInterpolation:
        """Prepare `time`, on the cameras' clock, for `locate`."""
        motion, delay, seconds = self.motion, float(state.constants[DELAY][0]), self.knots[1] - self.knots[0]
        (interval, share), count = intervals(self.knots, time + delay), motion.rate.shape[1]
        step = np.clip(share * count, 0, count - 1).astype(int)
        part, dt = (share * count - step)[:, None], seconds / count
        start, rate = motion.velocity[interval, step], motion.rate[interval, step]
        velocity = start + (motion.velocity[interval, step + 1] - start) * part
        position = motion.position[interval, step] + (start + velocity) / 2 * part * dt
        rotation = motion.rotation[interval, step] @ from_rotvec(rate * part * dt)
        weights = np.stack([hermite(share, seconds), hermite(share, seconds, derivative=1)], 1)
        end = np.stack([motion.position[interval, -1], motion.velocity[interval, -1]], 1)
        detour = np.stack([position, velocity], 1) - weights[..., 2:] @ end
        return ImuInterpolation(interval, weights, detour, rotation, rotate(rotation, rate), delay)

    def locate(self, state: ChainState, at: ImuInterpolation, offset: Array) -> LinearizedPoints:
        """Where the point at `offset` in the body's frame is."""
        constants, interval, attitude = state.constants, at.interval, state.attitude[at.interval]
        ends = np.hstack([state.values[interval, :6], state.values[interval + 1, :6]]).reshape(-1, 4, 3)
        mounted = from_rotvec(constants[MOUNT]) @ self.imu_from_body @ offset
        arm, late = at.rotation @ (constants[LEVER_ARM] + mounted), constants[DELAY][0] - at.delay
        speed = rotate(attitude, at.detour[:, 1] + cross(at.rate, arm))
        aside, cubic = rotate(attitude, at.detour[:, 0] + arm) + late * speed, at.weights @ ends
        weights = at.weights[:, 0] + late * at.weights[:, 1]
        jacobian = np.zeros((len(interval), 3, len(_LOCATING)))
        for axis in range(3):
            jacobian[:, axis, axis + np.array([0, 3, 9, 12])] = weights
        jacobian[..., 6:9], jacobian[..., 15] = skew(-aside), cubic[:, 1] + speed
        jacobian[..., 16:19] = attitude @ (IDENTITY + late * skew(at.rate)) @ at.rotation
        jacobian[..., 19:] = jacobian[..., 16:19] @ (skew(-mounted) @ left_jacobian(constants[MOUNT]))
        return LinearizedPoints(interval, cubic[:, 0] + late * cubic[:, 1] + aside, jacobian, _LOCATING)

    def rotations(self, state: ChainState, at: ImuInterpolation) -> Array:
        """(frames, 3, 3) world_from_body."""
        imu_from_body = from_rotvec(state.constants[MOUNT]) @ self.imu_from_body
        return state.attitude[at.interval] @ at.rotation @ imu_from_body


def _gravity(state: ChainState) -> Array:
    return state.constants[GRAVITY_ERROR] - GRAVITY * Z
