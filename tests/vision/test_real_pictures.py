import pytest

from support import shared
from tooling.environments import opencv_photographs
from tooling.trials import photographs


def test_four_real_webcams_stand_where_caliscope_puts_them():
    placed = photographs.four_cameras(shared("data/four-cameras"))
    assert placed.reprojection < 0.65 and placed.distance_error < 0.009


def test_opencvs_photographs_are_detected_and_calibrate():
    if not (folder := opencv_photographs()):
        pytest.skip("needs Debian's opencv-doc, which apt-get cannot download here")
    errors, focal_error = photographs.chessboards(folder)
    assert max(errors.values()) < 0.31 and focal_error < 0.008
    assert list(photographs.missed(folder).values()) == [0, 0, 0]
    assert photographs.thumbnail_error(folder) < 0.55 and photographs.charuco_error(folder) < 0.42
