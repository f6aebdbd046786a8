"""A motion fitted to a character's own mesh."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull

from kinefuse.body.figure import figure
from kinefuse.body.skeleton import INDEX, LEGS, Body
from kinefuse.geometry.rotations import X, Y, Z, about, length, rotate
from kinefuse.retarget.physique import Skin
from kinefuse.retarget.recipe import Recipe, Setting, perform
from kinefuse.retarget.retargeter import Retargeter
from kinefuse.retarget.supports import Pin
from rigs import make_rig, posed
from support import performance

RIG, SHAPE = make_rig(), figure(Body(1.8))
WALK = replace(performance(12.0), contacts=0.999 * performance(12.0).contacts).at_rate(60)
HAND = INDEX["left_hand"]


def skin(**swollen):
    """The mannequin's, with some segments scaled about their joints. No sole grows downward."""
    points = SHAPE.vertices.copy()
    for segment, scale in swollen.items():
        own, head = SHAPE.joints == INDEX[segment], RIG.heads[INDEX[segment]]
        points[own] = head + (points[own] - head) * scale
    return Skin(points, SHAPE.joints[:, None], np.ones((len(points), 1)), np.zeros(len(points), bool))


def performed(setting, motion=WALK, **choices):
    done = perform(motion, Retargeter(RIG), Recipe(15, **{"start": 6, "end": 8} | choices), setting)
    return posed(RIG, done.channels), done


def mesh(clip, worn):
    return clip.positions[:, SHAPE.joints] + rotate(clip.turns[:, SHAPE.joints], worn.points - RIG.heads[SHAPE.joints])


def depth(points, part, obstacle):
    """How deep any of a segment's points ever lies in another's hull."""
    depths = []
    for frame in points:
        planes = ConvexHull(frame[SHAPE.joints == INDEX[obstacle]]).equations
        depths.append(-(frame[SHAPE.joints == INDEX[part]] @ planes[:, :3].T + planes[:, 3]).max(1).min())
    return max(depths)


def test_long_boots_stay_on_the_floor():
    boots = skin(left_foot=(1, 3, 1), right_foot=(1, 3, 1))
    blind, seeing = (mesh(performed(one)[0], boots)[..., 2].min(1) for one in (None, Setting(boots)))
    assert blind.min() < -0.08
    assert seeing.min() > -0.004 and seeing.max() < 0.02


@pytest.mark.parametrize(("part", "obstacle"), [("left_lower_leg", "right_lower_leg"), ("left_hand", "hips")])
def test_legs_stay_out_of_each_other_and_hands_out_of_a_stout_body(part, obstacle):
    stout, rotations = skin(hips=(2, 2, 1.5)), WALK.rotations.copy()
    rotations[:, LEGS[:, :2]] = about(Y, np.array([[0.12], [-0.12]])) @ rotations[:, LEGS[:, :2]]
    catwalk = replace(WALK, rotations=rotations)
    (through, _), (around, done) = (performed(Setting(stout), catwalk, keep_apart=apart) for apart in (False, True))
    assert depth(mesh(through, stout), part, obstacle) > 0.03
    assert depth(mesh(around, stout), part, obstacle) < 0.006 and not done.warnings


@pytest.mark.parametrize(
    ("support", "joint"), [("left_hand", HAND), ("seat", 0), ("left_knee", INDEX["left_lower_leg"])]
)
def test_a_hand_a_knee_or_the_seat_that_the_user_plants_stays_put(support, joint):
    swaying = replace(WALK, root=WALK.root + np.outer(0.02 * np.sin(5 * WALK.time), X))
    free, held = (
        performed(None, swaying, start=0, end=2, footing=footing)[0].positions[8:22, joint]
        for footing in (None, {support: [(0.5, 1.5)]})
    )
    assert np.ptp(free[:, 0]) > 0.03
    assert np.ptp(held[:, 0]) < 0.001


def test_a_hand_follows_its_pin_while_it_is_planted_and_says_when_it_cannot():
    rail = np.array([0.3, -0.3, 1.2]) + np.outer(np.linspace(0, 0.1, 31), Z)
    clip, done = performed(Setting(pins={"left_hand": Pin(rail)}), start=0, end=2, footing={"left_hand": [(1, 2)]})
    assert_allclose(clip.positions[15:, HAND], rail[15:], atol=1e-6)
    assert length(clip.positions[0, HAND] - rail[0]) > 0.3 and not done.warnings
    far = performed(Setting(pins={"left_hand": Pin(rail - 2 * Y)}), start=0, end=2)[1]
    assert "short of its object" in far.warnings[0]


def test_a_hand_holds_on_to_what_the_body_carries():
    chest = INDEX["chest"]
    grip = RIG.heads[chest] + about(X, 1.2) @ (0.3 * Z)
    clip, _ = performed(Setting(pins={"left_hand": Pin(grip[None], chest)}))
    carried = clip.positions[:, chest] + clip.turns[:, chest] @ (grip - RIG.heads[chest])
    assert_allclose(clip.positions[:, HAND], carried, atol=1e-6)


def test_a_sword_is_turned_clear_of_the_floor_and_the_arm_stays():
    body = skin()
    blade = RIG.heads[HAND] + np.array([[0, 0, 0], [0, 0, 0.02], [1.1, -0.4, 0], [1.1, -0.42, 0.02]])
    armed = Skin(
        np.vstack([body.points, blade]),
        np.vstack([body.bones, np.full((4, 1), HAND)]),
        np.ones((len(body.points) + 4, 1)),
        np.arange(len(body.points) + 4) >= len(body.points),
    )
    dragged, raised = (performed(Setting(armed), keep_apart=apart)[0] for apart in (False, True))
    before, after = (one.positions[:, HAND] + one.turns[:, HAND] @ (blade[2] - blade[0]) for one in (dragged, raised))
    assert before[:, 2].min() < -0.2 and after[:, 2].min() > -0.004
    assert_allclose(raised.positions[:, HAND], dragged.positions[:, HAND], atol=0.002)
