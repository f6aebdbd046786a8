from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kinefuse import KinefuseError, write_bvh
from kinefuse.body.editing import footing
from kinefuse.body.skeleton import FEET, INDEX, Body
from kinefuse.geometry.rotations import IDENTITY, X, Y, Z, about, heading, inverse, length, rotate
from kinefuse.motion_files import load_motion
from kinefuse.retarget.recipe import Recipe, perform
from kinefuse.retarget.retargeter import Retargeter, Style
from rigs import make_rig, posed, with_bones
from support import degrees_apart, performance, random_rotations, seeds, shared

MOTION = performance().at_rate(1)
STANDING = replace(MOTION[:1], rotations=np.tile(IDENTITY, (1, len(INDEX), 1, 1)))


def clip_on(rig, recipe, motion=None):
    done = perform(motion or performance(12.0), Retargeter(rig), recipe)
    return posed(rig, done.channels), done


@settings(max_examples=25)
@given(seeds, st.sampled_from([0.5, 1, 100]), st.floats(0, 1))
def test_any_roll_scale_rest_pose_and_space_moves_like_the_performer(seed, scale, arms):
    space = random_rotations(seed + 1, 1)[0]
    rig = make_rig(seed, scale, arms, space)
    heads = posed(rig, Retargeter(rig).apply(MOTION)).positions
    assert_allclose(rotate(inverse(space), heads) / scale, MOTION.positions(), atol=1e-6)


def test_a_short_wide_character_keeps_its_feet_planted():
    rig = make_rig(body=Body(1.2, {"upper_leg": 0.2, "lower_leg": 0.15, "hip_width": 0.195}))
    motion = performance(12.0).at_rate(100)
    flat = (motion.contacts[1:, :4] * motion.contacts[:-1, :4]).reshape(-1, 2, 2).min(2) > 0.99
    unpinned, pinned = (
        posed(rig, Retargeter(rig).apply(motion)),
        clip_on(rig, Recipe(100), replace(motion, contacts=0.999 * motion.contacts))[0],
    )
    before, after = (100 * length(np.diff(clip.positions[:, FEET], axis=0))[flat].mean() for clip in (unpinned, pinned))
    assert after < min(before / 5, 0.002)


def test_a_contact_that_the_user_adds_holds_the_foot():
    rig, walk = make_rig(), replace(performance(12.0), contacts=0.999 * performance(12.0).contacts)
    sliding = replace(walk, root=walk.root + np.interp(walk.time, [2, 3], [0, 0.1])[:, None] * X)
    sliding.contacts[300:700] = 0
    edited = {side: [(0, 4.5), *spans[2:]] for side, spans in footing(sliding).items() if spans}
    free, held = (
        clip_on(rig, Recipe(10, footing=wanted), sliding)[0].positions[:45, FEET[0], 0] for wanted in (None, edited)
    )
    assert np.ptp(free) == pytest.approx(0.1, abs=0.01)
    assert np.ptp(held) < 0.002


@pytest.mark.parametrize("in_chain", [False, True])
def test_a_twist_bone_takes_its_share_of_the_wrists_twist(in_chain):
    rig = make_rig()
    forearm, hand = INDEX["left_lower_arm"], INDEX["left_hand"]
    rig = with_bones(rig, [("17", forearm, 0.4 * rig.heads[forearm] + 0.6 * rig.heads[hand])])
    if in_chain:
        rig = replace(
            rig, parents=tuple(len(INDEX) if bone == hand else parent for bone, parent in enumerate(rig.parents))
        )
    rotations = STANDING.rotations.copy()
    rotations[:, hand] = about(Z, 1.0)
    clip = posed(rig, Retargeter(rig).apply(replace(STANDING, rotations=rotations)))
    assert degrees_apart(clip.turns[0, forearm], clip.turns[0, [-1, hand]]) == pytest.approx(np.degrees([0.6, 1]))
    assert_allclose(clip.positions[0, :-1], STANDING.positions()[0], atol=1e-9)


@pytest.mark.parametrize("root_motion", ["HIPS", "ROOT", "IN_PLACE"])
def test_root_motion_goes_where_it_is_asked_and_unreals_ik_bones_follow(root_motion):
    rig = make_rig(root=True)
    at = dict(zip(INDEX, rig.heads, strict=False))
    rig = with_bones(
        rig,
        [
            ("ik_foot_root", 22, np.zeros(3)),
            ("ik_foot_l", 23, at["left_foot"]),
            ("ik_hand_gun", 22, at["right_hand"]),
            ("ik_hand_l", 25, at["left_hand"]),
        ],
    )
    clip, truth = clip_on(rig, Recipe(10, root_motion=root_motion))[0], performance(12.0).at_rate(10)
    followed = [INDEX[name] for name in ("left_foot", "right_hand", "left_hand")]
    assert_allclose(clip.positions[:, 24:], clip.positions[:, followed], atol=1e-9)
    assert_allclose(clip.turns[:, 24:], clip.turns[:, followed], atol=1e-9)
    assert_allclose(
        clip.positions[:, 0, :2],
        truth.root[:, :2] * (root_motion != "IN_PLACE"),
        atol=0.12 if root_motion == "IN_PLACE" else 0.002,
    )
    assert_allclose(clip.positions[:, 22], truth.root * (1, 1, 0) * (root_motion == "ROOT"), atol=0.12)
    assert abs(heading(clip.turns[-1, 22])) == pytest.approx(np.pi * (root_motion == "ROOT"), abs=0.2)


def test_root_motion_on_a_rig_with_no_root_bone_says_so():
    assert "no bone above its hips" in clip_on(make_rig(), Recipe(10, root_motion="ROOT"))[1].warnings[0]


@pytest.mark.parametrize("root_motion", ["HIPS", "IN_PLACE"])
def test_a_loop_is_a_whole_stride_whose_ends_match(root_motion):
    clip, done = clip_on(make_rig(), Recipe(30, start=3, loop=True, root_motion=root_motion))
    assert (len(clip.turns) - 1) / 30 == pytest.approx(1.16, abs=0.04)
    assert 6 < done.start < 10
    assert_allclose(done.channels.rotations[-1], done.channels.rotations[0], atol=1e-6)
    assert_allclose(clip.positions[-1, 0] - clip.positions[0, 0], -1.19 * Y * (root_motion == "HIPS"), atol=0.1)
    speed = np.diff(clip.positions, axis=0) * 30
    assert length(speed[-1] - speed[0]).max() < 1.2 * length(np.diff(speed, axis=0)).max()


def test_a_later_clip_starts_at_the_origin_and_a_mirrored_one_swaps_sides():
    rig = make_rig()
    plain, mirrored = (
        clip_on(rig, Recipe(10, start=12, end=16, mirror=mirror), performance())[0].positions
        for mirror in (False, True)
    )
    assert len(plain) == 41
    assert_allclose(plain[0, 0, :2], 0, atol=1e-6)
    assert plain[0, INDEX["left_foot"], 0] > 0.05
    assert_allclose(mirrored[:, INDEX["left_hand"]], plain[:, INDEX["right_hand"]] * (-1, 1, 1), atol=1e-6)


def test_an_empty_clip_is_refused():
    with pytest.raises(KinefuseError, match="Start it before its end"):
        clip_on(make_rig(), Recipe(30, start=20))


def test_smoothing_takes_out_jitter_and_keeps_the_walk():
    walk = performance(12.0)
    shaky = replace(walk, rotations=about(X, 0.03 * np.sin(90 * walk.time))[:, None] @ walk.rotations)
    clean, rough, smoothed = (
        clip_on(make_rig(), Recipe(50, smoothing=seconds), one)[0].positions[:, 5]
        for one, seconds in ((walk, 0), (shaky, 0), (shaky, 0.07))
    )
    assert length(smoothed - clean).mean() < 0.2 * length(rough - clean).mean()


def test_arm_spacing_moves_hanging_hands_out_and_leaves_raised_ones():
    rig, hands = make_rig(), [INDEX["left_hand"], INDEX["right_hand"]]
    plain, apart = (
        posed(rig, perform(performance(15.0), Retargeter(rig, Style(arm_spacing=angle)), Recipe(1)).channels).positions[
            :, hands
        ]
        for angle in (0, 0.3)
    )
    assert (apart - plain)[0, :, 0] == pytest.approx([0.16, -0.16], abs=0.02)
    assert length(apart - plain)[14, 1] < 0.04


def test_a_bvh_comes_back_as_the_motion_that_it_was_written_from(tmp_path):
    write_bvh(performance(12.0), tmp_path / "a.bvh", 30)
    adopted, truth = load_motion(tmp_path / "a.bvh")[0], performance(12.0).at_rate(30)
    assert_allclose(adopted.positions() * 1.8 / adopted.body.height, truth.positions(), atol=0.003)
    assert ((adopted.contacts[:, :4] > 0.3) == (truth.contacts[:, :4] > 0.3)).mean() > 0.9


@pytest.mark.parametrize("name", ["clips/12_01", "clips/131_01", "clips/94_01", "clips/11_01", "walk-vicon/xsens_mvn"])
def test_other_peoples_bvh_files_stand_on_the_floor_and_face_their_knees(name):
    motion = load_motion(shared(f"data/{name}.bvh"))[0].at_rate(10)
    assert 0.7 < np.median(motion.root[:, 2]) < 1
    assert motion.contacts.max(1).mean() > 0.4
    knees = (inverse(motion.rotations[:, INDEX["left_upper_leg"]]) @ motion.rotations[:, INDEX["left_lower_leg"]])[
        :, 2, 1
    ]
    assert knees.mean() > 0.1


def test_a_hand_below_a_wrist_is_held_at_rest_and_a_socket_is_left_alone():
    rig = make_rig()
    wrist = INDEX["left_hand"]
    rig = with_bones(rig, [("hand.l", wrist, rig.heads[wrist] + 0.05 * X), ("handslot.l", 22, rig.heads[wrist])])
    assert set(Retargeter(rig).bones) & {22, 23} == {22}
