from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinefuse import write_bvh
from kinefuse.body import hand
from kinefuse.body.skeleton import ARMS, INDEX
from kinefuse.geometry.rotations import IDENTITY, X, Y, Z, about, angle_between, rotate
from kinefuse.motion_files import load_motion
from kinefuse.retarget.retargeter import Retargeter, Style
from rigs import make_rig, posed, with_bones
from support import degrees_apart, performance, shared

WALK = performance(12.0).at_rate(10)[60:90]
FLEXION = np.random.default_rng(0).uniform(0, 1.2, (2, 15))
GESTURE = replace(WALK, time=WALK.time - 6, hands=np.tile(hand.bent(FLEXION), (30, 1, 1, 1, 1)))
# The names of the five fingers, and whether the four have metacarpals.
FAMILIES = {
    "Unreal": ("thumb index middle ring pinky", True),
    "Mixamo": ("HandThumb HandIndex HandMiddle HandRing HandPinky", False),
    "VRM": ("J_Bip_Thumb J_Bip_Index J_Bip_Middle J_Bip_Ring J_Bip_Little", False),
    "Biped": ("Finger0 Finger1 Finger2 Finger3 Finger4", False),
    "Rokoko": ("Finger1 Finger2 Finger3 Finger4 Finger5", True),
}


def with_fingers(family):
    """A rig whose fingers rest curled and spread. Also gives each finger's four points (side, finger, 4)."""
    rig, (names, metacarpals), chains = make_rig(), FAMILIES[family], np.zeros((2, 5, 4), int)
    spread = about(X, np.repeat([0.2, -0.15, 0, 0.1, 0.25], 3) * np.tile([1, 0, 0], 5))
    points = hand.points(spread @ hand.bent(np.full((2, 15), 0.2)), 1.8)
    for side, wrist in enumerate(ARMS[:, 2]):
        for finger in (3, 0, 4, 1, 2):
            own = rotate(about(Y, np.pi * (side - 0.5)), points[side, finger])
            own = np.vstack([0.3 * own[0], own]) if metacarpals and finger else own
            first, name = len(rig.bones), names.split()[finger]
            bones = [(f"{name}{side}{n}", first + n - 1 if n else wrist, at) for n, at in enumerate(own)]
            rig = with_bones(rig, [(name, parent, rig.heads[wrist] + at) for name, parent, at in bones])
            chains[side, finger] = range(len(rig.bones) - 4, len(rig.bones))
    return rig, chains


@pytest.mark.parametrize("family", FAMILIES)
def test_each_finger_bone_points_as_the_performers_does(family):
    rig, chains = with_fingers(family)
    ours = np.diff(posed(rig, Retargeter(rig).apply(GESTURE)).positions[:, chains], axis=3)
    true = rotate(GESTURE.rotations[:, ARMS[:, 2], None, None], np.diff(hand.points(GESTURE.hands, 1.8), axis=3))
    assert angle_between(ours, true).max() < 1e-6


def test_a_lost_hand_eases_to_the_preset_and_the_other_stays():
    (rig, chains), hands = with_fingers("Mixamo"), GESTURE.hands.copy()
    hands[10:, 0] = np.nan
    retargeter = Retargeter(rig, Style(fingers="FIST"))
    left, right = ([retargeter.bones.index(bone) for bone in side[:, :3].ravel()] for side in chains)
    lost, seen, preset = (
        retargeter.apply(replace(GESTURE, hands=one)).rotations for one in (hands, GESTURE.hands, None)
    )
    assert_allclose(lost[:10], seen[:10], atol=1e-9)
    assert_allclose(lost[:, right], seen[:, right], atol=1e-9)
    assert_allclose(lost[12:, left], preset[12:, left], atol=1e-9)
    assert (
        0.1
        < degrees_apart(lost[10, left], seen[10, left]).sum() / degrees_apart(preset[10], seen[10])[left].sum()
        < 0.5
    )


def test_fingers_come_back_from_a_bvh(tmp_path):
    write_bvh(GESTURE, tmp_path / "a.bvh", 10)
    assert degrees_apart(load_motion(tmp_path / "a.bvh")[0].hands, GESTURE.hands).max() < 0.01


def test_the_left_index_of_another_bvh_bends_by_80_degrees():
    (rig, chains), motion = with_fingers("Unreal"), load_motion(shared("cases/bvh/fingers.bvh"))[0]
    turns = Retargeter(rig).apply(motion)
    bent = degrees_apart(turns.rotations[0], turns.rotations).max(0)
    assert bent[turns.bones.index(chains[0, 1, 0])] == pytest.approx(80, abs=0.1)


@pytest.mark.parametrize(("preset", "least", "most"), [("OPEN", 0, 1e-6), ("RELAXED", 20, 50), ("FIST", 140, 180)])
def test_fingers_curl_toward_the_palm(preset, least, most):
    rig, hand = make_rig(), INDEX["left_hand"]
    for reach in (X, X + 0.2 * Y, X - 0.2 * Y, 0.5 * X - 0.6 * Y):
        first = len(rig.bones)
        rig = with_bones(
            rig,
            [
                (str(first + n), first + n - 1 if n else hand, rig.heads[hand] + reach * (0.09 + 0.03 * n))
                for n in range(3)
            ],
        )
    tips = posed(
        rig,
        Retargeter(rig, Style(fingers=preset)).apply(
            replace(WALK[:1], rotations=np.tile(IDENTITY, (1, len(INDEX), 1, 1)))
        ),
    ).positions[0, 22:25]
    assert least <= np.degrees(angle_between(tips[2] - tips[1], -Z)) <= most
    assert tips[1, 0] <= tips[0, 0] + 1e-9  # the left palm faces the thigh
