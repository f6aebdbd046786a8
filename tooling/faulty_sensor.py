"""A chip whose errors are known, turned through poses by the robot or by hand."""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, smooth
from kinefuse.calibration.imu.intrinsics import Intrinsics, SensorErrors
from kinefuse.calibration.imu.still_poses import WANTED
from kinefuse.devices import robot
from kinefuse.geometry.rotations import (
    IDENTITY,
    Z,
    from_rotvec,
    inverse,
    length,
    rotate,
    shortest_arc,
    slerp,
    to_rotvec,
)
from kinefuse.measurements import GRAVITY, ImuSamples

STEP = 0.005  # s
GYRO_NOISE, ACCEL_NOISE = 0.002, 0.055  # in one sample: an MPU-6050's at 200 Hz
FIRST_REST, HOLD, MOVE = 6.5, 2.0, 2.0  # s
LEVER = np.array([0.02, 0.01, 0.05])  # m from the point that it turns about


@dataclass(frozen=True)
class Misses:
    """How far a calibration is from the truth: the worst of each kind of value."""

    gyro_scale: float  # shares
    gyro_misalignment: float
    gyro_bias: float  # rad/s
    accel_scale: float
    accel_misalignment: float
    accel_bias: float  # m/s²
    gravity: float  # m/s²: the mean error of its norm, over directions that were not among the poses


class FaultySensor:
    """Its errors are as large as a bad MPU-6050's."""

    def __init__(self, seed: int) -> None:
        self.seed, self._random = seed, np.random.default_rng(seed)
        uniform = self._random.uniform
        gyro, accel = (IDENTITY + uniform(-0.02, 0.02, (3, 3)) + np.diag(uniform(-0.01, 0.01, 3)) for _ in range(2))
        self.gyro = SensorErrors(gyro, np.radians(uniform(-20, 20, 3)))
        self.accel = SensorErrors(np.triu(accel), uniform(-1, 1, 3) * [0.5, 0.5, 0.8])

    def arm(self) -> dict[str, object]:
        """The same errors for a simulated board, as its `arm`."""
        sensors = {"gyro": (self.gyro, GYRO_NOISE), "accel": (self.accel, ACCEL_NOISE)}
        return {"seed": self.seed} | {
            name: (np.linalg.inv(errors.matrix).tolist(), errors.bias.tolist(), noise)
            for name, (errors, noise) in sensors.items()
        }

    def on_robot(self, count: int = robot.POSES) -> ImuSamples:
        """No servo goes quite where it is told."""
        angles = robot.poses(count) * self._random.uniform(0.93, 1.07, 3) + self._random.normal(0, 2, (count, 3))
        index, share = _schedule(count, MOVE)
        degrees = angles[index] + share[:, None] * (angles[np.minimum(index + 1, count - 1)] - angles[index])
        return self._felt(robot.world_from_sensor(degrees))

    def by_hand(self, ups: Array | None = None, move: float = MOVE) -> ImuSamples:
        """Each of the sensor's directions `ups` is held roughly upward, by a hand that sways."""
        ups = np.array([*WANTED.values()]) if ups is None else ups
        slack = from_rotvec(self._random.normal(0, 0.06, (len(ups), 3)))
        poses = slack @ shortest_arc(ups, np.broadcast_to(Z, ups.shape))
        index, share = _schedule(len(ups), move)
        sway = smooth(self._random.normal(0, 0.012, (len(index), 3)), 200) * np.minimum(index + share, 1)[:, None]
        turned = slerp(poses[index], poses[np.minimum(index + 1, len(ups) - 1)], share)
        return self._felt(from_rotvec(smooth(sway, 40)) @ turned)

    def misses(self, found: Intrinsics) -> Misses:
        """Judge a calibration."""
        worst = []
        for ours, true in ((found.gyro, self.gyro), (found.accel, self.accel)):
            error = np.abs(ours.matrix @ np.linalg.inv(true.matrix) - IDENTITY)
            worst += [error.diagonal().max(), (error * (1 - IDENTITY)).max(), np.abs(ours.bias - true.bias).max()]
        ups = np.random.default_rng(0).normal(size=(1000, 3))
        measured = _measured(self.accel, GRAVITY * ups / length(ups)[:, None])
        return Misses(*map(float, [*worst, np.abs(length(found.accel.corrected(measured)) - GRAVITY).mean()]))

    def _felt(self, world_from_sensor: Array) -> ImuSamples:
        place = np.pad(rotate(world_from_sensor, LEVER), ((1, 1), (0, 0)), "edge")
        accel = rotate(inverse(world_from_sensor), np.diff(place, 2, axis=0) / STEP**2 + GRAVITY * Z)
        gyro = np.pad(to_rotvec(inverse(world_from_sensor[:-1]) @ world_from_sensor[1:]), ((1, 0), (0, 0))) / STEP
        values = np.hstack([_measured(self.gyro, gyro), _measured(self.accel, accel)])
        values += self._random.normal(0, np.repeat([GYRO_NOISE, ACCEL_NOISE], 3), values.shape)
        return ImuSamples("faulty", np.arange(len(values)) * STEP, values)


def _measured(errors: SensorErrors, true: Array) -> Array:
    return true @ np.linalg.inv(errors.matrix).T + errors.bias


def _schedule(count: int, move: float) -> tuple[Array, Array]:
    """For each sample, the latest pose and the share of the way to the next."""
    time = np.arange(0, FIRST_REST + (count - 1) * (move + HOLD), STEP) - FIRST_REST
    index, within = np.divmod(np.maximum(time, 0), move + HOLD)
    t = np.minimum(within / move, 1)
    return index.astype(int), t**3 * (10 - 15 * t + 6 * t**2)
