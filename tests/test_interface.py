"""What programs hand to the public interface, and what they get back when it refuses."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from kinefuse import KinefuseError, UnassignedError, read_take, solve, write_bvh, write_take
from kinefuse.app import worker
from kinefuse.calibration.suit.verdicts import CalibrationError, Verdict
from kinefuse.cli import main
from kinefuse.takes import mcap_file
from support import performance, simulated


@pytest.mark.parametrize("kind", [np.float32, np.float64, np.array])
def test_numpys_scalars_are_numbers(tmp_path, kind):
    size = {"height": kind(1.75), "lengths": {"upper_leg": kind(0.4375)}}
    take = simulated(6, 3.0)
    body = solve(take, filter="vqf", **size).motion.body
    assert json.dumps([body.height, body.lengths["upper_leg"]]) == "[1.75, 0.4375]"
    for name in ("take", "take.mcap"):
        write_take(replace(take, **size), tmp_path / name)
        assert read_take(tmp_path / name).settings() == {"height": 1.75, "lengths": {"upper_leg": 0.4375}}
    np.savetxt(tmp_path / "hips.csv", take.measurements[0].values[:101], delimiter=",", header="gx,gy,gz,ax,ay,az")
    assert read_take(tmp_path / "hips.csv", rate=np.int64(50), start=kind(0.5)).end == 2.5


def test_a_height_that_is_no_number_is_refused():
    with pytest.raises(KinefuseError, match="A height of 'tall'"):
        solve(simulated(6, 3.0), height="tall")


@pytest.mark.parametrize(
    "error", [KinefuseError("no"), UnassignedError({"a": "hips"}), CalibrationError("no", {"hips": Verdict.SILENT})]
)
def test_errors_cross_between_processes_whole(error):
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))


def test_a_bvh_replaces_a_bvh_but_no_take(tmp_path, take_file):
    motion, log = performance(12.0)[:5], tmp_path / "hips.csv"
    log.write_text("t,gx\n")
    for path in (take_file, log):
        before = path.read_bytes()
        with pytest.raises(KinefuseError, match="is no BVH file"):
            write_bvh(motion, path)
        assert path.read_bytes() == before
    (tmp_path / "clip").touch()
    for fps in (30, np.float32(50)):
        write_bvh(motion, tmp_path / "clip", fps)
    assert "Frame Time: 0.020000000" in (tmp_path / "clip").read_text()


def test_running_out_of_memory_is_told_and_is_not_taken_for_damage(take_file, monkeypatch, capsys):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(mcap_file, "joined", exhausted)
    assert main(["info", str(take_file)]) == 1
    assert "out of memory" in capsys.readouterr().err
    assert type(worker._done(exhausted, None).error) is KinefuseError
