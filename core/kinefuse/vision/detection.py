"""Turn one camera's pictures into sightings. All that follows works from those alone.

The sources are "CAMERA/tagN" with four corners, "CAMERA/tagN-depth" with the tag's middle and its depth, and
"CAMERA/blobN" likewise for shoes. Where a number appears again in one picture, it is "tagN.2" and so on.
"""

from collections import Counter

import numpy as np

from kinefuse.errors import KinefuseError
from kinefuse.measurements import Sightings
from kinefuse.vision.camera import Camera
from kinefuse.vision.depth import depth_at, shoe_blobs
from kinefuse.vision.feeds.frames import Frame
from kinefuse.vision.pnp import CORNER_NOISE
from kinefuse.vision.setup import Setup
from kinefuse.vision.tags import TagDetector

DEPTH, BLOB = "-depth", "blob"
MAX_TWINS = 3
MOVED = 3.0  # pixels by which the reference tag may be off


def require_size(camera: Camera, frame: Frame) -> None:
    """Refuse a picture of a size that the lens was not calibrated for."""
    if frame.size != camera.size:
        raise KinefuseError(
            f"{camera.name} is calibrated for {camera.size[0]}×{camera.size[1]} pixels, but its pictures have "
            f"{frame.size[0]}×{frame.size[1]}. Set the camera to that size, or calibrate its lens again at this one."
        )


class Spotter:
    """For one camera of a set-up."""

    def __init__(self, setup: Setup, name: str) -> None:
        self._setup, self._camera, self._detector = setup, setup.camera(name), TagDetector(setup.family)
        self._tags = {tag.number: tag for body in setup.bodies.values() for tag in body.tags}
        self.found: list[tuple[int, np.ndarray]] = []  # all tags in the last picture
        self.blobs: list[tuple[float, float, float]] = []
        self._astray = 0

    @property
    def warning(self) -> str | None:
        """What the user should know about this camera."""
        moved = f"{self._camera.name} or the reference tag has moved. Put it back, or set the reference again."
        return moved if self._astray > 15 else None

    def spot(self, frame: Frame) -> list[Sightings]:
        """What a picture shows of the set-up's bodies."""
        camera, reference, worn = self._camera, self._setup.reference, self._camera.name in self._setup.worn
        require_size(camera, frame)
        self.found, rows, twins = self._detector.find(frame.grey), {}, Counter[int]()
        for number, corners in self.found:
            twins[number] += 1
            if reference and number == reference.number and not worn:
                astray = np.abs(corners - camera.project(reference.corners)).mean() > MOVED
                self._astray = self._astray + 1 if astray else 0
            if number in self._tags and twins[number] <= MAX_TWINS:
                name = self._tags[number].name + (f".{twins[number]}" if twins[number] > 1 else "")
                rows[name] = corners.ravel()
                if frame.depth is not None and (depth := depth_at(frame.depth, corners)):
                    rows[name + DEPTH] = np.append(corners.mean(0), depth)
        if worn and frame.depth is not None:
            self.blobs = shoe_blobs(camera, frame.depth)
            rows |= {f"{BLOB}{index}": np.array(blob) for index, blob in enumerate(self.blobs)}
        time = np.array([frame.time])
        return [Sightings(f"{camera.name}/{name}", time, row[None], CORNER_NOISE) for name, row in rows.items()]
