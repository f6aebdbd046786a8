"""One picture's keypoints, as the rows of `pixel` and `direction` on the filter's state.

The camera's pose, its focal length and its delay are in the state. So is each keypoint's lasting offset on a tracked
segment, which would otherwise pass for how the tracker sits.
"""

from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import ATTITUDE, BONE_VECTOR, DELAY, POSITION, SIZE, ZOOM, ImuState
from kinefuse.estimation.kalman import Linearization
from kinefuse.geometry.rotations import length
from kinefuse.solver.cameras.landmarks import ENDS, STARTS, carriers
from kinefuse.solver.cameras.parameters import CameraParameters
from kinefuse.solver.updaters import pixel
from kinefuse.solver.updaters.base import Prediction
from kinefuse.solver.updaters.direction import directions
from kinefuse.solver.updaters.point import BodyPoints, body_points
from kinefuse.vision.camera import Camera
from kinefuse.vision.people.keypoints import CONFIDENCE, LIMBS, PIXEL, SEEN, SWAPS, apparent_height, swap_costs, swapped

_SURELY_SWAPPED = 0.012  # in the measure of `swap_costs`


def camera_in(block: ImuState, lens: Camera) -> Camera:
    """The camera that a block of the state holds."""
    zoom = float(np.exp(block.values[ZOOM][0]))
    focal, delay = (zoom * lens.focal[0], zoom * lens.focal[1]), float(block.values[DELAY][0])
    return replace(lens, rotation=block.attitude, position=block.values[POSITION], focal=focal, delay=delay)


@dataclass(eq=False)
class KeypointUpdater:
    """After the update, `misfit` and `swap` say how the picture agreed with the body."""

    block: int  # the camera's
    offset_blocks: Array  # (keypoints,) -1 for one that has none
    lens: Camera
    stamp: float
    points: Array  # (keypoints, 6)
    noise: float
    parameters: CameraParameters
    may_swap: bool = True
    misfit: float = 0.0  # of the limbs' median keypoint, as a share of the performer's height
    swap: int = 0

    def linearize(self, prediction: Prediction) -> Linearization | None:
        """Two rows for each keypoint that is seen, and three for each bone that no tracker turns."""
        camera, tree, parameters = camera_in(prediction.whole[self.block], self.lens), prediction.tree, self.parameters
        assert prediction.history
        if not (instant := prediction.history.at(self.stamp - camera.delay, prediction.coasting)):
            return None
        holders, offsets = carriers(tree)
        body = body_points(prediction, instant, np.maximum(holders, 0), offsets, self.offset_blocks)
        points, coasting = self._checked(camera, body.position, holders >= 0), prediction.coasting[holders]
        if self.misfit > parameters.lost and not coasting.all():
            return None
        sigma = np.where(coasting, parameters.coasting_sigma, parameters.tracked_sigma)
        pixels = pixel.reprojection(camera, body.position, points, self.noise, np.sqrt(sigma**2 + body.variance))
        lines = directions(camera, body.position, points, parameters)
        # The networks' depths err for seconds on end, and a tracker knows better.
        bones = np.flatnonzero(coasting[STARTS] & coasting[ENDS] | coasting[ENDS] & (holders[STARTS] != holders[ENDS]))
        bones = bones[lines.gradient[bones].any((1, 2))]
        seen = np.flatnonzero(points[:, CONFIDENCE] > 0.05)
        # All measurements of one part have one width, so each pixel gets an empty third row.
        jacobian = np.zeros((len(seen) + len(bones), 3, *body.jacobian.shape[2:]))
        residual = np.concatenate([np.pad(pixels.residual[seen], ((0, 0), (0, 1))), lines.residual[bones]])
        jacobian[: len(seen), :2] = self._pixel_rows(camera, pixels, body, coasting)[seen]
        starts, ends, gradient = STARTS[bones], ENDS[bones], lines.gradient[bones]
        jacobian[len(seen) :] = _chained(gradient, body.jacobian[ends] - body.jacobian[starts])
        arms = body.position[ends] - body.position[starts]
        jacobian[len(seen) :, :, self.block, ATTITUDE] = np.cross(gradient, arms[:, None])
        # A limb that coasts passes for a longer one that is foreshortened.
        loose = np.append(coasting[seen], np.ones(len(bones), bool))
        jacobian[loose, :, :, BONE_VECTOR] = 0
        rows = jacobian.reshape(residual.size, body.jacobian.shape[2], SIZE)
        return Linearization(rows, residual.ravel(), np.ones(residual.size), 3, parameters.filter_gate)

    def _checked(self, camera: Camera, places: Array, held: Array) -> Array:
        """The keypoints that the filter has `held`, with left and right as the body has them if that is clear."""
        expected = np.where(held[:, None], camera.project(places), self.points[:, PIXEL])
        size = apparent_height(self.points[:, PIXEL])
        costs = swap_costs(self.points, expected, size) + _SURELY_SWAPPED * (np.arange(len(SWAPS)) > 0)
        self.swap = int(costs.argmin())
        points = swapped(self.points, np.array(self.swap * self.may_swap))
        points[~held, CONFIDENCE] = 0
        seen = LIMBS[points[LIMBS, CONFIDENCE] > SEEN]
        self.misfit = float(np.median(length(points[seen, PIXEL] - expected[seen])) / size) if len(seen) else 0.0
        return points

    def _pixel_rows(self, camera: Camera, pixels: pixel.PointRows, body: BodyPoints, coasting: Array) -> Array:
        rows = _chained(pixels.gradient, body.jacobian)
        # What coasts would follow any delay.
        by_camera = pixel.by_camera(camera, pixels, body.position, body.velocity * ~coasting[:, None])
        for own, part in ((pixel.TURN, ATTITUDE), (pixel.PLACE, POSITION)):
            rows[:, :, self.block, part] = by_camera[..., own]
        rows[:, :, self.block, ZOOM.start] = by_camera[..., pixel.FOCAL]
        rows[:, :, self.block, DELAY.start] = by_camera[..., pixel.DELAY]
        return rows


def _chained(gradient: Array, jacobian: Array) -> Array:
    """(points, rows, blocks, SIZE) from (points, rows, 3) and (points, 3, blocks, SIZE)."""
    flat = jacobian.reshape(*jacobian.shape[:2], jacobian.shape[2] * SIZE)
    return (gradient @ flat).reshape(*gradient.shape[:2], *jacobian.shape[2:])
