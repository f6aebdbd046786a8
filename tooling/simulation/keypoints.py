"""What networks would make of a performer before a camera, with no pictures."""

from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array, interpolate, smooth
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import INDEX, part_of
from kinefuse.geometry.rotations import Z, rotate, shortest_arc
from kinefuse.measurements import KEYPOINTS, Keypoints
from kinefuse.simulate.occlusion import through_body
from kinefuse.solver.cameras.landmarks import HOLDERS, keypoints_of
from kinefuse.takes.take import Take
from kinefuse.vision.camera import Camera, looking_at
from kinefuse.vision.people.footage import SETUP, Footage, footage_to_json, person_source
from kinefuse.vision.people.keypoints import CONFIDENCE, HIPS, SWAPS, swapped

RATE = 30
_AT = {
    "shoulder": "upper_arm",
    "upper_arm": "lower_arm",
    "lower_arm": "hand",
    "upper_leg": "lower_leg",
    "lower_leg": "foot",
}
_NEAREST = [INDEX[name.replace(part_of(name), _AT.get(part_of(name), part_of(name)))] for name in HOLDERS]  # joints


@dataclass(frozen=True)
class KeypointFaults:
    """Those of a webcam's keypoints."""

    noise: float = 4.0  # pixels, anew in each picture
    offset: float = 0.012  # m on each axis by which a keypoint lies off its joint, for good
    wander: float = 0.008  # m by which it does so for about half a second
    depth: float | None = 0.05  # m by which the 3D points are off for as long; with none, there are no 3D points
    swaps: float = 0.03  # the share of the time with left and right mistaken, a third of a second at a time
    blocked: float = 0.05  # the share with nobody found, a second at a time
    delay: float = 0.0  # s


def camera_for(motion: Motion, name: str = "front", around: float = 0.5, size: tuple[int, int] = (1280, 720)) -> Camera:
    """One that has the whole `motion` in view, from `around` radians to the left of -Y and a little above."""
    points = motion.positions()[::10].reshape(-1, 3)
    middle = np.append((points.min(0) + points.max(0))[:2] / 2, 1.0)
    lens = Camera(name, size, (0.85 * max(size),) * 2, (size[0] / 2 - 0.5, size[1] / 2 - 0.5))
    for distance in np.arange(2.5, 20, 0.25):
        position = middle + np.array([distance * np.sin(around), -distance * np.cos(around), 0.4])
        camera = Camera(name, size, lens.focal, lens.centre, rotation=looking_at(position, middle), position=position)
        if camera.sees(points + 0.25 * Z).all() and camera.sees(points - 0.15 * Z).all():
            break
    return camera


def keypoints_from(
    motion: Motion, camera: Camera, faults: KeypointFaults, seed: int, joints: Array | None = None
) -> tuple[Footage, Keypoints]:
    """A point that the body hides is found less surely, and further off.

    `joints` (frames, joints, 3) are the true places of the motion's joints, if its skeleton is only near the true one.
    """
    random, shown = np.random.default_rng(seed), motion.at_rate(RATE)
    count, shape = len(shown), (len(shown), len(KEYPOINTS), 3)

    def lasting(sigma: float) -> Array:
        drift = smooth(random.normal(size=(count + 60, *shape[1:])), RATE // 2)[30:-30]
        return sigma * drift / drift.std()

    places = keypoints_of(shown)
    if joints is not None:
        apart = interpolate(motion.time, (joints - motion.positions()).reshape(len(motion), -1), shown.time)
        places += apart.reshape(count, -1, 3)[:, _NEAREST]
    hidden = np.concatenate(
        [through_body(places[k : k + 999], camera.position, shown[k : k + 999]) for k in range(0, count, 999)]
    )
    offsets = random.normal(0, faults.offset, shape[1:])
    places += rotate(shown.rotations[:, [INDEX[name] for name in HOLDERS]], offsets)
    places += lasting(faults.wander) * (1 + 2 * hidden[..., None])
    points = np.zeros((*shape[:2], 6))
    points[..., :2] = camera.project(places) + random.normal(0, faults.noise, (*shape[:2], 2))
    points[..., CONFIDENCE] = np.where(hidden, 0.35, 0.95) * camera.sees(places)
    if faults.depth is not None:
        local = camera.local(places)
        hips = local[:, HIPS].mean(1, keepdims=True)
        points[..., 3:] = 0.9 * rotate(shortest_arc(hips, Z), local - hips) + lasting(faults.depth) * (0.3, 0.3, 1)
    swaps = random.integers(1, len(SWAPS), count) * (random.random(count) < faults.swaps)
    points = swapped(points, swaps.repeat(RATE // 3)[:count] * (shown.time > 1))
    found = (random.random(count) >= faults.blocked).repeat(RATE)[:count] | (shown.time < 1)
    found &= points[..., CONFIDENCE].mean(1) > 0.2
    keypoints = Keypoints(
        person_source(camera.name, 1), shown.time + faults.delay, points.reshape(count, -1), faults.noise
    )
    return Footage(camera.name, camera.size, start=faults.delay, end=float(keypoints.time[-1])), keypoints.select(found)


def with_keypoints(take: Take, *seen: tuple[Footage, Keypoints]) -> Take:
    """The `take` with what some cameras saw."""
    observations = (*take.observations, *(keypoints for _, keypoints in seen))
    return replace(
        take, observations=observations, setups={**take.setups, SETUP: footage_to_json(one for one, _ in seen)}
    )
