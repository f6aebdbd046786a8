"""From sightings, IMU samples and the head's pose to the pose of each body in a set-up. It has no clock of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import SEGMENTS
from kinefuse.errors import KinefuseError
from kinefuse.geometry.poses import stacked
from kinefuse.geometry.rotations import length
from kinefuse.measurements import ImuSamples, OrientationSamples, PoseSamples, Samples, Sightings
from kinefuse.timing.resampling import Synchronizer, Ticks, tick_count
from kinefuse.tracking.feet.head_camera import HEAD_WAIT, HeadCamera
from kinefuse.tracking.pictures import Picture, SizeCheck, pictures_in
from kinefuse.tracking.rigid.filter import DAMPING_SIGMA
from kinefuse.tracking.rigid.tracker import ALIGN_SPAN, OUT_OF_SIGHT, BodyTracker, PoseEstimate
from kinefuse.vision.pnp import CameraView
from kinefuse.vision.setup import SYSTEM, Setup, Tag

STRAY = 0.25  # m from where a body's tag should be, beyond which it is another print of the same number
MAX_SPEED = 5.0  # m/s


@dataclass(frozen=True)
class BodyStatus:
    """What a user wants to know about one body."""

    source: str  # of its poses
    seen: bool
    calibrated: bool  # its IMU, if it has one, is aligned
    inertial: bool  # it has an IMU


def require_ready(setup: Setup) -> None:
    """Refuse a set-up that cannot track."""
    if not setup.cameras:
        raise KinefuseError("The set-up has no camera. Calibrate a camera's lens first.")
    if loose := [name for name, camera in setup.fixed.items() if not camera.placed]:
        raise KinefuseError(f"Nothing says where {', '.join(loose)} stands. Lay down the reference tag, and set it.")
    if not setup.bodies:
        raise KinefuseError("The set-up has nothing to track. Add a body with its tag.")
    if setup.worn and not {"left_foot", "right_foot"} & setup.bodies.keys():
        raise KinefuseError("A worn camera tracks feet. Add the bodies left_foot and right_foot.")


class SetupTracker:
    """With `smoothing` it gives nothing for the fixed cameras' bodies, and their filters keep their steps."""

    def __init__(self, setup: Setup, *, smoothing: bool = False) -> None:
        require_ready(setup)
        self._setup, self._sizes = setup, SizeCheck()
        self._cameras = {name: (number, camera) for number, (name, camera) in enumerate(setup.fixed.items())}
        self.worn = HeadCamera(setup, self._sizes) if setup.worn else None
        delays = np.array([camera.delay for camera in setup.fixed.values()])
        self.bodies: dict[str, BodyTracker] = {}
        for name, body in setup.bodies.items():
            if self._cameras and not (self.worn and name in self.worn.feet):
                mounting = body.mounting if body.imu else None
                self.bodies[name] = BodyTracker(delays, mounting, eased=name not in SEGMENTS, smoothing=smoothing)
        self.imus = {body.imu: name for name, body in setup.bodies.items() if body.imu}
        self.latest: dict[str, PoseEstimate] = {}
        self._synchronizers: dict[str, Synchronizer] = {}
        self._ticks: dict[str, Ticks] = {}
        self._now = 0.0

    def source(self, body: str) -> str:
        """The source of a body's poses. Feet are in the frame of the head's system."""
        return f"{self.worn.head.partition('/')[0] if self.worn and body in self.worn.feet else SYSTEM}/{body}"

    def update(self, samples: Sequence[Samples], now: float) -> dict[str, list[PoseEstimate]]:
        """Take in what has arrived by `now`, and give each body's new poses."""
        self._now = now
        for one in samples:
            if isinstance(one, ImuSamples | OrientationSamples) and one.source in self.imus:
                self._add_imu(self.imus[one.source], one)
            elif isinstance(one, PoseSamples) and self.worn and one.source == self.worn.head:
                self.worn.add_head(one)
        pictures = pictures_in(one for one in samples if isinstance(one, Sightings))
        estimates: dict[str, list[PoseEstimate]] = {}
        if self.worn:
            estimates |= self.worn.update([one for one in pictures if one.camera == self.worn.camera.name], now)
        leader = next((tracker for tracker in self.bodies.values() if tracker.inertial), None)
        for name, tracker in self.bodies.items():
            if leader and not tracker.inertial:
                tracker.delays = leader.delays
            views = list(filter(None, (self._view(name, picture) for picture in pictures)))
            estimates[name] = tracker.update(views, self._ticks.get(name), now)
        self.latest |= {name: found[-1] for name, found in estimates.items() if found}
        return estimates

    def samples(self, estimates: dict[str, list[PoseEstimate]]) -> list[PoseSamples]:
        """The same as measurements. A limb's are left out once they are mere guesses."""
        batches = []
        for name, found in estimates.items():
            if name in SEGMENTS and name in self.bodies:
                found = [one for one in found if np.trace(one.covariance) < DAMPING_SIGMA**2]
            if found:
                batches.append(as_samples(self.source(name), found))
        return batches

    def statuses(self) -> dict[str, BodyStatus]:
        """Each body's."""
        statuses = {}
        for name, body in self._setup.bodies.items():
            latest, foot = self.latest.get(name), self.worn.feet.get(name) if self.worn else None
            aligned = foot.imu.heading is not None if foot else name in self.bodies and self.bodies[name].inertial
            seen = bool(latest and latest.seen and self._now - latest.time < 2.5 * OUT_OF_SIGHT)
            statuses[name] = BodyStatus(self.source(name), seen, aligned or not body.imu, bool(body.imu))
        return statuses

    def warnings(self) -> list[str]:
        """What the user should do now."""
        warnings = self._sizes.warnings()
        if self.worn and self._now - self.worn.head_time > HEAD_WAIT:
            warnings.append(f"No pose of the head arrives from {self.worn.head}. Start that system.")
        elif self.worn and not self.worn.camera.placed:
            warnings.append("Stand still and look at your feet. Nod, and turn your head, with both tags in view.")
        for name, status in self.statuses().items():
            if status.inertial and (name not in self._ticks or self._now - self._ticks[name].time[-1] > 1):
                warnings.append(f"Tracker {self._setup.bodies[name].imu} of {name} is silent. Switch it on.")
            elif not status.calibrated and name not in self.bodies and not self._ticks[name].has_accel.all():
                warnings.append(f"The tracker of {name} cannot be aligned by its rotation. Have it send acceleration.")
            elif not status.calibrated:
                how = "Turn it about two axes in view of a camera" if name in self.bodies else "Watch it take a step"
                warnings.append(f"The tracker of {name} is not aligned yet. {how}.")
        return warnings

    def learned(self) -> Setup:
        """The set-up with the delays, the IMUs' mountings and the worn camera's place as they are now known."""
        setup = self._setup.with_cameras(self.worn.camera) if self.worn else self._setup
        inertial = {name: tracker for name, tracker in self.bodies.items() if tracker.inertial}
        for name, tracker in inertial.items():
            setup = setup.with_body(name, replace(setup.bodies[name], mounting=tracker.mounting))
        if inertial:
            delays = np.mean([tracker.delays for tracker in inertial.values()], 0).tolist()
            setup = setup.with_cameras(*(replace(camera, delay=delays[n]) for n, camera in self._cameras.values()))
        return setup

    def _add_imu(self, name: str, samples: ImuSamples | OrientationSamples) -> None:
        old = self._ticks.get(name)
        if name not in self._synchronizers or (old and samples.time[0] - old.time[-1] > ALIGN_SPAN):
            self._synchronizers[name], old = Synchronizer({samples.source: name}, float(samples.time[0])), None
        self._synchronizers[name].add(samples)
        if new := self._synchronizers[name].ready():
            self._ticks[name] = (old.then(new) if old else new)[-tick_count(ALIGN_SPAN + 1) :]
            if self.worn and name in self.worn.feet:
                self.worn.feet[name].add_ticks(new)

    def _view(self, name: str, picture: Picture) -> tuple[int, float, CameraView] | None:
        tags = [tag for tag in self._setup.bodies[name].tags if tag.name in picture.tags]
        if not tags or picture.camera not in self._cameras:
            return None
        (number, camera), steps = self._cameras[picture.camera], getattr(self.bodies[name].filter, "steps", None)
        found: list[tuple[Tag, Array, float]] = []
        for tag in tags:
            twins = picture.tags[tag.name]
            if len(twins) == 1:
                delay = self.bodies[name].delays[number]
                self._sizes.compare(name, tag, picture.stamp - delay, CameraView(camera, tag.corners, twins[0][0]))
            distances = [0.0] * len(twins)
            if steps:
                middle = steps[-1].nav.pose().apply(tag.pose.position)
                rays = camera.rays(np.array([corners.mean(0) for corners, _ in twins]))
                distances = length(rays * length(middle - camera.position) + camera.position - middle).tolist()
            elif len(twins) > 1:
                continue
            (corners, depth), distance = min(zip(twins, distances, strict=True), key=lambda pair: pair[1])
            if not steps or distance < STRAY + MAX_SPEED * max(picture.stamp - camera.delay - steps[-1].seen, 0):
                found.append((tag, corners, distance))
                if depth:
                    middle = CameraView(camera, tag.corners, corners).ippe_poses()[0].apply(tag.pose.position)
                    self._sizes.add(name, tag, float(depth / camera.local(middle)[2]))
        found = [one for one in found if one[2] < STRAY + min(distance for *_, distance in found)]
        if not found:
            return None
        found.sort(key=lambda one: -one[1].std(0).prod())
        points, pixels = np.vstack([tag.corners for tag, *_ in found]), np.vstack([one[1] for one in found])
        return number, picture.stamp, CameraView(camera, points, pixels, 4)


def as_samples(source: str, estimates: Sequence[PoseEstimate]) -> PoseSamples:
    """Estimates as one batch."""
    pose, time = stacked([one.pose for one in estimates]), np.array([one.time for one in estimates])
    covariance, turn_noise = np.array([one.covariance for one in estimates]), [one.turn_noise for one in estimates]
    return PoseSamples.of(source, time, pose.position, pose.rotation, covariance, np.array(turn_noise))
