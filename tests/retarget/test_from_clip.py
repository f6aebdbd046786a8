import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from kinefuse import write_bvh
from kinefuse.body.skeleton import INDEX
from kinefuse.cli import main
from kinefuse.geometry.rotations import X, Z, about, angle_between, inverse, rotate, shortest_arc
from kinefuse.motion_files import load_motion
from kinefuse.retarget.from_clip import adopt
from kinefuse.retarget.recipe import Recipe, perform
from kinefuse.retarget.retargeter import Retargeter
from kinefuse.retarget.standing import standing
from kinefuse.sources.bvh import read_bvh
from rigs import make_rig
from support import degrees_apart, performance, random_rotations, seeds, shared
from tooling import readers

LIMBS = [
    (f"{side}_{upper}", f"{side}_{lower}")
    for side in ("left", "right")
    for upper, lower in (
        ("upper_arm", "lower_arm"),
        ("lower_arm", "hand"),
        ("upper_leg", "lower_leg"),
        ("lower_leg", "foot"),
    )
]


def case(name):
    return shared(f"cases/bvh/{name}.bvh")


def limbs(at):
    return np.stack([at(lower) - at(upper) for upper, lower in LIMBS], 1)


def limbs_of(motion):
    return limbs(lambda joint: motion.positions()[:, INDEX[joint]])


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    write_bvh(performance(10.0), path := tmp_path_factory.mktemp("walk") / "walk.bvh", 10)
    return read_bvh(path)


def with_zero_pose(clip, own):
    """The same motion, in a file whose bones are each turned by `own` while their channels are 0."""
    rest = clip.rest.copy()
    for joint, parent in enumerate(clip.parents[1:], 1):
        rest[joint] = rest[parent] + own[parent] @ (clip.rest[joint] - clip.rest[parent])
    return replace(clip, rest=rest, tips=rotate(own, clip.tips), turns=clip.turns @ inverse(own))


@settings(max_examples=8)
@given(seed=seeds)
def test_any_zero_pose_gives_the_limbs_and_the_trunk_of_the_file(walk, seed):
    plain, found = adopt(walk, "a"), adopt(with_zero_pose(walk, random_rotations(seed, len(walk.names))), "b")
    assert np.degrees(angle_between(limbs_of(found), limbs_of(plain))).max() < 0.01
    assert degrees_apart(found.rotations, plain.rotations)[:, :6].max() < 6


def test_bones_along_one_axis_keep_their_twist_too(walk):
    ways = walk.tips.copy()
    for joint, parent in reversed(list(enumerate(walk.parents))[1:]):
        ways[parent] = walk.rest[joint] - walk.rest[parent]
    found = adopt(with_zero_pose(walk, shortest_arc(ways, X)), "b")
    assert degrees_apart(found.rotations, adopt(walk, "a").rotations).max() < 6


@pytest.mark.parametrize("unit", [1, 100, 39.37])
def test_the_unit_the_up_axis_and_the_floors_height_do_not_matter(walk, unit):
    tipped = about(X, np.pi / 2)
    other = replace(
        walk,
        rest=unit * (walk.rest - walk.rest[0]) @ tipped.T,
        tips=unit * walk.tips @ tipped.T,
        positions=unit * (walk.positions + 0.4 * Z) @ tipped.T,
        turns=tipped @ walk.turns @ tipped.T,
    )
    assert_allclose(adopt(other, "b").positions(), adopt(walk, "a").positions(), atol=1e-6)


def test_a_clip_that_leaves_the_floor_for_good_starts_on_it(walk):
    rise = np.interp(np.arange(len(walk.turns)), [10, 20], [0, 2])[:, None, None] * Z
    climbed = adopt(replace(walk, positions=walk.positions + rise), "b")
    assert climbed.root[0, 2] == pytest.approx(adopt(walk, "a").root[0, 2], abs=0.002)


def test_without_recentring_a_clip_starts_where_its_file_has_it(walk):
    aside = adopt(replace(walk, positions=walk.positions + np.array([2, 3, 0])), "b", recentre=False)
    assert_allclose(aside.root[0, :2], walk.positions[0, 0, :2] + (2, 3), atol=0.01)


@pytest.mark.parametrize("name", ["bones-along-x", "one-row-more"])
def test_the_case_is_the_plain_motion(name):
    (found, warnings), plain = load_motion(case(name)), load_motion(case("plain"))[0]
    assert (len(found), warnings) == (61, ())
    assert degrees_apart(found.rotations, plain.rotations).max() < 0.5
    assert_allclose(found.positions(), plain.positions(), atol=0.001)


def test_a_tree_that_starts_at_the_head_gives_the_files_limbs():
    theirs = readers.read_bvh(case("root-at-head"), range(61)).positions
    found = limbs_of(load_motion(case("root-at-head"))[0]) @ about(Z, np.pi)  # the file faces the other way
    assert np.degrees(angle_between(found, limbs(lambda joint: theirs[joint.upper()]))).max() < 0.1


@pytest.mark.parametrize("frames", [1, 2])
def test_a_pose_or_two_frames_are_keyed(frames):
    motion = load_motion(case("one-frame" if frames == 1 else "plain"))[0][:frames]
    assert len(perform(motion, Retargeter(make_rig()), Recipe(24)).channels.rotations) == frames


def test_misleading_names_are_checked_against_the_limbs_shape():
    clip = read_bvh(case("rig-shoulder-arm-elbow"))
    bones = standing(clip, "rig").bones
    found = [clip.names[bones[f"left_{part}"]] for part in ("shoulder", "upper_arm", "lower_arm", "upper_leg", "foot")]
    assert found == ["Left_shoulder", "Left_arm", "Left_elbow", "Left_leg", "Left_ankle"]


def batched(tmp_path, take, rig):
    (tmp_path / "in").mkdir()
    shutil.copy(case(take), tmp_path / "in" / "a.bvh")
    assert main(["batch", str(tmp_path / "in"), "--rig", str(case(rig)), "-o", str(tmp_path), "--fps", "30"]) == 0
    return readers.read_bvh(tmp_path / "a.bvh", range(0, 61, 3)).positions


@pytest.mark.parametrize("rig", ["plain", "bones-along-x"])
def test_a_batchs_rig_stands_on_the_floor_whatever_its_offsets_and_zero_pose(tmp_path, rig):
    found = batched(tmp_path, "plain", rig)
    assert np.minimum(found["LeftToeBase"], found["RightToeBase"])[:, 2] == pytest.approx(1.7, abs=0.5), "cm"


def test_the_left_index_bends_as_in_its_file(tmp_path):
    found = batched(tmp_path, "fingers", "fingers")
    hand, first, second = (found[f"LeftHand{part}"] for part in ("", "Index1", "Index2"))
    bend = np.degrees(angle_between((first - hand)[:, None], (second - first)[:, None]))
    theirs = readers.read_bvh(case("fingers"), range(0, 61, 3)).positions
    hand, first, second = (theirs[f"LeftHand{part}"] for part in ("", "Index1", "Index2"))
    assert_allclose(bend[:, 0], np.degrees(angle_between(first - hand, second - first)), atol=0.1)
    assert bend.max() > 75
