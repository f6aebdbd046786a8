"""The pinhole camera model with lens distortion, and its stored form.

A camera's axes are OpenCV's: X to the right of the picture, Y down it, Z along the view. The centre of the top left
pixel is (0, 0).
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kinefuse.arrays import Array
from kinefuse.documents import Format, numbers_at, rotation_at
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY, length, to_quaternion, unit

VERSION = 1
FORMAT = Format("camera set-up", "Pick a file that kinefuse saved, or calibrate the cameras again.", VERSION)
MAX_PIXELS = 65536  # along one side
MAX_DELAY = 2.0  # seconds
_NEAREST = 1e-6  # metres; points behind the camera project far outside the picture, and never divide by zero
_NEWTON_STEPS = 12


@dataclass(frozen=True, eq=False)
class Camera:
    """A lens, where it stands, and how late its pictures are. Every method broadcasts over leading axes."""

    name: str
    size: tuple[int, int]  # width and height in pixels
    focal: tuple[float, float]  # pixels
    centre: tuple[float, float]  # pixels
    distortion: tuple[float, ...] = (0.0,) * 5  # OpenCV's k1, k2, p1, p2, k3
    rotation: Array = field(default_factory=IDENTITY.copy)  # world_from_camera
    position: Array = field(default_factory=lambda: np.zeros(3))  # metres, in the world
    delay: float = 0.0  # seconds from an exposure to its time stamp
    placed: bool = True  # whether rotation and position are known

    @property
    def pose(self) -> Pose:
        """`world_from_camera`."""
        return Pose(self.rotation, self.position)

    def at(self, pose: Pose) -> "Camera":
        """This camera, placed at the pose `world_from_camera`."""
        return replace(self, rotation=pose.rotation, position=pose.position, placed=True)

    def local(self, points: Array) -> Array:
        """Points of the world (..., 3) in the camera's axes."""
        return (points - self.position) @ self.rotation

    def project(self, points: Array) -> Array:
        """The pixels (..., 2) at which points of the world (..., 3) appear."""
        local = self.local(points)
        return self._distorted(local[..., :2] / np.maximum(local[..., 2:], _NEAREST)) * self.focal + self.centre

    def jacobian(self, points: Array) -> Array:
        """The Jacobian (..., 2, 3) of `project` by the point."""
        local = self.local(points)
        depth = np.maximum(local[..., 2:], _NEAREST)
        ideal = local[..., :2] / depth
        pinhole = np.concatenate([np.broadcast_to(np.eye(2), (*ideal.shape, 2)), -ideal[..., None]], -1)
        lens = np.array(self.focal)[:, None] * self._distortion_jacobian(ideal)
        return lens @ (pinhole / depth[..., None]) @ self.rotation.T

    def sees(self, points: Array) -> Array:
        """Which points of the world are in front of the camera and inside its picture."""
        local, pixels = self.local(points), self.project(points)
        inside = ((pixels >= -0.5) & (pixels <= np.array(self.size) - 0.5)).all(-1)
        # The polynomial folds back far from the axis, where it would put hidden points into the picture.
        widest = length(self.undistort(np.array([[0, 0], self.size], float))).max()
        return inside & (length(local[..., :2]) < 1.2 * widest * local[..., 2])

    def undistort(self, pixels: Array) -> Array:
        """Where pixels (..., 2) lie on the plane one metre in front of the camera, as x and y in its axes."""
        wanted = (pixels - np.array(self.centre)) / self.focal
        ideal = wanted
        for _ in range(_NEWTON_STEPS if any(self.distortion) else 0):
            residual = wanted - self._distorted(ideal)
            if not np.abs(residual).max(initial=0) > 1e-10:
                break
            (a, b), (c, d) = np.moveaxis(self._distortion_jacobian(ideal), (-2, -1), (0, 1))
            x, y = np.moveaxis(residual, -1, 0)
            step = np.stack([d * x - b * y, a * y - c * x], -1)
            ideal = ideal + np.clip(step / np.maximum(a * d - b * c, 0.05)[..., None], -0.3, 0.3)
        return ideal

    def unproject(self, pixels: Array, depth: Array | float) -> Array:
        """The points of the world (..., 3) that appear at `pixels`, `depth` metres along the camera's Z."""
        ideal = self.undistort(pixels)
        local = np.concatenate([ideal, np.ones_like(ideal[..., :1])], -1) * np.asarray(depth)[..., None]
        return local @ self.rotation.T + self.position

    def rays(self, pixels: Array) -> Array:
        """The unit directions in the world (..., 3) from the camera's position through `pixels`."""
        return unit(self.unproject(pixels, 1.0) - self.position)

    def _distorted(self, ideal: Array) -> Array:
        if not any(self.distortion):
            return ideal
        k1, k2, p1, p2, k3 = self.distortion
        r2 = (ideal**2).sum(-1, keepdims=True)
        tangential = np.array([p2, p1])
        return ideal * (1 + r2 * (k1 + r2 * (k2 + r2 * k3)) + 2 * (ideal @ tangential)[..., None]) + r2 * tangential

    def _distortion_jacobian(self, ideal: Array) -> Array:
        k1, k2, p1, p2, k3 = self.distortion
        r2 = (ideal**2).sum(-1, keepdims=True)
        tangential = np.array([p2, p1])
        gain = 1 + r2 * (k1 + r2 * (k2 + r2 * k3)) + 2 * (ideal @ tangential)[..., None]
        gain_gradient = 2 * ideal * (k1 + r2 * (2 * k2 + 3 * r2 * k3)) + 2 * tangential
        across = ideal[..., :, None] * gain_gradient[..., None, :] + 2 * tangential[:, None] * ideal[..., None, :]
        return gain[..., None] * np.eye(2) + across


def looking_at(position: Array, target: Array) -> Array:
    """`world_from_camera` for an upright camera at `position` that has `target` in the middle of its picture."""
    view = unit(np.asarray(target, float) - position)
    right = np.cross(view, IDENTITY[2])
    right = unit(right) if length(right) > 1e-9 else IDENTITY[0]
    return np.column_stack([right, np.cross(view, right), view])


def cameras_to_json(cameras: Iterable[Camera]) -> dict[str, Any]:
    """The document that a take holds as `setups["cameras"]`."""
    return {"version": VERSION, "cameras": [_stored(camera) for camera in cameras]}


def cameras_from_json(stored: Mapping[str, Any], origin: str) -> dict[str, Camera]:
    """The cameras of such a document by name, checked. `origin` names its file, for messages."""
    with FORMAT.checking(stored, origin):
        return cameras_of(stored["cameras"])


def cameras_of(entries: Iterable[Mapping[str, Any]]) -> dict[str, Camera]:
    """The same of the document's list of cameras, for use within `Format.checking`."""
    cameras = [_restored(entry) for entry in entries]
    if len({camera.name for camera in cameras}) < len(cameras):
        raise ValueError("two cameras have one name")
    return {camera.name: camera for camera in cameras}


def pose_from_json(stored: Mapping[str, Any]) -> Pose:
    """What `pose_to_json` wrote."""
    return Pose(rotation_at(stored, "quaternion"), numbers_at(stored, "position", (3,)))


def pose_to_json(rotation: Array, position: Array) -> dict[str, list[float]]:
    """A pose as plain values."""
    return {"position": np.asarray(position, float).tolist(), "quaternion": to_quaternion(rotation).tolist()}


def _stored(camera: Camera) -> dict[str, Any]:
    lens = {key: np.asarray(getattr(camera, key)).tolist() for key in ("size", "focal", "centre", "distortion")}
    pose = pose_to_json(camera.rotation, camera.position) if camera.placed else {}
    return {"name": camera.name} | lens | pose | {"delay": float(camera.delay)}


def _restored(stored: Mapping[str, Any]) -> Camera:
    name = stored["name"]
    if not isinstance(name, str) or not name or "/" in name:
        raise ValueError("a name must be text without a slash")
    size, focal = numbers_at(stored, "size", (2,), MAX_PIXELS), numbers_at(stored, "focal", (2,))
    if min(*size, *focal) < 1:
        raise ValueError("size and focal must be positive")
    centre, placed = numbers_at(stored, "centre", (2,)), "position" in stored
    pose = pose_from_json(stored) if placed else Pose()
    return Camera(
        name,
        (int(size[0]), int(size[1])),
        (float(focal[0]), float(focal[1])),
        (float(centre[0]), float(centre[1])),
        tuple(numbers_at(stored, "distortion", (5,)).tolist()),
        pose.rotation,
        pose.position,
        delay=float(numbers_at(stored, "delay", (), MAX_DELAY)),
        placed=placed,
    )
