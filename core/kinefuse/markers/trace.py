"""What every method gives for one marker or rigid body, on the clock of the output."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, bracket
from kinefuse.geometry.rotations import IDENTITY
from kinefuse.markers.graph.batch import SolvedChain
from kinefuse.markers.graph.state import DELAY, SIZE
from kinefuse.markers.rigid_fit import fit_poses
from kinefuse.measurements import PoseSamples
from kinefuse.tracking.rigid.tracker import OUT_OF_SIGHT


@dataclass(frozen=True, eq=False)
class MarkerTrace:
    """All is NaN where it is unknown. The last point is the body's origin, and the others are its markers."""

    time: Array  # (frames,) seconds
    points: Array  # (frames, markers + 1, 3) metres
    covariances: Array  # (frames, markers + 1, 3, 3) m²
    rotation: Array  # (frames, 3, 3) world_from_body

    @classmethod
    def unknown(cls, time: Array, markers: int) -> "MarkerTrace":
        """To be filled in."""
        shapes = (markers + 1, 3), (markers + 1, 3, 3), (3, 3)
        return cls(time, *(np.full((len(time), *shape), np.nan) for shape in shapes))

    @classmethod
    def of_poses(cls, time: Array, poses: PoseSamples, markers: int) -> "MarkerTrace":
        """A body's origin and rotation from another tracker, wherever its samples are close together."""
        trace, (before, after, _) = cls.unknown(time, markers), bracket(poses.time, time)
        early, late = time - poses.time[before], poses.time[after] - time
        known = (early >= 0) & (late >= 0) & (early + late < OUT_OF_SIGHT)
        pose = poses.pose.interpolated(poses.time, time[known])
        trace.points[known, -1], trace.rotation[known] = pose.position, pose.rotation
        trace.covariances[known, -1] = poses.covariance[before[known]]
        return trace

    @classmethod
    def joined(cls, traces: Sequence["MarkerTrace"]) -> "MarkerTrace":
        """One after the other."""
        return cls(*map(np.concatenate, zip(*(vars(one).values() for one in traces), strict=True)))

    def fill(self, frames: Array | slice, solved: SolvedChain, *, imu_clock: bool = False) -> None:
        """From a graph's solution. The times are the cameras', or with `imu_clock` the IMU's."""
        time = self.time[frames] - (solved.chain.state.constants[DELAY].sum() if imu_clock else 0)
        for index, offset in enumerate([*(mark.offset for mark in solved.chain.marks), np.zeros(3)]):
            self.points[frames, index], self.covariances[frames, index] = solved.points(time, offset)
        self.rotation[frames] = solved.chain.rotations(time) if solved.chain.model.size == SIZE else np.nan

    def fill_from(self, other: "MarkerTrace") -> None:
        """The frames that are still unknown."""
        unknown = np.isnan(self.points[:, -1, 0])
        self.points[unknown], self.covariances[unknown] = other.points[unknown], other.covariances[unknown]
        self.rotation[unknown] = other.rotation[unknown]

    def fill_markers(self, points: Array, sigmas: Array) -> None:
        """Those that are still unknown, from triangulated `points` (frames, markers, 3) and `sigmas` as distances."""
        unknown = np.isnan(self.points[:, :-1, 0])
        self.points[:, :-1][unknown] = points[unknown]
        self.covariances[:, :-1][unknown] = sigmas[unknown, None, None] ** 2 / 3 * IDENTITY

    def fill_unfused(self, points: Array, sigmas: Array, shape: Array) -> None:
        """All of an unknown trace: the markers likewise, and the pose that fits them."""
        self.fill_markers(points, sigmas)
        if len(shape) == 1:
            self.points[:, -1], self.covariances[:, -1] = points[:, 0], self.covariances[:, 0]
        posed, pose = fit_poses(points, shape)
        self.points[posed, -1], self.rotation[posed] = pose.position, pose.rotation
        self.covariances[posed, -1] = np.nanmean(self.covariances[posed, :-1], 1)
