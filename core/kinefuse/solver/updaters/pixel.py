"""A keypoint is where its point on the body appears in the picture: r = u − π(camera, x(τ − d))."""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.solver.cameras.landmarks import SPREADS
from kinefuse.vision.camera import Camera
from kinefuse.vision.people.keypoints import CONFIDENCE, PIXEL

NEAREST = 0.2  # m in front of the camera, from which a point counts
# What is found of a camera: a small turn in the world's axes, a shift, the focal length's logarithm, and the delay.
TURN, PLACE, FOCAL, DELAY, SIZE_OF_CAMERA = slice(0, 3), slice(3, 6), 6, 7, 8


@dataclass(frozen=True, eq=False)
class PointRows:
    """Measurements of points or vectors, whitened. The filter and the whole-clip refinement both build on them."""

    residual: Array  # (..., points, width) measured minus predicted, in standard deviations
    gradient: Array  # (..., points, width, 3) of the prediction, by the point


def reprojection(camera: Camera, places: Array, points: Array, noise: float, sigma: Array | float) -> PointRows:
    """For the body's keypoints at `places` (..., keypoints, 3), and the rows `points` with their own `noise`.

    `sigma` is a keypoint's lasting error in metres.
    """
    depth = camera.local(places)[..., 2]
    lasting = sigma * SPREADS * camera.focal[0] / np.maximum(depth, NEAREST)
    weights = (points[..., CONFIDENCE] * (depth > NEAREST) / np.hypot(noise, lasting))[..., None]
    places = np.where(depth[..., None] > NEAREST, places, camera.position + camera.rotation[:, 2])
    return PointRows(
        weights * (points[..., PIXEL] - camera.project(places)), weights[..., None] * camera.jacobian(places)
    )


def by_camera(camera: Camera, rows: PointRows, places: Array, velocity: Array) -> Array:
    """The Jacobian (..., keypoints, 2, SIZE_OF_CAMERA) of those rows, for keypoints that move at `velocity`."""
    arms = places - camera.position
    aside = arms - (arms @ camera.rotation[:, 2:]) * camera.rotation[:, 2]
    along = rows.gradient @ np.stack([aside, -velocity], -1)
    return np.concatenate([np.cross(rows.gradient, arms[..., None, :]), -rows.gradient, along], -1)
