from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faces import NAMES, write_log
from kinefuse import KinefuseError, Take, read_take, solve, write_take
from kinefuse.app.face import FaceEdit, acted
from kinefuse.app.slate import new_take_path, take_stem
from kinefuse.body.skeleton import INDEX
from kinefuse.measurements import ChannelSamples
from kinefuse.takes import read_slate
from kinefuse.takes.slate import Slate
from kinefuse.timing.timecode import Timecode
from support import degrees_apart

HOSTILE = '../..\\CON: "$(x)" <b>{0}%s*?\n=1+1 \u202e'


def face_take(slate):
    time = np.arange(301) / 60
    face = ChannelSamples("face/face", time, np.column_stack([time / 5]), names=("JawOpen",))
    return Take((), {}, observations=(face,), setups=slate.setups())


@settings(max_examples=100, derandomize=True)
@given(st.text(max_size=200))
def test_any_shot_makes_one_plain_file_name(shot):
    stem = take_stem(shot, 7)
    assert stem.endswith("_take_007") and stem.isprintable() and len(stem.encode()) < 220
    assert not set(stem) & set('/\\:*?"<>|. $%') and stem[0] not in "-_"


def test_numbers_count_on_from_a_shots_last_take_whatever_its_case(tmp_path):
    for name in ("Kampf_ü_take_001.mcap", "kampf_ü_take_004_partner.mcap", "other_take_009.mcap"):
        (tmp_path / name).touch()
    assert new_take_path(tmp_path, shot="Kampf ü") == tmp_path / "Kampf_ü_take_005.mcap"
    assert new_take_path(tmp_path, shot="戦い", first=12) == tmp_path / "戦い_take_012.mcap"


@pytest.mark.parametrize("name", ["take.mcap", "take"])
def test_a_slate_stays_text_in_a_take(tmp_path, name):
    slate = Slate(HOSTILE, 3, HOSTILE, "2031-12-24", Timecode(3600.5, 25), ((1.5, HOSTILE),))
    write_take(face_take(slate), tmp_path / name)
    assert read_slate(tmp_path / name) == slate == Slate.in_setups(read_take(tmp_path / name).setups)
    with pytest.raises(KinefuseError, match="holds no slate, or a damaged one"):
        Slate.in_setups({"slate": {"version": 1, "timecode": {"seconds": "noon"}}})


@pytest.mark.parametrize(
    ("began", "peak", "word"), [(None, 1, ""), (3598, 3, ""), (3600.5, 0.5, ""), (7200, 1, "timecodes do not meet")]
)
def test_a_face_file_starts_with_the_take_unless_timecode_says_otherwise(tmp_path, began, peak, word):
    write_take(take := face_take(Slate(timecode=began and Timecode(began))), path := tmp_path / "take.mcap")
    values = np.zeros((240, 61))
    values[60, NAMES.index("EyeBlinkLeft")], values[:, NAMES.index("HeadYaw")] = 1, 0.5
    edit = FaceEdit(str(write_log(tmp_path / "face.csv", 3600 * 60 + np.arange(240), values)))
    found = acted(solve(take).motion, path, edit, 0)
    assert found.motion.time[found.motion.channels["EyeBlinkLeft"].argmax()] == pytest.approx(peak)
    assert word in " ".join(found.warnings) and not found.motion.channels["JawOpen"].any()
    assert ("No face was recorded from 0.0 to 2.0 s" in " ".join(found.warnings)) == (began == 3598)

    # A second edit turns the head anew, and not further.
    again = acted(found.motion, path, replace(edit, mirror=True, offset=0.25), 0).motion
    assert again.time[again.channels["EyeBlinkRight"].argmax()] == pytest.approx(peak + 0.25)
    heads = [one.rotations[300, INDEX["head"]] for one in (found.motion, again)]
    assert degrees_apart(*heads) == pytest.approx(np.degrees(1))
