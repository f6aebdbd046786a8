import numpy as np
import pytest

from faces import NAMES, real_face
from kinefuse.body import face
from kinefuse.body.face_map import FaceMap, FaceStyle, channel_of
from kinefuse.body.names import words
from kinefuse.geometry.rotations import Y, angle_between, rotate
from kinefuse.retarget.vrm_expressions import binds_of


def weights(shape_keys, style=None, **channels):
    found = FaceMap(
        shape_keys if isinstance(shape_keys, dict) else {key: {} for key in shape_keys}, style or FaceStyle()
    ).weights({name: np.array([one]) for name, one in channels.items()})
    return pytest.approx({key: float(values[0]) for key, values in found.items()})


@pytest.mark.parametrize("name", NAMES[:52])
def test_arkits_names_are_found_in_any_spelling(name):
    camel, split = name[0].lower() + name[1:], words(name)
    spellings = [camel, name.lower(), name.upper(), "_".join(split), " ".join(split).title(), f"{camel}.001"]
    spellings += [f"blendShape1.{camel}", f"A25_{'_'.join(split).title()}", f"Genesis8_1Female__facs_bs_{name}"]
    if split[-1] in ("left", "right"):
        stem, side = camel.removesuffix(split[-1].title()), split[-1][0]
        spellings += [f"{stem}_{side.upper()}", f"{stem}.{side}", f"{stem}{side.upper()}", f"{side.upper()}_{stem}"]
    assert {channel_of(one) for one in spellings} == {name}


def test_vrms_expressions_are_found_and_nothing_else_is():
    known = {"aa": "A", "ah": "A", "Fcl_MTH_A": "A", "Face.M_F00_000_00_Fcl_ALL_Joy": "Joy", "vrc.v_ou": "U", "お": "O"}
    known |= {"blinkLeft": "Blink_L", "blink.R": "Blink_R", "Blink": "Blink", "look_left": "LookLeft", "sad": "Sorrow"}
    assert {name: channel_of(name) for name in known} == known
    assert not any(
        map(channel_of, ["Basis", "Key 1", "HideBlush", "Fcl_EYE_Joy", "Fcl_BRW_Angry", "Pose.A", "", "笑い"])
    )


def test_each_convention_stands_in_for_the_other_but_nothing_moves_twice():
    phone = {"EyeBlinkLeft": 0.8, "EyeBlinkRight": 0.2, "JawOpen": 0.5}
    assert weights(["blink_left", "blink", "blink_right", "ah"], **phone) == {
        "blink_left": 0.8,
        "blink_right": 0.2,
        "ah": 0.5,
    }
    assert weights(["blink"], **phone) == {"blink": 0.5}
    assert weights(["jawOpen", "Fcl_MTH_A", "eyeBlinkLeft", "Blink_L"], **phone) == {
        "jawOpen": 0.5,
        "eyeBlinkLeft": 0.8,
    }
    assert weights(["jawOpen", "eyeBlink_L", "Own shape"], A=1, Blink=0.5, own_shape=1) == {
        "jawOpen": 0.7,
        "eyeBlink_L": 0.5,
        "Own shape": 1,
    }


def test_the_users_map_and_gain_come_before_the_names():
    style = FaceStyle({"Maul": ("jawOpen", 0.5), "jawOpen": ("", 1.0)}, gain=2.0)
    assert weights(["Maul", "jawOpen", "cheekPuff"], style, JawOpen=0.3, CheekPuff=0.7) == {"Maul": 0.3, "cheekPuff": 1}


def test_a_vrm_files_expressions_move_shape_keys_that_have_no_names():
    group = {"name": "Smile", "presetName": "joy", "binds": [{"mesh": 1, "index": 0, "weight": 50}]}
    old = binds_of({"VRM": {"blendShapeMaster": {"blendShapeGroups": [group]}}}, 1, [], ["oh"])
    preset = {
        name: {"morphTargetBinds": [{"node": 0, "index": 0, "weight": one}]}
        for name, one in (("oh", 1), ("happy", 0.5))
    }
    assert old == binds_of({"VRMC_vrm": {"expressions": {"preset": preset}}}, 1, [1], []) == {0: {"O": 1, "Joy": 0.5}}
    assert weights({"target_0": old[0]}, MouthFunnel=0.25, Joy=1) == {"target_0": 0.75}
    assert binds_of({"VRM": {"blendShapeMaster": 3}}, 1, [], []) == {}


def test_a_neutral_face_becomes_rest_and_a_full_weight_stays_full():
    channels = {"JawOpen": np.array([0.1, 0.2, 0.6, 1]), "HeadYaw": np.array([-0.1, 0, 0.2, 0.3])}
    found = face.from_neutral(channels, {"JawOpen": 0.2, "HeadYaw": 0.2})
    assert np.allclose(found["JawOpen"], [0, 0, 0.5, 1]) and np.allclose(found["HeadYaw"], [-0.3, -0.2, 0, 0.1])


def test_a_real_performers_gaze_stays_on_the_phone_while_the_head_turns():
    channels = dict(zip(NAMES, real_face()[1].T, strict=True))
    in_head = rotate(face.gaze(channels), -Y).mean(1)

    def spread(flipped=None):
        changed = {name: -values if name == flipped else values for name, values in channels.items()}
        in_room = rotate(face.head_turn(changed), in_head)
        return np.degrees(angle_between(in_room, in_room.mean(0))).mean()

    assert spread() < 5.2 < spread("HeadPitch") < 12 < spread("HeadYaw")
    by_angles = rotate(face.gaze({name: channels[name] for name in face.ANGLES}), -Y).mean(1)
    assert np.degrees(angle_between(by_angles, in_head)).max() < 1
