from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from kinefuse import solve
from kinefuse.body.skeleton import INDEX
from kinefuse.estimation import kalman
from kinefuse.geometry.rotations import Z, about, from_quaternion, length, to_quaternion
from kinefuse.simulate.imu import SUITS
from kinefuse.solver.faults import Fault
from support import degrees_apart, performance, seeds, simulated, solved, tracked_error
from tooling.simulation.faults import clipped, dropped, edited, fused_on_board, slipped

both_ways = pytest.mark.parametrize("live", [False, True], ids=["offline", "live"])


def harm(solution, live, but):
    """The most by which a tracked segment, other than those named, differs on average from the sound take's."""
    others = [INDEX[segment] for segment in SUITS[11] if segment not in but]
    return degrees_apart(solution.motion.rotations, solved(11, live).motion.rotations)[:, others].mean(0).max()


def largest_jump(motion):
    return length(np.diff(motion.positions(), 2, axis=0)).max()


@both_ways
@pytest.mark.parametrize("segment", ["hips", "left_upper_arm", "right_lower_arm"])
def test_a_dead_tracker_is_reported_and_spoils_no_other_limb(segment, live):
    solution = solve(edited(simulated(11), lambda s: dropped(s, 10), segment), live=live)
    assert f"{segment} tracker has no samples from 10.0 s" in solution.warnings[0]
    assert harm(solution, live, [segment]) < 3
    assert length(solution.motion.root - solved(11, live).motion.root).max() < 0.4


@both_ways
@pytest.mark.parametrize("segments", [("left_lower_leg",), ("right_upper_arm", "right_lower_arm"), ("hips",)])
def test_a_tracker_that_comes_back_after_a_turn_is_found_again(segments, live):
    solution = solve(edited(simulated(11), lambda s: dropped(s, 8.5, 14), *segments), live=live)
    # Nothing shows the heading of an arm that is held out from a still shoulder. Live, that takes the next walk.
    assert tracked_error(solution.motion, performance(), segments, 26 if live and len(segments) > 1 else 16) < 4
    assert harm(solution, live, segments) < 3
    assert largest_jump(solution.motion) < 0.05
    for segment in segments:
        (silence,) = solution.quality.of(segment, Fault.SILENT)
        assert (silence.start, silence.end) == pytest.approx((8.5, 14), abs=0.02)
    assert {incident.segment for incident in solution.quality.incidents if incident.fault is Fault.RECOVERED} == {
        *segments
    }


@both_ways
def test_the_whole_suit_comes_back_after_the_network_was_down(live):
    solution = solve(edited(simulated(11), lambda s: dropped(s, 6, 8)), live=live)
    assert tracked_error(solution.motion, performance(), SUITS[11], 12) < 4
    assert length(np.diff(solution.motion.root, axis=0)).max() < 0.03


@both_ways
def test_a_clipped_gyro_is_reported_and_its_limb_recovers(live):
    take = edited(simulated(11, None, 1, "run"), lambda s: clipped(s, 250), "left_lower_leg")
    solution, truth = solve(take, live=live), performance(None, "run")
    assert "left_lower_leg tracker has a clipped gyro" in solution.warnings[0]
    assert tracked_error(solution.motion, truth, ["left_lower_leg"], 28) < 5
    assert tracked_error(solution.motion, truth, [name for name in SUITS[11] if "left" not in name]) < 3
    if live:  # offline, the peaks are put back for any filter
        assert tracked_error(solve(take, live=live, filter="vqf").motion, truth, ["left_lower_leg"], 28) > 10


@both_ways
def test_a_slipped_strap_is_reported_and_learned_again(live):
    take = edited(simulated(6, 60.0), lambda s: slipped(s, 20.5, np.array([0.3, -0.35, 0.3])), "left_upper_leg")
    solution, truth = solve(take, live=live), performance(60.0)
    slips = [incident for incident in solution.quality.incidents if incident.fault is Fault.SLIPPED]
    assert {incident.segment for incident in slips} == {"left_upper_leg"}
    assert 20 < slips[0].start < 35
    assert "left_upper_leg tracker seems to have slipped" in solution.warnings[0]
    assert tracked_error(solution.motion, truth, ["left_upper_leg"], 40) < (13 if live else 8)
    assert tracked_error(solution.motion, truth, [name for name in SUITS[6] if "left" not in name]) < 3


def test_lost_packets_are_bridged_and_reported():
    solution = solve(edited(simulated(11), lambda s: dropped(s, 7, 7.3), "left_lower_leg"))
    (loss,) = solution.quality.of("left_lower_leg", Fault.LOST_SAMPLES)
    assert (loss.start, loss.end) == pytest.approx((7, 7.3), abs=0.02)
    assert tracked_error(solution.motion, performance(), ["left_lower_leg"], 9) < 3


@settings(max_examples=6, deadline=None)
@given(seeds)
def test_seconds_of_garbage_from_one_tracker_leave_the_rest_of_the_take_alone(seed):
    random = np.random.default_rng(seed)
    segment = SUITS[6][random.integers(6)]

    def garbled(samples):
        noise = random.normal(size=samples.values.shape) * np.repeat([10, 40], 3) * random.uniform(0.05, 1)
        return replace(samples, values=np.where((np.abs(samples.time - 15) < 1.5)[:, None], noise, samples.values))

    motion = solve(edited(simulated(6), garbled, segment), live=bool(seed % 2)).motion
    assert tracked_error(motion, performance(), [name for name in SUITS[6] if name != segment], 24) < 5
    assert length(motion.root).max() < 8


@both_ways
def test_if_the_body_filter_fails_the_simple_one_takes_over(monkeypatch, live):
    calls, factor = iter(range(10**6)), kalman.dpotrf
    monkeypatch.setattr(kalman, "dpotrf", lambda *given, **named: (factor(*given, **named)[0], next(calls) > 40))
    solution = solve(simulated(6, 14.0), live=live)
    assert "each tracker was filtered alone" in solution.warnings[0]
    assert tracked_error(solution.motion, performance(14.0), SUITS[6]) < 4


@pytest.mark.parametrize("reading", [0, 1], ids=["zeros", "its last"])
def test_a_chip_that_hangs_counts_as_silent(reading):
    def hung(samples):
        return replace(
            samples, values=np.where(samples.time[:, None] > 7.5, reading * samples.values[1500], samples.values)
        )

    solution = solve(edited(simulated(6, 14.0), hung, "left_lower_leg"))
    assert "left_lower_leg tracker has no samples from 7.5" in solution.warnings[0]
    assert solution.motion.root[:, 2].max() < 1.05


def test_a_fused_tracker_that_reboots_with_a_new_heading_is_found_again():
    def rebooted(samples):
        fused = fused_on_board(samples)
        turned = to_quaternion(about(Z, 2.0 * (fused.time > 8)) @ from_quaternion(fused.quaternion))
        return replace(fused, values=np.hstack([turned, fused.linear_accel])).select(np.abs(fused.time - 8) > 1)

    solution = solve(edited(simulated(6), rebooted, "left_upper_leg"))
    assert [incident.fault for incident in solution.quality.incidents] == [Fault.RECOVERED, Fault.SILENT]
    assert tracked_error(solution.motion, performance(), SUITS[6], 11) < 3
