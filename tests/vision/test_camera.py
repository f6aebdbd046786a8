import json

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import to_rotvec
from kinefuse.vision.camera import Camera, cameras_from_json, cameras_to_json, looking_at

PLACE = np.array([1.0, -3.0, 1.5])
WIDE = Camera(
    "wide", (1280, 720), (894, 897), (624, 361), (-0.34, 0.097, -0.002, 0.003, -0.004),
    looking_at(PLACE, np.zeros(3)), PLACE, 0.08,
)  # fmt: skip
MATRIX = np.array([[WIDE.focal[0], 0, WIDE.centre[0]], [0, WIDE.focal[1], WIDE.centre[1]], [0, 0, 1.0]])


@settings(max_examples=40)
@given(st.floats(0, 1279), st.floats(0, 719), st.floats(0.2, 20))
def test_projection_is_opencvs_and_unprojection_undoes_it(u, v, depth):
    point = WIDE.unproject(np.array([u, v]), depth)
    theirs, jacobian = cv2.projectPoints(
        point[None], to_rotvec(WIDE.rotation.T), -WIDE.rotation.T @ PLACE, MATRIX, np.array(WIDE.distortion)
    )
    assert WIDE.project(point) == pytest.approx([u, v], abs=1e-5)
    assert theirs.ravel() == pytest.approx([u, v], abs=1e-5)
    assert WIDE.jacobian(point) == pytest.approx(jacobian[:, 3:6] @ WIDE.rotation.T, abs=1e-5)
    assert WIDE.sees(point)


def test_a_camera_sees_nothing_behind_it_or_where_its_lens_model_folds_back():
    local = np.array([[0, 0, -1], *([x, 0, 1] for x in np.linspace(1.2, 8, 400))])
    assert not WIDE.sees(local @ WIDE.rotation.T + PLACE).any()


def test_cameras_survive_json():
    loose = Camera("loose", (640, 480), (500, 500), (320, 240), placed=False)
    read = cameras_from_json(json.loads(json.dumps(cameras_to_json([WIDE, loose]))), "a file")
    assert read["wide"].project(np.ones(3)) == pytest.approx(WIDE.project(np.ones(3)))
    assert (read["wide"].delay, read["wide"].placed, read["loose"].placed) == (0.08, True, False)


@pytest.mark.parametrize(
    "damage", [{"focal": [0, 1]}, {"size": "big"}, {"quaternion": [0] * 4}, {"delay": float("nan")}, {"name": "a/b"}]
)
def test_a_damaged_camera_is_refused(damage):
    stored = cameras_to_json([WIDE])
    stored["cameras"][0] |= damage
    with pytest.raises(KinefuseError, match="a file holds no camera set-up, or a damaged one"):
        cameras_from_json(stored, "a file")


def test_a_newer_format_is_refused():
    with pytest.raises(KinefuseError, match="Update kinefuse"):
        cameras_from_json({"version": 2}, "a file")
