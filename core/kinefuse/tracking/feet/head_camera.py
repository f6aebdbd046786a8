"""A camera on the head: put what it sees into the frame of the head's system, and hand it to each foot."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.calibration.cameras.head_extrinsics import TagSightings, fit_head_extrinsics
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import length
from kinefuse.measurements import PoseSamples, joined
from kinefuse.timing.resampling import STEP
from kinefuse.tracking.feet.tracker import FEET, FootTracker, TagObservation
from kinefuse.tracking.pictures import Picture, SizeCheck
from kinefuse.tracking.rigid.tracker import OUT_OF_SIGHT, PoseEstimate
from kinefuse.vision.camera import Camera
from kinefuse.vision.pnp import CameraView
from kinefuse.vision.setup import Setup
from kinefuse.vision.tags import UNIT_CORNERS

FIT_SPAN, FIT_INTERVAL = 6.0, 1.0  # s
HEAD_WAIT = 0.3  # s that a picture waits for the head's pose
DEPTH_NOISE = 0.004  # m at one metre; it grows with the square
SIZE_NOISE = 0.3  # pixels
MAX_DISAGREEMENT = 0.2  # share of the distance, between a tag's size and its depth
SHOE_WIDTH = 0.1  # m
_IMU_WAIT = 0.1  # s by which a foot's IMU may lag before pictures stop waiting for it
_PACE = 0.1  # s over which the head's velocity is taken


class HeadCamera:
    """Until the camera is `placed` on the head, it learns that place, and tracks nothing."""

    def __init__(self, setup: Setup, sizes: SizeCheck) -> None:
        ((name, self.head),) = setup.worn.items()
        self.camera = setup.cameras[name]
        self.tags = {foot: setup.bodies[foot].tags[0] for foot in FEET if foot in setup.bodies}
        self.feet = {foot: FootTracker() for foot in self.tags}
        self.head_time = -np.inf  # of the head's latest pose
        self._sizes = sizes
        self._heads: PoseSamples | None = None
        self._waiting: deque[Picture] = deque(maxlen=100)
        self._sightings: deque[tuple[float, int, Array]] = deque()
        self._fitted = self._looked = -np.inf

    def add_head(self, samples: PoseSamples) -> None:
        """Take in poses of the head."""
        if samples.values.shape[1] in (7, 14):
            samples = replace(samples, values=samples.values[:, :7])
            heads = joined([self._heads, samples]) if self._heads else samples
            span = 1.0 if self.camera.placed else FIT_SPAN + 1
            self._heads, self.head_time = heads.select(heads.time > heads.time[-1] - span), float(heads.time[-1])

    def update(self, pictures: list[Picture], now: float) -> Mapping[str, list[PoseEstimate]]:
        """Take in this camera's pictures, and give each foot's pose at `now`."""
        self._waiting += pictures
        if not self._heads or now - self.head_time > HEAD_WAIT:
            self._waiting.clear()
            return {}
        # A filter cannot go back for an IMU's ticks, so a picture also waits for those.
        imu_times = [foot.imu.latest * STEP for foot in self.feet.values()]
        known = min([self.head_time, *(time for time in imu_times if now - time < _IMU_WAIT)])
        while self._waiting and self._waiting[0].stamp - self.camera.delay <= known:
            picture, self._looked = self._waiting.popleft(), now
            if self.camera.placed:
                self._see(picture, self._heads)
            else:
                self._collect(picture)
        if not self.camera.placed and now - self._fitted > FIT_INTERVAL and self._sightings:
            self._fitted, sightings = now, TagSightings(*map(np.array, zip(*self._sightings, strict=True)))
            heads = Pose.from_numbers(self._heads.values)
            self.camera = fit_head_extrinsics(self.camera, sightings, self._heads.time, heads) or self.camera
        if now - self._looked > OUT_OF_SIGHT:
            pace = _pace(self._heads)
            for tracker in self.feet.values():
                tracker.guess(pace, None)
        return {foot: tracker.estimate(now, self._heads.position[-1]) for foot, tracker in self.feet.items()}

    def _collect(self, picture: Picture) -> None:
        for index, foot in enumerate(self.feet):
            found = self._sighted(picture, foot, self.camera.at(Pose()))
            if len(found) == 1:
                self._sightings.append((picture.stamp, index, found[0].middle))
        while self._sightings and self._sightings[0][0] < picture.stamp - FIT_SPAN:
            self._sightings.popleft()

    def _see(self, picture: Picture, heads: PoseSamples) -> None:
        time = picture.stamp - self.camera.delay
        after = int(heads.time.searchsorted(time))
        around = heads.select(slice(max(after - 1, 0), after + 1))
        head = Pose.from_numbers(around.values).interpolated(around.time, np.array([time]))[0]
        camera = self.camera.at(head @ self.camera.pose)
        blobs = camera.unproject(picture.blobs[:, :2], picture.blobs[:, 2])
        tags = {}
        for foot, tracker in self.feet.items():
            tags[foot] = tracker.see(time, self._sighted(picture, foot, camera))
            tracker.match(time, tags[foot], blobs)
        expected = {foot: place for foot in self.feet if (place := self.feet[foot].expects(time)) is not None}
        reaches = {foot: self.feet[foot].reach(time) for foot in expected}
        for foot, blob in _assigned(expected, reaches, blobs).items():
            if tags[foot] is None:
                self.feet[foot].see_blob(time, blob - expected[foot])
        pace = _pace(heads)
        for one in self.feet.values():
            one.guess(pace, next((other.speed(time) for other in self.feet.values() if other is not one), None))

    def _sighted(self, picture: Picture, foot: str, camera: Camera) -> list[TagObservation]:
        tag, found = self.tags[foot], []
        for corners, depth in picture.tags.get(tag.name, ()):
            view = CameraView(camera, tag.size * UNIT_CORNERS, corners)
            sized = float(camera.local(view.ippe_poses()[0].position)[2])
            if depth:
                self._sizes.add(foot, tag, depth / sized)
            sized *= self._sizes.factor(foot)
            readings = [(sized, SIZE_NOISE * sized**2 / (tag.size * camera.focal[0]))]
            readings += [(depth, DEPTH_NOISE * depth**2)] if depth else []
            if depth and abs(depth / sized - 1) > MAX_DISAGREEMENT:
                continue
            metres, noises = np.transpose(readings)
            middle = camera.unproject(corners.mean(0), np.average(metres, weights=noises**-2))
            found.append(TagObservation(view, middle, float(np.sum(noises**-2) ** -0.5)))
        return found


def _pace(heads: PoseSamples) -> Array:
    """The head's latest velocity."""
    earlier = max(int(heads.time.searchsorted(heads.time[-1] - _PACE)) - 1, 0)
    return (heads.position[-1] - heads.position[earlier]) / max(heads.time[-1] - heads.time[earlier], _PACE)


def _assigned(expected: Mapping[str, Array], reaches: Mapping[str, float], blobs: Array) -> dict[str, Array]:
    """Each foot's blob, if one is within its reach. The nearest pair goes first, and takes its shoe's other pieces."""
    pairs = [(float(length(blob - place)), foot, blob) for foot, place in expected.items() for blob in blobs]
    taken: dict[str, Array] = {}
    for distance, foot, blob in sorted(pairs, key=lambda pair: pair[0]):
        free = foot not in taken and all(length(blob - one) > SHOE_WIDTH for one in taken.values())
        if free and distance < reaches[foot]:
            taken[foot] = blob
    return taken
