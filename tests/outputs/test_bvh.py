import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinefuse import KinefuseError, write_bvh
from kinefuse.body.names import MIXAMO_NAMES
from kinefuse.outputs.bvh import Clip, write_clip
from support import performance, random_rotations
from tooling.readers import read_bvh


def test_an_independent_reader_finds_the_same_joints(tmp_path):
    write_bvh(performance(), tmp_path / "lap.bvh", fps=10)
    frames = np.arange(0, 300, 13)
    read, seconds = read_bvh(tmp_path / "lap.bvh", frames)
    assert seconds == pytest.approx(30)
    expected = performance().at_rate(10).positions()[frames]
    assert_allclose(np.stack([read[name] for name in MIXAMO_NAMES], 1), expected, atol=1e-4)


def test_awkward_names_and_sliding_joints_survive(tmp_path):
    random = np.random.default_rng(1)
    rest, positions = random.normal(size=(4, 3)), random.normal(size=(2, 4, 3))
    turns = random_rotations(1, 8).reshape(2, 4, 3, 3)
    write_clip(
        Clip(["a b", "a_b", "x}\n{", "End"], [-1, 0, 1, 0], rest, rest, positions, turns, 30), tmp_path / "a.bvh"
    )
    read, _ = read_bvh(tmp_path / "a.bvh", [0, 1])
    assert list(read) == ["a_b", "a_b_", "x___", "End_"]
    assert_allclose(np.stack(list(read.values()), 1), positions, atol=1e-4)


def test_a_failed_write_names_the_file_and_leaves_nothing_behind(tmp_path):
    (tmp_path / "taken.bvh").mkdir()
    with pytest.raises(KinefuseError, match=r"Cannot write .*taken\.bvh"):
        write_bvh(performance(4.0), tmp_path / "taken.bvh")
    assert [path.name for path in tmp_path.iterdir()] == ["taken.bvh"]
