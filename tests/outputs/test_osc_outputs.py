"""What we send is read with oscpy, and converted with scipy as the protocols' descriptions say."""

import contextlib
import select

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oscpy.parser import read_packet
from scipy.spatial.transform import Rotation

from kinefuse.engine.registry import open_plug
from senders import UNITY, Wire, pose_at, world
from support import loopback_socket


@contextlib.contextmanager
def output(kind, **options):
    """The plug, and a function that gives the datagrams that it has sent since."""
    with loopback_socket() as receiver:

        def sent():
            select.select([receiver], [], [], 5)
            return list(iter(lambda: select.select([receiver], [], [], 0)[0] and receiver.recv(65536), []))

        with contextlib.closing(open_plug(kind, {"port": receiver.getsockname()[1]} | options)) as plug:
            yield plug, sent


def read(datagrams):
    return [(address.decode(), values) for data in datagrams for address, _, values, _ in read_packet(data)]


def from_unity(position, rotation):
    (x, y, z), (qx, qy, qz, qw) = position, rotation.as_quat()
    return Rotation.from_quat((qx, qz, -qy, qw)), np.array([-x, -z, y])


@pytest.mark.parametrize("upper_chest", [True, False])
@pytest.mark.parametrize("seconds", [1, 12, 20])
def test_vmc_gives_back_the_pose(seconds, upper_chest):
    with output("vmc-out", upper_chest=upper_chest) as (plug, sent):
        plug.show(pose_at(seconds))
        datagrams = sent()
    assert max(map(len, datagrams)) <= 1400
    messages = read(datagrams)
    assert messages[-2:] == [("/VMC/Ext/OK", [1, 3, 0, 1]), ("/VMC/Ext/T", [0.0])]
    local = {values[0].decode(): values[1:] for address, values in messages if address.endswith("/Pos")}
    assert set(local) == {"root", *UNITY} - (set() if upper_chest else {"UpperChest"})

    # The bones are chained in Unity's own frame, as an avatar would do it.
    placed = {None: (Rotation.from_quat(local["root"][3:]), np.array(local["root"][:3]))}
    for bone, (joint, parent) in UNITY.items():
        numbers, (turn, origin) = local.get(bone, (0, 0, 0, 0, 0, 0, 1)), placed[parent]
        placed[bone] = turn * Rotation.from_quat(numbers[3:]), origin + turn.apply(numbers[:3])
        true_turn, true_position = world(pose_at(seconds))["chest" if bone == "Chest" and not upper_chest else joint]
        turn, position = from_unity(*placed[bone][::-1])
        assert np.degrees((turn * true_turn.inv()).magnitude()) < 0.001, bone
        assert_allclose(position, true_position, atol=1e-5)
    if seconds == 1:  # in the N-pose, the left arm is lowered by a quarter turn about Unity's Z
        assert placed["LeftUpperArm"][0].as_rotvec(degrees=True) == pytest.approx((0, 0, 86), abs=5)


def test_vrchat_gets_its_eight_trackers_and_the_head():
    with output("vrchat-out", trackers=8) as (plug, sent):
        plug.show(pose_at(20))
        messages = dict(read(sent()))
    segments = ["hips", "left_foot", "right_foot", "left_upper_leg", "right_upper_leg", "chest"]
    names = dict(enumerate([*segments, "left_upper_arm", "right_upper_arm"], 1)) | {"head": "head"}
    assert len(messages) == 2 * len(names)
    joints = world(pose_at(20))
    for name, segment in names.items():
        x, y, z = messages[f"/tracking/trackers/{name}/rotation"]
        angles = Rotation.from_euler("YXZ", (y, x, z), degrees=True)
        turn, position = from_unity(messages[f"/tracking/trackers/{name}/position"], angles)
        assert np.degrees((turn * joints[segment][0].inv()).magnitude()) < 0.001
        near = joints[segment.replace("upper", "lower")][1]  # knees and elbows
        assert np.linalg.norm(position - near) < (0.11 if "upper" in segment or segment == "chest" else 1e-5)


def test_vrchat_gets_hips_and_feet_by_default_and_no_head_if_asked():
    with output("vrchat-out", head="none") as (plug, sent):
        plug.show(pose_at(20))
        assert [address.split("/")[3] for address, _ in read(sent())] == list("112233")


@pytest.mark.parametrize(("poses", "rate", "frames"), [(100, 30, 30), (50, 60, 50), (100, 60, 60)])
def test_the_rate_is_bounded(poses, rate, frames):
    with output("vmc-out", rate=rate) as (plug, sent):
        for tick in range(poses):
            plug.clock = lambda tick=tick: tick / poses
            plug.show(pose_at(20))
            plug.encode = lambda _: [b"frame"]
        assert sent().count(b"frame") + 1 == pytest.approx(frames, abs=1)
        assert plug.status().details["active"]


def test_a_failure_to_send_is_a_warning_that_passes():
    with output("vmc-out") as (plug, _):
        plug.clock, encode, plug.encode = iter(range(99)).__next__, plug.encode, lambda _: [bytes(70000)]
        plug.show(pose_at(20))
        assert (plug.status().dropped, len(plug.status().warnings)) == (1, 1)
        plug.encode = encode
        plug.show(pose_at(20))
        assert not plug.status().warnings


def test_our_own_output_is_not_taken_for_a_source():
    with Wire("vmc") as wire, output("vmc-out") as (plug, sent):
        plug.show(pose_at(20))
        assert not wire.send(*sent()) | wire.send()
        assert "own port" in wire.said
