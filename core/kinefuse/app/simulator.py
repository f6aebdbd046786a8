"""The marker simulator, fed with a scene's own motion, cameras and lines of sight."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from kinefuse.arrays import Array
from kinefuse.errors import KinefuseError
from kinefuse.files import require_writable
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY, inverse, kabsch, length
from kinefuse.progress import Progress
from kinefuse.simulate.coverage import FIXED, GLIMPSED, HIDDEN, SAFE, Coverage, coverage
from kinefuse.simulate.occlusion import CLEARANCE, Sightlines
from kinefuse.simulate.optics import IMU_RATE, MAX_CAMERAS, ROOM, MarkerCarrier, Optics, Stage, film
from kinefuse.simulate.outfits import CLUSTERS, PLUG_IN_GAIT, SEGMENTS, STANDOFF, Wearer, joints_among
from kinefuse.simulate.phasespace import write_truth
from kinefuse.simulate.scenarios import any_way_up
from kinefuse.simulate.splines import Trajectory
from kinefuse.takes import write_take

RIGID = 0.001  # m by which a marker may move on its rigid body
MAX_LINES = 200_000  # of the drawn paths; beyond it, frames are skipped
FLIPPED = np.diag([1.0, -1, -1])  # between the axes of Blender's cameras and the core's, either way


def _rigid_poses(matrices: Array, metres: float) -> Pose:
    """Blender's matrices (..., 4, 4) in metres, and with no scale, shear or mirroring."""
    axes = matrices[..., :3, :3] * np.where(np.linalg.det(matrices[..., :3, :3]) < 0, -1, 1)[..., None, None]
    return Pose(kabsch(IDENTITY, inverse(axes)), matrices[..., :3, 3] * metres)


def camera_poses(matrices: Array, metres: float) -> Pose:
    """Of Blender's cameras, in a scene with `metres` to its unit."""
    return _rigid_poses(matrices, metres) @ Pose(FLIPPED)


def stage_of(groups: Mapping[str, Mapping[str, bool]], matrices: Array, metres: float, fps: float, seed: int) -> Stage:
    """Each rigid body or lone marker, and whether each of its markers has an IMU; `matrices` are in that order."""
    poses, targets, first = _rigid_poses(matrices, metres), list[MarkerCarrier](), 0
    for name, group in groups.items():
        offsets = {}
        for index, marker in enumerate(group, first):
            places = poses[first].inverse().apply(poses.position[index])
            if length(places - places[0]).max() > RIGID:
                raise KinefuseError(
                    f"{marker} moves against the other markers of {name}. "
                    "Give them one parent, or clear its Rigid Body."
                )
            offsets[marker] = places[0]
        imu = any_way_up(seed, len(targets)) if any(group.values()) else None
        targets.append(MarkerCarrier(name, Trajectory(fps, poses.position[first], poses.rotation[first]), offsets, imu))
        first += len(group)
    jointed = [target.name for target in targets if target.imu is not None or len(target.markers) > 2]
    return Stage(targets, joints=joints_among(jointed))


@dataclass(frozen=True, eq=False)
class Survey:
    """A scene's coverage, as it was when it was checked."""

    coverage: Coverage
    eyes: Array  # (cameras, 3) metres
    first_frame: int
    metres: float  # in one unit of the scene

    @cached_property
    def markers(self) -> list[tuple[str, dict[str, float | None]]]:
        """Their figures, the worst covered first."""
        return sorted(self.coverage.of_markers().items(), key=lambda item: item[1]["covered"] or 0)

    @cached_property
    def shares(self) -> Array:
        """Of each grade, among all markers and frames."""
        return np.bincount(self.coverage.grade.ravel(), minlength=SAFE + 1) / self.coverage.error.size

    @cached_property
    def cameras(self) -> dict[str, float]:
        """The share that each sees."""
        return self.coverage.of_cameras()

    @cached_property
    def paths(self) -> dict[int, Array]:
        """The ends (2 lines, 3) of the lines of each grade. A line has the worst grade along it."""
        grade = self.coverage.grade
        starts = np.arange(0, len(grade) - 1, grade.size // MAX_LINES + 1)
        points = self.coverage.points[np.append(starts, -1)] / self.metres
        lines, worst = np.stack([points[:-1], points[1:]], 2), np.minimum.reduceat(grade, starts)
        return {one: lines[worst == one].reshape(-1, 3).astype(np.float32) for one in (SAFE, FIXED, GLIMPSED, HIDDEN)}

    def sights(self, frame: int, names: set[str]) -> Array:
        """Likewise from those markers to the cameras that see them at a frame."""
        if not 0 <= (index := frame - self.first_frame) < len(self.coverage.seen):
            return np.zeros((0, 3), np.float32)
        chosen = np.array([name in names for name in self.coverage.markers])
        markers, cameras = np.nonzero(self.coverage.seen[index] & chosen[:, None])
        ends = np.stack([self.coverage.points[index, markers], self.eyes[cameras]], 1)
        return (ends.reshape(-1, 3) / self.metres).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Shot:
    """All that the simulator needs of a scene."""

    stage: Stage
    optics: Optics
    sightlines: Sightlines
    first_frame: int
    metres: float  # in one unit of the scene
    height: float | None  # metres, of the character who wears the markers

    def survey(self, _progress: Progress) -> Survey:
        """How well the cameras see the markers."""
        eyes = np.array([camera.position for camera in self.optics.cameras])
        return Survey(coverage(self.stage, self.optics, self.sightlines), eyes, self.first_frame, self.metres)

    def simulate(self, path: Path, seed: int, truth: bool, progress: Progress) -> Path:
        """Write the take that the cameras and the markers' IMUs would record, and perhaps the `truth` beside it."""
        require_writable(path)
        take = film(self.stage, self.optics, seed, self.sightlines, height=self.height)
        progress(0.5)
        write_take(take, path)
        if truth:
            write_truth(path.with_suffix(".csv"), self.stage, self.optics, self.sightlines, take, IMU_RATE)
        return path
