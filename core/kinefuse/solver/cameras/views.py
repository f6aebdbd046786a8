"""One camera's account of the performer."""

from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array, bracket
from kinefuse.calibration.cameras.person_matching import RATE, Account
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import Z, length, shortest_arc
from kinefuse.measurements import Keypoints
from kinefuse.solver.updaters.pixel import DELAY, FOCAL
from kinefuse.vision.camera import Camera
from kinefuse.vision.people.footage import Footage, person_number
from kinefuse.vision.people.keypoints import CONFIDENCE, HIPS, LIMBS, PIXEL, SEEN, SHAPE, apparent_height

USUAL_FOCAL = 0.78  # of the picture's longer side; phones' main cameras and webcams lie within a fifth of it
_LONGEST_GAP = 0.15  # s between two pictures across which keypoints are interpolated


def guessed_lens(footage: Footage) -> Camera:
    """An ordinary lens, not yet placed."""
    (width, height), focal = footage.size, USUAL_FOCAL * max(footage.size)
    return Camera(footage.name, footage.size, (focal, focal), ((width - 1) / 2, (height - 1) / 2), placed=False)


def shape_in(camera: Camera, points: Array) -> Array:
    """The networks' 3D points (..., keypoints, 3) in the camera's own axes. They come as if it looked at the hips."""
    sight = camera.undistort(points[..., HIPS, PIXEL].mean(-2))
    camera_from_sight = shortest_arc(Z, np.concatenate([sight, np.ones_like(sight[..., :1])], -1))
    return np.einsum("...ij,...kj->...ki", camera_from_sight, points[..., SHAPE])


@dataclass(frozen=True, eq=False)
class View:
    """The camera's `delay` leads from the body's time to the keypoints' stamps."""

    footage: Footage
    camera: Camera
    keypoints: Keypoints
    calibrated: bool = False  # whether the lens was measured
    surveyed: bool = False  # and the camera's place too

    def with_camera(self, **changes: object) -> "View":
        """With some of the camera's fields changed."""
        return replace(self, camera=replace(self.camera, **changes))  # type: ignore[arg-type]

    def stepped(self, step: Array) -> "View":
        """With a `step` (SIZE_OF_CAMERA,) added to its camera."""
        camera, zoom = self.camera.at(self.camera.pose.boxplus(step[:FOCAL])), float(np.exp(step[FOCAL]))
        focal, delay = (zoom * camera.focal[0], zoom * camera.focal[1]), camera.delay + float(step[DELAY])
        return replace(self, camera=replace(camera, focal=focal, delay=delay))

    def moved(self, new_from_old: Pose) -> "View":
        """With its camera in another world."""
        return replace(self, camera=self.camera.at(new_from_old @ self.camera.pose))

    @property
    def person(self) -> int:
        """Their number among the people in this camera."""
        return person_number(self.keypoints.source)

    @property
    def shaken(self) -> bool:
        """Whether its camera has moved by its last picture."""
        return self.footage.moved is not None and self.footage.moved <= self.keypoints.time[-1]

    @property
    def span(self) -> tuple[float, float]:
        """The body's times at which the performer is first and last seen."""
        return float(self.keypoints.time[0]) - self.camera.delay, float(self.keypoints.time[-1]) - self.camera.delay

    def last_seen(self, time: float) -> float:
        """The body's time at the last picture up to `time`."""
        index = int(self.keypoints.time.searchsorted(time + self.camera.delay)) - 1
        return float(self.keypoints.time[index]) - self.camera.delay if index >= 0 else -np.inf

    def at(self, time: Array) -> Array:
        """Rows (times, keypoints, 6) at the body's times. Where no picture is near, their confidence is 0."""
        known, wanted = self.keypoints.time, time + self.camera.delay
        first = max(int(known.searchsorted(wanted.min())) - 1, 0)  # so that a few times cost little in a long take
        before, after, share = bracket(known[first : known.searchsorted(wanted.max()) + 1], wanted)
        before, after, rows = before + first, after + first, self.keypoints.points
        bridged = known[after] - known[before] <= _LONGEST_GAP
        points = rows[before] + (rows[after] - rows[before]) * np.where(bridged, share, share.round())[:, None, None]
        nearest = np.minimum(np.abs(wanted - known[before]), np.abs(wanted - known[after]))
        points[..., CONFIDENCE] *= ((nearest < 0.6 / RATE) | (bridged & (share > 0)))[:, None]
        return points

    def misfit(self, time: Array, places: Array) -> float:
        """How far its keypoints are from a body's `places` at some times, as a share of the performer's height."""
        points = self.at(time)
        apart = length(points[..., PIXEL] - self.camera.project(places)) / apparent_height(points[..., PIXEL])[:, None]
        seen = points[:, LIMBS, CONFIDENCE] > SEEN
        return float(np.minimum(apart[:, LIMBS][seen], 0.2).mean()) if seen.any() else 0.0

    def account(self, height: float, seconds: float = np.inf) -> Account:
        """For matching, in the camera's axes and on its own clock. It covers the first `seconds` of the performer."""
        start, end = self.keypoints.time[[0, -1]]
        points = self.at(np.arange(start, min(end, start + seconds) + 1e-6, 1 / RATE) - self.camera.delay)
        if not points[..., SHAPE].any():
            flat = points[..., PIXEL] - points[:, HIPS, PIXEL].mean(1, keepdims=True)
            points[..., SHAPE][..., :2] = flat * height / apparent_height(points[..., PIXEL])[:, None, None]
            return Account(start, points[:, LIMBS, SHAPE], points[:, LIMBS, CONFIDENCE] > SEEN)
        return Account(start, shape_in(self.camera, points)[:, LIMBS], points[:, LIMBS, CONFIDENCE] > SEEN)
