import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kinefuse import KinefuseError, read_take

ROWS = [[f"{n / 100:.2f}", "0.1", "-0.2", f"{n / 50:.2f}", "0.5", "1.5", "9.7"] for n in range(40)]
HEADER = ["t", "gx", "gy", "gz", "ax", "ay", "az"]


def table(rows=ROWS, header=HEADER, separator=","):
    return "".join(separator.join(row) + "\n" for row in [header, *rows])


def read(folder, text):
    (folder / "hips.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_take(folder)


SAME = {
    "crlf": table().replace("\n", "\r\n"),
    "byte-order mark": table().encode("utf-8-sig"),
    "utf-16": table(separator="\t").encode("utf-16"),
    "decimal commas": table(separator=";").replace(".", ","),
    "spaces": table(separator="  "),
    "quotes": table([[f'"{cell}"' for cell in row] for row in ROWS], [f'"{name}"' for name in HEADER]),
    "title and empty rows": "My walk\n\n" + table().replace("\n", "\n\n", 5) + ",,,\n",
    "columns reordered, in capitals": table([row[::-1] for row in ROWS], [name.upper() for name in HEADER[::-1]]),
    "another column": table([[*row, "ok"] for row in ROWS], [*HEADER, "note"]),
    "rows repeated and out of order": table([*ROWS[20:], *ROWS[:21]]),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_other_spellings_give_the_same_samples(tmp_path, text):
    take = read(tmp_path, text)
    (samples,) = take.measurements
    assert_allclose(np.column_stack([samples.time, samples.values]), np.array(ROWS, float))
    assert not take.warnings


REFUSED = {
    r"hips\.csv is empty": "",
    "0 usable rows": table([]),
    r"line 1: 'name,age'.*t,gx,gy": "name,age\nx,3\n",
    "no header that fits": bytes(range(256)),
    "line 12: 'oops'": table([*ROWS[:10], ["oops"], *ROWS[10:]]),
    "line 2: ": table().replace(".", ","),
    "go up by 0.2, which is no rate.*--time-unit": table([[f"{n / 5:.1f}", *row[1:]] for n, row in enumerate(ROWS)]),
    "the time never changes": table([["1", *row[1:]] for row in ROWS]),
    "repeats another column": table([[*row, "0"] for row in ROWS], [*HEADER, "Gyro X"]),
}


@pytest.mark.parametrize(("message", "text"), REFUSED.items(), ids=range(len(REFUSED)))
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(tmp_path, message, text):
    with pytest.raises(KinefuseError, match=message):
        read(tmp_path, text)


def test_a_cut_last_line_and_a_nan_cost_one_row_each(tmp_path):
    take = read(tmp_path, table().replace("0.05,0.1", "0.05,nan")[:-12])
    assert len(take.measurements[0]) == len(ROWS) - 2
    assert "cut short in line 41" in take.warnings[0]
    assert "1 rows with missing" in take.warnings[1]


def test_times_since_1970_start_the_take_at_zero(tmp_path):
    take = read(tmp_path, table([[f"{1.8e9 + float(row[0]):.2f}", *row[1:]] for row in ROWS]))
    assert (take.start, take.end) == pytest.approx((0, 0.39), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("take.toml", "height = 175", "in metres"),
        ("take.toml", "height = 'tall'", "in metres"),
        ("take.toml", "height: 1.75", "not valid TOML"),
        ("take.toml", "flat_floor = 'no'", "true or false"),
        ("take.toml", "lengths = 0.4", "lengths.upper_leg = 0.42"),
        ("take.toml", "lengths.upper_leg = 42", "take.toml: The length 42 for upper_leg.*in metres"),
        ("take.toml", "[lengths]\nshin = 0.4", "Use one of: upper_leg"),
        ("take.toml", "rate = 'fast'", "take.toml: rate is 'fast'"),
        ("take.toml", "gyro_unit = 'rpm'", "Use one of rad/s"),
        ("take.toml", "assign.hips = 'tail'", "no body part|fits 0 trackers"),
        ("take.toml", "version = 3", "Update kinefuse"),
        ("calibration.json", '{"version": 2}', "Update kinefuse"),
        ("calibration.json", '{"version": 1, "trackers": []}', "damaged"),
    ],
)
def test_bad_settings_are_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(KinefuseError, match=message):
        read(tmp_path, table())


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)
@given(place=st.integers(0, len(table())), junk=st.text('0123456789,.;e-"\n\x00 naif#', max_size=8))
def test_any_edit_is_refused_or_gives_sound_samples(tmp_path, place, junk):
    with contextlib.suppress(KinefuseError):
        (samples,) = read(tmp_path, table()[:place] + junk + table()[place + 2 :]).measurements
        assert np.isfinite(samples.values).all()
        assert (np.diff(samples.time) > 0).all()
