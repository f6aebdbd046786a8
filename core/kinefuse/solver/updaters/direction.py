"""The networks' guess of each bone's direction, which is all that one picture says of depth.

    r = d − Rᵀ b / |b|

in axes along and across the line of sight, where d is the guess, b the line between two of the body's keypoints, and R
the camera's rotation. Only directions are used, because the networks' lengths are up to a quarter too short.
"""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import Z, inverse, length, rotate, shortest_arc, unit
from kinefuse.solver.cameras.landmarks import ENDS, LINE_SPREADS, STARTS
from kinefuse.solver.cameras.parameters import CameraParameters
from kinefuse.solver.updaters.pixel import PointRows
from kinefuse.vision.camera import Camera
from kinefuse.vision.people.keypoints import CONFIDENCE, HIPS, PIXEL, SHAPE

_HIDDEN = 0.35  # of the weight that the guess of a hidden bone keeps


def directions(camera: Camera, places: Array, points: Array, parameters: CameraParameters) -> PointRows:
    """Three rows for each line, by the vector from its start to its end. The arguments are those of `reprojection`."""
    sight = camera.undistort(points[..., HIPS, PIXEL].mean(-2))
    world_from_sight = camera.rotation @ shortest_arc(Z, np.concatenate([sight, np.ones_like(sight[..., :1])], -1))
    sight_from_world = inverse(world_from_sight)[..., None, :, :]
    guessed, lines = (one[..., ENDS, :] - one[..., STARTS, :] for one in (points[..., SHAPE], places))
    predicted, confidence = rotate(sight_from_world, unit(lines)), points[..., CONFIDENCE]
    seen = np.minimum(confidence[..., STARTS], confidence[..., ENDS])
    weights = (_HIDDEN + (1 - _HIDDEN) * seen) * (seen > 0) * (length(guessed) > 0) / LINE_SPREADS
    weights = weights[..., None] / (parameters.across_sigma, parameters.across_sigma, parameters.depth_sigma)
    gradient = (sight_from_world - predicted[..., None] * unit(lines)[..., None, :]) / length(lines)[..., None, None]
    return PointRows(weights * (unit(guessed) - predicted), weights[..., None] * gradient)
