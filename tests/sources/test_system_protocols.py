import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from kinefuse.body.skeleton import FEET, INDEX, Body, t_pose
from kinefuse.geometry.rotations import X, Y, Z, angle_between
from senders import (
    FRAMES,
    UNITY,
    Wire,
    assert_pose,
    box,
    bundle,
    mocopi_frame,
    mvn_datagram,
    mvn_items,
    osc,
    pose_at,
    relative,
    vmc,
    vmc_bones,
    world,
)
from support import degrees_apart, shared

LEVEL, TIME = Rotation.identity(), osc("/VMC/Ext/T", 1.0)


@pytest.mark.parametrize("kind", FRAMES)
def test_a_skeleton_arrives_in_our_axes_and_names(kind):
    with Wire(kind, system="mine") as wire:
        for seconds in (1, 12, 20):
            found = wire.send(FRAMES[kind](pose_at(seconds), wire.now))
            assert_pose(found, "mine", pose_at(seconds), turning=kind != "joints")
        traits = wire.plug.setups()["systems"]["traits"]["mine"]
        assert traits == {"drifts": kind != "joints", "level": kind != "joints", "priority": -(kind == "joints")}
        assert wire.plug.status().dropped == 0
        assert wire.plug.status().details == {"origin": "From 127.0.0.1", "active": True}


def test_real_mocopi_packets_give_an_upright_skeleton():
    packets = [shared(f"data/mocopi/sample_{name}.bin").read_bytes() for name in ("skdf", "fram")]
    with Wire("mocopi") as wire:
        found = {samples.sensor: samples for samples in wire.send(*packets).values()}
        assert wire.plug.status().dropped == 0
    at = {name: samples.position[0] for name, samples in found.items()}
    spine = [
        at[name] for name in ("left_toes", "left_foot", "left_lower_leg", "hips", "spine", "chest", "neck", "head")
    ]
    assert (np.diff(np.array(spine)[:, 2]) > 0.05).all()
    assert at["left_toes"][2] == pytest.approx(0, abs=0.01)
    assert at["hips"] == pytest.approx((0, -0.02, 0.891), abs=0.002)
    assert np.degrees(angle_between(at["head"] - at["hips"], Z)) < 2
    assert at["left_hand"][0] == pytest.approx(-at["right_hand"][0]) and at["left_hand"][0] > 0.6
    assert at["left_toes"][1] < at["left_foot"][1] - 0.1, "it faces -Y"
    assert max(degrees_apart(found[name].rotation[0], t_pose()[index]) for name, index in INDEX.items()) < 10
    # Its shins lean back at rest, and their rotations say so.
    shin = at["left_foot"] - at["left_lower_leg"]
    assert angle_between(found["left_lower_leg"].rotation[0] @ -Z, shin) < 1e-6 < 0.1 < angle_between(-Z, shin)


def test_a_newer_mocopi_format_is_named():
    with Wire("mocopi") as wire:
        assert not wire.send(mocopi_frame(pose_at(20), 0, version=2))
        assert "Update kinefuse" in wire.said


def test_frames_of_another_mocopi_skeleton_are_not_misread():
    frame = mocopi_frame(pose_at(20), 0)
    root = box("bndt", box("bnid", bytes(2)), box("pbid", struct.pack("<h", -1)))
    with Wire("mocopi") as wire:
        assert not wire.send(frame[: frame.index(b"fram") - 4] + box("skdf", box("bons", root)), frame)
        assert "27 bones" in wire.said


@pytest.mark.parametrize("framing", ["single messages", "split bundles", "time first", "no time"])
def test_vmc_frames_are_whole_however_they_are_packed(framing):
    turned = Rotation.from_rotvec([0, 0, 1]), np.array([1, 2, 0])
    noise = [osc("/VMC/Ext/Key", 1, "A", 65), osc("/VMC/Ext/Blend/Apply"), vmc("Bone/Pos", "Jaw", LEVEL, Z)]
    with Wire("vmc") as wire:
        for seconds in (12, 20, 21):
            root, time = vmc("Root/Pos", "root", *turned), osc("/VMC/Ext/T", wire.now)
            bones = vmc_bones(pose_at(seconds), root=turned)
            *early, last = {
                "single messages": [root, *bones, *noise, time],
                "split bundles": [bundle(*bones[:13]), bundle(*noise), bundle(root, bundle(*bones[13:]), time)],
                "time first": [bundle(time, root, *bones[:9]), bundle(*bones[9:])],
                "no time": [root, *bones],
            }[framing]
            assert not wire.send(*early)
            found = wire.send(last, after=0.001)
            assert bool(found) == ("time" not in framing), "a closing time ends the frame at once"
            assert_pose(found or wire.send(after=0.01), "vmc", pose_at(seconds))
        assert wire.plug.status().dropped == 0


def test_an_avatar_may_lack_bones_and_have_another_size():
    lacking = ("UpperChest", "LeftToes", "RightToes", "LeftShoulder", "RightShoulder")
    shifted = LEVEL, np.array([0.3, 0, 0])
    # The sender has scaled the room by 0.8, and moved it by the same as the root.
    root = vmc("Root/Pos", "root", *shifted, 0.8, 0.8, 0.8, -0.3, 0, 0)
    with Wire("vmc") as wire:
        found = wire.send(bundle(root, *vmc_bones(pose_at(20), lacking, scale=0.8), TIME))
    assert_allclose(found.pop("vmc/chest").position[0], world(pose_at(20))["mid_spine"][1], atol=1e-4)
    assert_pose(
        found, "vmc", pose_at(20), [joint for bone, (joint, _) in UNITY.items() if bone not in (*lacking, "Chest")]
    )


def test_an_avatar_with_bones_in_their_own_axes_gives_positions_and_a_warning():
    own = Rotation.from_rotvec([1.5, 0, 1])
    joints = {name: (turn * own, at) for name, (turn, at) in world(pose_at(20)).items()}
    bones = [
        vmc("Bone/Pos", bone, *relative(joints[joint], parent and joints[UNITY[parent][0]]))
        for bone, (joint, parent) in UNITY.items()
    ]
    with Wire("vmc") as wire:
        assert_pose(wire.send(bundle(*bones, TIME)), "vmc", pose_at(20), turning=False)
        assert "not normalised" in wire.said


@pytest.mark.parametrize("headset", [False, True])
def test_slimevrs_server_with_no_avatar_moves_the_performers_own_body_on_the_floor(headset):
    pose = pose_at(20)
    joints = pose.positions()[0]
    pinned = 0 if headset else joints[INDEX["head"]]
    computed = [
        vmc(kind, f"human://{name}", LEVEL, joints[INDEX[joint]] - pinned)
        for kind, name, joint in (("Hmd/Pos", "HEAD", "head"), ("Tra/Pos", "WAIST", "hips"))
    ]
    with Wire("vmc", height=1.8) as wire:
        found = wire.send(bundle(vmc("Root/Pos", "root", LEVEL, 0 * Z), *vmc_bones(pose, scale=0), *computed, TIME))
        assert not wire.said
    assert list(found) == [f"vmc/{joint}" for joint in INDEX]
    expected = joints if headset else joints - joints[FEET].mean(0) * (1, 1, 0)
    assert pose.body == Body(1.8)
    assert_allclose([samples.position[0] for samples in found.values()], expected, atol=0.005)
    assert degrees_apart(np.array([one.rotation[0] for one in found.values()]), pose.rotations[0]).max() < 0.01


def test_a_face_tracker_is_told_apart_from_a_body():
    with Wire("vmc") as wire:
        for _ in range(4):
            assert not wire.send(bundle(vmc("Bone/Pos", "Head", LEVEL, Z), osc("/VMC/Ext/T", wire.now)), after=0.4)
        assert "no Hips bone" in wire.said


def test_vr_devices_are_a_system_of_their_own_at_the_rooms_scale():
    looking_left, lowered = Rotation.from_rotvec(Z * np.pi / 2), Rotation.from_rotvec(X * np.radians(35))
    devices = [
        vmc("Hmd/Pos", "LHR-1", looking_left, 1.2 * Z),
        vmc("Hmd/Pos/Local", "LHR-1", looking_left, 1.7 * Z),
        vmc("Con/Pos", "1WMHH_Controller_Left", lowered, X),
        vmc("Con/Pos", "LHR-2", lowered, -X),
        vmc("Tra/Pos", "LHR-3\n", LEVEL, Y),
    ]
    with Wire("vmc") as wire:
        found = {samples.sensor: samples for samples in wire.send(bundle(*devices, TIME)).values()}
        assert wire.plug.setups()["systems"]["traits"]["vmc-devices"] == {"drifts": False, "level": True, "priority": 1}
    assert list(found) == ["head", "left_hand", "LHR-2", "LHR-3_"]
    assert {samples.system for samples in found.values()} == {"vmc-devices"}
    assert_allclose([samples.position[0] for samples in found.values()], [1.7 * Z, X, -X, Y], atol=1e-6)
    assert_allclose(found["head"].rotation[0] @ -Y, X, atol=1e-6)
    assert_allclose(found["left_hand"].rotation[0], np.eye(3), atol=1e-6)


@pytest.mark.parametrize("unit", [1, 100])
def test_mvn_samples_are_put_together_from_their_datagrams(unit):
    fingers = [struct.pack(">i7f", key, 0, 0, 0, 1, 0, 0, 0) for key in range(24, 64)]
    first, second, lost = (mvn_items(pose_at(seconds), unit) for seconds in (12, 20, 21))
    with Wire("mvn", character=1) as wire:

        def send(items, time, part, character=1):
            return wire.send(mvn_datagram(items, time, part, character))

        assert not send(lost[:10], 0.98, 0)
        assert not send(first[10:] + fingers[:9], 1.0, 1)
        assert not send(second[:10], 1.02, 0)
        assert not send(second[:10], 1.0, 0, character=0)
        assert_pose(send(first[:10], 1.0, 0), "mvn", pose_at(12))
        assert not send(fingers[9:], 1.0, 0x82)
        assert_pose(send(second[10:], 1.02, 0x81), "mvn", pose_at(20))
        assert wire.plug.status().dropped == 0
        for sample in range(20):
            send(lost[:10], 2 + sample / 50, 0)
        assert wire.plug.status().dropped == 13


@pytest.mark.parametrize(
    ("options", "advice"), [({"kind": b"01"}, "Quaternion"), ({"character": 2}, "character 2"), ({}, "Choose Z up")]
)
def test_a_wrong_setting_in_mvn_is_named(options, advice):
    with Wire("mvn") as wire:
        for _ in range(4):
            assert not wire.send(mvn_datagram(mvn_items(pose_at(20), y_up=not options), 1, **options), after=0.4)
        assert advice in wire.said


@pytest.mark.parametrize(
    ("axes", "names", "point"),
    [
        ("kinect", ("WristLeft", "HipLeft", "HipRight", "JointType_KneeLeft", "SpineBase"), (-0.5, 0.25, 2)),
        ("azure", ("WRIST_LEFT", "K4ABT_JOINT_HIP_LEFT", "HIP_RIGHT", "KNEE_LEFT", "PELVIS"), (500, -250, 2000)),
        ("unity", ("left_hand", "LeftUpperLeg", "RightUpperLeg", "LeftLowerLeg", "Hips"), (-0.5, 0.25, -2)),
    ],
)
def test_joints_have_a_kinects_names_or_ours(axes, names, point):
    wrist, left, right, knee, hips = names
    sent = [
        (wrist, *point),
        (left, *point, 1.0),
        (right, 0, 0, 0),
        (knee, *point, 0.5),
        (hips, *point),
        ("Nose", *point),
    ]
    with Wire("joints", axes=axes) as wire:
        wire.send(*(osc("/kinefuse/joint", *joint) for joint in sent))
        found = {samples.sensor: samples.position[0] for samples in wire.send().values()}
    assert set(found) == {"left_hand", "left_upper_leg", "right_upper_leg", "hips"}
    assert_allclose([found["left_hand"], 2 * found["hips"]], [(0.5, 2, 0.25)] * 2)


COCO = {"shoulder": "upper_arm", "elbow": "lower_arm", "wrist": "hand"}
COCO |= {"hip": "upper_leg", "knee": "lower_leg", "ankle": "foot"}


@pytest.mark.parametrize("spelled", [str, lambda name: f"PoseLandmark.{name.upper()}"], ids=["COCO", "MediaPipe"])
def test_a_video_trackers_keypoints_are_the_right_joints(spelled):
    meant = {f"{side}_{word}": f"{side}_{part}" for word, part in COCO.items() for side in ("left", "right")}
    truth = dict(zip(pose_at(20).joint_names, pose_at(20).positions()[0], strict=True))
    sent = {name: osc("/kinefuse/joint", spelled(name), *truth[joint].tolist()) for name, joint in meant.items()}
    others = [osc("/kinefuse/joint", spelled(name), 0.0, 0.0, 1.0) for name in ("nose", "left_ear", "mouth_left")]
    with Wire("joints", axes="blender") as wire:
        found = {
            one.sensor: one.position[0]
            for one in wire.send(*sent.values(), *others, osc("/kinefuse/time", 0.0)).values()
        }
        assert set(found) == {"hips", *meant.values()} and not wire.said
        assert_allclose([found[joint] for joint in found], [truth[joint] for joint in found], atol=0.002)
        # A frame in which all else is hidden keeps its meaning.
        assert list(wire.send(sent["left_shoulder"], osc("/kinefuse/time", 0.02))) == ["joints/left_upper_arm"]


def test_unknown_joints_are_named_though_others_are_known():
    names = "head", "left_shoulder", "LeftArm", "Knie\n", *(f"tail{'s' * count}" for count in range(5))
    with Wire("joints") as wire:
        found = wire.send(*(osc("/kinefuse/joint", name, 0.0, 1.0, 2.0) for name in names), osc("/kinefuse/time", 0.0))
        assert set(found) == {"joints/head", "joints/left_shoulder"}
        assert "skipped: LeftArm, Knie_, tail, tails, tailss and 2 more" in wire.said


def test_joints_in_another_unit_are_named():
    with Wire("joints", axes="azure") as wire:
        assert not wire.send(FRAMES["joints"](pose_at(20), 0))
        assert "tiny" in wire.said
