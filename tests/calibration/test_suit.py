import re
from dataclasses import replace

import numpy as np
import pytest

from kinefuse import KinefuseError, solve
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import INDEX
from kinefuse.calibration.suit.assignment import NO_PART, propose
from kinefuse.calibration.suit.gyro_bias import estimated_bias
from kinefuse.geometry.rotations import Z, about, heading, inverse
from kinefuse.simulate.imu import SUITS, record
from kinefuse.timing.resampling import synchronized
from support import errors, performance, simulated, tracked_error
from tooling.simulation.faults import edited, fused_on_board

WORN = [INDEX[segment] for segment in SUITS[15]]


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
    assert errors(solution.motion, performance(10.0))[0][:, WORN].mean(0).max() < 4
    assert not solution.warnings


def test_a_gyro_bias_of_20_degrees_a_second_does_no_harm():
    biased = edited(simulated(15, 10.0), lambda s: replace(s, values=s.values + np.radians([20, -20, 5, 0, 0, 0])))
    assert errors(solve(biased).motion, performance(10.0))[0][:, WORN].mean(0).max() < 4


@pytest.mark.parametrize("seed", range(2))
def test_a_take_with_no_walk_calibrates_from_squats(seed):
    truth = spliced((0, 4), (16.9, 21), (16.9, 21))
    solution = solve(record(truth, SUITS[11], seed))
    degrees = errors(solution.motion, truth)[0].mean(0)
    assert degrees[[INDEX[name] for name in SUITS[11] if "arm" not in name]].max() < 5
    assert degrees.max() < 9  # the arms hardly move, and the warning says so
    assert re.search("Too little movement .*arm", solution.warnings[0])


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


def test_a_performer_who_never_stands_still_is_calibrated_from_the_walk():
    solution = solve(edited(simulated(6), lambda s: s.select((s.time > 5.5) & (s.time < 11))))
    assert tracked_error(solution.motion, performance(), SUITS[6], 6) < 2.5
    assert not solution.warnings


def test_a_named_pose_is_taken_from_its_time_and_a_wrong_name_or_time_is_refused():
    take = edited(simulated(6), lambda s: s.select((s.time > 5.5) & (s.time < 23)))
    assert tracked_error(solve(take, pose="n", pose_time=20.8, filter="vqf").motion, performance(), SUITS[6], 6) < 4
    with pytest.raises(KinefuseError, match="Use one of: n, t, a, seated"):
        solve(take, pose="y")
    with pytest.raises(KinefuseError, match="pose's time of 99 s"):
        solve(take, pose_time=99)


def test_clocks_that_are_apart_are_found_and_no_strap_is_blamed():
    late = {"left_lower_leg": 0.15, "right_upper_leg": -0.08}
    solution = solve(edited(simulated(6, 14.0), lambda s: s.shifted(late.get(s.source, 0))))
    assert tracked_error(solution.motion, performance(14.0), SUITS[6]) < 3
    (warning,) = solution.warnings
    assert re.search(r"clocks are apart, by up to 1[45]\d ms \(left_lower_leg, right_upper", warning)


def test_neighbours_in_each_others_place_are_named_and_no_strap_is_blamed():
    take = simulated(6, 14.0)
    swap = {"left_upper_leg": "left_lower_leg", "left_lower_leg": "left_upper_leg"}
    warnings = solve(replace(take, placement=take.placement | swap)).warnings
    assert "left_upper_leg and left_lower_leg trackers seem to be in each other's place" in warnings[0]
    assert not any("slipped" in warning for warning in warnings)


def test_a_tracker_in_the_wrong_units_is_named_and_left_out():
    def in_g(samples):
        return replace(samples, values=samples.values / [1, 1, 1, 9.81, 9.81, 9.81])

    assert "chest tracker felt" in solve(edited(simulated(6, 12.0, 2), in_g, "chest"), filter="vqf").warnings[0]
    with pytest.raises(KinefuseError, match=r"hips tracker felt .* units"):
        solve(edited(simulated(6, 12.0), in_g))


def test_a_bias_is_found_from_gravity_where_the_gyro_never_rests():
    ticks = synchronized(simulated(6, None, 1, "run").measurements, simulated(6).placement)
    for index in (0, 3):
        resting, _ = estimated_bias(ticks.gyro[:400, index], ticks.accel[:400, index])
        added = np.radians([12, -8, 10])
        found, sigma = estimated_bias(ticks.gyro[600:2400, index] + added, ticks.accel[600:2400, index])
        assert np.linalg.norm(found - added - resting) < min(2.5 * sigma, np.radians(6))


def test_spare_sensors_do_not_wreck_the_proposal():
    worn = list(simulated(6, 12.0).measurements)
    on_a_table = replace(worn[0], source="table", values=np.resize(worn[0].values[:400], worn[0].values.shape))
    assert propose([on_a_table, *worn], {}) == {"table": NO_PART} | {one.source: one.source for one in worn}
