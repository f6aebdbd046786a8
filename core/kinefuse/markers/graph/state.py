"""What the graph estimates for one marker or rigid body: its state at evenly spaced knots, and its constants."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import from_rotvec, inverse, to_rotvec

KNOT_STEP = 0.02  # s

# The columns of a state, in the world's axes. A lone marker with no IMU has only the first nine.
POSITION, VELOCITY, ATTITUDE = slice(0, 3), slice(3, 6), slice(9, 12)
ACCEL_BIAS, GYRO_BIAS = slice(6, 9), slice(12, 15)  # with an IMU, in its axes
RATE = GYRO_BIAS  # without one, they hold the acceleration and the turn rate
POINT_SIZE, SIZE = 9, 15

# The constants of an IMU. All are zero for a perfect one.
GYRO_MATRIX, ACCEL_MATRIX = slice(0, 9), slice(9, 18)  # errors of scale and between axes, row by row
ACCEL_LAG = slice(18, 19)  # s behind the gyro
GRAVITY_ERROR = slice(19, 22)  # m/s²; the cameras' frame is never quite level
DELAY = slice(22, 23)  # s by which the IMU's stamps are later than the cameras'
LEVER_ARM, MOUNT = slice(23, 26), slice(26, 29)  # the body's origin in the IMU's axes, and a turn of its axes
CHIP, CONSTANTS = 19, 29  # how many act on the samples, and how many there are
# Standard deviations before any data: of the constants in their order, and of the accelerometer's bias in m/s².
CONSTANTS_SIGMA = np.repeat([0.01, 0.01, 0.003, 0.03, 0.02, 0.02, 0.02], [9, 9, 1, 3, 1, 3, 3])
ACCEL_BIAS_SIGMA = 0.3


@dataclass(frozen=True, eq=False)
class ChainState:
    """A path."""

    values: Array  # (knots, size); the attitude's columns are unused
    attitude: Array  # (knots, 3, 3) world_from_imu, or with no IMU world_from_body
    constants: Array  # (CONSTANTS,), or empty with no IMU

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, knots: slice) -> "ChainState":
        return ChainState(self.values[knots], self.attitude[knots], self.constants)

    def then(self, later: "ChainState") -> "ChainState":
        """These knots, followed by others."""
        values, attitude = np.vstack([self.values, later.values]), np.concatenate([self.attitude, later.attitude])
        return ChainState(values, attitude, later.constants)

    def boxplus(self, step: Array, constants: Array | float = 0.0) -> "ChainState":
        """After a step (knots, size), and one of the constants."""
        turned = from_rotvec(step[:, ATTITUDE]) @ self.attitude if step.shape[1] == SIZE else self.attitude
        return ChainState(self.values + step, turned, self.constants + constants)

    def boxminus(self, other: "ChainState") -> Array:
        """The step (knots, size) that leads here from `other`."""
        step = self.values - other.values
        if step.shape[1] == SIZE:
            step[:, ATTITUDE] = to_rotvec(self.attitude @ inverse(other.attitude))
        return step


@dataclass(frozen=True, eq=False)
class MotionFactors:
    """The factors between neighbouring knots, whitened."""

    residual: Array  # (knots - 1, size)
    jacobian: Array  # (knots - 1, size, columns) by the earlier knot, the later knot, and the leading constants


@dataclass(frozen=True, eq=False)
class LinearizedPoints:
    """Where a point of a body is at some times, and the Jacobian of that."""

    interval: Array  # (frames,) the knot before each time
    points: Array  # (frames, 3) metres
    jacobian: Array  # (frames, 3, columns)
    columns: Array  # (columns,) rising indices into that knot's state, then the next one's, then the constants


def intervals(knots: Array, time: Array) -> tuple[Array, Array]:
    """The knot before each time, and the share of the way to the next. The outer intervals reach on outward."""
    place = (time - knots[0]) / (knots[1] - knots[0])
    interval = np.clip(place + 1e-7, 0, len(knots) - 2).astype(int)
    return interval, place - interval


def hermite(share: Array, seconds: float, order: int = 2, derivative: int = 0) -> Array:
    """Weights (frames, 2 × order) on a value and its derivatives at both ends of an interval.

    They give the smoothest curve between the ends, or a `derivative` of it: a cubic at `order` 2, a quintic at 3.
    """
    powers = np.polynomial.polynomial.polyder(_basis(order), derivative) / seconds**derivative
    return np.vander(share, len(powers), increasing=True) @ powers * seconds ** (np.arange(2 * order) % order)


@cache
def _basis(order: int) -> Array:
    """The inverse of each power's n-th derivative at each end."""
    powers, conditions = range(2 * order), product((0, 1), range(order))
    return np.linalg.inv([[math.perm(k, n) * end ** max(k - n, 0) for k in powers] for end, n in conditions])
