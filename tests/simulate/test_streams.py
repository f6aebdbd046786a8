import itertools
from dataclasses import replace

import numpy as np
import pytest

from kinefuse.body.skeleton import INDEX
from kinefuse.cli import main
from kinefuse.outputs.bvh import write_bvh
from kinefuse.simulate.system_senders import PROTOCOLS, departures
from senders import FRAMES, Wire, assert_pose, pose_at
from support import degrees_apart, performance


@pytest.mark.parametrize("kind", FRAMES)
def test_a_source_reads_the_motion_that_is_streamed_to_it(kind):
    with Wire(kind) as wire:
        for number, seconds in enumerate((12, 20)):
            found = wire.send(*PROTOCOLS[kind].encode(pose_at(seconds), number, wire.now))
            assert_pose(found, kind, pose_at(seconds), turning=kind != "joints")
        assert wire.plug.status().dropped == 0


def test_streamed_devices_turn_with_the_head_and_the_hands():
    pose = pose_at(20)
    with Wire("vmc") as wire:
        found = wire.send(*PROTOCOLS["vmc-devices"].encode(pose, 0, 0.0)).values()
    assert [samples.sensor for samples in found] == ["head", "left_hand", "right_hand"]
    for samples in found:
        assert degrees_apart(samples.rotation[0], pose.rotations[0, INDEX[samples.sensor]]) < 0.01
        assert 0.1 < np.linalg.norm(samples.position[0] - pose.positions()[0, INDEX[samples.sensor]]) < 0.15


def test_a_loop_keeps_its_clock_running():
    times = [time for time, _ in itertools.islice(departures(performance()[:10], PROTOCOLS["mvn"], loop=True), 30)]
    assert times == pytest.approx(np.arange(30) / 60)


def test_protocols_of_different_rates_stay_in_step_over_many_laps():
    def laps(name):
        protocol = replace(PROTOCOLS[name], encode=lambda pose, *_: [pose.time[0]])
        sent = departures(performance()[:47], protocol, loop=True)
        return list(itertools.islice((time for time, shown in sent if shown == 0), 20))

    assert laps("mocopi") == pytest.approx(laps("vmc-devices"))


def test_the_command_streams_a_bvh_file(tmp_path, capsys):
    write_bvh(performance()[:30], tmp_path / "still.bvh")
    assert main(["replay", str(tmp_path / "still.bvh")]) == 1
    assert "--as vmc" in capsys.readouterr().err
    with Wire("mocopi") as wire:
        assert main(["replay", str(tmp_path / "still.bvh"), "--as", "mocopi", "--port", str(wire.plug.port)]) == 0
        assert wire.send()["mocopi/head"].position[0, 2] == pytest.approx(1.53, abs=0.05)


def test_the_command_streams_several_protocols_in_step(tmp_path, monkeypatch, capsys):
    write_bvh(performance()[:30], tmp_path / "still.bvh")
    command = ["replay", str(tmp_path / "still.bvh"), "--as", "mvn", "--as", "joints"]
    with Wire("mvn") as mvn, Wire("joints") as joints:
        for name, wire in {"mvn": mvn, "joints": joints}.items():
            monkeypatch.setitem(PROTOCOLS, name, replace(PROTOCOLS[name], port=wire.plug.port))
        assert main(command) == 0
        assert mvn.send()["mvn/head"].position == pytest.approx(joints.send()["joints/head"].position, abs=0.01)
        assert main([*command, "--port", str(mvn.plug.port)]) == 1
    assert "same port" in capsys.readouterr().err
