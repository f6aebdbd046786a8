"""How well some cameras would see a motion, before anyone buys them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, runs
from kinefuse.markers.detectors import Detectors, MarkerReadings
from kinefuse.markers.triangulation import triangulate
from kinefuse.simulate.occlusion import Sightlines
from kinefuse.simulate.optics import LEAST_NOISE, Optics, Stage, in_view

HIDDEN, GLIMPSED, FIXED, SAFE = range(4)  # no detector; too few, or all from one direction; a position; one to spare


@dataclass(frozen=True, eq=False)
class Coverage:
    """For each frame and marker."""

    markers: Sequence[str]
    cameras: Sequence[str]
    fps: float
    points: Array  # (frames, markers, 3) metres
    seen: Array  # (frames, markers, cameras)
    error: Array  # (frames, markers) metres that triangulation is expected to be off; NaN where it has no result

    @property
    def grade(self) -> Array:
        """(frames, markers) from `HIDDEN` to `SAFE`, at which any one camera may fail."""
        count = self.seen.sum(2)
        return np.where(np.isfinite(self.error), np.where(count > 2, SAFE, FIXED), np.where(count, GLIMPSED, HIDDEN))

    def of_markers(self) -> dict[str, dict[str, float | None]]:
        """Each marker's share of frames with a position, its longest gap in seconds, and its RMS error in metres."""
        found = {}
        for name, error in zip(self.markers, self.error.T, strict=True):
            fixed = np.isfinite(error)
            found[name] = {
                "covered": float(fixed.mean()),
                "longest_gap": max((run.stop - run.start for run in runs(~fixed)), default=0) / self.fps,
                "error": float(np.sqrt((error[fixed] ** 2).mean())) if fixed.any() else None,
            }
        return found

    def of_cameras(self) -> dict[str, float]:
        """The share of all markers and frames that each camera sees."""
        return dict(zip(self.cameras, self.seen.mean((0, 1)).tolist(), strict=True))


def coverage(stage: Stage, optics: Optics, sightlines: Sightlines | None = None) -> Coverage:
    """At the frames of `sightlines`, which replace the stage's own rays."""
    sightlines = sightlines or stage.sightlines(optics.cameras)
    time = np.arange(len(sightlines.clear)) / sightlines.fps
    points, sensors = stage.points(time), [sensor for camera in optics.cameras for sensor in optics.sensors(camera)]
    detectors, each = Detectors.of(sensors), len(sensors) // len(optics.cameras)
    seen = np.stack([in_view(sensor, points) for sensor in sensors], -1) & sightlines.clear.repeat(each, 2)
    noise = max(optics.noise, LEAST_NOISE) / np.array([sensor.focal[0] for sensor in sensors])[detectors.sensor]
    error = []
    for path, by in zip(points.swapaxes(0, 1), seen.swapaxes(0, 1), strict=True):
        readings = np.where(by[:, detectors.sensor], detectors.read(path)[0], np.nan)
        triangulated = triangulate(MarkerReadings(time, readings, noise), detectors)
        error.append(np.where(triangulated.found, triangulated.sigma * noise[0] / triangulated.noise[0], np.nan))
    by_camera = np.any(seen.reshape(*seen.shape[:2], -1, each), axis=3)
    names = [camera.name for camera in optics.cameras]
    return Coverage(stage.markers, names, sightlines.fps, points, by_camera, np.stack(error, 1))
