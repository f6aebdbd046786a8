import json
import os

import numpy as np
import pytest

from filmed import lone, shot
from kinefuse import read_take, write_take
from kinefuse.cli import main
from kinefuse.geometry.rotations import length
from kinefuse.simulate.phasespace import read_motion, read_optics
from kinefuse.takes.c3d_file import write_c3d
from kinefuse.vision.camera import cameras_from_json
from kinefuse.vision.setup import Setup, write_setup
from support import shared
from tooling.readers import read_bvh


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Gives the figures of a command that succeeds, or with `refused` its message."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, refused=False):
        assert main([*line.split(), *map(str, more), "--json"]) == refused
        printed = capsys.readouterr()
        return printed.err if refused else json.loads(printed.out)

    return run


@pytest.mark.parametrize("take", ["cube.mcap", "folder"])
def test_a_simulated_take_is_solved_with_its_gap_filled(command, tmp_path, take):
    command(f"markers simulate --seconds 2 --rate 200 -o {take} --truth truth.csv")
    raw = command(f"markers solve {take} -o raw.csv --method cameras")
    filled = command(f"markers solve {take} -o filled.c3d --save-cameras cameras.json")
    assert (raw["markers"], filled["markers"]) == ({"Marker_1": pytest.approx(0.645, abs=0.01)}, {"Marker_1": 1})
    stage, _ = read_motion(tmp_path / "truth.csv", read_optics(tmp_path / "truth.json")[0])
    (solved,) = read_take("filled.c3d").observations
    assert length(solved.position - stage.points(solved.time)[:, 0]).max() < 0.0032
    assert len(cameras_from_json(json.loads((tmp_path / "cameras.json").read_text()), "")) == 16
    assert command("markers simulate --motion truth.csv -o again.mcap")["seconds"] == 2


def test_coverage_shows_what_more_cameras_buy(command):
    few, many = (
        command(f"markers coverage --routine lap --seconds 2 --outfit segments --cameras {n}") for n in (2, 12)
    )
    shares = [np.mean([one["covered"] for one in figures["markers"].values()]) for figures in (few, many)]
    assert shares[0] < 0.5 < 0.95 < shares[1]
    assert len(many["cameras"]) == 12


def test_a_bvh_clip_goes_through_cameras_and_c3d_and_comes_back_as_a_body(command, tmp_path):
    clip = shared("data/clips/12_01.bvh")
    command(
        "markers simulate --outfit plug-in-gait --pinhole --rate 60 --seconds 1 -o a.mcap --truth true.bvh --motion",
        clip,
    )
    command("markers solve a.mcap -o a.c3d --method cameras")
    command("solve a.c3d -o solved.bvh")
    true, solved = (read_bvh(tmp_path / name, np.arange(0, 60, 10)).positions for name in ("true.bvh", "solved.bvh"))
    # No marker shows how the spine curves, so the arms are taken from the chest.
    off = {name: solved[name] - true[name] for name in true}
    assert np.mean([length(off[name]) for name in true if name.endswith(("Hips", "Leg", "Foot"))]) < 0.012
    assert np.mean([length(off[name] - off["Spine2"]) for name in true if name.endswith(("Arm", "Hand"))]) < 0.012


def test_findings_are_listed_and_a_layout_names_what_is_missing(command, tmp_path):
    write_take(shot(lone(1)), "a.mcap")
    (tmp_path / "layout.json").write_text('{"version": 1, "markers": ["a", "tip"]}')
    figures = command("markers solve a.mcap -o a.csv --layout layout.json")
    assert figures["findings"] == [{"kind": "unseen", "name": "tip", "spans": []}]


def test_refusals_name_the_cause_and_write_nothing(command, tmp_path):
    write_take(shot(lone(1), [("a", 0, 2, 0)]), "one-camera.mcap")
    write_c3d(tmp_path / "a.c3d", 100, {"a": lone(1).points(np.arange(100) / 100)[:, 0]})
    for line, message in {
        "markers solve a.c3d -o a.c3d": "would replace a.c3d",
        "markers solve a.c3d -o a.bvh": "neither .c3d nor .csv",
        "markers solve none.c3d -o b.c3d": "No such file",
        "markers solve one-camera.mcap -o b.c3d": "never seen from two directions",
        "solve a.c3d -o a.bvh": "kinefuse markers solve",
        "markers simulate -o b.c3d": "holds no sightings",
        "markers simulate --seconds 1 -o one-camera.mcap": "exists",
        "markers simulate --seconds 1 -o b.mcap --truth b.bvh": "with a performer",
        "markers coverage --motion none.csv": "none.json",
    }.items():
        assert message in command(line, refused=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.c3d", "one-camera.mcap"]


def test_no_output_replaces_or_spoils_an_input(command, tmp_path):
    command("markers simulate --seconds 1 --rate 100 -o folder --truth truth.csv")
    command("markers solve folder -o a.c3d --method cameras")
    os.link("a.c3d", "alias.c3d")  # as A.C3D is on a disk that ignores case
    os.rename("truth.csv", "truth.txt")
    write_take(read_take("folder"), "a.mcap")
    write_setup(tmp_path / "room.json", Setup())
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    for line, message in {
        "solve a.c3d -o alias.c3d": "would replace a.c3d",
        "solve folder -o folder/solved.csv": "would spoil the take folder",
        "solve folder -o b.c3d --save-cameras folder/setups/cameras.json": "would spoil the take folder",
        "solve a.mcap -o b.c3d --save-cameras a.mcap": "would replace a.mcap",
        "solve folder -o b.c3d --save-cameras a.mcap": "does not end in .json",
        "solve folder -o b.c3d --save-cameras room.json": "more than cameras",
        "simulate --motion truth.txt -o b.mcap --truth truth.csv": "would replace truth.json",
        "simulate --seconds 1 -o new --truth new/truth.csv": "another folder",
    }.items():
        assert message in command(f"markers {line}", refused=True)
    assert before == {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}


def test_an_outfit_that_nobody_wears_is_remarked_on(capsys):
    assert main(["markers", "coverage", "--seconds", "1", "--cameras", "2", "--outfit", "segments"]) == 0
    assert "Nobody wears the outfit segments" in capsys.readouterr().err


def test_coverage_takes_cameras_with_no_noise(command, tmp_path):
    command("markers simulate --routine cube --seconds 1 --rate 100 -o a.mcap --truth truth.csv")
    stored = json.loads((tmp_path / "truth.json").read_text())
    (tmp_path / "exact.json").write_text(
        json.dumps({"cameras": [one | {"sensorVariance": 0} for one in stored["cameras"]]})
    )
    figures = command("markers coverage --routine cube --seconds 1 --setup exact.json")["markers"]["Marker_1"]
    assert (figures["covered"], figures["error"] < 1e-5) == (1, True)
