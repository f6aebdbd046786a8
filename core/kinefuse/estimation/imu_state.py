"""What the body filter estimates for each tracker, and where each part lies in the error state."""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import from_rotvec

ATTITUDE = slice(0, 3)  # its error is a small turn in the world's axes
VELOCITY = slice(3, 6)
POSITION = slice(6, 9)
MOVING = 9
GYRO_BIAS = slice(9, 12)
GYRO_SCALE = slice(12, 15)
ACCEL_BIAS = slice(15, 18)
ACCEL_SCALE = slice(18, 21)
ACCEL_LAG = slice(21, 22)  # s by which the accelerometer's samples are older than the gyro's
DELAY = ACCEL_LAG  # in the block of a system's frame: s by which its stamps are late
ZOOM = slice(12, 13)  # in the block of a camera: the logarithm of its focal length over the one it started with
MOUNT = slice(22, 25)  # its error is a small turn in the segment's axes
LEVER_ARM = slice(25, 28)  # from the segment's pivot to the sensor, in the sensor's axes
BONE_VECTOR = slice(28, 31)  # from the parent's pivot to this one, in the axes of the parent's sensor
SPIN = slice(31, 34)  # rad/s in the world's axes; it turns a segment that no gyro turns
SIZE = 34


@dataclass(frozen=True, eq=False)
class ImuState:
    """The estimate at one moment, or at several along leading axes."""

    attitude: Array  # (..., trackers, 3, 3) world_from_sensor
    mount: Array  # (..., trackers, 3, 3) sensor_from_segment
    values: Array  # (..., trackers, SIZE) all the rest; ATTITUDE and MOUNT are not used

    def __getitem__(self, index: int | slice | Array | None) -> "ImuState":
        return ImuState(self.attitude[index], self.mount[index], self.values[index])

    def blocks(self, index: slice) -> "ImuState":
        """Some of the blocks."""
        return ImuState(self.attitude[..., index, :, :], self.mount[..., index, :, :], self.values[..., index, :])

    def copy(self) -> "ImuState":
        """One whose arrays may be changed."""
        return ImuState(self.attitude.copy(), self.mount.copy(), self.values.copy())

    def corrected(self, error: Array) -> "ImuState":
        """The state with `error` (..., trackers, SIZE) added."""
        turn, remount = from_rotvec(np.stack([error[..., ATTITUDE], error[..., MOUNT]]))
        return ImuState(turn @ self.attitude, self.mount @ remount, self.values + error)


def stacked(states: list[ImuState]) -> ImuState:
    """Several moments as one state."""
    return ImuState(*(np.array([getattr(state, name) for state in states]) for name in ("attitude", "mount", "values")))
