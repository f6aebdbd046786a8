import json
from dataclasses import replace

import numpy as np

from kinefuse import write_bvh, write_take
from kinefuse.body.skeleton import Body
from kinefuse.cli import main
from support import performance, simulated
from tooling.readers import read_bvh


def test_a_folder_goes_onto_a_rig_and_a_bad_take_stops_no_other(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bvh(replace(performance()[:2], body=Body(0.9)), "child.bvh")
    write_take(simulated(6, 9.0), "in/walk.mcap")
    write_bvh(performance(9.0), "in/library.bvh", 24)
    (tmp_path / "in" / "bad.mcap").write_text("junk")
    assert main(["batch", "in", "--rig", "child.bvh", "-o", "out", "--fps", "30", "--json"]) == 1
    printed = capsys.readouterr()
    assert json.loads(printed.out)["failed"] == ["bad.mcap"]
    assert "bad.mcap is not a kinefuse take" in printed.err
    for name in ("walk", "library"):
        hips = read_bvh(f"out/{name}.bvh", [0, 260]).positions["Hips"]
        assert np.linalg.norm(hips[1] - hips[0] - (performance().root[1733] - performance().root[0]) / 2) < 0.09

    assert main(["batch", "in", "--rig", "child.bvh", "-o", "in"]) == 1
    assert "Give another folder" in capsys.readouterr().err
