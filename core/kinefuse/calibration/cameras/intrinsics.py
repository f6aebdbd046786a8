"""Calibrate a lens from views of a board, and tell the user which views are still missing."""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import length
from kinefuse.vision.boards import Board, Spots
from kinefuse.vision.camera import Camera
from kinefuse.vision.libraries import opencv
from kinefuse.vision.pnp import CameraView

MIN_VIEWS, GOOD_VIEWS, MAX_VIEWS = 4, 15, 60
MAX_ERROR = 2.0  # pixels
MAX_FOCAL_SIGMA = 0.05  # of the focal length
REGIONS = (
    ("top left", "top", "top right"),
    ("left", "middle", "right"),
    ("bottom left", "bottom", "bottom right"),
)
_OUTER = 0.27  # of the picture's side; what lies beyond this from an edge is the middle
# Indices that stretch an array of the regions to their shares of the picture.
REGION_GRID = np.ix_(*[np.digitize(np.linspace(0, 1, 100), (_OUTER, 1 - _OUTER))] * 2)
_NEW = 0.04  # of the picture's diagonal, by which a view must differ from all earlier ones
_TILTED = np.radians(22)


@dataclass(frozen=True, eq=False)
class Lens:
    """A calibrated lens."""

    camera: Camera
    error: float  # pixels, the root mean square
    views: int
    warnings: tuple[str, ...]


class BoardCoverage:
    """Collects views that differ from each other."""

    def __init__(self, board: Board, size: tuple[int, int]) -> None:
        self.board, self.size = board, size
        self.views: list[Spots] = []
        self.regions = np.zeros((3, 3), int)  # how many views reach each of `REGIONS`
        self._tilted = np.zeros(2, int)  # views that are turned sideways, and that are tipped up or down
        self._rough = Camera("", size, (0.8 * max(size),) * 2, (size[0] / 2, size[1] / 2))

    def add(self, spots: Spots) -> bool:
        """Keep a view if it is new."""
        if any(apart(spots, old) < _NEW * np.hypot(*self.size) for old in self.views):
            return False
        self.views.append(spots)
        column, row = np.digitize(spots.pixels / self.size, (_OUTER, 1 - _OUTER)).T
        self.regions[row, column] += 1
        normal = CameraView(self._rough, self.board.points[spots.numbers], spots.pixels).ippe_poses()[0].rotation[:, 2]
        self._tilted += np.abs(np.cross(normal, self._rough.rays(spots.pixels.mean(0))))[1::-1] > np.sin(_TILTED)
        return True

    @property
    def progress(self) -> float:
        """From 0 to 1, where nothing is missing."""
        parts = np.minimum(self.regions / 2, 1).mean(), np.minimum(self._tilted / 3, 1).mean()
        return float(np.mean([*parts, min(len(self.views) / GOOD_VIEWS, 1)]))

    def advice(self) -> str:
        """What to do next, or nothing once the views are enough."""
        row, column = np.unravel_index(self.regions.argmin(), (3, 3))
        if not self.views:
            return "Show the whole board to the camera, near enough to fill a third of the picture."
        if self.regions.min() < 2:
            return f"Move the board to the {REGIONS[row][column]} of the picture."
        if self._tilted.min() < 3:
            return f"{('Turn the board sideways', 'Tip the board up or down')[self._tilted.argmin()]}, by about 35°."
        return "Show the board nearer and farther." if len(self.views) < GOOD_VIEWS else ""


def apart(a: Spots, b: Spots) -> float:
    """How many pixels the points of two views lie apart, on average."""
    _, here, there = np.intersect1d(a.numbers, b.numbers, assume_unique=True, return_indices=True)
    return float(length(a.pixels[here] - b.pixels[there]).mean()) if len(here) else np.inf


def calibrate_lens(name: str, coverage: BoardCoverage) -> Lens:
    """Fit the lens to the views, less any that are blurred or misread."""
    views = coverage.views
    if len(views) < MIN_VIEWS:
        raise KinefuseError(
            f"The board ({coverage.board}) was found in {len(views)} different views, and at least {MIN_VIEWS} are "
            "needed. " + ("Show it in more places and tilts." if views else "Check that this describes your board.")
        )
    views = [views[int(index)] for index in np.linspace(0, len(views) - 1, min(len(views), MAX_VIEWS))]
    error, matrix, distortion, sigmas, errors = _fit(coverage, views)
    sound = [view for view, own in zip(views, errors, strict=True) if own < max(2.5 * np.median(errors), 0.4)]
    if MIN_VIEWS <= len(sound) < len(views):
        views = sound
        error, matrix, distortion, sigmas, _ = _fit(coverage, views)
    if not error <= MAX_ERROR:
        raise KinefuseError(
            f"No lens fits these views: they miss by {error:.1f} pixels. Check the board's description "
            f"({coverage.board}), glue it to something flat, and move it slowly."
        )
    if not sigmas[0] <= MAX_FOCAL_SIGMA * matrix[0, 0] or matrix[0, 0] > 10 * max(coverage.size):
        raise KinefuseError("These views leave the focal length open. Show the board nearer, and tilted by about 35°.")
    focal, centre = (matrix[0, 0].item(), matrix[1, 1].item()), (matrix[0, 2].item(), matrix[1, 2].item())
    camera = Camera(name, coverage.size, focal, centre, tuple(distortion.ravel()[:5].tolist()), placed=False)
    advice = coverage.advice()
    warnings = (f"More views would make {name}'s lens surer. {advice}",) if advice else ()
    return Lens(camera, error, len(views), warnings)


def _fit(coverage: BoardCoverage, views: list[Spots]) -> tuple[float, Array, Array, Array, Array]:
    cv2 = opencv()
    # Terms that only the picture's corners pin down would bend wildly there, if no view reached them.
    flags = cv2.CALIB_FIX_K3 if coverage.regions.min() < 2 else 0
    if len(views) < 8:
        flags |= cv2.CALIB_FIX_K3 | cv2.CALIB_FIX_K2 | cv2.CALIB_ZERO_TANGENT_DIST
    points = [coverage.board.points[view.numbers].astype(np.float32) for view in views]
    pixels = [view.pixels.astype(np.float32) for view in views]
    try:
        error, matrix, distortion, _, _, sigmas, _, errors = cv2.calibrateCameraExtended(
            points, pixels, coverage.size, None, None, flags=flags
        )
    except cv2.error as failure:
        raise KinefuseError("No lens fits these views. Show the whole board, in more places and tilts.") from failure
    return float(error), matrix, distortion, sigmas.ravel(), errors.ravel()
