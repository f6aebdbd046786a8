import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kinefuse import KinefuseError
from kinefuse.sources.bvh import read_bvh
from support import shared
from tooling import readers

TEXT = """HIERARCHY
ROOT Bip01 Pelvis
{
  OFFSET 0 0 0
  CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
  JOINT Root Joint
  {
    OFFSET 0 2.5 0
    CHANNELS 1 Xrotation
    End Site
    {
      OFFSET 0 1 0
    }
  }
}
MOTION
Frames: 2
Frame Time: 0.5
0 0 0 0 0 0 0
1.5 2 3 90 0 0 10
"""


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("\n", "\r").replace(".", ",").encode("utf-8-sig"),
        TEXT.replace("\n  {", " {").encode(),
        TEXT.replace("0\n  CHANNELS", "0 CHANNELS").encode(),
        TEXT.replace("Frames: 2", "Frames: 1").encode(),
        TEXT.replace("Frames: 2", "Frames: 3").encode(),
        TEXT.replace("3 90", "3\n90").encode(),
    ],
)
def test_it_reads_names_offsets_and_channels_however_the_text_was_saved(tmp_path, data):
    (tmp_path / "a.bvh").write_bytes(data)
    clip = read_bvh(tmp_path / "a.bvh")
    assert (clip.names, clip.parents, clip.fps) == (["Bip01 Pelvis", "Root Joint"], [-1, 0], 2)
    assert_allclose(clip.positions[1], [[1.5, -3, 2], [-1, -3, 2]], atol=1e-12)
    assert_allclose(clip.tips[1], [0, 0, 1])


def test_a_file_that_is_cut_short_opens_with_a_warning(tmp_path):
    (tmp_path / "a.bvh").write_text(TEXT[:-6])
    clip = read_bvh(tmp_path / "a.bvh")
    assert (len(clip.turns), clip.warnings) == (1, ("a.bvh ends after 1 of its 2 frames.",))


def test_it_agrees_with_an_independent_reader():
    path = shared("data/clips/12_01.bvh")
    ours, theirs = read_bvh(path), readers.read_bvh(path, [100]).positions
    assert_allclose(ours.positions[100], np.array([theirs[name][0] for name in ours.names]), atol=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0 0 0 0 0 0 0", "0 0 0 0 0", "2 frames of 7 channels are announced, and 12 numbers follow"),
        ("MOTION", "", "no MOTION section"),
        ("1.5", "nan", "impossible"),
        ("Time: 0.5", "Time: 0", "impossible"),
        ("1 Xrotation", "1 Xscale", "has the channels"),
        ("}\n}", "}", "braces do not match"),
    ],
)
def test_a_broken_file_is_refused_with_its_fault(tmp_path, old, new, message):
    (tmp_path / "a.bvh").write_text(TEXT.replace(old, new))
    with pytest.raises(KinefuseError, match=message):
        read_bvh(tmp_path / "a.bvh")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)
@given(st.integers(0, len(TEXT)), st.integers(0, 20), st.text("{}\n 9-xJOINT", max_size=4))
def test_any_damage_gives_a_refusal_or_a_finite_clip(tmp_path, start, count, junk):
    (tmp_path / "a.bvh").write_text(TEXT[:start] + junk + TEXT[start + count :])
    with contextlib.suppress(KinefuseError):
        assert np.isfinite(read_bvh(tmp_path / "a.bvh").positions).all()
