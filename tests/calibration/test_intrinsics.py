import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from devices import refusal, tracker
from kinefuse import KinefuseError
from kinefuse.calibration.imu.intrinsics import fit_intrinsics
from kinefuse.calibration.imu.still_poses import WANTED, guidance, missing
from kinefuse.devices import robot
from kinefuse.devices.calibration_file import as_setting, read_calibration, read_recording
from kinefuse.geometry.rotations import IDENTITY, X, Y, Z
from kinefuse.takes.logs.hints import ACCEL_UNITS, GYRO_UNITS
from support import shared
from tooling.faulty_sensor import FaultySensor
from tooling.simulation.faults import clipped, dropped

FACES = np.array([Z, X, Y, -X, -Y, -Z])


def assert_recovered(misses, share):
    assert max(misses.gyro_scale, misses.gyro_misalignment, misses.accel_scale, misses.accel_misalignment) < share
    assert misses.gyro_bias < np.radians(0.02)
    assert misses.accel_bias < 0.004
    assert misses.gravity < 0.0035


def test_a_real_mpu6050_gets_its_published_scales_although_its_gyro_clips(capsys):
    result = tracker(capsys, "calibrate", "--recording", shared("data/mpu6050/many_poses.csv"))
    scales = np.diagonal(result["accel"]["matrix"]) * ACCEL_UNITS["counts:2"]
    assert_allclose(scales, [6.020e-4, 5.968e-4, 5.859e-4], rtol=0.005)
    assert any("a sensor clipped" in note for note in result["notes"])
    assert result["turn_error"][1] < 0.075


@pytest.mark.parametrize("seed", [1, 2])
def test_the_robots_60_poses_recover_every_error(seed):
    sensor = FaultySensor(seed)
    fit = fit_intrinsics(sensor.on_robot())
    assert (fit.poses, fit.complete, fit.notes) == (60, True, ())
    assert fit.gravity_error[1] < 0.046 < fit.gravity_error[0]
    assert_recovered(sensor.misses(fit.intrinsics), 0.002)


def test_the_robot_turns_every_side_up():
    assert not missing(robot.world_from_sensor(robot.poses())[:, 2])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_swaying_hand_recovers_every_error(seed):
    sensor = FaultySensor(seed)
    fit = fit_intrinsics(sensor.by_hand())
    assert fit.complete
    assert_recovered(sensor.misses(fit.intrinsics), 0.005)


def test_six_faces_give_scales_and_biases_and_say_what_they_leave_out():
    sensor = FaultySensor(4)
    fit = fit_intrinsics(sensor.by_hand(FACES))
    assert not fit.complete
    assert "accelerometer's X-Y misalignment, X-Z misalignment, Y-Z misalignment." in fit.notes[0]
    assert np.count_nonzero(fit.intrinsics.accel.matrix) == 3
    misses = sensor.misses(fit.intrinsics)
    assert misses.accel_scale < 0.0016 and misses.accel_bias < 0.011


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_too_few_poses_make_nothing_worse(count):
    sensor = FaultySensor(count)
    fit = fit_intrinsics(sensor.by_hand(FACES[:count]))
    assert not fit.complete and "Not determined" in fit.notes[0]
    for found, true in ((fit.intrinsics.gyro, sensor.gyro), (fit.intrinsics.accel, sensor.accel)):
        assert (np.abs(found.matrix - true.matrix) <= np.abs(IDENTITY - true.matrix) + 0.005).all()
        assert (np.abs(found.bias - true.bias) <= np.abs(true.bias) + 0.05).all()
    assert sensor.misses(fit.intrinsics).gyro_bias < 0.0008


def test_turns_that_clip_or_lose_samples_are_left_out():
    sensor = FaultySensor(5)
    fit = fit_intrinsics(dropped(clipped(sensor.by_hand(move=1.0), 250), 9.8, 10))
    assert "a sensor clipped" in fit.notes[0] and "samples were lost" in fit.notes[1]
    assert sensor.misses(fit.intrinsics).gyro_scale < 0.001


def test_wrong_units_and_no_rest_are_refused():
    samples = FaultySensor(6).by_hand(FACES)
    with pytest.raises(KinefuseError, match="do not fit a working sensor"):
        fit_intrinsics(replace(samples, time=2 * samples.time))
    with pytest.raises(KinefuseError, match="never lay still"):
        fit_intrinsics(replace(samples, values=samples.values * [1, 1, 1, 4, 4, 4]))


def test_the_guidance_names_the_nearest_pose_that_is_still_needed():
    assert len(missing([])) == len(WANTED) == 18
    assert guidance(missing([Z, X + Z, Y + Z, Y - Z]), Z + 0.2 * X - 0.3 * Y) == (
        "4 of 18 poses. Turn -Y and +Z up: 30° to go."
    )
    assert guidance(missing([Z]), X).endswith("Hold it still.")


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """A recording in counts of ±500 °/s and ±4 g, with no times."""
    path = tmp_path_factory.mktemp("log") / "log.csv"
    counts = FaultySensor(7).by_hand().values / np.repeat([GYRO_UNITS["counts:500"], ACCEL_UNITS["counts:4"]], 3)
    np.savetxt(path, counts, "%.0f", ",", header="gx,gy,gz,ax,ay,az", comments="")
    return path


def test_a_log_in_counts_needs_its_rate_shows_its_ranges_and_is_never_overwritten(capsys, log, tmp_path):
    command, ranges = ("calibrate", "--recording", log), ("--gyro-unit", "counts:250", "--accel-unit", "counts:2")
    assert "--rate" in refusal(capsys, *command)
    assert "check its ranges" in refusal(capsys, *command, "--rate", 200, *ranges)
    assert "the recording itself" in refusal(capsys, *command, "--rate", 200, "-o", log)
    tracker(capsys, *command, "--rate", 200, "-o", tmp_path / "a.json")
    assert_recovered(FaultySensor(7).misses(read_calibration(tmp_path / "a.json")), 0.005)


JUNK = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["matrix", "bias"]), inner),
    max_leaves=6,
)


@given(st.sampled_from(["version", "gyro", "accel", "noise"]), JUNK)
def test_a_damaged_calibration_file_is_refused_or_sound(tmp_path_factory, key, junk):
    ideal = {"matrix": IDENTITY.tolist(), "bias": [0, 0, 0]}
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_text(json.dumps({"version": 1, "gyro": ideal, "accel": ideal, "noise": 0.001, key: junk}))
    try:
        setting = as_setting(read_calibration(path))
    except KinefuseError:
        return
    assert setting["gyro"] == setting["accel"] == ideal and 0 <= setting["noise"] <= 0.1


@given(st.integers(0, 400), st.binary(max_size=6), st.integers(0, 400))
def test_a_damaged_log_is_refused_or_sound(tmp_path_factory, log, at, junk, cut):
    data, path = b"Fs,200\n" + log.read_bytes()[:500], tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes((data[:at] + junk + data[at + len(junk) :])[: len(data) - cut])
    try:
        samples, _ = read_recording(path)
    except KinefuseError:
        return
    assert samples.plausible().all() and (np.diff(samples.time) > 0).all()
