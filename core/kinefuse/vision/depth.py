"""Read a depth picture: how far away a tag is, and where shoes stand out from the floor."""

from functools import lru_cache

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import cross, unit
from kinefuse.vision.camera import Camera
from kinefuse.vision.libraries import opencv

SHOE_HEIGHT = (0.03, 0.13)  # m above the floor; higher up, the legs would join everything into one blob
SHOE_AREA = (0.004, 0.05)  # m², across the line of sight
MAX_BLOBS = 4
_MAX_PATCHES = 50  # the largest are looked at; a far floor's noise makes many small ones
_STRIDE = 4  # pixels
_FLOOR_THICKNESS = 0.015  # m
_INSIDE = np.array([(u, v) for u in np.linspace(0.2, 0.8, 5) for v in np.linspace(0.2, 0.8, 5)])


def depth_at(depth: Array, corners: Array) -> float | None:
    """Metres to the middle of a tag, if most of it has a depth."""
    u, v = _INSIDE.T
    pixels = np.column_stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v]) @ corners
    column, row = pixels.round().astype(int).clip(0, (depth.shape[1] - 1, depth.shape[0] - 1)).T
    known = depth[row, column][depth[row, column] > 0]
    return float(np.median(known)) / 1000 if len(known) > len(pixels) / 2 else None


@lru_cache(4)
def _grid(camera: Camera) -> Array:
    pixels = np.stack(np.meshgrid(*(np.arange(0, side, _STRIDE) for side in camera.size)), -1)
    return np.dstack([camera.undistort(pixels), np.ones(pixels.shape[:2])]).astype(np.float32)


def shoe_blobs(camera: Camera, depth: Array) -> list[tuple[float, float, float]]:
    """The pixel and the depth of the middle of each thing that has a shoe's size and lies just above the floor."""
    cv2, metres = opencv(), depth[::_STRIDE, ::_STRIDE] * np.float32(0.001)
    sparse = metres[::5, ::5]
    floor = _floor((_grid(camera)[::5, ::5] * sparse[..., None])[sparse > 0])
    if floor is None:
        return []
    height = (_grid(camera) @ floor[:3].astype(np.float32)) * metres + floor[3]
    shoes = ((height > SHOE_HEIGHT[0]) & (height < SHOE_HEIGHT[1]) & (metres > 0)).astype(np.uint8)
    opened = cv2.morphologyEx(shoes, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
    _, labels, boxes, middles = cv2.connectedComponentsWithStats(opened)
    blobs = []
    for label in 1 + np.argsort(-boxes[1:, 4])[:_MAX_PATCHES]:
        left, top, wide, high, pixels = boxes[label]
        box = slice(top, top + high), slice(left, left + wide)
        away = float(metres[box][labels[box] == label].mean())
        whole = left > 0 and top > 0 and left + wide < labels.shape[1] and top + high < labels.shape[0]
        if whole and SHOE_AREA[0] < pixels * (_STRIDE * away) ** 2 / np.prod(camera.focal) < SHOE_AREA[1]:
            blobs.append((float(middles[label, 0] * _STRIDE), float(middles[label, 1] * _STRIDE), away))
    return sorted(blobs, key=lambda blob: blob[2])[:MAX_BLOBS]


def _floor(points: Array) -> Array | None:
    """The plane that most `points` lie in, as the normal toward the camera and the camera's height."""
    if len(points) < 50:
        return None
    a, b, c = points[np.random.default_rng(0).integers(len(points), size=(3, 24))]
    normals = unit(cross(b - a, c - a))
    near = np.abs(np.einsum("pi,ni->np", points, normals) - (normals * a).sum(1)[:, None]) < _FLOOR_THICKNESS
    level = points[near[(near.sum(1) * normals.any(1)).argmax()]]
    if len(level) < len(points) / 4:
        return None
    middle = level.mean(0)
    normal = np.linalg.eigh(np.cov(level.T))[1][:, 0]
    return np.append(normal, -normal @ middle) * -np.sign(normal @ middle)
