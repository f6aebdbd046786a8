"""The disturbances by which a system's frame and its sensors enter the state, drift, or are doubted."""

from dataclasses import dataclass, field

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import ATTITUDE, DELAY, LEVER_ARM, MOUNT, POSITION, ImuState
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY, Z, cross, inverse


@dataclass(frozen=True, eq=False)
class FrameSeed:
    """A frame starts, or starts again after a bump."""

    block: int
    pose: Pose  # world_from_frame
    delay: float
    sigmas: Array  # (7,) about X, Y and Z, along them, and of the delay

    def apply(self, state: ImuState, noise: Array, positioned: Array) -> list[Array]:
        """See `Disturbance`."""
        state.attitude[self.block], state.values[self.block, POSITION] = self.pose.rotation, self.pose.position
        state.values[self.block, DELAY] = self.delay
        for part, sigmas in zip((ATTITUDE, POSITION, DELAY), np.split(self.sigmas, [3, 6]), strict=True):
            noise[self.block, part] += sigmas**2
        return []


@dataclass(frozen=True)
class Delay:
    """A frame's delay is set from outside."""

    block: int
    seconds: float

    def apply(self, state: ImuState, noise: Array, positioned: Array) -> list[Array]:
        """See `Disturbance`."""
        state.values[self.block, DELAY] = self.seconds
        return []


@dataclass(frozen=True, eq=False)
class SensorSeed:
    """Where a sensor sits on its segment, as far as that is known."""

    block: int
    lever_arm: Array  # (3,) as `Sensor` has it
    lever_sigma: float
    mount: Array = field(default_factory=IDENTITY.copy)  # sensor_from_segment
    mount_sigma: float = 0.0
    # For one that may sit any way up: its segment, its frame's block and its rotation now, which then give the mount.
    sighted: tuple[int, int, Array] | None = None

    def apply(self, state: ImuState, noise: Array, positioned: Array) -> list[Array]:
        """See `Disturbance`."""
        state.mount[self.block], state.values[self.block, LEVER_ARM] = self.mount, self.lever_arm
        if self.sighted:
            holder, frame, rotation = self.sighted
            segment = state.attitude[holder] @ state.mount[holder]
            state.mount[self.block] = inverse(state.attitude[frame] @ rotation) @ segment
        noise[self.block, LEVER_ARM] += self.lever_sigma**2
        noise[self.block, MOUNT] += self.mount_sigma**2
        return []


@dataclass(frozen=True)
class Drift:
    """An inertial system's frame wanders, about the performer. With no `block`, it is the body that has strayed."""

    block: int | None
    turn: float  # rad
    shift: float  # m

    def apply(self, state: ImuState, noise: Array, positioned: Array) -> list[Array]:
        """See `Disturbance`."""
        blocks = np.flatnonzero(positioned) if self.block is None else np.array([self.block])
        columns, here = np.zeros((4, *noise.shape)), state.values[positioned.argmax(), POSITION]
        columns[:3, blocks, POSITION] = self.shift * np.diag([1, 1, 0.3])[:, None]
        columns[3, blocks, POSITION] = self.turn * cross(Z, state.values[blocks, POSITION] - here)
        columns[3, slice(len(positioned)) if self.block is None else blocks, ATTITUDE] = self.turn * Z
        return list(columns)


def strayed_in(seconds: float) -> list[Drift]:
    """How far a body may have strayed, beyond what the filter expects, while nothing showed it for so long."""
    share = min(np.sqrt(seconds / 60), 1) if 0.5 < seconds < np.inf else 0
    return [Drift(None, share * np.radians(8), share * 0.6)] if share else []


@dataclass(frozen=True, eq=False)
class Yielding:
    """Trackers whose segments a skeleton of higher priority shows. Their mountings give way to it."""

    segments: Array
    sigma: float  # rad

    def apply(self, state: ImuState, noise: Array, positioned: Array) -> list[Array]:
        """See `Disturbance`."""
        noise[self.segments, MOUNT] += self.sigma**2
        return []
