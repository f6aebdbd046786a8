"""Each reader gives a result or a refusal, whatever the file holds."""

import contextlib
import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from kinefuse.calibration.cameras.caliscope import read_caliscope
from kinefuse.errors import KinefuseError
from kinefuse.geometry.poses import Pose
from kinefuse.tracking.bodies import SetupTracker
from kinefuse.vision.feeds.recordings import stamps_of
from kinefuse.vision.preview import read_preview
from kinefuse.vision.setup import read_setup, setup_from_json, write_setup
from kinefuse.vision.tags import dictionary
from tooling.simulation.filming.stages import carried

fuzz = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=120)
SETUP = carried(0.1, (0.08, 0.05)).setup
SETUP = replace(SETUP, sources={"camera0": "0"}).with_body("headset", replace(SETUP.bodies["headset"], mounting=Pose()))
CALISCOPE = """[cameras.0]
size = [1280, 720]
matrix = [[900.0, 0.0, 640.0], [0.0, 901.0, 360.0], [0.0, 0.0, 1.0]]
distortions = [-0.3, 0.1, 0.0, 0.0, 0.0]
translation = [0.5, 0.0, 2.0]
rotation = [0.0, 0.0, 0.0]
"""
odd = st.sampled_from([None, True, -1, 0, 10**400, 1e308, np.nan, "", "a/b", [], {}, [[]], [1, 2], {"a": 1}])
edits = st.lists(
    st.tuples(st.integers(0, 999), st.integers(0, 6), st.text('01-.,;e[]="\n\0naif', max_size=4)), max_size=3
)


def edited(text, changes):
    for place, cut, new in changes:
        text = text[: place % len(text)] + new + text[place % len(text) + cut :]
    return text


def slots(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from slots(node[key])


def test_a_set_up_survives_its_file(tmp_path):
    write_setup(tmp_path / "a.json", SETUP)
    read = read_setup(tmp_path / "a.json")
    assert (read.sources, read.bodies["headset"].imu, read.cameras["camera1"].delay) == (SETUP.sources, "imu", 0.05)
    for ours, theirs in zip(read.bodies["headset"].tags, SETUP.bodies["headset"].tags, strict=True):
        assert ours.corners == pytest.approx(theirs.corners)
    (tmp_path / "a.json").write_text('{"version": 2}')
    with pytest.raises(KinefuseError, match="newer kinefuse"):
        read_setup(tmp_path / "a.json")


@settings(max_examples=400)
@given(st.integers(0, 999), odd)
def test_any_damaged_set_up_is_refused_or_can_track(place, value):
    stored = json.loads(json.dumps(SETUP.to_json()))
    node, key = (found := list(slots(stored)))[place % len(found)]
    node[key] = value
    with contextlib.suppress(KinefuseError):
        assert SetupTracker(setup_from_json(stored, "a file")).update([], 0).keys() <= {"headset"}


def test_caliscopes_cameras_are_read_with_their_places(tmp_path):
    (tmp_path / "a.toml").write_text(CALISCOPE)
    (camera,) = read_caliscope(tmp_path / "a.toml")
    assert (camera.name, camera.focal, camera.position.tolist()) == ("cam_0", (900, 901), [-0.5, 0, -2])


@fuzz
@given(edits)
def test_any_damaged_caliscope_file_is_refused_or_finite(tmp_path, changes):
    (tmp_path / "a.toml").write_text(edited(CALISCOPE, changes))
    with contextlib.suppress(KinefuseError):
        assert np.isfinite([camera.position for camera in read_caliscope(tmp_path / "a.toml")]).all()


@pytest.mark.parametrize(
    "text", ["t\n0.5\n0.6\n", "\ufeffframe;T\r\n0;0,5\r\n;\r\n1;0,6\r\n", '# made today\n"n", "t"\n0, 0.5\n1, 6e-1']
)
@pytest.mark.parametrize("name", ["a.csv", "a.CSV"])
def test_time_stamps_are_read_as_people_save_them(tmp_path, text, name):
    (tmp_path / name).write_bytes(text.encode())
    assert stamps_of(tmp_path / "a.mp4") == [0.5, 0.6]


@pytest.mark.parametrize("text", ["", "0.5\n0.6", "t\n0\n33\n66", "t\n0.6\n0.5", "t\n0\nnan"])
def test_stamps_that_are_not_rising_seconds_are_refused(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(KinefuseError, match=r"a\.csv"):
        stamps_of(tmp_path / "a.mp4")


@fuzz
@given(edits)
def test_any_damaged_stamps_are_refused_or_rise(tmp_path, changes):
    (tmp_path / "timestamps.csv").write_text(edited("cam_id,frame_time\n0,1.0\n1,1.01\n0,1.1\n0,1.2\n", changes))
    with contextlib.suppress(KinefuseError):
        assert (np.diff(stamps_of(tmp_path / "cam_0.mp4")) > 0).all()


@fuzz
@given(edits)
def test_any_damaged_dictionary_is_refused_or_has_tags(tmp_path, changes):
    text = '%YAML:1.0\nnmarkers: 2\nmarkersize: 3\nmarker_0: "101100110"\nmarker_1: "011010001"\n'
    (tmp_path / "a.yml").write_text(edited(text, changes))
    with contextlib.suppress(KinefuseError):
        assert len(dictionary(str(tmp_path / "a.yml")).bytesList) > 0


@fuzz
@given(st.integers(0, 101), st.binary(max_size=3))
def test_any_damaged_preview_is_refused_or_a_picture(tmp_path, place, new):
    data = cv2.imencode(".bmp", np.zeros((4, 4, 3), np.uint8))[1].tobytes()
    (tmp_path / "a.bmp").write_bytes(data[:place] + new + data[place + 2 :])
    with contextlib.suppress(KinefuseError):
        assert read_preview(tmp_path / "a.bmp").shape[2] == 3
