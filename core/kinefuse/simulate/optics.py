"""Film markers with simulated cameras: pairs of linear detectors, or pinhole cameras."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.errors import KinefuseError
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import Z, about
from kinefuse.markers.inputs import MAX_MARKERS, MAX_READINGS
from kinefuse.markers.layout import IMU, SETUP, Layout, MarkerCluster
from kinefuse.measurements import ImuSamples, Samples, Sightings
from kinefuse.simulate.imu import Chip, sense
from kinefuse.simulate.occlusion import Sightlines, through_body, through_triangles
from kinefuse.simulate.splines import Trajectory
from kinefuse.takes.take import Take
from kinefuse.vision.camera import Camera, cameras_to_json, looking_at

ROOM, WALL_HEIGHT = 6.0, 2.5  # m
LINEAR_PIXELS, LINEAR_VIEW = 30000, 120.0  # the paper's detectors; degrees
LINEAR_RATE, IMU_RATE = 700.0, 1000.0  # Hz
LINEAR_NOISE, PAPER_NOISE = 3.0, 300.0  # pixels: 1 mm once triangulated, and the paper's 1 mm on the sensor
PINHOLE_SIZE, PINHOLE_VIEW, PINHOLE_RATE, PINHOLE_NOISE = (1280, 1024), 82.0, 120.0, 0.25
LEAST_NOISE = 0.01  # pixels that a reading is weighed by, however exact it is
ROUNDING_NOISE = 0.3  # likewise for a linear detector, which gives whole pixels
RAY_RATE = 100.0  # Hz
MAX_CAMERAS, MAX_SECONDS = 64, 600


@dataclass(frozen=True, eq=False)
class Optics:
    """Cameras, and how they are run."""

    cameras: Sequence[Camera]
    linear: bool = True  # whether each is two linear detectors, at right angles, in place of a picture
    rate: float = LINEAR_RATE  # Hz
    noise: float = LINEAR_NOISE  # pixels
    calibrated: Sequence[Camera] | None = None  # the cameras as the take gives them, if that is not the truth

    @classmethod
    def around(cls, count: int = 8, *, linear: bool = True, room: float = ROOM) -> "Optics":
        """Cameras along the walls of a square room, which look at its middle."""
        angles = 2 * np.pi * np.arange(count) / count + np.pi / 4
        outward = np.stack([np.cos(angles), np.sin(angles), np.zeros(count)], 1)
        places = outward / np.abs(outward).max(1, keepdims=True) * room / 2 + WALL_HEIGHT * Z
        poses = {f"Camera_{n + 1}": Pose(looking_at(place, Z), place) for n, place in enumerate(places)}
        return cls.placed(poses, dict.fromkeys(poses, LINEAR_VIEW if linear else PINHOLE_VIEW), linear=linear)

    @classmethod
    def placed(cls, poses: Mapping[str, Pose], views: Mapping[str, float], *, linear: bool = True) -> "Optics":
        """The usual cameras of a kind, each with its world_from_camera and its width of view in degrees."""
        size = (LINEAR_PIXELS, LINEAR_PIXELS) if linear else PINHOLE_SIZE
        cameras = [lens(name, size, views[name], pose.rotation, pose.position) for name, pose in poses.items()]
        return cls(cameras) if linear else cls(cameras, False, PINHOLE_RATE, PINHOLE_NOISE)

    def require_within_limits(self, seconds: float, markers: int) -> None:
        """Refuse, before the work, a take that could not be solved."""
        readings = seconds * self.rate * markers * 2 * len(self.cameras)
        if seconds > MAX_SECONDS or markers > MAX_MARKERS or len(self.cameras) > MAX_CAMERAS or readings > MAX_READINGS:
            raise KinefuseError(
                f"The limits are {MAX_SECONDS} s, {MAX_MARKERS} markers, {MAX_CAMERAS} cameras and {MAX_READINGS:.0e} "
                f"readings, of which this makes {readings:.1e}. Use fewer seconds, markers or cameras."
            )

    def sensors(self, camera: Camera) -> list[Camera]:
        """What a take lists for one camera."""
        if not self.linear:
            return [camera]
        upright = camera.rotation @ about(Z, np.pi / 2)
        return [
            replace(
                camera,
                name=f"{camera.name}.{'xy'[axis]}",
                size=(camera.size[axis], 1),
                focal=(camera.focal[axis],) * 2,
                centre=(camera.centre[axis], 0.0),
                rotation=rotation,
            )
            for axis, rotation in enumerate((camera.rotation, upright))
        ]


def lens(name: str, size: tuple[int, int], view: float, rotation: Array, position: Array) -> Camera:
    """An ideal camera whose picture is `view` degrees wide."""
    focal = float(size[0] / 2 / np.tan(np.radians(view) / 2))
    return Camera(
        name, size, (focal, focal), ((size[0] - 1) / 2, (size[1] - 1) / 2), rotation=rotation, position=position
    )


def in_view(sensor: Camera, points: Array) -> Array:
    """Which `points` (..., 3) fall on a sensor. A linear detector takes light from any height."""
    if sensor.size[1] > 1:
        return sensor.sees(points)
    u = sensor.project(points)[..., 0]
    return (sensor.local(points)[..., 2] > 0.05) & (u >= -0.5) & (u <= sensor.size[0] - 0.5)


@dataclass(frozen=True, eq=False)
class MarkerCarrier:
    """A rigid thing that carries markers."""

    name: str
    path: Trajectory
    markers: Mapping[str, Array]  # where each sits in its frame
    imu: Array | None = None  # (3, 3) target_from_imu. It sits at the first marker.
    declared: bool = True  # whether the take says that several markers belong together


@dataclass(frozen=True, eq=False)
class Stage:
    """All that moves, and all that can hide it."""

    targets: Sequence[MarkerCarrier]
    performer: Motion | None = None
    scenery: Array = field(default_factory=lambda: np.zeros((0, 3, 3)))  # triangles
    joints: Sequence[tuple[str, str]] = ()  # between targets

    @property
    def seconds(self) -> float:
        """How long it lasts."""
        return min(target.path.seconds for target in self.targets)

    @property
    def markers(self) -> list[str]:
        """The names along the marker axis of `points`."""
        return [name for target in self.targets for name in target.markers]

    def clock(self, rate: float) -> Array:
        """The times of samples from start to end."""
        return np.arange(int(self.seconds * rate + 1e-6) + 1) / rate

    def points(self, time: Array) -> Array:
        """The true positions (frames, markers, 3)."""
        found = []
        for target in self.targets:
            position, rotation = target.path.at(time)
            found += [position + rotation @ offset for offset in target.markers.values()]
        return np.stack(found, 1)

    def sightlines(self, cameras: Sequence[Camera]) -> Sightlines:
        """Cast the rays."""
        points = self.points(self.clock(RAY_RATE))
        blocked = np.stack([through_triangles(points, camera.position, self.scenery) for camera in cameras], -1)
        if self.performer is not None:
            posed = self.performer.at_rate(RAY_RATE)[: len(points)]
            blocked |= np.stack([through_body(points, camera.position, posed) for camera in cameras], -1)
        return Sightlines(RAY_RATE, ~blocked)


def film(
    stage: Stage,
    optics: Optics,
    seed: int,
    sightlines: Sightlines | None = None,
    imu_rate: float = IMU_RATE,
    height: float | None = None,
) -> Take:
    """The take that the cameras and the targets' IMUs would record.

    `sightlines` replaces the stage's own rays, and `height` stands in for a performer whom the stage lacks.
    """
    time, random = stage.clock(optics.rate), np.random.default_rng([seed, 0])
    points, clear = stage.points(time), (sightlines or stage.sightlines(optics.cameras)).at(time)
    observations: list[Samples] = []
    sigma = max(optics.noise, ROUNDING_NOISE if optics.linear else LEAST_NOISE)
    for index, camera in enumerate(optics.cameras):
        for sensor in optics.sensors(camera):
            pixels = sensor.project(points)[..., : 1 if optics.linear else 2]
            pixels += random.normal(0, optics.noise, pixels.shape)
            pixels, seen = pixels.round() if optics.linear else pixels, clear[..., index] & in_view(sensor, points)
            for name, read, kept in zip(stage.markers, pixels.swapaxes(0, 1), seen.T, strict=True):
                if kept.any():
                    observations.append(
                        Sightings(f"{sensor.name}/{name}", time[kept] + sensor.delay, read[kept], sigma)
                    )
    if not observations:
        raise KinefuseError("No camera sees any marker. Check the coverage, and move the cameras.")
    time, chip = stage.clock(imu_rate), Chip.at_rate(imu_rate)
    for index, target in enumerate(stage.targets):
        if target.imu is not None:
            position, rotation = target.path.at(time)
            place = position + rotation @ next(iter(target.markers.values()))
            random = np.random.default_rng([seed, 1, index])
            values = sense(rotation @ target.imu, place, 1 / imu_rate, random, chip)
            observations.append(ImuSamples(f"{IMU}/{target.name}", time, values, chip.gyro_noise))
    bodies = {
        target.name: MarkerCluster(dict.fromkeys(target.markers))
        for target in stage.targets
        if target.declared and len(target.markers) > 1
    }
    listed = [sensor for camera in optics.calibrated or optics.cameras for sensor in optics.sensors(camera)]
    setups = {
        "cameras": cameras_to_json(listed),
        SETUP: Layout(tuple(stage.markers), bodies, tuple(stage.joints)).to_json(),
    }
    height = height if stage.performer is None else stage.performer.body.height
    return Take((), {}, height, observations=tuple(observations), setups=setups)
