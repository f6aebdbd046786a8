"""Every stored document is read as any editor saves it, and refused with its true fault."""

import json
import re
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from compatibility.release import READERS, RELEASES, plain
from kinefuse import KinefuseError, Take, read_take, write_take
from kinefuse.engine.profiles import read_profile
from kinefuse.files import decoded
from kinefuse.measurements import PoseSamples

SAMPLES = RELEASES[0]
DOCUMENTS = ["performer.json", "bone-map.json", "sensor.json", "cameras.json", "truth.json"]
DOCUMENTS += ["take/take.toml", "take/calibration.json"]
WESTERN = bytes(range(32, 256)).decode("cp1252", errors="ignore")


def resaved(tmp_path, name, change):
    """What is read from a copy of a sample, whose text `change` has turned into other bytes."""
    top = name.split("/")[0]
    (shutil.copytree if "/" in name else shutil.copy)(SAMPLES / top, tmp_path / top)
    (tmp_path / name).write_bytes(change((SAMPLES / name).read_text("utf-8")))
    return plain(READERS[top](tmp_path / top))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["bone-map.json", "take/take.toml"])  # both hold letters beyond ASCII
def test_a_document_saved_on_windows_reads_the_same(tmp_path, name, encoding):
    clean = plain(READERS[name.split("/")[0]](SAMPLES / name.split("/")[0]))
    assert resaved(tmp_path, name, lambda text: text.replace("\n", "\r\n").encode(encoding)) == clean


@pytest.mark.parametrize(("version", "fault"), [('"1"', "'1', which is text"), ("0", "0, which no kinefuse writes")])
@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_wrong_version_is_not_taken_for_a_newer_one(tmp_path, name, version, fault):
    with pytest.raises(KinefuseError, match=f"gives its version as {fault}. Write the plain number [12]"):
        resaved(tmp_path, name, lambda text: re.sub(r'(version": |version = )1', rf"\g<1>{version}", text).encode())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"version": 1,\n}', "not valid JSON: .* line 2"),
        ("[]", "no named fields"),
        ("{}", "'version' is missing"),
        ('{"version": 1, "bones": {}}', "'trackers' is missing"),
        ('{"version": 1, "trackers": {}, "height": "tall"}', "height must be a number"),
        (json.dumps({"version": 1, "trackers": {}, "height": 175, "lengths": {}}), "A height of 175"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, text, cause):
    (tmp_path / "anna.json").write_text(text)
    with pytest.raises(KinefuseError, match=f"anna.json.*{cause}"):
        read_profile(tmp_path / "anna.json")


def test_any_name_survives_take_toml_and_a_setting_added_below_it_is_pointed_out(tmp_path):
    source = 'a "b".c\x7f/😀 = 1'
    samples = PoseSamples(source, np.arange(3.0), np.zeros((3, 3)), 0.25)
    write_take(Take((), {}, observations=(samples,)), tmp_path / "take")
    with (tmp_path / "take" / "take.toml").open("a") as file:
        file.write("height = 1.8\n")
    take = read_take(tmp_path / "take")
    assert [(one.source, one.noise) for one in take.observations] == [(source, 0.25)]
    assert "height stands below [noise]" in take.warnings[0]


@given(st.text(min_size=1).filter(lambda text: "\0" not in text and text[0] != "\ufeff"))
def test_unicode_is_never_misread(text):
    marked = [("\ufeff" + text).encode(encoding) for encoding in ("utf-8", "utf-16-le", "utf-16-be")]
    assert {decoded(data) for data in (text.encode(), *marked)} == {text}


@given(st.lists(st.sampled_from(WESTERN), max_size=8))
def test_the_western_code_page_and_unmarked_utf_16_are_read(signs):
    text = f"t (µs),gx (°/s),ax (m/s²),{','.join(signs)}\r\n0,1,2\r\n"
    assert {decoded(text.encode(encoding)) for encoding in ("cp1252", "utf-16-le", "utf-16-be")} == {text}


def test_no_bytes_are_no_text_and_no_complaint(caplog):
    assert decoded(b"") == "" and not caplog.records


def test_a_serial_logs_noise_costs_none_of_its_rows():
    assert "\nt,gx\n0,1\n" in decoded(bytes(range(256)) + b"\nt,gx\n0,1\n")
    assert "\nt,gx\n0,1\n" in decoded(b"\0\nt,gx\n0,1\n" + bytes(509))
