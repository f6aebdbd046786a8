"""Calibration boards: their printed cells, their points, and finding those in a picture.

A board's origin is the top left of its pattern. Its axes are a tag's: X to the right, Y to the top, Z out of the paper.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from kinefuse.arrays import Array
from kinefuse.errors import KinefuseError
from kinefuse.vision.libraries import opencv
from kinefuse.vision.tags import UNIT_CORNERS, TagDetector, dictionary, pattern, require_tag

KINDS = ("charuco", "chessboard", "grid")
MIN_SQUARES, MAX_SQUARES = 3, 40
MIN_POINTS = 6

Patch = tuple[float, float, float, Array]  # left, top and side in metres from the top left, and cells (true is white)


@dataclass(frozen=True, eq=False)
class Spots:
    """Numbered points in one picture."""

    numbers: Array  # (spots,) rising
    pixels: Array  # (spots, 2)


@dataclass(frozen=True)
class Board:
    """The default fits on A4 and on Letter paper."""

    kind: str = "charuco"  # a grid has a tag in every square, and no chequer
    columns: int = 5  # of squares
    rows: int = 7
    square: float = 0.034  # m
    tag_share: float = 0.75  # of a square's side
    family: str = "5x5_100"  # not that of the tracked tags, so that both can be in one picture
    inverted: bool = False  # printed white on black

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise KinefuseError(f"{self.kind!r} is no kind of board. Use one of: {', '.join(KINDS)}.")
        if not MIN_SQUARES <= min(self.columns, self.rows) <= max(self.columns, self.rows) <= MAX_SQUARES:
            raise KinefuseError(f"A board has {MIN_SQUARES} to {MAX_SQUARES} squares each way. Count them again.")
        if not 0.3 <= self.tag_share <= 0.95:
            raise KinefuseError("A board's tags fill 0.3 to 0.95 of a square's side. Measure them again.")
        require_tag(self.family, max(len(self._tagged) - 1, 0), self.square)
        if self.kind == "chessboard" and min(self.columns, self.rows) < 4:
            raise KinefuseError("A chessboard needs at least 4 squares each way. Count squares, not inner corners.")

    def __str__(self) -> str:
        tags = "" if self.kind == "chessboard" else f", {self.family}"
        ink = ", inverted" if self.inverted else ""
        return f"{self.kind} {self.columns}x{self.rows}, squares {self.square:g} m{tags}{ink}"

    @cached_property
    def points(self) -> Array:
        """(points, 3) metres: the inner corners row by row, or on a grid each tag's four."""
        if self.kind == "grid":
            centres = np.array([(column + 0.5, -row - 0.5, 0) for column, row in self._tagged])
            return self.square * (centres[:, None] + self.tag_share * UNIT_CORNERS).reshape(-1, 3)
        return self.square * np.array([(x, -y, 0) for y in range(1, self.rows) for x in range(1, self.columns)], float)

    def patches(self) -> list[Patch]:
        """What is printed."""
        side, margin = self.square, self.square * (1 - self.tag_share) / 2
        dark = [cell for cell in self._cells if self.kind != "grid" and sum(cell) % 2 == 0]
        return [(x * side, y * side, side, np.zeros((1, 1), bool)) for x, y in dark] + [
            (x * side + margin, y * side + margin, side * self.tag_share, pattern(self.family, number))
            for number, (x, y) in enumerate(self._tagged)
        ]

    @property
    def _cells(self) -> list[tuple[int, int]]:
        return [(column, row) for row in range(self.rows) for column in range(self.columns)]

    @property
    def _tagged(self) -> list[tuple[int, int]]:
        return [cell for cell in self._cells if self.kind == "grid" or (self.kind == "charuco" and sum(cell) % 2)]


class BoardDetector:
    """Finds one board. Each thread needs its own."""

    def __init__(self, board: Board) -> None:
        self.board, aruco = board, opencv().aruco
        self._tags = TagDetector(board.family)
        shape = (board.columns, board.rows), board.square, board.square * board.tag_share, dictionary(board.family)
        self._charuco = aruco.CharucoDetector(aruco.CharucoBoard(*shape)) if board.kind == "charuco" else None

    def find(self, grey: Array) -> Spots | None:
        """The board's points in a picture, if enough are seen to give its pose."""
        grey = 255 - grey if self.board.inverted else grey
        spots = self._find(grey)
        if spots or not self._charuco:
            return spots
        # Cameras that face each other share a board with its mirror image on its back.
        spots = self._find(np.ascontiguousarray(grey[:, ::-1]))
        return spots and Spots(spots.numbers, spots.pixels * (-1, 1) + (grey.shape[1] - 1, 0))

    def _find(self, grey: Array) -> Spots | None:
        board = self.board
        if board.kind == "grid":
            tags = {number: corners for number, corners in self._tags.find(grey) if 4 * number < len(board.points)}
            numbers, pixels = (4 * np.array(list(tags), int)[:, None] + np.arange(4)), np.array(list(tags.values()))
        elif self._charuco:
            pixels, numbers, *_ = self._charuco.detectBoard(grey)
        else:
            found, pixels = opencv().findChessboardCornersSB(grey, (board.columns - 1, board.rows - 1))
            numbers = np.arange(len(board.points) if found else 0)
        if numbers is None or numbers.size < MIN_POINTS:
            return None
        order = np.argsort(numbers.ravel())
        numbers, pixels = numbers.ravel()[order], pixels.reshape(-1, 2)[order].astype(float)
        if self._charuco:
            pixels = pixels - _charuco_bias()
        points = board.points[numbers, :2]
        return Spots(numbers, pixels) if np.linalg.svd(points - points.mean(0))[1][1] > board.square / 2 else None


@cache
def _charuco_bias() -> Any:
    """Pixels by which this OpenCV's ChArUco corners are off: version 4 adds half a pixel to them."""
    aruco = opencv().aruco
    board = aruco.CharucoBoard((3, 3), 1.0, 0.6, dictionary("4x4_50"))
    corners = aruco.CharucoDetector(board).detectBoard(board.generateImage((300, 300), marginSize=30))[0]
    return np.round(2 * (corners.reshape(-1, 2).mean(0) - 149.5)) / 2
