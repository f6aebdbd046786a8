"""A body from headsets and skeletons alone."""

from dataclasses import replace

import numpy as np
import pytest

from kinefuse import KinefuseError, Take, read_take, solve, write_take
from kinefuse.body.skeleton import FEET, INDEX
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import X, Z, about, heading, inverse, length
from kinefuse.solver.systems.sizing import FROM_EYES
from mixes import ARMS, LIMBS, OTHER_ROOM, ROOM, SETUP, TRAITS, misses, mixed, seen, take_of, truth
from support import degrees_apart, performance
from tooling.simulation.systems import DEPTH_CAMERA, INERTIAL, MARKER, VR, SystemModel, joints_of, observe


def test_two_skeletons_of_one_priority_are_better_than_either():
    kind = replace(INERTIAL, drift=0, turn_noise=0.06, offset=0.002, wander=0.002, delay=0)
    one, other = seen("one", kind), seen("other", kind, OTHER_ROOM)

    def arm_error(samples):
        setup = {"traits": {name: {"level": True} for name in ("one", "other")}}
        motion, true = mixed(samples, setup=setup, until=11).motion[200:1000], truth()[200:1000]
        turn = about(Z, np.median(heading(motion.rotations[:, 0] @ inverse(true.rotations[:, 0]))))
        return degrees_apart(motion.rotations[:, ARMS], turn @ true.rotations[:, ARMS]).mean()

    assert arm_error([*one, *other]) < 0.85 * min(arm_error(one), arm_error(other))


@pytest.mark.parametrize("kind", [replace(INERTIAL, drift=0, delay=0), replace(DEPTH_CAMERA, delay=0)])
def test_a_skeleton_alone_is_a_take_of_its_own(kind, tmp_path):
    write_take(take_of(seen("body", kind, Pose(position=-1.2 * Z) @ ROOM), until=8), tmp_path / "take")
    write_take(read_take(tmp_path / "take"), tmp_path / "take.mcap")
    assert read_take(tmp_path / "take.mcap").setups == {"systems": SETUP}
    motion = solve(read_take(tmp_path / "take.mcap")).motion
    assert motion.body.height == pytest.approx(1.8, abs=0.1)
    assert misses(motion, LIMBS, since=0).mean() < 0.08
    assert motion.contacts[:, :4].max(1).mean() > 0.3


@pytest.mark.parametrize("others", [[], ["vr"]], ids=["played", "filtered"])
def test_measured_toes_are_kept(others):
    motion, toes = truth()[:1000], INDEX["left_toes"]
    rotations = motion.rotations.copy()
    rotations[:, toes] = rotations[:, toes - 1] @ about(X, -0.5)
    kind = replace(INERTIAL, sensors={**INERTIAL.sensors, "left_toes": "left_toes"}, turn_noise=0.002)
    samples = seen("mocopi", kind, motion=replace(motion, rotations=rotations))
    solved = mixed(samples + [one for name in others for one in seen(name, VR)], until=9).motion
    assert np.abs(degrees_apart(solved.rotations[:, toes - 1], solved.rotations[:, toes]) - 28.6).mean() < 2


def test_controllers_tell_a_depth_camera_left_from_right():
    camera = {one.sensor: one for one in seen("camera", replace(DEPTH_CAMERA, delay=VR.delay))}
    for name in (name for name in camera if name.startswith("left_")):
        left, right, away = camera[name].values, camera[f"right_{name[5:]}"].values, camera[name].time > 11
        left[away], right[away] = right[away], left[away]
    result = mixed([*camera.values(), *seen("vr", VR)], until=14)
    assert misses(result.motion, LIMBS, since=11).mean() < 0.07
    assert not result.warnings


def test_a_tilted_camera_alone_stands_its_skeleton_on_the_floor():
    tilted = Pose(about(X, 0.3), -1.2 * Z)
    motion = mixed(seen("camera", replace(DEPTH_CAMERA, delay=0, offset=0.002), tilted), until=12).motion[:1100]
    assert np.abs(motion.positions()[:, LIMBS, 2] - truth().positions()[:1100, LIMBS, 2]).mean() < 0.03


@pytest.mark.parametrize("seat", [None, "hips"])
def test_a_skeleton_whose_thigh_the_user_ruled_out_still_makes_a_body(seat):
    motion = mixed(seen("mocopi", INERTIAL), until=2, setup=SETUP | {"seats": {"mocopi/left_upper_leg": seat}}).motion
    assert length(motion.positions()[100, INDEX["head"]] - ROOM.apply(truth().positions()[100, INDEX["head"]])) < 0.2


@pytest.mark.parametrize("live", [False, True])
def test_a_joint_out_of_sight_goes_along_with_the_body(live):
    exact = replace(DEPTH_CAMERA, delay=0, noise=0.001, wander=0, offset=0)
    samples = [one.select(one.time < 6) if one.sensor == "left_hand" else one for one in seen("camera", exact)]
    motion = mixed(samples, live=live, until=8.6, setup={"traits": {"camera": {"level": True}}}).motion
    hand = INDEX["left_hand"]
    assert length(truth().root[850] - truth().root[600]) > 1.5
    assert length(motion.positions()[850, hand] - ROOM.apply(truth().positions()[850, hand])) < 0.3  # its swing is lost


@pytest.mark.parametrize("live", [False, True])
def test_a_camera_takes_over_from_an_inertial_skeleton_that_drops_out(live):
    mocopi = seen("mocopi", replace(INERTIAL, turn_noise=0.002, delay=0), OTHER_ROOM, hidden=(9.5, 12))
    camera = seen("camera", replace(DEPTH_CAMERA, noise=0.001, delay=0))
    setup = {"traits": TRAITS | {"camera": {"level": True, "priority": -1}}}
    motion = mixed([*mocopi, *camera], live=live, setup=setup, until=13.5).motion
    assert length(truth().root[1200] - truth().root[950]) > 1
    assert misses(motion, LIMBS, since=9).mean() < 0.07
    assert length(np.diff(motion.root[900:1300] - ROOM.apply(truth().root[900:1300]), axis=0)).max() < 0.01


@pytest.mark.parametrize(("routine", "since"), [("lap", 5), ("sit", 11)])
def test_a_head_and_two_feet_make_legs(routine, since):
    true = performance(since + 5.0, routine)[200 * since :: 2]
    true = replace(true, time=true.time - since)
    joints = joints_of(true)
    joints["head"] = joints["head"] @ Pose(position=-FROM_EYES)
    kind = SystemModel({name: name for name in ("head", "left_foot", "right_foot")}, 90, 0, 0.001, 0, 0, 0.002)
    motion = solve(take_of(observe(true.time, joints, "vr", kind, Pose(), 1)), height=1.8).motion
    apart = length(motion.positions()[50:450] - true.positions()[50:450])
    assert apart[:, [INDEX["head"], *FEET]].mean() < 0.02
    assert apart[:, FEET - 1].mean() < 0.08


def test_a_take_with_no_body_is_named():
    prop = seen("webcam", replace(MARKER, sensors={"sword": "right_hand"}))
    with pytest.raises(KinefuseError, match=r"holds no body.*webcam/sword"):
        solve(Take((), {}, observations=tuple(prop)))
