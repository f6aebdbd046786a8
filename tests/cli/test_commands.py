import json
import re
import subprocess
import sys

import numpy as np
import pytest

from kinefuse import read_take, write_take
from kinefuse.cli import main
from support import loopback_socket, simulated
from tooling.readers import read_bvh

KINEFUSE = [sys.executable, "-m", "kinefuse"]


def succeeds(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def refusal(capsys, *arguments):
    assert main(list(map(str, arguments))) == 1
    printed = capsys.readouterr()
    assert not printed.out
    return printed.err


def test_simulate_convert_and_solve_give_the_simulated_walk(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    succeeds(capsys, "simulate", "-o", "a.mcap", "--seconds", 9, "--trackers", 6, "--truth", "true.bvh")
    assert len(succeeds(capsys, "convert", "a.mcap", "my take")["trackers"]) == 6
    true, _ = read_bvh("true.bvh", [0, 500])
    for options, scale in (([], 1), (["--live"], 1), (["--live", "--height", 0.86], 0.5)):
        assert succeeds(capsys, "solve", "my take", "-o", "a.bvh", *options)["warnings"] == []
        solved, seconds = read_bvh("a.bvh", [0, 500])
        assert seconds == pytest.approx(9, abs=0.02)
        assert solved["Head"][:, 2] == pytest.approx(true["Head"][:, 2] * scale, abs=0.03)
        if scale == 1:
            assert np.abs(solved["LeftFoot"] - true["LeftFoot"]).max() < 0.16, options


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (None, "No such file.*take file or a take folder"),
        (b"", "is empty. Copy it again"),
        (b"\x89MCAP0\r\n\x01\x20", "cut short.*Copy it again"),
        (b"\x89PNG\r\n\x1a\n" + bytes(100), "not a kinefuse take. Give"),
        (b"t,gx,gy,gz,ax,ay,az\n", "the folder that holds"),
    ],
)
def test_an_unusable_file_is_refused_with_cause_and_way_out(tmp_path, capsys, contents, message):
    if contents is not None:
        (tmp_path / "x.mcap").write_bytes(contents)
    assert re.search(message, refusal(capsys, "solve", tmp_path / "x.mcap", "-o", tmp_path / "x.bvh"))
    assert not (tmp_path / "x.bvh").exists()


def test_an_unrelated_folder_is_refused_and_a_missing_hips_tracker_is_not(take_folder, tmp_path, capsys):
    assert "holds whole recordings: take." in refusal(capsys, "solve", tmp_path, "-o", tmp_path / "x.bvh")
    (tmp_path / "empty").mkdir()
    assert "one <segment>.csv for each" in refusal(capsys, "solve", tmp_path / "empty", "-o", tmp_path / "x.bvh")
    (take_folder / "hips.csv").unlink()
    assert not main(["solve", str(take_folder), "-o", str(tmp_path / "x.bvh"), "--pose", "n", "--in-place"])


def test_solve_will_not_write_over_its_own_take(take_file, capsys):
    assert "does not end in .bvh" in refusal(capsys, "solve", take_file, "-o", take_file)


def test_live_refuses_a_port_in_use_and_explains_silence(tmp_path, capsys):
    live = ["live", "-o", tmp_path / "a.mcap", "--host", "127.0.0.1", "--wait", 0]
    with loopback_socket() as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is in use" in refusal(capsys, *live, "--port", port)
    assert re.search(rf"127.0.0.1, port {port}.*firewall.*2.4 GHz", refusal(capsys, *live, "--port", port))


@pytest.mark.parametrize("accept", [["--accept", "all"], []], ids=["accepted", "not accepted"])
def test_live_records_a_replayed_take_only_from_accepted_trackers(tmp_path, accept):
    write_take(simulated(6, 16.0), tmp_path / "in.mcap")
    live = [*KINEFUSE, "live", "-o", tmp_path / "a.mcap", "--host", "127.0.0.1", "--port", "0", "--countdown", "0"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*live, *accept, "--seconds", "1", "--json"], **pipes) as capture:
        port = re.search(r"port (\d+)", capture.stderr.readline())[1]
        replay = [*KINEFUSE, "replay", tmp_path / "in.mcap", "--port", port, "--duplicates", "0.1", "--jitter", "0.005"]
        with subprocess.Popen(replay, **pipes) as trackers:
            result, said = capture.communicate(timeout=90)
            trackers.kill()
    if accept:
        assert 0.5 < json.loads(result)["seconds"] <= 1, said
        assert re.search("Stand still\nWalk forward\n", said)
        assert len(read_take(tmp_path / "a.mcap").calibration.mountings) == 6
    else:
        assert "--accept all" in said
        assert not (tmp_path / "a.mcap").exists()
