"""Real pictures: four webcams that Caliscope has calibrated, and the photographs of Debian's opencv-doc."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure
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

CALISCOPE_BOARD = Board("charuco", 4, 5, 0.054, 0.75, "4x4_1000", inverted=True)
CHESSBOARD = Board("chessboard", 10, 7, 0.025)
CHARUCO = Board("charuco", 5, 7, 0.04, 0.5, "6x6_250")
SINGLE_TAGS = {23, 40, 62, 98, 124, 203}  # as OpenCV's tutorial labels them
GRID_SHARE = 5 / 6  # the tutorial does not give it; this fits the photographs best


def four_cameras(folder: Path) -> Iterator[Figure]:
    """The lenses are Caliscope's, and its places are kept from the calibration."""
    theirs = read_caliscope(folder / "camera_array.toml")
    setup = Setup().with_cameras(*(replace(camera.at(Pose()), placed=False) for camera in theirs))
    videos = {camera.name: str(folder / f"{camera.name}.mp4") for camera in theirs}
    outcome = steps.places(setup, Guide(), videos, CALISCOPE_BOARD)
    yield Figure("four real cameras: reprojection, px", outcome.figures["error"], 1)
    yield Figure("four real cameras: points left out as strays, %", 100 * (1 - outcome.figures["kept"]))
    ours = [outcome.setup.cameras[camera.name] for camera in theirs]
    apart = np.abs(_distances(ours) / _distances(theirs) - 1)
    yield Figure("four real cameras: worst distance against Caliscope's, %", 100 * apart.max(), 2)


def photographs(folder: Path) -> Iterator[Figure]:
    """`folder` is opencv-doc's."""
    data, html, aruco = folder / "examples" / "data", folder / "opencv4" / "html", folder / "examples" / "aruco"
    setup, sources = Setup(), {side: str(data / f"{side}[0-9]*.jpg") for side in ("left", "right")}
    for side, source in sources.items():
        setup = (outcome := steps.lens(setup, Guide(), side, source, CHESSBOARD, None)).setup
        yield Figure(f"chessboard photographs, {side} lens: reprojection, px", outcome.figures["error"], 1)
    off = setup.cameras["left"].focal[0] / _stored_lens(data / "left_intrinsics.yml").focal[0] - 1
    yield Figure("chessboard photographs: focal length against OpenCV's, %", 100 * abs(off), 2)
    pair = steps.places(setup, Guide(), {}, CHESSBOARD)
    yield Figure("chessboard photographs, as a stereo pair: reprojection, px", pair.figures["error"], 1)

    found = {number for number, _ in TagDetector("6x6_250").find(_grey(html / "singlemarkersoriginal.jpg"))}
    yield Figure("ArUco photograph: tags missed or false, of 6", len(found ^ SINGLE_TAGS), 0)
    grid = Board("grid", 5, 7, 0.03, GRID_SHARE, str(aruco / "tutorial_dict.yml"))
    yield Figure("ArUco board thumbnails, lens: reprojection, px", _strip_error(html / "arucocalibration.png", grid), 1)
    for name, board, file in (("ArUco board", grid, "gboriginal.png"), ("ChArUco", CHARUCO, "choriginal.jpg")):
        spots = BoardDetector(board).find(_grey(html / file))
        assert spots, f"no board in {file}"
        yield Figure(f"{name} photograph: corners missed", len(board.points) - len(spots.numbers), 0)
        if board is CHARUCO:  # there is one view of it, which gives a pose but no lens
            view = CameraView(
                _stored_lens(aruco / "tutorial_camera_charuco.yml"), board.points[spots.numbers], spots.pixels
            )
            yield Figure(
                f"{name} photograph, pose: reprojection, px", root_mean_square(view.misses(solve_pnp([view]).pose)), 1
            )


def _distances(cameras: list[Camera]) -> Array:
    places = np.array([camera.position for camera in cameras])
    return length(places[:, None] - places)[np.triu_indices(len(places), 1)]


def _grey(path: Path) -> Array:
    return opencv().imread(str(path), opencv().IMREAD_GRAYSCALE)


def _stored_lens(path: Path) -> Camera:
    stored = opencv().FileStorage(str(path), opencv().FILE_STORAGE_READ)
    (fx, _, cx), (_, fy, cy), _ = stored.getNode("camera_matrix").mat()
    return Camera("", (640, 480), (fx, fy), (cx, cy), tuple(stored.getNode("distortion_coefficients").mat().ravel()))


def _strip_error(path: Path, board: Board) -> float:
    """Calibrate from one picture that holds four small photographs side by side."""
    strip = _grey(path)
    coverage = BoardCoverage(board, (width := len(strip) * 4 // 3, len(strip)))
    for left in np.linspace(0, strip.shape[1] - width, 4).round().astype(int):
        if spots := BoardDetector(board).find(np.ascontiguousarray(strip[:, left : left + width])):
            coverage.add(spots)
    return calibrate_lens("strip", coverage).error
