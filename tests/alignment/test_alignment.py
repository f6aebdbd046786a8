import contextlib
import functools
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kinefuse import KinefuseError
from kinefuse.alignment.arrangement import Arrangement, stored_link
from kinefuse.alignment.graph import MAX_SYSTEMS, AlignmentGraph
from kinefuse.alignment.initial import Need
from kinefuse.alignment.measurement_model import Extrinsics, Pairs
from kinefuse.alignment.state_machine import AlignmentState
from kinefuse.geometry.poses import Pose, stacked
from kinefuse.geometry.rotations import X, Y, Z, about, from_rotvec
from kinefuse.measurements import PoseSamples
from kinefuse.sources.systems.traits import MAX_SENSORS
from support import performance, seeds, shared
from tooling.simulation.systems import DEPTH_CAMERA, INERTIAL, MARKER, VR, SystemModel, any_frame, joints_of, observe
from tooling.trials.alignment import apart, following, found, mvn_to_vicon

RANDOM = np.random.default_rng(5)
VR_FRAME, CAMERA_FRAME = any_frame(RANDOM, level=True), any_frame(RANDOM, level=False)
STEADY = replace(INERTIAL, drift=0)


@functools.cache
def lap():
    """Without its N-pose."""
    motion = performance(50.0)[800:]
    return motion.time - motion.time[0], joints_of(motion)


def seen(name, kind, frame=VR_FRAME):
    return observe(*lap(), name, kind, frame, 1)


def error(link, probe, probe_from_world, now, other_from_world=VR_FRAME):
    frames, joints = lap()
    places = other_from_world.apply(joints["chest"].position[(frames > now - 3) & (frames < now)])
    return np.array(apart(found(link, probe)[0], probe_from_world @ other_from_world.inverse(), places))


def network_of(samples, seconds, arrangement=None):
    network = AlignmentGraph(arrangement or Arrangement(), memory=np.inf)
    for batch in samples:
        network.add(batch)
    for now in np.arange(0, seconds, 0.2):
        while network.work(now):
            pass
    return network


@pytest.mark.parametrize("delay", [0.0, 0.2])
def test_a_depth_camera_is_aligned_to_a_vr_system_and_its_delay_is_found(delay):
    camera = seen("camera", replace(DEPTH_CAMERA, delay=VR.delay + delay), CAMERA_FRAME)
    states = [(link.state, link) for _, link in following([*seen("vr", VR), *camera], 10)]
    link = states[-1][1]
    assert list(dict.fromkeys(state for state, _ in states)) == list(AlignmentState)
    assert (error(link, "camera", CAMERA_FRAME, 10) < (3, 1.5)).all()
    assert found(link, "camera")[1] == pytest.approx(delay, abs=0.005)
    assert 0.8 < link.quality < 1


def test_joints_that_two_skeletons_place_apart_do_not_turn_one_that_drifts():
    frames, joints = lap()
    # The camera has the left side too far back and the right too far ahead, which looks like a turn.
    levers = {name: 0.03 * Y * (name.startswith("left_") - name.startswith("right_")) for name in joints}
    moved = {name: pose @ Pose(position=levers[name]) for name, pose in joints.items()}
    camera = observe(frames, moved, "camera", replace(DEPTH_CAMERA, offset=0), CAMERA_FRAME, 1)
    *_, (_, link) = following([*seen("mocopi", replace(STEADY, offset=0)), *camera], 10)
    assert (error(link, "camera", CAMERA_FRAME, 10) < (3, 1.5)).all()


def test_a_real_xsens_suit_is_aligned_to_vicon():
    shared("data/walk-vicon/xsens_mvn.bvh")
    centimetres, degrees = mvn_to_vicon()
    assert centimetres < 0.4 and degrees < 0.3


def test_a_bump_is_noticed_and_repaired():
    bumped = Pose(about(Z, np.radians(8))) @ CAMERA_FRAME
    camera = seen("camera", DEPTH_CAMERA, stacked([CAMERA_FRAME, bumped])[(lap()[0] > 22) * 1])
    repaired = []
    for now, link in following([*seen("vr", VR), *camera], 36):
        if now > 22 and link.bumps and (error(link, "camera", bumped, now) < (3, 1.5)).all():
            repaired.append(now)
    assert len(link.bumps) == 1
    assert 22 < link.bumps[0] < 25
    assert (repaired[0] < 32, repaired[-1]) == (True, now)


def test_a_short_glitch_and_wild_samples_are_no_bump():
    camera = seen("camera", DEPTH_CAMERA, CAMERA_FRAME)
    for samples in camera:
        samples.values[(samples.time > 18) & (samples.time < 18.6)] += 1
        samples.values[::37] += 6.5
    links = [(link.state, link) for now, link in following([*seen("vr", VR), *camera], 25) if now > 8]
    assert {state for state, _ in links} == {AlignmentState.CALIBRATED}
    assert (error(links[-1][1], "camera", CAMERA_FRAME, 25) < (3, 1.5)).all()


def test_sensors_with_no_names_find_their_limbs_and_their_offsets():
    worn = {"a": "left_foot", "b": "right_foot", "c": "hips", "d": "right_lower_leg"}
    frames, joints = lap()
    offset = Pose(from_rotvec(np.array([1.0, -2, 0.5])), np.array([0.05, 0.08, -0.1]))
    moved = {name: pose @ offset for name, pose in joints.items()}
    trackers = observe(frames, moved, "vr", SystemModel(worn, 90, 0, 0.001, 0.002, 0, 0.002), VR_FRAME, 1)
    lying = PoseSamples.of(
        "vr/spare", trackers[0].time, 0 * trackers[0].position, trackers[0].rotation[:1] + 0 * trackers[0].rotation
    )
    network = network_of([*trackers, lying, *seen("skeleton", replace(STEADY, offset=0), CAMERA_FRAME)], 25)
    assert {sensor: network.systems["vr"].segment_of(sensor) for sensor in network.systems["vr"].streams} == worn | {
        "spare": None
    }
    attachment = network.frames.attachments["vr/a"]
    assert np.abs(attachment.lever_arm - offset.inverse().position).max() < 0.013
    assert np.abs(attachment.mount - offset.rotation.T).max() < 0.009


def test_trackers_with_no_names_find_their_limbs_on_a_skeleton_of_positions():
    worn = {"head": "head", "a": "left_foot", "b": "right_foot", "c": "right_hand"}
    trackers = seen("vr", replace(VR, sensors=worn, mounted=True))
    network = network_of([*trackers, *seen("camera", DEPTH_CAMERA, CAMERA_FRAME)], 22)
    assert {sensor: network.systems["vr"].segment_of(sensor) for sensor in worn} == worn
    assert sorted(*(link.offsets for link in network.saved())) == sorted(worn.items())


def test_alignments_chain_through_a_third_system():
    """The headset and the tag share no limb."""
    tag_frame = any_frame(np.random.default_rng(9), level=False)
    tag = seen("webcam", replace(MARKER, sensors={"hips": "hips"}), tag_frame)
    network = network_of([*seen("vr", VR), *seen("skeleton", STEADY, CAMERA_FRAME), *tag], 30)
    world_from = network.frames.world_from
    places = tag_frame.apply(lap()[1]["hips"].position[:6000])
    chained, true = world_from["vr"].inverse() @ world_from["webcam"], VR_FRAME @ tag_frame.inverse()
    # These hips never tilt, so the camera's height cannot be told from the tag's.
    assert np.abs(chained.apply(places) - true.apply(places))[:, :2].max() < 0.025
    assert apart(chained, true, places)[1] < 0.7
    assert network.frames.delays["webcam"] - network.frames.delays["vr"] == pytest.approx(0.07, abs=0.01)


def test_motion_that_does_not_settle_it_is_named():
    time = np.arange(0, 15, 1 / 60)

    def need(path, sensor="head", scale=1):
        noise = np.random.default_rng(1).normal(0, 0.003, (2, len(time), 3))
        one = PoseSamples.of("one/head", time, path + noise[0])
        other = PoseSamples.of(f"other/{sensor}", time, scale * CAMERA_FRAME.apply(path) + noise[1])
        *_, (_, link) = following([one, other], 14, Arrangement())
        return link.state, link.need

    line, circle = np.sin(time)[:, None] * X, np.column_stack([np.sin(time), np.cos(1.3 * time), 0 * time])
    assert need(0 * line) == (AlignmentState.UNCALIBRATED, Need.MOVEMENT)
    assert need(line) == (AlignmentState.UNCALIBRATED, Need.ANOTHER_AXIS)
    assert need(circle, "left_foot") == (AlignmentState.UNCALIBRATED, Need.SIGHT)
    assert need(circle, scale=100) == (AlignmentState.UNCALIBRATED, Need.AGREEMENT)
    assert need(circle) == (AlignmentState.CALIBRATED, Need.NOTHING)


@pytest.mark.parametrize("moved", [False, True])
def test_a_saved_alignment_holds_at_once_and_is_checked(moved):
    first = network_of([*seen("vr", VR), *seen("camera", DEPTH_CAMERA, CAMERA_FRAME)], 14)
    stored = json.loads(json.dumps({"version": 1, "links": [stored_link(link) for link in first.saved()]}))
    frame = Pose(about(Z, 0.4 * moved), moved * X) @ CAMERA_FRAME
    states = []
    for now, link in following(
        [*seen("vr", VR), *seen("camera", DEPTH_CAMERA, frame)], 14, Arrangement.from_json(stored)
    ):
        states.append((now, link.state))
    assert next(now for now, state in states if state is AlignmentState.REFINING) < 0.3
    assert (len(link.bumps), link.state) == (moved, AlignmentState.CALIBRATED)
    assert (error(link, "camera", frame, 14) < (3, 1.5)).all()


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ({"version": 2}, "newer kinefuse"),
        ([], "damaged"),
        ({"links": [{"reference": "a"}]}, "damaged"),
        ({"stance": {"a/b": [0, 0, 0, 0, 0, 0, 0]}}, "damaged"),
        ({"priorities": {"a": "high"}}, "damaged"),
        ({"seats": {"a/b": "tail"}}, "no body segment"),
    ],
)
def test_a_bad_arrangement_is_refused(stored, message):
    with pytest.raises(KinefuseError, match=message):
        Arrangement.from_json(stored)


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=150)
@given(st.data())
def test_a_damaged_arrangement_is_read_or_refused(data):
    pose = [0, 0, 0, 1, 0, 0, 0]
    link = {"reference": "a", "probe": "b", "transform": [*pose], "delay": 0.1, "pairs": [["head", "head", [*pose]]]}
    stored = {"version": 1, "traits": {"a": {"level": True}}, "priorities": {"a": 1}, "seats": {"a/b": "hips"}}
    part = stored = stored | {"stance": {"a/b": pose}, "links": [link]}
    while True:
        key = data.draw(st.sampled_from(list(part) if isinstance(part, dict) else range(len(part))))
        if not (isinstance(part[key], dict | list) and data.draw(st.booleans())):
            break
        part = part[key]
    part[key] = data.draw(JSON)
    with contextlib.suppress(KinefuseError):
        json.dumps([stored_link(one) for one in Arrangement.from_json(stored).links], allow_nan=False)


@settings(max_examples=8)
@given(seeds)
def test_the_jacobian_agrees_with_finite_differences(seed):
    random, network = np.random.default_rng(seed), AlignmentGraph(Arrangement(), memory=np.inf)
    exact = SystemModel({"head": "head", "left_hand": "left_hand"}, 200, 0, 0, 0, 0, 0)
    one, other = seen("one", exact), seen("other", exact, CAMERA_FRAME)
    one[1] = PoseSamples.of("one/left_hand", one[1].time, one[1].position)
    for batch in (*one, *other):
        network.add(batch)
    pairs = Pairs(*network.systems.values(), (("head", "head"), ("left_hand", "left_hand")))
    rotation = CAMERA_FRAME.rotation @ VR_FRAME.rotation.T
    fit = Extrinsics(
        random.normal(size=3),
        rotation,
        random.normal(size=3),
        0,
        random.normal(0, 0.1, (2, 3)),
        np.tile(np.eye(3), (2, 1, 1)),
    )
    change = random.normal(0, 1e-4, pairs.states)
    before, after = (pairs.linearize(one, pairs.match(2, 3, one.delay, 5)) for one in (fit, fit.boxplus(change)))
    expected = (before.jacobian @ change)[before.measured]
    assert np.abs((before.residual - after.residual)[before.measured] - expected).max() < 0.05 * np.abs(expected).max()


def test_memory_is_bounded():
    network = AlignmentGraph(Arrangement())
    for step in range(3000):
        for source in ("a/head", f"a/{step}", f"{step}/head"):
            network.add(PoseSamples.of(source, np.array([step / 30]), np.zeros((1, 3))), step / 30)
    assert len(network.systems) == MAX_SYSTEMS
    assert len(network.systems["a"].streams) == MAX_SENSORS
    assert len(network.systems["a"].streams["head"].all()) < 15 * 30
