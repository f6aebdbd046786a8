import functools
from dataclasses import replace

import numpy as np
import pytest

from kinefuse import KinefuseError, Take, read_take, solve, write_take
from kinefuse.alignment.arrangement import Arrangement
from kinefuse.alignment.graph import AlignmentGraph
from kinefuse.body.limits import HIGHEST, LOWEST, joint_angles
from kinefuse.body.skeleton import FEET, INDEX, PARENTS, Body
from kinefuse.engine.capture import Capture
from kinefuse.engine.messages import Phase
from kinefuse.geometry.poses import Pose, stacked
from kinefuse.geometry.rotations import X, Z, about, heading, inverse, length, rotate
from kinefuse.posing.targets import Target, assemble
from kinefuse.simulate.imu import SUITS
from kinefuse.solver.merge.device_offsets import FROM_EYES
from kinefuse.solver.merge.mixer import Mixer
from kinefuse.solver.merge.offline import mix
from support import degrees_apart, performance, simulated
from tooling.simulation.systems import (
    DEPTH_CAMERA,
    HEADSET,
    INERTIAL,
    MARKER,
    VR,
    SystemModel,
    any_frame,
    joints_of,
    observe,
)

ROOM = any_frame(np.random.default_rng(2), level=True)
TRAITS = {"vr": {"level": True, "priority": 1}, "webcam": {"level": True}, "mocopi": {"level": True, "drifts": True}}
SETUP = {"version": 1, "traits": TRAITS | {"camera": {"priority": -1}}}
LIMBS = [joint for name, joint in INDEX.items() if name.endswith(("arm", "leg"))]
ARMS = [joint for name, joint in INDEX.items() if name.endswith("arm")]


@functools.cache
def truth():
    return performance(40.0)[::2]


def seen(name, kind, frame=ROOM, hidden=(0, 0)):
    samples = observe(truth().time, joints_of(truth()), name, kind, frame, 1)
    return [one.select((one.time < hidden[0]) | (one.time >= hidden[1])) for one in samples]


@functools.cache
def drifting():
    """A suit's motion that walks 4% too far, and turns by a degree in 10 s."""
    motion = truth()
    turn = about(Z, np.radians(motion.time / 10))
    root = motion.root[0] + rotate(
        turn, np.diff(motion.root, axis=0, prepend=motion.root[:1]) * (1.04, 1.04, 1)
    ).cumsum(0)
    return replace(motion, root=root, rotations=turn[:, None] @ motion.rotations)


def mixed(samples, suit=None, *, live=False, tracked=SUITS[15], setup=SETUP):
    return mix(samples, Arrangement.from_json(setup), suit, tracked, None, flat_floor=True, live=live, progress=bool)


def misses(motion, joints=0, since=12):
    frames = slice(since * 100, min(len(motion), len(truth())) - 20)
    return length(motion.positions()[frames, joints] - ROOM.apply(truth().positions()[frames, joints]))


def jolt(motion, since=12):
    """The largest change of any joint's step from one frame to the next, beyond the performer's own."""
    frames = slice(since * 100, min(len(motion), len(truth())) - 20)
    return length(np.diff(motion.positions()[frames] - ROOM.apply(truth().positions()[frames]), 2, axis=0)).max()


def foot_speed(motion):
    planted = truth().contacts[1:, [1, 3]] > 0.9
    return 100 * length(np.diff(motion.positions()[:, FEET], axis=0))[planted & (truth().time[1:, None] > 12)].mean()


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(("name", "kind"), [("vr", HEADSET), ("webcam", MARKER)])
def test_one_sensor_takes_out_the_suits_drift_and_its_feet_stay_planted(name, kind, live):
    result = mixed(seen(name, kind), drifting(), live=live)
    assert length(drifting().root - truth().root).max() > 0.2
    assert misses(result.motion).mean() < 0.04
    assert degrees_apart(result.motion.rotations[-1, 0], ROOM.rotation @ truth().rotations[-1, 0]) < 2
    assert foot_speed(result.motion) < foot_speed(drifting()) + 0.005
    assert [(system.name, system.state) for system in result.systems] == [(name, "calibrated"), ("suit", "calibrated")]
    assert not result.warnings


@pytest.mark.parametrize("live", [False, True])
def test_regaining_sight_causes_no_jump(live):
    motion = mixed(seen("webcam", MARKER, hidden=(13, 29)), drifting(), live=live).motion
    assert jolt(motion) < 0.002
    assert misses(motion, since=36).mean() < 0.04


@pytest.mark.parametrize("live", [False, True])
def test_a_bumped_camera_does_not_move_the_performer(live):
    frames = stacked([ROOM, Pose(about(Z, 0.3), 0.2 * Z) @ ROOM])[(truth().time > 24) * 1]
    result = mixed(seen("webcam", MARKER, frames), drifting(), live=live)
    assert misses(result.motion).max() < 0.25
    assert jolt(result.motion) < 0.004
    assert result.systems[0].bumps == 1
    assert "bumped" in result.warnings[0]


def test_forgetting_the_worlds_system_after_a_bump_makes_its_frame_the_world_again():
    frames = stacked([ROOM, Pose(about(Z, 0.5), X) @ ROOM])[(truth().time > 9) * 1]
    network, strays = AlignmentGraph(Arrangement.from_json(SETUP), whole=True), []
    for samples in (*seen("vr", VR, frames), *seen("mocopi", INERTIAL)):
        network.add(samples)
    for start, end in ((0, 20), (20, 28)):
        for now in np.arange(start, end, 0.2):
            while network.work(now):
                pass
        strays.append(length(network.frames.world_from["vr"].position[:2]))
        network.forget("vr")
    assert (strays[0] > 0.5, strays[1]) == (True, 0)


def test_a_second_anchor_takes_over_from_one_that_drops_out():
    webcam = seen("webcam", MARKER, any_frame(np.random.default_rng(3), level=True))
    quiet = replace(HEADSET, noise=1e-4)  # so that its jitter does not hide a jolt
    motion = mixed([*seen("vr", quiet, hidden=(20, 99)), *webcam], drifting(), live=True).motion
    assert misses(motion, since=25).mean() < 0.05
    assert jolt(motion, since=19) < 0.002


def test_controllers_place_the_hands_and_hand_back_smoothly():
    rotations = drifting().rotations.copy()
    rotations[:, ARMS] = about(np.array([1.0, 0, 0]), 0.2 * np.sin(truth().time))[:, None] @ rotations[:, ARMS]
    suit, hands = replace(drifting(), rotations=rotations), [INDEX["left_hand"], INDEX["right_hand"]]
    devices = [*seen("vr", HEADSET), *seen("vr", VR, hidden=(30, 34))[1:]]
    alone, motion = mixed(devices[:1], suit).motion, mixed(devices, suit).motion
    assert misses(motion[:3000], hands).mean() < 0.6 * misses(alone[:3000], hands).mean()
    assert jolt(motion) < 0.02


def test_a_depth_camera_gives_the_arms_that_the_suit_lacks_and_no_more():
    samples, suit = seen("camera", DEPTH_CAMERA), drifting()
    rotations = suit.rotations.copy()
    rotations[:, ARMS] = rotations[:, :1]
    armless = replace(suit, rotations=rotations)
    motion = mixed(samples, armless, tracked=SUITS[6]).motion
    waving = slice(1200, None)

    def arm_error(one):
        turn = one.rotations[waving, :1] @ inverse(truth().rotations[waving, :1])
        return length(
            one.rotations[waving][:, ARMS][..., 2] - (turn @ truth().rotations[waving][:, ARMS])[..., 2]
        ).mean()

    assert arm_error(motion) < 0.6 * arm_error(armless)
    assert arm_error(mixed(samples, suit).motion) < 0.01


def test_two_skeletons_of_one_priority_are_better_than_either():
    kind = replace(INERTIAL, drift=0, turn_noise=0.06, offset=0.002, wander=0.002)
    one, other = seen("one", kind), seen("other", kind, any_frame(np.random.default_rng(4), level=True))

    def arm_error(samples):
        motion = mixed(samples, setup={"traits": {name: {"level": True} for name in ("one", "other")}}).motion[
            1200:3900
        ]
        true = truth()[1200 - 6 : 3900 - 6]
        turn = about(Z, np.median(heading(motion.rotations[:, 0] @ inverse(true.rotations[:, 0]))))
        return degrees_apart(motion.rotations[:, ARMS], turn @ true.rotations[:, ARMS]).mean()

    assert arm_error([*one, *other]) < 0.85 * min(arm_error(one), arm_error(other))


@pytest.mark.parametrize("kind", [replace(INERTIAL, drift=0, delay=0), replace(DEPTH_CAMERA, delay=0)])
def test_a_skeleton_alone_is_a_take_of_its_own(kind, tmp_path):
    lifted = Pose(position=-1.2 * Z) @ ROOM
    write_take(
        Take((), {}, observations=tuple(seen("body", kind, lifted)), setups={"systems": SETUP}), tmp_path / "take"
    )
    write_take(read_take(tmp_path / "take"), tmp_path / "take.mcap")
    assert read_take(tmp_path / "take.mcap").setups == {"systems": SETUP}
    motion = solve(read_take(tmp_path / "take.mcap")).motion
    assert motion.body.height == pytest.approx(1.8, abs=0.1)
    assert misses(motion, LIMBS, since=0).mean() < 0.08
    assert motion.contacts[:, :4].max(1).mean() > 0.3


def test_controllers_tell_a_depth_camera_left_from_right():
    camera = {one.sensor: one for one in seen("camera", replace(DEPTH_CAMERA, delay=VR.delay))}
    for name in (name for name in camera if name.startswith("left_")):
        left, right, away = camera[name].values, camera[f"right_{name[5:]}"].values, camera[name].time > 22
        left[away], right[away] = right[away], left[away]
    result = mixed([*camera.values(), *seen("vr", VR)])
    assert misses(result.motion, LIMBS, since=22).mean() < 0.07
    assert not result.warnings


def test_the_body_keeps_its_size_while_devices_stand_in():
    skeleton = seen("mocopi", INERTIAL)
    sizes = [
        mixed([one.select(one.time < 10) for one in skeleton] + [one.select(one.time < 14) for one in more]).motion.body
        for more in ([], seen("vr", VR))
    ]
    assert sizes[0] == sizes[1]


def test_a_tilted_camera_alone_stands_its_skeleton_on_the_floor():
    tilted = Pose(about(X, 0.3), -1.2 * Z)
    motion = mixed(seen("camera", replace(DEPTH_CAMERA, delay=0, offset=0.002), tilted)).motion[:3900]
    heights = motion.positions()[:, LIMBS, 2] - truth().positions()[:3900, LIMBS, 2]
    assert np.abs(heights).mean() < 0.03


@pytest.mark.parametrize("seat", [None, "hips"])
def test_a_skeleton_whose_thigh_the_user_ruled_out_still_makes_a_body(seat):
    samples = [one.select(one.time < 2) for one in seen("mocopi", INERTIAL)]
    motion = mixed(samples, setup=SETUP | {"seats": {"mocopi/left_upper_leg": seat}}).motion
    assert length(motion.positions()[100, INDEX["head"]] - ROOM.apply(truth().positions()[100, INDEX["head"]])) < 0.2


@pytest.mark.parametrize("whole", [False, True])
def test_a_joint_out_of_sight_goes_along_with_the_body(whole):
    exact = replace(DEPTH_CAMERA, delay=0, noise=0.001, wander=0, offset=0)
    samples = [
        one.select((one.time < 6) | (one.time > 39)) if one.sensor == "left_hand" else one
        for one in seen("camera", exact)
    ]
    mixer = Mixer(Arrangement.from_json({"traits": {"camera": {"level": True}}}), None, flat_floor=True, whole=whole)
    for one in samples:
        mixer.network.add(one if whole else one.select(one.time < 8.5))
    while mixer.network.work(8.5):
        pass
    pose, hand = mixer.pose(np.array([8.5]), None), INDEX["left_hand"]
    assert length(truth().root[850] - truth().root[600]) > 1.5
    assert length(pose.positions()[0, hand] - ROOM.apply(truth().positions()[850, hand])) < 0.3  # its swing is lost


@pytest.mark.parametrize("live", [False, True])
def test_a_camera_takes_over_from_an_inertial_skeleton_that_drops_out(live):
    kind = replace(INERTIAL, turn_noise=0.002, delay=0)
    mocopi = seen("mocopi", kind, any_frame(np.random.default_rng(4), level=True), hidden=(23, 26))
    camera = seen("camera", replace(DEPTH_CAMERA, noise=0.001, delay=0))
    setup = {"traits": TRAITS | {"camera": {"level": True, "priority": -1}}}
    motion = mixed([*mocopi, *camera], live=live, setup=setup).motion
    assert length(truth().root[2600] - truth().root[2300]) > 2
    assert misses(motion, LIMBS).mean() < 0.07
    assert length(np.diff(motion.root[1200:3900] - ROOM.apply(truth().root[1200:3900]), axis=0)).max() < 0.01


def test_a_tag_on_the_chest_anchors_a_suit_that_has_no_tracker_there():
    tag = seen("webcam", replace(MARKER, sensors={"chest": "chest"}))
    motion = mixed(tag, drifting(), tracked=[segment for segment in SUITS[6] if segment != "chest"]).motion
    assert misses(motion).mean() < 0.05


def test_a_tag_on_the_hips_is_not_taken_for_the_headset_that_moves_alike():
    samples = [*seen("vr", HEADSET), *seen("webcam", MARKER, any_frame(np.random.default_rng(3), level=True))]
    systems = mixed([one.select(one.time < 15) for one in samples], drifting()[:1500]).systems
    assert {system.name: (system.partner, system.seats) for system in systems if system.seats} == {
        "vr": ("suit", {"head": "head"}),
        "webcam": ("suit", {"tag": "hips"}),
    }


@pytest.mark.parametrize("routine", ["lap", "kneel", "sit"])
def test_a_head_and_two_feet_make_legs(routine):
    true = performance(25.0, routine)[::10]
    joints = joints_of(true)
    motion = assemble(
        true.body,
        true.time,
        {name: Target(joints[name].position, joints[name].rotation) for name in ("head", "left_foot", "right_foot")},
    )
    apart = length(motion.positions() - true.positions())
    assert apart[:, INDEX["head"]].max() < 0.01
    assert apart[:, FEET].mean() < 0.015
    assert apart[:, FEET - 1].mean() < 0.08
    angles = joint_angles(inverse(motion.rotations[:, np.maximum(PARENTS, 0)]) @ motion.rotations)
    assert np.clip(angles, LOWEST, HIGHEST) == pytest.approx(angles, abs=1e-4)


def test_a_take_with_no_body_and_a_system_that_never_fits_are_named():
    prop = seen("webcam", replace(MARKER, sensors={"sword": "right_hand"}))
    with pytest.raises(KinefuseError, match=r"holds no body.*webcam/sword"):
        solve(Take((), {}, observations=tuple(prop)))
    stranger = [replace(one, values=one.values[::-1]) for one in seen("vr", HEADSET)]
    result = mixed(stranger, drifting())
    assert np.allclose(result.motion.root, drifting().root)
    assert "'vr' could not be aligned" in result.warnings[0]


def stream(capture, samples, start, end):
    for now in np.arange(start, end, 0.02):
        batches = [one.select(slice(*one.time.searchsorted([now - 0.02, now]))) for one in samples]
        capture.step([batch for batch in batches if batch], now)
        assert capture.error is None


def test_a_headset_anchors_a_live_suit_and_its_take(tmp_path):
    suit, capture = simulated(6, 40.0), Capture()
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
