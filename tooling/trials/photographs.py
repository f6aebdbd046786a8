"""Real pictures: four webcams that Caliscope has calibrated, and the photographs of Debian's opencv-doc."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kinefuse.arrays import Array
from kinefuse.calibration.cameras import steps
from kinefuse.calibration.cameras.bundle_adjustment import root_mean_square
from kinefuse.calibration.cameras.caliscope import read_caliscope
from kinefuse.calibration.cameras.intrinsics import BoardCoverage, calibrate_lens
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import length
from kinefuse.vision.boards import Board, BoardDetector
from kinefuse.vision.camera import Camera
from kinefuse.vision.feeds.multi import Guide
from kinefuse.vision.libraries import opencv
from kinefuse.vision.pnp import CameraView, solve_pnp
from kinefuse.vision.setup import Setup
from kinefuse.vision.tags import TagDetector

DATA, ARUCO, HTML = "examples/data", "examples/aruco", "opencv4/html"  # in opencv-doc
CALISCOPE_BOARD = Board("charuco", 4, 5, 0.054, 0.75, "4x4_1000", inverted=True)
CHESSBOARD = Board("chessboard", 10, 7, 0.025)
CHARUCO = Board("charuco", 5, 7, 0.04, 0.5, "6x6_250")
SINGLE_TAGS = {23, 40, 62, 98, 124, 203}  # as OpenCV's tutorial labels them
GRID_SHARE = 5 / 6  # the tutorial does not give it; this fits the photographs best


@dataclass(frozen=True)
class Placement:
    """How well several cameras were placed."""

    reprojection: float  # px
    strays: float  # the share of the corners that were left out
    distance_error: float  # of the worst distance between two cameras, as a share of Caliscope's


def four_cameras(folder: Path) -> Placement:
    """The lenses are Caliscope's, and its places are kept from the calibration."""
    theirs = read_caliscope(folder / "camera_array.toml")
    setup = Setup().with_cameras(*(replace(camera.at(Pose()), placed=False) for camera in theirs))
    videos = {camera.name: str(folder / f"{camera.name}.mp4") for camera in theirs}
    outcome = steps.places(setup, Guide(), videos, CALISCOPE_BOARD)
    ours = [outcome.setup.cameras[camera.name] for camera in theirs]
    apart = np.abs(_distances(ours) / _distances(theirs) - 1)
    return Placement(outcome.figures["error"], 1 - outcome.figures["kept"], apart.max())


def chessboards(folder: Path) -> tuple[dict[str, float], float]:
    """The reprojection errors in pixels, and the left focal length's error as a share of OpenCV's own result.

    Here and below, `folder` is opencv-doc's.
    """
    setup, errors = Setup(), {}
    for side in ("left", "right"):
        outcome = steps.lens(setup, Guide(), side, str(folder / DATA / f"{side}[0-9]*.jpg"), CHESSBOARD, None)
        setup, errors[f"{side} lens"] = outcome.setup, outcome.figures["error"]
    errors["stereo pair"] = steps.places(setup, Guide(), {}, CHESSBOARD).figures["error"]
    stored = _stored_lens(folder / DATA / "left_intrinsics.yml")
    return errors, abs(setup.cameras["left"].focal[0] / stored.focal[0] - 1)


def missed(folder: Path) -> dict[str, int]:
    """How many tags and corners the detectors get wrong, under a description of each count."""
    found = {number for number, _ in TagDetector("6x6_250").find(_grey(folder / HTML / "singlemarkersoriginal.jpg"))}
    counts = {f"Single tags missed or false, of {len(SINGLE_TAGS)}": len(found ^ SINGLE_TAGS)}
    for name, board, file in (("ArUco", _grid(folder), "gboriginal.png"), ("ChArUco", CHARUCO, "choriginal.jpg")):
        spots = BoardDetector(board).find(_grey(folder / HTML / file))
        assert spots, f"no board in {file}"
        counts[f"{name} board's corners missed, of {len(board.points)}"] = len(board.points) - len(spots.numbers)
    return counts


def charuco_error(folder: Path) -> float:
    """The reprojection error in pixels of the one view of the ChArUco board, which gives a pose but no lens."""
    spots = BoardDetector(CHARUCO).find(_grey(folder / HTML / "choriginal.jpg"))
    assert spots
    view = CameraView(
        _stored_lens(folder / ARUCO / "tutorial_camera_charuco.yml"), CHARUCO.points[spots.numbers], spots.pixels
    )
    return root_mean_square(view.residuals(solve_pnp([view]).pose))


def _grid(folder: Path) -> Board:
    return Board("grid", 5, 7, 0.03, GRID_SHARE, str(folder / ARUCO / "tutorial_dict.yml"))


def _distances(cameras: list[Camera]) -> Array:
    places = np.array([camera.position for camera in cameras])
    return length(places[:, None] - places)[np.triu_indices(len(places), 1)]


def _grey(path: Path) -> Array:
    return opencv().imread(str(path), opencv().IMREAD_GRAYSCALE)


def _stored_lens(path: Path) -> Camera:
    stored = opencv().FileStorage(str(path), opencv().FILE_STORAGE_READ)
    (fx, _, cx), (_, fy, cy), _ = stored.getNode("camera_matrix").mat()
    return Camera("", (640, 480), (fx, fy), (cx, cy), tuple(stored.getNode("distortion_coefficients").mat().ravel()))


def thumbnail_error(folder: Path) -> float:
    """The reprojection error in pixels of a lens, from one picture that holds four small photographs side by side."""
    strip, board = _grey(folder / HTML / "arucocalibration.png"), _grid(folder)
    coverage = BoardCoverage(board, (width := len(strip) * 4 // 3, len(strip)))
    for left in np.linspace(0, strip.shape[1] - width, 4).round().astype(int):
        if spots := BoardDetector(board).find(np.ascontiguousarray(strip[:, left : left + width])):
            coverage.add(spots)
    return calibrate_lens("strip", coverage).error
