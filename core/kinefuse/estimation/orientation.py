"""Filters for one tracker's orientation: VQF (Laidig and Seel, 2023), and the three of Othman's thesis.

Each runs on several trackers side by side, from known rotations, with gyros whose bias is removed.
None of them can hold a heading.
"""

from abc import ABC, abstractmethod

import numpy as np
import vqf

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import (
    X,
    Y,
    Z,
    about,
    cross,
    from_quaternion,
    from_rotvec,
    heading,
    inverse,
    length,
    rotate,
    skew,
    to_quaternion,
    unit,
)
from kinefuse.measurements import GRAVITY

TILT_TIME = 3.0  # s over which gravity corrects the tilt, in every filter


class OrientationFilter(ABC):
    """Keeps its state from call to call."""

    def __init__(self, start: Array, step: float) -> None:
        """`start` (trackers, 3, 3) is world_from_sensor, and samples come every `step` seconds."""
        self.latest, self._step = start.copy(), step

    def update(self, gyro: Array, accel: Array, heard: Array) -> Array:
        """The rotation (samples, trackers, 3, 3) after each sample. A tracker stays as it was where not `heard`."""
        rotations = np.empty((*heard.shape, 3, 3))
        for sample, present in enumerate(heard[..., None, None]):
            rotations[sample] = self.latest = np.where(present, self._next(gyro[sample], accel[sample]), self.latest)
        return rotations

    @abstractmethod
    def _next(self, gyro: Array, accel: Array) -> Array: ...


class Complementary(OrientationFilter):
    """Mostly the gyro's estimate, and a little of the accelerometer's."""

    def _next(self, gyro: Array, accel: Array) -> Array:
        turned = self.latest @ from_rotvec(gyro * self._step)
        return from_rotvec(cross(unit(rotate(turned, accel)), Z) * (self._step / TILT_TIME)) @ turned


class _QuaternionKalman(OrientationFilter):
    """The state is a quaternion, and the noise is the same in each of its parts.

    The thesis turns by the mean of two neighbouring rates. A sample here already is the mean over its step.
    """

    _slope = 1.0  # how much the measurement changes with the quaternion

    def __init__(self, start: Array, step: float) -> None:
        super().__init__(start, step)
        # With a measurement noise of 1, this much process noise settles at the gain that TILT_TIME asks for.
        gain = step / TILT_TIME / self._slope
        self._noise = gain**2 * np.eye(4)
        self._covariance = np.tile(gain / self._slope * np.eye(4), (len(start), 1, 1))
        self._quaternion = to_quaternion(start)

    def _next(self, gyro: Array, accel: Array) -> Array:
        half = gyro * (self._step / 2)
        turn = np.zeros((len(gyro), 4, 4))
        turn[:, 0, 1:], turn[:, 1:, 0], turn[:, 1:, 1:] = -half, half, -skew(half)
        angle = length(half)[:, None, None]
        turn = np.cos(angle) * np.eye(4) + np.sinc(angle / np.pi) * turn
        quaternion, covariance = rotate(turn, self._quaternion), turn @ self._covariance @ inverse(turn) + self._noise

        residual, jacobian = self._observe(quaternion, accel)
        jacobian = jacobian * (length(accel) > 0)[:, None, None]
        spread = jacobian @ covariance @ inverse(jacobian) + np.eye(jacobian.shape[1])
        gain = inverse(np.linalg.solve(spread, jacobian @ covariance))
        self._quaternion = unit(quaternion + rotate(gain, residual))
        self._covariance = covariance - gain @ jacobian @ covariance
        return from_quaternion(self._quaternion)

    @abstractmethod
    def _observe(self, quaternion: Array, accel: Array) -> tuple[Array, Array]:
        """The residual and its Jacobian."""


class GravityKalman(_QuaternionKalman):
    """The thesis's KF1: the accelerometer's direction is measured against gravity's."""

    _slope = 2.0

    def _observe(self, quaternion: Array, accel: Array) -> tuple[Array, Array]:
        w, x, y, z = quaternion.T
        jacobian = 2 * np.moveaxis(np.array([[-y, z, -w, x], [x, w, z, y], [w, -x, -y, z]]), 2, 0)
        return unit(accel) - rotate(jacobian, quaternion) / 2, jacobian


class AngleKalman(_QuaternionKalman):
    """The thesis's KF2: roll and pitch from the accelerometer, with the filter's own yaw, are a measured quaternion."""

    _LEVEL = 0.3  # of gravity along Z, below which those angles are unsound and only the gyro counts

    def _observe(self, quaternion: Array, accel: Array) -> tuple[Array, Array]:
        x, y, z = accel.T
        rotation = from_quaternion(quaternion)
        yaw = about(Z, np.arctan2(rotation[:, 1, 0], rotation[:, 0, 0]))
        measured = to_quaternion(yaw @ about(Y, np.arctan2(-x, np.hypot(y, z))) @ about(X, np.arctan2(y, z)))
        measured *= np.where((measured * quaternion).sum(1, keepdims=True) < 0, -1, 1)
        return measured - quaternion, np.eye(4) * (z > self._LEVEL * GRAVITY)[:, None, None]


class Vqf(OrientationFilter):
    """It low-passes the accelerometer in a frame that does not turn, and follows the gyro's bias."""

    def __init__(self, start: Array, step: float) -> None:
        super().__init__(start, step)
        self._filters = [vqf.VQF(step, tauAcc=TILT_TIME) for _ in start]
        # A filter that began in mid-movement would take its first acceleration for gravity.
        rest = np.zeros((round(TILT_TIME / step) + 1, 3))
        for tracker, rotation in zip(self._filters, start, strict=True):
            tracker.updateBatch(rest, rest + GRAVITY * rotation[2])
            tracker.setBiasEstimate(np.zeros(3), np.radians(0.1))
        self._quaternions = np.array([tracker.getQuat6D() for tracker in self._filters])
        self._world_from_filter = _heading_correction(from_quaternion(self._quaternions), start)

    def update(self, gyro: Array, accel: Array, heard: Array) -> Array:
        """The rotation (samples, trackers, 3, 3) after each sample. A tracker stays as it was where not `heard`."""
        quaternions = np.empty((*heard.shape, 4))
        for index, (tracker, present) in enumerate(zip(self._filters, heard.T, strict=True)):
            known = self._quaternions[index : index + 1]
            if present.any():
                known = np.concatenate(
                    [known, tracker.updateBatch(gyro[present, index], accel[present, index])["quat6D"]]
                )
            quaternions[:, index] = known[np.cumsum(present)]
        rotations = self._world_from_filter @ from_quaternion(quaternions)
        self._quaternions, self.latest = quaternions[-1], rotations[-1]
        return rotations

    def _next(self, gyro: Array, accel: Array) -> Array:
        return self.update(gyro[None], accel[None], np.ones((1, len(gyro)), bool))[0]


def smoothed_vqf(start: Array, step: float, gyro: Array, accel: Array, heard: Array) -> Array:
    """What `Vqf` gives for a whole take, but from the future as well as the past."""
    rotations = np.tile(start, (len(heard), 1, 1, 1))
    rest = np.zeros((round(TILT_TIME / step) + 1, 3))
    for index in np.flatnonzero(heard.any(0)):
        present = heard[:, index]
        samples = (
            np.vstack([rest, gyro[present, index]]),
            np.vstack([rest + GRAVITY * start[index, 2], accel[present, index]]),
        )
        filtered = from_quaternion(
            vqf.offlineVQF(*samples, None, step, {"tauAcc": TILT_TIME})["quat6D"][len(rest) - 1 :]
        )
        rotations[:, index] = _heading_correction(filtered[0], start[index]) @ filtered[np.cumsum(present)]
    return rotations


def _heading_correction(filter_from_sensor: Array, world_from_sensor: Array) -> Array:
    return about(Z, heading(world_from_sensor @ inverse(filter_from_sensor)))


FILTERS: dict[str, type[OrientationFilter]] = {
    "vqf": Vqf,
    "kf1": GravityKalman,
    "kf2": AngleKalman,
    "complementary": Complementary,
}
