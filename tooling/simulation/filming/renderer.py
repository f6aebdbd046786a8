"""Draw colour and depth pictures of a floor, rounded solids and printed sheets, with a cheap camera's faults."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.poses import Pose
from kinefuse.vision.boards import Board, Patch
from kinefuse.vision.camera import Camera
from kinefuse.vision.libraries import opencv
from kinefuse.vision.tags import pattern

INK, PAPER = 0.04, 0.7  # of the light that saturates a pixel
WALL = 8.0  # m from the camera
_SAMPLES = 12  # of a sheet, across each pixel and along the exposure
_SPREAD = (np.arange(_SAMPLES)[:, None] * (1, 5, 7) % _SAMPLES + 0.5) / _SAMPLES - 0.5
_CUBE = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)])


@dataclass(frozen=True, eq=False)
class Sheet:
    """Something printed. It has a tag's axes."""

    light: Array  # (rows, columns) float32
    left: float  # m from the origin to its edges
    top: float
    texel: float  # m

    @classmethod
    def of_tag(cls, family: str, number: int, size: float) -> "Sheet":
        """A tag inside its white margin."""
        cells = np.pad(pattern(family, number), 1, constant_values=True)
        cell = size / (len(cells) - 2)
        light = np.where(np.kron(cells, np.ones((16, 16))), PAPER, INK).astype(np.float32)
        return cls(light, -size / 2 - cell, size / 2 + cell, cell / 16)

    @classmethod
    def of_board(cls, board: Board) -> "Sheet":
        """A board whose tags fill three quarters of a square."""
        side = 168  # texels, which fits every family's cells
        light = np.full(((board.rows + 1) * side, (board.columns + 1) * side), PAPER, np.float32)
        patches: list[Patch] = board.patches()
        for *place, cells in patches:
            x, y, wide = (round(metres / board.square * side) for metres in place)
            grown = opencv().resize(cells.astype(np.uint8), (wide, wide), interpolation=opencv().INTER_NEAREST_EXACT)
            light[side // 2 + y :, side // 2 + x :][:wide, :wide] = np.where(grown, PAPER, INK)
        return cls(
            PAPER + INK - light if board.inverted else light, -board.square / 2, board.square / 2, board.square / side
        )

    @property
    def corners(self) -> Array:
        """(4, 3) metres."""
        high, wide = np.array(self.light.shape) * self.texel
        return np.array([(self.left + x, self.top - y, 0) for x in (0, wide) for y in (0, high)])


@dataclass(frozen=True, eq=False)
class Scene:
    """One moment."""

    sheets: Sequence[tuple[Sheet, Pose]] = ()
    solids: Sequence[tuple[Array, Pose]] = ()  # ellipsoids: their three radii, and their poses
    camera: Pose | None = None  # of one that moves


class Renderer:
    """One camera. `exposure` is in seconds, `blur` in pixels, and `noise` in grey levels."""

    def __init__(
        self, camera: Camera, seed: int, exposure: float = 0.004, blur: float = 0.7, noise: float = 2.5
    ) -> None:
        self.camera, self._exposure, self._blur, self._noise = camera, exposure, blur, noise
        self._random, self._cv2 = np.random.default_rng(seed), opencv()
        ideal = camera.undistort(np.stack(np.meshgrid(*map(np.arange, camera.size)), -1))
        self._x, self._y = np.ascontiguousarray(np.moveaxis(ideal, -1, 0), np.float32)
        self._grain = self._random.standard_normal((camera.size[1] + 64, camera.size[0] + 64), np.float32)
        patches = self._cv2.resize(np.random.default_rng(0).random((24, 24), np.float32), (256, 256))
        self._floor = 0.1 + 0.25 * patches

    def picture(self, scene_at: Callable[[float], Scene], time: float) -> Array:
        """The grey picture (height, width) whose exposure is centred on `time`."""
        cv2, scene = self._cv2, scene_at(time)
        light, depth = (part.copy() for part in self._room(scene.camera)) if scene.camera else map(np.copy, self._still)
        camera_from_world = (scene.camera or self.camera.pose).inverse()
        for index, (radii, pose) in enumerate(scene.solids):
            self._solid(light, depth, radii, camera_from_world @ pose, 0.06 + 0.05 * (index % 4))
        early, late = (scene_at(time + sign * self._exposure / 2) for sign in (-1, 1))
        for index, (sheet, _) in enumerate(scene.sheets):
            ends = [(one.camera or self.camera.pose).inverse() @ one.sheets[index][1] for one in (early, late)]
            self._sheet(light, depth, sheet, *ends)
        coded = cv2.pow(cv2.GaussianBlur(light, (0, 0), self._blur), 1 / 2.2)
        return cv2.addWeighted(coded, 255, self.grain(), self._noise, 0, dtype=cv2.CV_8U)

    def depth(self, scene: Scene) -> Array:
        """The true depth (height, width) in metres."""
        light, depth = self._room(scene.camera or self.camera.pose)
        for radii, pose in scene.solids:
            self._solid(light, depth, radii, (scene.camera or self.camera.pose).inverse() @ pose, 0)
        for sheet, pose in scene.sheets:
            seen = (scene.camera or self.camera.pose).inverse() @ pose
            self._sheet(light, depth, sheet, seen, seen)
        return depth

    def grain(self) -> Array:
        """Fresh noise (height, width) with a standard deviation of 1."""
        (row, column), (width, height) = self._random.integers(64, size=2), self.camera.size
        return self._grain[row : row + height, column : column + width]

    @cached_property
    def _still(self) -> tuple[Array, Array]:
        return self._room(self.camera.pose)

    def _along(self, direction: Array, box: tuple[slice, slice] = (slice(None), slice(None))) -> Array:
        x, y, z = direction.tolist()
        return self._cv2.addWeighted(self._x[box], x, self._y[box], y, z)

    def _room(self, camera: Pose) -> tuple[Array, Array]:
        east, north, up = (self._along(row) for row in camera.rotation)
        x, y, z = camera.position.tolist()
        depth = z / np.maximum(-up, z / WALL)
        texels = (east * depth + x) * 60, (north * depth + y) * 60
        return self._cv2.remap(self._floor, *texels, self._cv2.INTER_LINEAR, borderMode=self._cv2.BORDER_REFLECT), depth

    def _box(self, local: Array) -> tuple[slice, slice] | None:
        """The pixels around points that are given in the camera's axes."""
        if local[:, 2].max() < 0.05:
            return None
        ideal = local[:, :2] / np.maximum(local[:, 2:], 0.05)
        ideal = ideal.clip((self._x[:, 0].min(), self._y[0].min()), (self._x[:, -1].max(), self._y[-1].max()))
        low, high = ideal.min(0), ideal.max(0)
        outline = np.array(
            [(x, y, 1) for x in np.linspace(low[0], high[0], 3) for y in np.linspace(low[1], high[1], 3)]
        )
        pixels = self.camera.project(self.camera.pose.apply(outline))
        (left, top), (right, bottom) = (
            (pixels.min(0) - 2).clip(0).astype(int),
            (pixels.max(0) + 3).clip(0, self.camera.size).astype(int),
        )
        return (slice(top, bottom), slice(left, right)) if right > left + 4 and bottom > top + 4 else None

    def _solid(self, light: Array, depth: Array, radii: Array, pose: Pose, shade: float) -> None:
        if not (box := self._box(pose.apply(_CUBE * radii))):
            return
        to_ball = (pose.rotation / radii).T
        middle = to_ball @ pose.position
        steepness = sum(np.square(self._along(row, box)) for row in to_ball)
        toward = self._along(middle @ to_ball, box)
        inside = toward * toward - steepness * float(middle @ middle - 1)
        chord = np.sqrt(np.maximum(inside, 0))
        away = (toward - chord) / steepness
        hit = (inside > 0) & (away > 0.05) & (away < depth[box])
        np.copyto(depth[box], away, where=hit)
        np.copyto(light[box], shade * (0.4 + chord / np.sqrt(steepness)), where=hit)

    def _sheet(self, light: Array, depth: Array, sheet: Sheet, early: Pose, late: Pose) -> None:
        cv2 = self._cv2
        if not (box := self._box(np.vstack([early.apply(sheet.corners), late.apply(sheet.corners)]))):
            return
        total, cover, nearest = np.zeros((3, *light[box].shape), np.float32)
        to_texels = (
            np.array([[1, 0, -sheet.left - sheet.texel / 2], [0, -1, sheet.top - sheet.texel / 2], [0, 0, sheet.texel]])
            / sheet.texel
        )
        planes = [np.column_stack([pose.rotation[:, :2], pose.position]) for pose in (early, late)]
        if abs(facing := np.linalg.det(planes[0] + planes[1])) < 1e-6:
            return
        # Its back is blank.
        print_ = sheet.light if facing < 0 else np.full_like(sheet.light, PAPER / 2)
        for when, right, down in _SPREAD if early is not late else np.zeros((1, 3)):
            shift = np.array([[1, 0, right / self.camera.focal[0]], [0, 1, down / self.camera.focal[1]], [0, 0, 1]])
            u, v, w = (
                self._along(row, box)
                for row in to_texels @ np.linalg.pinv(planes[0] * (0.5 - when) + planes[1] * (0.5 + when)) @ shift
            )
            away = 1 / np.maximum(w, 1e-3)
            seen = cv2.remap(print_, u * away, v * away, cv2.INTER_LINEAR)
            hit = (seen > 0) & (away < depth[box])
            total, cover, nearest = total + seen * hit, cover + hit, np.where(hit, away, nearest)
        count = _SAMPLES if early is not late else 1
        light[box] += (total - light[box] * cover) / count
        np.copyto(depth[box], nearest, where=cover > count / 2)
