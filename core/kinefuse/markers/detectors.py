"""One model for all that sees a marker: the linear detector.

A detector reads u = (a · x) / (c · x) of a point x = (x, y, z, 1), which confines the point to a plane. A pinhole
camera, once undistorted, is two detectors. A system that reports positions is three, with c = (0, 0, 0, 1).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import from_rotvec, rotate
from kinefuse.vision.camera import Camera

SAME_HOUSING = 1e-3  # m; detectors this close together are one device, and move as one
NEAREST = 0.02  # m; nothing is seen closer than this


@dataclass(frozen=True, eq=False)
class Detectors:
    """All detectors of a take."""

    names: tuple[str, ...]  # of the sensors: cameras, or systems that report positions
    sensor: Array  # (detectors,) index into `names`. The readings of one sensor are right or wrong together.
    across: Array  # (detectors, 4) the rows a
    along: Array  # (detectors, 4) the rows c
    housing: Array  # (detectors, housings) 1 where the detector is built into the housing
    centres: Array  # (housings, 3) metres

    @classmethod
    def of(cls, cameras: Sequence[Camera], systems: Sequence[str] = ()) -> "Detectors":
        """The detectors of `cameras`, then those of `systems`. A camera one pixel high has one."""
        rows: list[tuple[int, Array, Array, int]] = []  # each detector's sensor, a, c and housing
        centres: list[Array] = []
        for index, camera in enumerate(cameras):
            matrix = np.column_stack([camera.rotation.T, -camera.position @ camera.rotation])
            near = [np.allclose(centre, camera.position, 0, SAME_HOUSING) for centre in centres]
            if not any(near):
                centres.append(camera.position)
            rows += [(index, a, matrix[2], [*near, True].index(True)) for a in matrix[: min(camera.size[1], 2)]]
        for index in range(len(cameras), len(cameras) + len(systems)):
            rows += [(index, a, np.eye(4)[3], -1) for a in np.eye(4)[:3]]
        sensor, across, along, housed = map(np.array, zip(*rows, strict=True))
        housing = (housed[:, None] == np.arange(len(centres))).astype(float)
        names = (*(camera.name for camera in cameras), *systems)
        return cls(names, sensor, across, along, housing, np.reshape(centres, (-1, 3)))

    def __len__(self) -> int:
        return len(self.sensor)

    def columns(self, name: str) -> Array:
        """The detectors of one sensor."""
        return np.flatnonzero(self.sensor == self.names.index(name))

    def read(self, points: Array) -> tuple[Array, Array]:
        """What each detector reads of `points` (frames, 3), and their depths, both (frames, detectors)."""
        depth = np.maximum(points @ self.along[:, :3].T + self.along[:, 3], NEAREST)
        return (points @ self.across[:, :3].T + self.across[:, 3]) / depth, depth

    def jacobian(self, readings: Array, depth: Array) -> Array:
        """The Jacobian (frames, detectors, 3) of those readings by the point."""
        return (self.across[:, :3] - readings[..., None] * self.along[:, :3]) / depth[..., None]

    def moved(self, corrections: Array) -> "Detectors":
        """With each housing shifted, and turned about its centre, by its row of `corrections` (housings, 6)."""
        own, centre = self.housing @ corrections, self.housing @ self.centres
        turn = from_rotvec(own[:, 3:])

        def move(rows: Array) -> Array:
            normal = rotate(turn, rows[:, :3])
            at_centre = rows[:, 3] + (rows[:, :3] * centre).sum(1)
            return np.column_stack([normal, at_centre - (normal * (centre + own[:, :3])).sum(1)])

        centres = self.centres + corrections[:, :3]
        return replace(self, across=move(self.across), along=move(self.along), centres=centres)


@dataclass(frozen=True, eq=False)
class MarkerReadings:
    """What the detectors read of one marker."""

    time: Array  # (frames,) seconds, rising
    readings: Array  # (frames, detectors) NaN where the detector saw nothing
    noise: Array  # (detectors,) one reading's standard deviation

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, frames: Array | slice) -> "MarkerReadings":
        return MarkerReadings(self.time[frames], self.readings[frames], self.noise)

    def during(self, start: float, end: float) -> "MarkerReadings":
        """The frames from `start` up to but not at `end`."""
        return self[slice(*np.searchsorted(self.time, [start, end]))]

    def then(self, *later: "MarkerReadings") -> "MarkerReadings":
        """These frames, followed by others."""
        time = np.concatenate([self.time, *(one.time for one in later)])
        return MarkerReadings(time, np.concatenate([self.readings, *(one.readings for one in later)]), self.noise)
