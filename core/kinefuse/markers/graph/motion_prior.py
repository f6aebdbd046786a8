"""How a body with no IMU moves: its acceleration and its turn rate wander at random.

The residual is xⱼ − Φ xᵢ, whitened by the covariance that white jerk and white angular acceleration add in between.

Across a gap the likeliest such path is the quintic of least jerk. It bends as the data on both sides demand.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import (
    IDENTITY,
    from_rotvec,
    inverse,
    inverse_left_jacobian,
    left_jacobian,
    rotate,
    skew,
    to_rotvec,
)
from kinefuse.markers.graph.state import (
    ATTITUDE,
    POINT_SIZE,
    RATE,
    SIZE,
    ChainState,
    LinearizedPoints,
    MotionFactors,
    hermite,
    intervals,
)

JERK, ANGULAR_ACCELERATION = 20.0, 6.0  # m/s³ and rad/s² per √Hz, of a limb in ordinary motion; they are adapted


@dataclass(frozen=True, eq=False)
class SplineWeights:
    """Times between knots."""

    interval: Array  # (frames,)
    quintic: Array  # (frames, 6) weights on both knots' positions, velocities and accelerations
    cubic: Array  # (frames, 4) likewise on their turns and rates


@dataclass(frozen=True, eq=False)
class WhiteJerkModel:
    """The motion model of a rigid body with no IMU, or with `size` at `POINT_SIZE` of a lone marker."""

    knots: Array  # (knots,) seconds, evenly spaced
    size: int = SIZE

    moving: ClassVar = slice(0, 9)  # the rows of a factor whose noise is adapted, in two groups
    turning: ClassVar = slice(9, 15)
    scale_range: ClassVar = (0.1, 100.0)  # how far

    def refreshed(self, _state: ChainState) -> "WhiteJerkModel":
        """Nothing here depends on the state."""
        return self

    def cut(self, first: int, last: int) -> "WhiteJerkModel":
        """From one knot to another."""
        return replace(self, knots=self.knots[first : last + 1])

    def reach(self, knot: int, _state: ChainState) -> float:
        """The time from which sightings lie after this knot."""
        return float(self.knots[knot])

    @property
    def _seconds(self) -> float:
        return float(self.knots[1] - self.knots[0])

    @cached_property
    def _transition(self) -> Array:
        t, one_axis = self._seconds, np.eye(5)
        one_axis[0, 1:3], one_axis[1, 2], one_axis[3, 4] = (t, t**2 / 2), t, t
        return np.kron(one_axis, IDENTITY)[: self.size, : self.size]

    @cached_property
    def _whitening(self) -> Array:
        t, one_axis = self._seconds, np.zeros((5, 5))
        moving = [[t**5 / 20, t**4 / 8, t**3 / 6], [t**4 / 8, t**3 / 3, t**2 / 2], [t**3 / 6, t**2 / 2, t]]
        one_axis[:3, :3] = JERK**2 * np.array(moving)
        one_axis[3:, 3:] = ANGULAR_ACCELERATION**2 * np.array(moving)[1:, 1:]
        return np.kron(np.linalg.inv(np.linalg.cholesky(one_axis)), IDENTITY)[: self.size, : self.size]

    def motion_factors(self, state: ChainState) -> MotionFactors:
        """How far each knot is from where the one before it predicts it."""
        residual = state.values[1:] - state.values[:-1] @ self._transition.T
        jacobian = np.tile(np.hstack([-self._transition, np.eye(self.size)]), (len(residual), 1, 1))
        if self.size == SIZE:
            turn = to_rotvec(state.attitude[1:] @ inverse(state.attitude[:-1]))
            residual[:, ATTITUDE] = turn - state.values[:-1, RATE] * self._seconds
            jacobian[..., SIZE:][:, ATTITUDE, ATTITUDE] = log_jacobian = inverse_left_jacobian(turn)
            jacobian[:, ATTITUDE, ATTITUDE] = -inverse(log_jacobian)
        return MotionFactors(residual @ self._whitening.T, self._whitening @ jacobian)

    def interpolation(self, time: Array, _state: ChainState) -> SplineWeights:
        """Prepare `time` for `locate`."""
        interval, share = intervals(self.knots, time)
        return SplineWeights(interval, hermite(share, self._seconds, 3), hermite(share, self._seconds))

    def _turns(self, state: ChainState, at: SplineWeights) -> tuple[Array, Array]:
        """From the knot before each time: the turn to that time, and that to the next knot."""
        whole = to_rotvec(state.attitude[1:] @ inverse(state.attitude[:-1]))
        ends = np.stack([state.values[:-1, RATE], whole, state.values[1:, RATE]], 1)[at.interval]
        return (at.cubic[:, None, 1:] @ ends)[:, 0], ends[:, 1]

    def locate(self, state: ChainState, at: SplineWeights, offset: Array) -> LinearizedPoints:
        """Where the point at `offset` in the body's frame is."""
        interval, count = at.interval, len(at.interval)
        ends = np.hstack([state.values[interval, :POINT_SIZE], state.values[interval + 1, :POINT_SIZE]])
        points = (at.quintic[:, None] @ ends.reshape(count, 6, 3))[:, 0]
        jacobian = np.zeros((count, 3, 2, self.size))
        for axis in range(3):
            jacobian[:, axis, :, axis:POINT_SIZE:3] = at.quintic.reshape(count, 2, 3)
        if self.size == SIZE:
            turn, whole = self._turns(state, at)
            onward, log_jacobian = from_rotvec(turn), inverse_left_jacobian(whole)
            arm = rotate(onward, state.attitude[interval] @ offset)
            points += arm
            _, early, late_turn, late = skew(-arm) @ left_jacobian(turn) * at.cubic.T[..., None, None]
            jacobian[:, :, 0, ATTITUDE] = skew(-arm) @ onward - late_turn @ inverse(log_jacobian)
            jacobian[:, :, 1, ATTITUDE] = late_turn @ log_jacobian
            jacobian[:, :, 0, RATE], jacobian[:, :, 1, RATE] = early, late
        return LinearizedPoints(interval, points, jacobian.reshape(count, 3, 2 * self.size), np.arange(2 * self.size))

    def rotations(self, state: ChainState, at: SplineWeights) -> Array:
        """(frames, 3, 3) world_from_body."""
        attitude = state.attitude[at.interval]
        return from_rotvec(self._turns(state, at)[0]) @ attitude if self.size == SIZE else attitude
