from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kinefuse import KinefuseError, reach
from kinefuse.body.fabrik import EFFECTORS, reach_chain
from kinefuse.body.limits import HIGHEST, LOWEST, joint_angles, limited
from kinefuse.body.skeleton import INDEX, JOINTS, PARENTS
from kinefuse.geometry.rotations import X, Z, about, from_rotvec, inverse, length, unit
from support import performance, random_rotations, seeds

STANDING = performance()[:1]


def angles(rotations):
    return joint_angles(inverse(rotations[:, PARENTS[1:]]) @ rotations[:, 1:])


def in_range(rotations):
    return ((angles(rotations) >= LOWEST[1:] - 1e-5) & (angles(rotations) <= HIGHEST[1:] + 1e-5)).all()


def misses(motion, targets):
    return np.array([length(motion.positions()[:, INDEX[name]] - target) for name, target in targets.items()])


@given(seeds, st.integers(3, 6))
def test_fabrik_reaches_what_it_can_and_keeps_base_and_lengths(seed, joints):
    chain = np.cumsum(random_rotations(seed, joints)[:, 0], axis=0)
    direction = random_rotations(seed + 1, 1)[0, 0]
    for distance in (0.7 * (joints - 1), 50):
        target = chain[0] + distance * direction
        moved = reach_chain(chain, target, 300)
        assert_allclose(moved[0], chain[0])
        assert_allclose(length(np.diff(moved, axis=0)), 1)
        assert_allclose(moved[-1], chain[0] + min(distance, joints - 1) * direction, atol=1e-3)


def test_fabrik_keeps_the_side_to_which_a_knee_bends():
    leg = np.array([[0, 0, 0.8], [0, -0.1, 0.4], [0, 0, 0]])
    hip, knee, ankle = reach_chain(leg, np.array([0, -0.45, 0.3]), 30)
    assert unit(np.cross(knee - hip, ankle - knee)) == pytest.approx(X)


@given(st.floats(-2, 2), st.floats(-2, 2), st.floats(-3, 3))
def test_joint_angles_undo_a_twist_and_a_swing(x, y, twist):
    assert_allclose(joint_angles(from_rotvec(np.array([x, y, 0])) @ about(Z, twist)), [x, y, twist], atol=1e-9)


@given(seeds)
def test_any_pose_is_brought_into_range_once_and_for_all(seed):
    pose = limited(random_rotations(seed, 3 * len(JOINTS)).reshape(3, -1, 3, 3))
    assert in_range(pose)
    assert_allclose(limited(pose), pose)


def test_limits_leave_a_natural_pose_alone_and_straighten_a_knee_that_bends_backward():
    pose = performance().rotations[::20]
    assert_allclose(limited(pose), pose)
    bent = STANDING.rotations.copy()
    bent[:, INDEX["right_lower_leg"]] = about(X, -0.5)
    assert_allclose(limited(bent)[:, INDEX["right_lower_leg"]], bent[:, INDEX["right_upper_leg"]], atol=1e-9)


@pytest.mark.parametrize("routine", ["lap", "sit", "run"])
def test_five_effectors_rebuild_a_performance_from_a_standing_pose(routine):
    truth = performance(None, routine)[::100]
    turn = about(Z, np.arctan2(truth.rotations[:, 0, 1, 0], truth.rotations[:, 0, 0, 0]))
    start = replace(truth, root=truth.root * [1, 1, 0] + STANDING.root, rotations=turn[:, None] @ STANDING.rotations)
    targets = {name: truth.positions()[:, INDEX[name]] for name in EFFECTORS}
    solved = reach(start, targets, move_root=True, rounds=40)
    assert misses(start, targets).mean() > 0.04
    assert misses(solved, targets).mean() < 0.001
    assert misses(solved, targets).max() < 0.03
    assert in_range(solved.rotations)


def test_a_straight_leg_bends_its_knee_forward_and_the_rest_stays():
    straight = replace(STANDING, rotations=np.tile(np.eye(3), (1, len(JOINTS), 1, 1)))
    targets = {"left_foot": straight.positions()[0, INDEX["left_foot"]] + 0.25 * Z}
    solved = reach(straight, targets)
    moved = solved.positions()[0] - straight.positions()[0]
    assert misses(solved, targets).max() < 1e-4
    assert moved[INDEX["left_lower_leg"], 1] < -0.2
    assert np.flatnonzero(length(moved) > 1e-9).tolist() == [
        INDEX[f"left_{part}"] for part in ("lower_leg", "foot", "toes")
    ]


def test_the_spine_bends_for_what_an_arm_cannot_reach():
    targets = {"right_hand": [-0.2, -0.8, 1.1]}
    assert misses(reach(STANDING, targets, rounds=1), targets).max() > 0.2
    solved = reach(STANDING, targets)
    assert misses(solved, targets).max() < 0.01
    assert_allclose(solved.root, STANDING.root)


@settings(max_examples=25)
@given(seeds, st.sets(st.sampled_from(EFFECTORS)), st.booleans())
def test_wild_targets_break_no_joint(seed, names, move_root):
    random = np.random.default_rng(seed)
    solved = reach(STANDING, {name: random.normal(0, 2, 3) for name in sorted(names)}, move_root=move_root, rounds=5)
    assert in_range(solved.rotations)
    assert_allclose(solved.rotations @ inverse(solved.rotations), np.broadcast_to(np.eye(3), (1, 22, 3, 3)), atol=1e-9)


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ({"nose": [0, 0, 1]}, "Use one of: head"),
        *(({"head": bad}, "x, y and z") for bad in ([1, 2], [0, np.nan, 1], "up")),
    ],
)
def test_a_bad_target_is_refused(targets, message):
    with pytest.raises(KinefuseError, match=message):
        reach(STANDING, targets)
