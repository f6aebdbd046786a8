"""One camera as the body filter holds it."""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import ZOOM, ImuState
from kinefuse.solver.cameras.landmarks import HOLDERS, carriers
from kinefuse.solver.cameras.parameters import CameraParameters
from kinefuse.solver.cameras.views import View
from kinefuse.solver.filter import BodyFilter, Disturbance
from kinefuse.solver.systems.seeds import FrameSeed, SensorSeed
from kinefuse.solver.updaters.keypoints import KeypointUpdater, camera_in
from kinefuse.vision.camera import Camera
from kinefuse.vision.people.keypoints import CONFIDENCE, SEEN

# Standard deviations about X, Y and Z, along them, and of the delay. The first camera is the world, but for its tilt
# and its height.
BESIDE_A_BODY = np.array([0.1, 0.1, 0.15, 0.4, 0.4, 0.3, 0.03])
AS_THE_WORLD = np.array([0.07, 0.02, 0.0, 0.0, 0.0, 0.25, 0.0])


@dataclass(frozen=True)
class LensSeed:
    """A camera's focal length starts at its lens's."""

    block: int
    sigma: float

    def apply(self, state: ImuState, noise: Array, positioned: Array) -> list[Array]:
        """See `Disturbance`."""
        state.values[self.block, ZOOM] = 0
        noise[self.block, ZOOM] += self.sigma**2
        return []


@dataclass(eq=False)
class FusedCamera:
    """The `view`'s camera is the one that the filter starts from, in the filter's world."""

    view: View
    sigmas: Array
    parameters: CameraParameters

    def blocks(self, body_filter: BodyFilter) -> tuple[int, Array]:
        """The camera's, and those of the keypoints' offsets."""
        name, tracked = f"camera {self.view.footage.name}", body_filter.layout.tracked
        held = [
            holder >= 0 and body_filter.tree.segments[holder] in tracked for holder in carriers(body_filter.tree)[0]
        ]
        offsets = [body_filter.block_of(f"{name}/{key}") if own else -1 for key, own in enumerate(held)]
        return body_filter.block_of(name), np.array(offsets)

    def seeds(self, body_filter: BodyFilter) -> list[Disturbance]:
        """What starts it. Only trackers can tell its focal length and its delay."""
        (block, offsets), camera, suit = self.blocks(body_filter), self.view.camera, bool(body_filter.layout.tracked)
        return [
            FrameSeed(block, camera.pose, camera.delay, np.append(self.sigmas[:-1], self.sigmas[-1] * suit)),
            LensSeed(block, self.parameters.focal_sigma * (suit and not self.view.calibrated)),
            *(SensorSeed(one, np.zeros(3), self.parameters.offset_sigma) for one in offsets[offsets >= 0]),
        ]

    def updater(self, body_filter: BodyFilter, stamp: float, points: Array) -> KeypointUpdater:
        """For one picture."""
        view = self.view
        return KeypointUpdater(
            *self.blocks(body_filter), view.camera, stamp, points, view.keypoints.noise, self.parameters
        )

    def learned(self, body_filter: BodyFilter) -> Camera:
        """The camera as the filter now has it."""
        return camera_in(body_filter.whole[self.blocks(body_filter)[0]], self.view.camera)


def shown_by(points: Array) -> set[str]:
    """The segments that a picture's keypoints show. One that is hidden for a moment is still guessed well."""
    return {holder for holder, sure in zip(HOLDERS, points[:, CONFIDENCE], strict=True) if sure > SEEN / 10}
