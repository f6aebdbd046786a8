"""Loops, root motion, repairs and key reduction."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from kinefuse import KinefuseError
from kinefuse.app.baking import Baker, KeyedBone, Order
from kinefuse.arrays import interpolate
from kinefuse.body.skeleton import FEET, SOLES
from kinefuse.body.splices import bridged, replaced
from kinefuse.geometry.rotations import X, Z, about, heading, length
from kinefuse.retarget.recipe import Recipe, Setting, perform
from kinefuse.retarget.retargeter import Retargeter, RigMotion
from rigs import make_rig, posed
from support import degrees_apart, performance

WALK = performance(12.0).at_rate(60)
RIG, ROOT = make_rig(root=True), 22
STAIRS = replace(WALK, root=WALK.root - np.outer(WALK.root[:, 1], 0.3 * Z))


def clip_of(motion, setting=None, **choices):
    done = perform(motion, Retargeter(RIG), Recipe(30, **choices), setting)
    return posed(RIG, done.channels), done


def test_an_idle_that_drifts_loops_on_the_spot():
    drifting = replace(WALK, root=WALK.root + np.outer(WALK.time, 0.03 * X))
    clip, _ = clip_of(drifting, end=3, loop=True, root_motion="ROOT")
    assert_allclose(clip.positions[-1], clip.positions[0], atol=1e-9)
    assert_allclose(clip.positions[:, ROOT], 0, atol=1e-9)


def test_a_walk_that_goes_askew_loops_straight_ahead():
    askew = replace(WALK, root=WALK.root @ about(Z, 0.1))
    travel = np.diff(clip_of(askew, start=6, end=10, loop=True)[0].positions[[0, -1], 0], axis=0)[0]
    assert travel == pytest.approx([0, -1.19, 0], abs=0.05) and np.abs(travel[::2]).max() < 1e-9


def test_stairs_keep_their_rise_and_the_root_can_take_it():
    clip, _ = clip_of(STAIRS, start=6, end=10, loop=True, root_motion="ROOT", root_height=True)
    rise = clip.positions[-1, :, 2] - clip.positions[0, :, 2]
    assert rise == pytest.approx(0.3 * 1.19, abs=0.02)


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_loop_has_the_chosen_length_and_starts_as_the_chosen_foot_lands(side):
    clip, done = clip_of(WALK, start=6, end=11, loop=True, loop_length=1.0, loop_foot=side.upper())
    assert len(clip.turns) == 31
    assert done.footing[side][0][0] < 0.04
    assert clip.positions[0, FEET, 1].argmin() == ("left", "right").index(side)


@pytest.mark.parametrize("fps", [24, 30 / 1.001])
def test_a_landing_is_found_at_any_rate(fps):
    recipe = Recipe(fps, start=6, end=10, loop=True, loop_length=1, loop_foot="RIGHT")
    assert perform(WALK, Retargeter(RIG), recipe).footing["right"][0][0] < 0.04


def test_a_loop_that_the_clip_cannot_give_is_refused():
    with pytest.raises(KinefuseError, match="starts as the left foot lands"):
        clip_of(WALK, end=2, loop=True, loop_foot="LEFT")
    with pytest.raises(KinefuseError, match="Make the clip longer"):
        clip_of(WALK, end=1, loop=True, loop_length=4)


@pytest.mark.parametrize("switch", ["root_travel", "root_height", "root_turn"])
def test_each_switch_gives_the_root_one_thing_and_leaves_the_body_where_it_was(switch):
    switches = dict.fromkeys(("root_travel", "root_height", "root_turn"), False) | {switch: True}
    clip, _ = clip_of(STAIRS, start=8, root_motion="ROOT", **switches)
    moves = np.ptp(clip.positions[:, ROOT], axis=0)
    taken = length(moves[:2]), moves[2], np.ptp(heading(clip.turns[:, ROOT]))
    assert [one > 0.3 if on else one < 1e-9 for one, on in zip(taken, switches.values(), strict=True)] == [True] * 3
    assert_allclose(clip.positions[:, :ROOT], clip_of(STAIRS, start=8)[0].positions[:, :ROOT], atol=1e-9)


def test_without_recentring_a_character_of_any_size_stands_where_the_performer_stood():
    clip, _ = clip_of(WALK, Setting(metres=0.5), start=8, end=9, recentre=False)
    assert_allclose(0.5 * clip.positions[0, 0, :2], WALK.root[480, :2], atol=1e-6)


def spoiled(motion, frames):
    rotations = motion.rotations.copy()
    rotations[frames] = about(X, 1.0)
    return replace(motion, rotations=rotations)


def test_a_bridge_follows_the_motion_through_a_glitch_and_leaves_the_rest():
    mended = bridged(spoiled(WALK, slice(481, 489)), 8, 8.15)
    assert degrees_apart(mended.rotations, WALK.rotations).max() < 5
    assert_allclose(mended.rotations[489:], WALK.rotations[489:])
    assert_allclose(mended.root, WALK.root, atol=0.005)


def test_a_range_is_replaced_from_a_take_that_stood_elsewhere_and_faced_another_way():
    turn = about(Z, 2.0)
    other = replace(WALK, root=WALK.root @ turn.T + X, rotations=turn @ WALK.rotations)
    mended = replaced(spoiled(WALK, slice(421, 540)), 7, 9, other, 7)
    assert_allclose(mended.positions(), WALK.positions(), atol=1e-6)
    out_of_step = replaced(WALK, 7, 9, other, 6.7).positions()
    assert length(np.diff(out_of_step, axis=0)).max() < 2 * length(np.diff(WALK.positions(), axis=0)).max()


def test_a_repair_outside_either_take_is_refused():
    with pytest.raises(KinefuseError, match="not within the take"):
        bridged(WALK, 11, 13)
    with pytest.raises(KinefuseError, match="before it fills the range"):
        replaced(WALK, 7, 9, WALK, 11)


def test_fewer_keys_leave_planted_feet_planted():
    bones = [KeyedBone(name, name, "XYZ", False) for name in RIG.bones]

    def feet(degrees):
        baked = Baker(Order("", "", Recipe(30, 4, 9), 0, degrees), "XYZ", Retargeter(RIG), bones).bake(WALK)
        values = [interpolate(one.frames, one.values, np.arange(151)) for one in baked.keys]
        turns = np.stack([Rotation.from_euler("xyz", angles).as_matrix() for angles in values[::2]], 1)
        clip = posed(RIG, RigMotion(Retargeter(RIG).bones, turns, np.stack(values[1::2], 1)))
        return clip.positions[:, FEET], sum(len(one.frames) for one in baked.keys)

    (exact, keys), (simple, fewer) = feet(0), feet(1)
    planted = WALK.contacts[242:542:2, SOLES].max(2) > 0.3
    assert (30 * length(np.diff(simple - exact, axis=0)))[planted].max() < 0.012
    assert fewer < 0.55 * keys
