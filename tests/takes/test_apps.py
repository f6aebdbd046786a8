"""Apps that save several accelerometers, or a file for each sensor."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kinefuse import KinefuseError, read_take
from kinefuse.takes.logs.file_names import understood, worth_reading
from logfiles import G, plain, table, truth, turns
from support import shared

THIGH = truth()["left_upper_leg"]
TURN, LINEAR = turns(THIGH)
GYRO, TOTAL, GRAVITY = THIGH.gyro, THIGH.accel, THIGH.accel - LINEAR
PHONE = "version,device name,platform,standardisation\n3,iPhone 13,{},{}\n"


def saved(folder, files, header="time,z,y,x"):
    for name, values in files.items():
        text = values if isinstance(values, str) else plain(table(header, THIGH.time, values[:, ::-1]))
        (folder / f"{name}.csv").write_text(text)
    return folder


def assert_thigh(take):
    (samples,) = take.measurements
    assert_allclose(samples.time, THIGH.time, atol=1e-6)
    assert_allclose(samples.values, THIGH.values, atol=1e-4)
    assert all("only tracker" in warning for warning in take.warnings)


@pytest.mark.parametrize("app", ["sensorlogger", "metamotion"])
def test_the_cases_hold_the_plain_files_samples(app):
    (expected,), (found,) = (read_take(shared(f"cases/logs/{name}")).measurements for name in ("plain.csv", app))
    nearest = np.abs(found.time[:, None] - expected.time).argmin(0)
    assert_allclose(found.time[nearest], expected.time, atol=1e-6)
    assert_allclose(found.values[nearest], expected.values, atol=0.004)  # the makers' g differs a little


FOLDERS = {
    "android": {"Accelerometer": LINEAR, "TotalAcceleration": TOTAL, "AccelerometerUncalibrated": TOTAL + 0.2}
    | {"GyroscopeUncalibrated": GYRO + 0.1, "Gravity": GRAVITY, "Magnetometer": GYRO, "Annotation": ""},
    "android with no linear sensor": {"Accelerometer": "", "Gravity": "time,z,y,x\n", "TotalAcceleration": TOTAL},
    "iphone": {"Accelerometer": -LINEAR, "Gravity": -GRAVITY, "Metadata": PHONE.format("ios", "false")},
    "iphone, raw": {
        "Accelerometer": -LINEAR,
        "AccelerometerUncalibrated": -TOTAL / G,
        "Metadata": PHONE.format("ios", ""),
    },
    "iphone, standardised": {"Accelerometer": LINEAR, "Gravity": GRAVITY, "Metadata": PHONE.format("ios", "true")},
    "named linear": {"Linear Acceleration": LINEAR, "Gravity": GRAVITY},
}


@pytest.mark.parametrize("phone", FOLDERS)
def test_of_a_phones_accelerometers_the_one_with_gravity_is_read(tmp_path, phone):
    assert_thigh(read_take(saved(tmp_path, {"Gyroscope": GYRO} | FOLDERS[phone])))


def test_a_broken_file_is_named_if_no_other_can_stand_in(tmp_path):
    with pytest.raises(KinefuseError, match=r"TotalAcceleration\.csv is empty"):
        read_take(saved(tmp_path, {"Gyroscope": GYRO, "Accelerometer": LINEAR, "TotalAcceleration": ""}))


@pytest.mark.parametrize(
    "names",
    [
        ("a_D1ACC7_Gyroscope_100.000Hz_1.5", "a_D1ACC7_Accelerometer_12.500Hz_1.5", "a_D1ACC7_Magnetometer_25Hz_1.5"),
        ("gyro 200 Hz", "acc_lowg 100 Hz", "acc_highg 1600 Hz"),
        ("gyro_2025-03-01_10-00-01", "accel_2025-03-01_10-00-02"),
    ],
)
def test_a_devices_files_may_each_name_their_own_rate_or_start(tmp_path, names):
    assert_thigh(read_take(saved(tmp_path, dict(zip(names, (GYRO, TOTAL, TOTAL + 0.5), strict=False)))))


def test_several_such_devices_stay_apart(tmp_path):
    for part, scale in (("pelvis", 1), ("left thigh", 1.01)):
        saved(tmp_path, {f"{part}_Gyroscope_100Hz": GYRO, f"{part}_Accelerometer_50Hz": scale * TOTAL})
    take = read_take(tmp_path)
    assert take.placement == {"left thigh": "left_upper_leg", "pelvis": "hips"}
    assert_allclose([one.accel for one in take.measurements], [1.01 * TOTAL, TOTAL], atol=1e-6)


def test_a_quaternions_file_is_joined_by_that_of_its_linear_acceleration(tmp_path):
    saved(tmp_path, {"hips_Linear Acceleration_100Hz": LINEAR})
    saved(tmp_path, {"hips_Quaternion_100Hz": TURN.as_quat()}, "time,w,z,y,x")
    (samples,) = read_take(tmp_path).measurements
    assert_allclose(samples.values, np.hstack([TURN.as_quat(scalar_first=True), LINEAR]), atol=1e-6)


@pytest.mark.parametrize(
    "columns",
    [
        {"a{}": LINEAR, "gF{}": TOTAL / G, "w{}": GYRO},
        {"Accel_LN_{}": TOTAL, "Accel_WR_{}": TOTAL + 0.3, "Gyro_{}": GYRO},
        {"gravity.{}": GRAVITY / G, "rotationRate.{}": GYRO, "userAcceleration.{}": LINEAR / G},
    ],
)
def test_one_file_may_hold_several_accelerometers(tmp_path, columns):
    header = ",".join(["time", *(name.format(axis) for name in columns for axis in "xyz")])
    (tmp_path / "log.csv").write_text(plain(table(header, THIGH.time, *columns.values())))
    assert_thigh(read_take(tmp_path / "log.csv"))


WORDS = st.sampled_from(["Gyro", "acc", "Linear", "gravity", "Quaternion", "uncal", "_", " ", "(", "50.0", "Hz", "é"])


@given(st.lists(st.lists(WORDS, max_size=6).map("".join), max_size=6))
def test_any_file_names_are_understood_or_left_alone(stems):
    chosen = worth_reading(stems)
    assert len(set(chosen)) == len(chosen)
    assert all(understood(stems[index]).quantity for index in chosen)
    assert all(understood(stem).device == stem for stem in stems if not understood(stem).quantity)
