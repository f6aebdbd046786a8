"""Cameras: real pictures, the two papers' rooms, a suit with a webcam, and speed."""

import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks import camera_feet, camera_rigid, camera_speed, camera_suit
from benchmarks.figure import FITTED, REAL, Figure, Row
from tooling.environments import opencv_photographs
from tooling.trials import photographs
from tooling.yardstick import DATA

PHOTOGRAPHS = "OpenCV's photographs"


def measure() -> Iterator[Figure]:
    """It takes about eight minutes."""
    row = Row("Four real webcams", "Placed by a moved ChArUco board", REAL, FITTED)
    placed = photographs.four_cameras(DATA / "four-cameras")
    yield Figure(row, "Reprojection error, px", placed.reprojection, 1)
    yield Figure(row, "Corners left out as strays, %", 100 * placed.strays)
    yield Figure(row, "Worst distance between two cameras, % from Caliscope's", 100 * placed.distance_error, 2)
    if folder := opencv_photographs():
        yield from _photographs(folder)
    else:
        print("The photographs are skipped: apt-get cannot download Debian's opencv-doc here.", file=sys.stderr)
    yield from camera_speed.picture_cost()
    yield from camera_speed.four_live()
    for scene in (camera_rigid, camera_feet, camera_suit):
        yield from scene.measure()


def _photographs(folder: Path) -> Iterator[Figure]:
    row = Row(PHOTOGRAPHS, "Chessboards", REAL, FITTED)
    errors, focal_error = photographs.chessboards(folder)
    for name, error in errors.items():
        yield Figure(row, f"Reprojection error of the {name}, px", error, 1)
    yield Figure(row, "Focal length, % from OpenCV's own result", 100 * focal_error, 2)
    row = Row(PHOTOGRAPHS, "ArUco and ChArUco prints", REAL)
    for name, missed in photographs.missed(folder).items():
        yield Figure(row, name, missed, 0)
    row = Row(PHOTOGRAPHS, "The same boards", REAL, FITTED)
    yield Figure(row, "Reprojection error of a lens from four thumbnails, px", photographs.thumbnail_error(folder), 1)
    yield Figure(row, "Reprojection error of the ChArUco board's pose, px", photographs.charuco_error(folder), 1)
