from dataclasses import replace

import numpy as np
import pytest
from oscpy.parser import read_packet
from scipy.spatial.transform import Rotation

from faces import finger_directions, fingers_of, mvn_fingers, vmc_fingers
from kinefuse.body import face, hand
from kinefuse.body.skeleton import ARMS, t_pose
from kinefuse.geometry.rotations import angle_between, unit
from kinefuse.outputs.vmc import VmcOutput
from senders import Wire, assert_pose, bundle, mvn_datagram, mvn_items, osc, pose_at, vmc, vmc_bones, world

END = osc("/VMC/Ext/T", 1.0)


def assert_fingers(found, system, bones):
    hands = np.array([found[f"{system}/{side}_fingers"].rotations[0] for side in ("left", "right")])
    ways = np.einsum("sij,sfbj->sfbi", t_pose()[ARMS[:, 2]], unit(np.diff(hand.points(hands, 1), axis=2)))
    assert np.degrees(angle_between(ways, finger_directions(bones))).max() < 0.05


@pytest.mark.parametrize("body", [True, False])
def test_vmcs_fingers_point_as_the_senders_do(body):
    bones = fingers_of(1)
    with Wire("vmc") as wire:
        found = wire.send(bundle(*(vmc_bones(pose_at(20)) if body else ()), *vmc_fingers(bones), END))
        assert_fingers(found, "vmc", bones)
        bones["LeftIndexDistal"] = fingers_of(2)["LeftIndexDistal"]
        assert_fingers(
            wire.send(bundle(vmc("Bone/Pos", "LeftIndexDistal", *bones["LeftIndexDistal"]), END)), "vmc", bones
        )
        assert not wire.said


def test_fingers_with_axes_of_their_own_are_left_out_with_a_word():
    bones = {name: (turn, np.array([0, 0, 0.03])) for name, (turn, _) in fingers_of(1).items()}
    with Wire("vmc") as wire:
        assert not wire.send(bundle(*vmc_fingers(bones), END)) and "not normalised" in wire.said


@pytest.mark.parametrize("props", [0, 2])
def test_mvns_fingers_follow_its_props_and_never_hold_the_body_up(props):
    pose, bones = pose_at(20), fingers_of(2)
    items = mvn_fingers(bones, [world(pose)[f"{side}_hand"][0] for side in ("left", "right")], props)

    def datagram(items):
        data = mvn_datagram(items, 1.0)
        return data[:18] + bytes([props, 40]) + data[20:]

    with Wire("mvn") as wire:
        assert_pose(wire.send(datagram(mvn_items(pose) + items[:15])), "mvn", pose)
        assert_fingers(wire.send(datagram(items[15:])), "mvn", bones)
        assert wire.plug.dropped == 0


def test_vmcs_blend_shapes_keep_their_weights_until_they_are_sent_again():
    def weights(*messages):
        samples = wire.send(bundle(*messages, osc("/VMC/Ext/Blend/Apply"), END)).get("vmc/face")
        return samples and dict(zip(samples.names, samples.values[0], strict=True))

    with Wire("vmc") as wire:
        assert weights(osc("/VMC/Ext/Blend/Val", "A", 0.5), osc("/VMC/Ext/Blend/Val", 'a,"b', 1.0)) == {
            "A": 0.5,
            "a__b": 1,
        }
        assert not weights(osc("/VMC/Ext/Blend/Val", "A", np.nan)) and wire.plug.dropped == 1
        assert weights(osc("/VMC/Ext/Blend/Val", "Joy", 0.25)) == {"A": 0.5, "a__b": 1, "Joy": 0.25}
        look = Rotation.from_euler("ZX", [0.3, -0.2])
        found = weights(*(vmc("Bone/Pos", eye, look, (0, 0, 0)) for eye in ("LeftEye", "RightEye")))
    assert np.allclose(face.gaze({name: np.array([one]) for name, one in found.items()}), look.as_matrix(), atol=1e-6)


@pytest.mark.parametrize("expressions", [False, True])
def test_the_vmc_output_sends_fingers_eyes_and_blend_shapes(expressions):
    with Wire("vmc") as wire:
        found = wire.send(bundle(*vmc_fingers(bones := fingers_of(3)), END))
    hands = np.array([[found[f"vmc/{side}_fingers"].rotations[0] for side in ("left", "right")]])
    channels = {"EyeBlinkLeft": 1, "JawOpen": 0.5, "EyeLookOutLeft": 0.5, "EyeLookInRight": 0.5, "HeadYaw": 0.1}
    pose = replace(pose_at(20), hands=hands, channels={name: np.array([one]) for name, one in channels.items()})
    output = VmcOutput(port=9, expressions=expressions)
    sent = [(address.decode(), values) for data in output.encode(pose) for address, _, values, _ in read_packet(data)]
    output.close()

    poses = {values[0].decode(): values[1:] for address, values in sent if address == "/VMC/Ext/Bone/Pos"}
    turns = {
        name: (Rotation.from_quat([qx, qz, -qy, qw]), np.array([-x, -z, y]))
        for name, (x, y, z, qx, qy, qz, qw) in poses.items()
    }
    ways = finger_directions({name: (turns[name][0], 0.03 * unit(turns[name][1])) for name in bones})
    assert np.degrees(angle_between(ways, finger_directions(bones))).max() < 0.05
    assert turns["LeftEye"][0].as_rotvec(degrees=True) == pytest.approx([0, 0, 17.5], abs=0.01)
    weights = {
        values[0].decode(): values[1] for address, values in sent if address == "/VMC/Ext/Blend/Val" and values[1]
    }
    del channels["HeadYaw"]
    assert weights == ({"Blink_L": 1, "A": 0.5, "LookLeft": 0.5} if expressions else channels)
    assert [address for address, _ in sent].count("/VMC/Ext/Blend/Apply") == 1
