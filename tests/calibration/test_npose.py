from dataclasses import replace

import numpy as np
import pytest

from kinefuse import KinefuseError, solve
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import INDEX
from kinefuse.geometry.rotations import Z, about, heading, inverse
from kinefuse.simulate.imu import SUITS, record
from support import errors, performance, simulated
from tooling.simulation.faults import edited, fused_on_board


def spliced(*spans):
    """Parts of the performance, each moved to begin where the last one ended. They meet in the N-pose."""
    whole = performance()
    root, rotations = [whole.root[:1]], [whole.rotations[:1]]
    for start, stop in spans:
        part = whole[round(start * 200) : round(stop * 200) : 1 if stop > start else -1]
        turn = about(Z, heading(rotations[-1][-1, 0] @ inverse(part.rotations[0, 0])))
        root.append(root[-1][-1] + (part.root - part.root[0]) @ turn.T)
        rotations.append(turn @ part.rotations)
    count = sum(map(len, root))
    return Motion(whole.body, np.arange(count) / 200, np.vstack(root), np.vstack(rotations), np.zeros((count, 9)))


@pytest.mark.parametrize("seed", range(3))
def test_trackers_may_sit_any_way_up(seed):
    solution = solve(simulated(15, 10.0, seed))
    assert errors(solution.motion, performance(10.0))[0].mean(0).max() < 6
    assert not solution.warnings


def test_a_gyro_bias_of_20_degrees_a_second_does_no_harm():
    biased = edited(simulated(15, 10.0), lambda s: replace(s, values=s.values + np.radians([20, -20, 5, 0, 0, 0])))
    assert errors(solve(biased).motion, performance(10.0))[0].mean(0).max() < 6


@pytest.mark.parametrize("seed", range(2))
def test_a_take_with_no_walk_calibrates_from_squats(seed):
    truth = spliced((0, 4), (16.9, 21), (16.9, 21))
    assert errors(solve(record(truth, SUITS[11], seed)).motion, truth)[0].mean(0).max() < 8


def test_first_steps_backward_do_not_turn_the_body_around():
    truth = spliced((0, 4), (29.5, 21))
    assert errors(solve(record(truth, SUITS[11], 1)).motion, truth)[0].mean(0).max() < 10


def test_a_take_with_no_movement_stands_and_says_that_headings_are_guessed():
    solution = solve(simulated(6, 4.0))
    assert errors(solution.motion, performance(4.0))[0][:, [INDEX[segment] for segment in SUITS[6]]].max() < 2
    assert "Walk a few steps" in solution.warnings[0]


def test_trackers_that_fuse_on_board_calibrate_too():
    solution = solve(edited(simulated(11, 10.0), fused_on_board))
    assert errors(solution.motion, performance(10.0))[0].mean() < 5


def test_leg_trackers_that_send_only_an_orientation_calibrate_from_their_swing():
    take = edited(simulated(6, 10.0), lambda s: fused_on_board(s, with_accel=not s.source.endswith("leg")))
    motion = solve(take).motion
    legs = [index for index, name in enumerate(motion.joint_names) if name.endswith("leg")]
    assert errors(motion, performance(10.0))[0][:, legs].mean() < 8


def test_a_performer_who_never_stands_still_is_told_so():
    take = edited(simulated(6), lambda s: s.select((s.time > 5.5) & (s.time < 11)))
    with pytest.raises(KinefuseError, match=r"never stood still.*most restless: .*leg.*N-pose"):
        solve(take)


def test_a_late_first_stillness_is_used_with_a_warning():
    late = edited(simulated(6), lambda s: s.select(s.time > 5.5))
    assert "first stands still at" in solve(late, filter="vqf").warnings[0]


def test_a_tracker_in_the_wrong_units_is_named_and_left_out():
    def in_g(samples):
        return replace(samples, values=samples.values / [1, 1, 1, 9.81, 9.81, 9.81])

    assert "chest tracker felt" in solve(edited(simulated(6, 12.0, 2), in_g, "chest"), filter="vqf").warnings[0]
    with pytest.raises(KinefuseError, match=r"hips tracker felt .* units"):
        solve(edited(simulated(6, 12.0), in_g))
