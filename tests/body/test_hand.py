from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinefuse.body import editing, hand
from kinefuse.body.loops import looped
from kinefuse.body.motion import joined
from kinefuse.body.names import opposite
from support import degrees_apart, performance, random_rotations

WALK = performance(12.0).at_rate(20)


def with_extras(motion):
    """The left hand closes steadily and is lost from 2 to 4 s. The right one is never seen."""
    hands = hand.bent(np.broadcast_to(0.1 * motion.time[:, None, None], (len(motion), 2, 15)))
    hands[:, 1] = hands[(motion.time > 2) & (motion.time < 4), 0] = np.nan
    return replace(motion, hands=hands, channels={"eyeBlinkLeft": motion.time / 12, "HeadYaw": motion.time})


@pytest.mark.parametrize(
    "edit",
    [lambda one: one.at_rate(33), lambda one: editing.smoothed(one, 0.2), lambda one: joined([one[:9], one[9:]])],
)
def test_fingers_and_channels_go_through_each_edit_and_a_gap_stays_its_size(edit):
    edited = edit(with_extras(WALK))[10:-10]
    truth, seen = with_extras(edited), hand.known(edited.hands)
    assert (seen != hand.known(truth.hands)).sum() <= 2
    both = seen & hand.known(truth.hands)
    assert degrees_apart(edited.hands[both], truth.hands[both]).max() < 0.01
    assert_allclose(edited.channels["eyeBlinkLeft"], edited.time / 12)


def test_a_part_without_them_joins_as_unknown():
    both = joined([WALK[:5], with_extras(WALK)[5:9]])
    assert hand.known(both.hands)[:, 0].tolist() == [False] * 5 + [True] * 4
    assert_allclose(both.channels["HeadYaw"], [0] * 5 + list(WALK.time[5:9]))


def test_a_mirror_swaps_the_hands_and_the_sides_of_the_face():
    mirrored = editing.mirrored(with_extras(WALK))
    assert_allclose(mirrored.hands[20, 1], hand.bent(np.full((2, 15), 0.1))[1], atol=1e-12)
    assert_allclose(mirrored.channels["eyeBlinkRight"], WALK.time / 12)
    assert_allclose(mirrored.channels["HeadYaw"], -WALK.time)
    names = ["Blink_L", "mouthRollLower", "hand.r", "A", "BRIGHT"]
    assert [opposite(name) for name in names] == ["Blink_R", "mouthRollLower", "hand.l", "A", "BRIGHT"]


def test_a_loop_closes_fingers_and_channels_too():
    loop = looped(with_extras(WALK)[150:174])
    assert_allclose(loop.hands[-1, 0], loop.hands[0, 0], atol=1e-9)
    assert loop.channels["HeadYaw"][-1] == pytest.approx(loop.channels["HeadYaw"][0])


def test_a_short_gap_is_crossed_and_a_long_one_eases_to_the_preset():
    hands = with_extras(WALK).hands
    hands[10:14] = np.nan
    shares = hand.presence(WALK.time, hands)
    assert_allclose(shares[:41], [[1, 0]] * 41)
    assert shares[60, 0] == pytest.approx(0)
    assert np.abs(np.diff(shares, axis=0)).max() < 0.35


def test_closing_fingers_go_toward_the_palm_and_the_frame_comes_back_from_the_knuckles():
    flat, closed = (hand.points(hand.bent(np.full((2, 15), angle)), 1.8) for angle in (0, 0.5))
    assert (((closed - flat)[:, :, -1] * hand.PALMS[:, None]).sum(2) > 0.02).all()
    assert_allclose(hand.frame_of(flat[:, 2, 0], flat[:, 1, 0] - flat[:, 4, 0]), [np.eye(3)] * 2, atol=1e-9)
    local = random_rotations(1, 15)
    assert_allclose(hand.against_parents(hand.in_hand(local)), local, atol=1e-9)
