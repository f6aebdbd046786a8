import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faces import NAMES, label, write_log
from kinefuse import KinefuseError, read_take
from kinefuse.takes.face_log import read_face_log
from kinefuse.takes.slate import Slate
from kinefuse.timing.timecode import Timecode, read_labels

VALUES = np.random.default_rng(1).uniform(0, 1, (90, 61))


@pytest.mark.parametrize(("rate", "step"), [(60, 1), (60, 2), (30, 0.5), (25, 25 / 60), (24, 0.4)])
def test_the_rate_is_told_from_the_timecode_even_past_midnight(tmp_path, rate, step):
    frames = 86399.5 * rate + 0.125 + step * np.arange(90)
    take = read_take(write_log(tmp_path / "face.csv", frames, VALUES, rate))
    (samples,), timecode = take.observations, Slate.in_setups(take.setups).timecode
    assert np.allclose(samples.time, step * np.arange(90) / rate, atol=1e-4) and np.allclose(samples.values, VALUES)
    assert (str(timecode), timecode.rate) == (f"23:59:59:{rate // 2}", rate)


def test_the_apps_own_order_of_columns_and_its_rows_with_no_face_are_understood(tmp_path):
    names = [{"JawLeft": "JawRight", "JawRight": "JawLeft"}.get(name, name) for name in NAMES]
    lines = write_log(path := tmp_path / "face.csv", np.arange(90), VALUES, names=names).read_text().splitlines()
    lines[20:40] = [f"{label(frame)},0" for frame in range(19, 39)]
    path.write_text("\r\n".join(lines).replace("BlendShapeCount", "BlendshapeCount"), "utf-16")
    (samples,) = (take := read_take(path)).observations
    assert samples.names == tuple(names) and len(samples) == 70 and not take.warnings


@pytest.mark.parametrize(
    ("change", "word"),
    [
        (lambda text: "t,gx\n1,2", "no recording of a face"),
        (lambda text: text.splitlines()[0], "holds no face"),
        (lambda text: text.replace("00:00:00:", ""), "line 2: '00.000' is no timecode"),
        (lambda text: text.replace(",0.", ",50."), "no weights from 0 to 1"),
        (lambda text: text.replace("00:00:01:", "09:00:01:"), "its timecode jumps"),
    ],
)
def test_a_file_that_is_no_face_is_refused_with_its_cause(tmp_path, change, word):
    path = write_log(tmp_path / "face.csv", np.arange(90), VALUES)
    path.write_text(change(path.read_text()))
    with pytest.raises(KinefuseError, match=word):
        read_face_log(path)


def test_drop_frame_labels_keep_to_real_time():
    seconds, rate = read_labels(["00:00:59;29", "00:01:00;02", "01:00:00;00"])
    assert np.allclose(seconds * rate, [1799, 1800, 107892]) and rate == pytest.approx(29.97, abs=1e-3)


@settings(max_examples=50, derandomize=True)
@given(st.integers(0, 2_000_000), st.sampled_from([24, 24000 / 1001, 25, 30000 / 1001, 30, 60]))
def test_a_label_reads_back_as_its_time(frame, rate):
    assert read_labels([str(Timecode(frame / rate, rate))], rate)[0][0] == pytest.approx(frame / rate)
