import pytest
from hypothesis import given
from hypothesis import strategies as st

from kinefuse.body import names
from kinefuse.body.names import joints_named, segment_in, words
from kinefuse.body.skeleton import INDEX, SEGMENTS

MEDIAPIPE = "eye_inner eye eye_outer ear shoulder elbow wrist pinky index thumb hip knee ankle heel foot_index"
AZURE = "clavicle shoulder elbow wrist hand handtip thumb hip knee ankle foot eye ear"


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (names.MIXAMO_NAMES, ("Spine2", "LeftArm", "RightLeg")),
        (names.UNITY_NAMES, ("UpperChest", "LeftUpperArm", "RightLowerLeg")),
        (names.MOCOPI_NAMES, ("torso_5", "l_up_arm", "r_low_leg")),
        (names.MVN_NAMES, ("T8", "LeftUpperArm", "RightLowerLeg")),
    ],
)
def test_each_format_names_every_joint_once(table, expected):
    assert len(set(table)) == len(INDEX)
    assert tuple(table[INDEX[joint]] for joint in ("chest", "left_upper_arm", "right_lower_leg")) == expected
    limbs = [segment for segment in SEGMENTS if segment.startswith(("left", "right"))]
    assert [segment_in(table[INDEX[segment]]) for segment in limbs] == limbs


def test_words_are_split_by_case_and_separators():
    assert words("DEF-upperArm.L_02 RThigh") == ["def", "upper", "arm", "l", "02", "r", "thigh"]


def test_all_of_a_trackers_points_are_understood():
    mediapipe = [f"{side}_{name}" for name in MEDIAPIPE.split() for side in ("left", "right")]
    azure = [f"K4ABT_JOINT_{name}_{side}".upper() for name in AZURE.split() for side in ("left", "right")]
    for points, count in ((["nose", "mouth_left", "mouth_right", *mediapipe], 12), (azure, 16), (list(INDEX), 22)):
        found = joints_named(points)
        joints = list(filter(None, found.values()))
        assert list(found) == points and len(joints) == len(set(joints)) == count


@pytest.mark.parametrize(
    ("others", "joint"),
    [
        (["left_elbow"], "left_upper_arm"),
        (["nose"], "left_upper_arm"),
        (["left_upper_arm", "nose", "left_elbow"], "left_shoulder"),
        (["head", "left_hand"], "left_shoulder"),
    ],
)
def test_the_other_names_tell_what_a_shoulder_is(others, joint):
    assert joints_named(["left_shoulder", *others])["left_shoulder"] == joint


@given(st.lists(st.text(max_size=20), max_size=4))
def test_any_names_give_joints_or_nothing(texts):
    assert set(joints_named(texts).values()) <= {None, *INDEX}
    assert segment_in(" ".join(texts)) in (None, *SEGMENTS)
