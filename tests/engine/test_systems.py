"""Other systems in a live capture."""

from dataclasses import replace

import numpy as np

from kinefuse import read_take, solve
from kinefuse.alignment.arrangement import Arrangement
from kinefuse.alignment.graph import AlignmentGraph
from kinefuse.body.skeleton import FEET, Body
from kinefuse.engine.capture import Capture
from kinefuse.engine.messages import Phase
from kinefuse.geometry.poses import Pose, stacked
from kinefuse.geometry.rotations import X, Z, about, length
from kinefuse.solver.systems.sizing import FROM_EYES
from mixes import ROOM, SETUP, seen, truth
from support import simulated
from tooling.simulation.systems import HEADSET, INERTIAL, VR, SystemModel, joints_of, observe


def stream(capture, samples, start, end):
    for now in np.arange(start, end, 0.02):
        batches = [one.select(slice(*one.time.searchsorted([now - 0.02, now]))) for one in samples]
        capture.step([batch for batch in batches if batch], now)
        assert capture.error is None


def test_a_headset_anchors_a_live_suit_and_its_take(tmp_path):
    suit, capture = simulated(6), Capture()
    samples = [*suit.measurements, *seen("vr", HEADSET)]
    capture.describe({"systems": SETUP})
    capture.place(suit.placement)
    capture.calibrate(1.8, 0)
    stream(capture, samples, 0, 14)
    capture.record(str(tmp_path / "take.mcap"), 0)
    stream(capture, samples, 14, 26)
    capture.stop()
    assert [system.state for system in capture.system_statuses()] == ["calibrated"] * 2
    assert length(capture.pose.root[0] - ROOM.apply(truth().root[round(capture.pose.time[0] * 100)])) < 0.08
    take = read_take(tmp_path / "take.mcap")
    assert take.setups["systems"]["links"][0]["probe"] == "vr"
    motion = solve(take).motion
    assert length(motion.root[20:1100] - ROOM.apply(truth().root[1420:2500])).mean() < 0.08


def test_an_n_pose_finds_how_vr_trackers_are_mounted():
    joints = joints_of(truth())
    joints["head"] = joints["head"] @ Pose(position=-FROM_EYES)
    feet = SystemModel({"a": "left_foot", "b": "right_foot", "c": "hips"}, 90, 0, 0.001, 0, 0.05, 0.001, mounted=True)
    headset = replace(HEADSET, offset=0, delay=0)
    samples = [one for kind in (headset, feet) for one in observe(truth().time, joints, "vr", kind, ROOM, 1)]
    capture = Capture()
    capture.arrange({"seats": {f"vr/{sensor}": segment for sensor, segment in feet.sensors.items()}})
    stream(capture, samples, 0, 0.5)
    capture.calibrate(1.8, 1)
    assert capture.phase is Phase.GET_READY
    stream(capture, samples, 0.5, 6.5)
    true = truth()[round(capture.pose.time[0] * 100) - 1 :][:1]
    assert (capture.phase, capture.pose.body) == (Phase.LIVE, Body(1.8))
    assert length(capture.pose.positions() - ROOM.apply(true.positions()))[0, [0, *FEET, *(FEET - 1)]].max() < 0.08


def test_forgetting_the_worlds_system_after_a_bump_makes_its_frame_the_world_again():
    frames = stacked([ROOM, Pose(about(Z, 0.5), X) @ ROOM])[(truth().time > 9) * 1]
    network, strays = AlignmentGraph(Arrangement.from_json(SETUP)), []
    samples = *seen("vr", VR, frames), *seen("mocopi", INERTIAL)
    for start, end in ((0, 20), (20, 28)):
        for now in np.arange(start, end, 0.2):
            for one in samples:
                if batch := one.select(slice(*one.time.searchsorted([now - 0.2, now]))):
                    network.add(batch)
            while network.work(now):
                pass
        strays.append(length(network.frames.world_from["vr"].position[:2]))
        network.forget("vr")
    assert (strays[0] > 0.5, strays[1]) == (True, 0)
