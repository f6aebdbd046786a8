import itertools
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinefuse import KinefuseError, solve
from kinefuse.body.skeleton import INDEX, Body
from kinefuse.calibration.suit.procedure import StartPose
from kinefuse.estimation.kalman import DivergenceError
from kinefuse.geometry.rotations import Z, about, heading, inverse, length
from kinefuse.simulate.imu import SUITS, record
from kinefuse.simulate.routines import ROUTINES, perform
from kinefuse.solver import smoother
from kinefuse.solver.filter import BodyFilter
from kinefuse.solver.layout import SUIT_BLOCK as BLOCK
from kinefuse.solver.options import DIVERGED, Method
from kinefuse.solver.solver import Solver
from kinefuse.suit import prepared
from support import degrees_apart, errors, performance, simulated, solved, tracked_error
from tooling.simulation.faults import dropped, edited, fused_on_board
from tooling.trials.consistency import nees


def soles(motion):
    return motion.body.contact_points(motion.rotations, motion.positions())[:, :4]


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("trackers", [6, 11, 15, 17])
def test_a_simulated_lap_is_recovered(trackers, live):
    solution = solved(trackers, live)
    degrees, metres = errors(solution.motion, performance())
    assert degrees[:, [INDEX[segment] for segment in SUITS[trackers]]].mean() < 1.7
    assert metres.max() < (0.15 if live else 0.06)  # over a lap of 12 m
    assert not solution.warnings


@pytest.mark.parametrize("live", [False, True])
def test_planted_feet_stay_put_and_on_the_floor(live):
    motion, truth = solved(15, live).motion.at_rate(50), performance().at_rate(50)
    points = soles(motion)[: len(truth)]
    planted = (truth.contacts[1 : len(points), :4] == 1) & (truth.contacts[: len(points) - 1, :4] == 1)
    assert (length(np.diff(points[..., :2], axis=0)) * 50)[planted].mean() < 0.015
    assert points[1:][planted][:, 2].mean() < 0.01
    assert points[..., 2].min() > -0.002


@pytest.mark.parametrize(("trackers", "live"), [(15, False), (6, True)], ids=["with feet", "live without feet"])
@pytest.mark.parametrize("routine", ROUTINES[1:])
def test_every_way_of_moving_keeps_its_path_its_height_and_its_contacts(routine, trackers, live):
    truth = performance(None, routine)
    motion = solve(simulated(trackers, None, 1, routine), live=live, flat_floor=routine != "stairs").motion
    motion, truth = motion.at_rate(50), truth.at_rate(50)
    motion, truth = motion[250 : len(truth) - 1], truth[250:-1]
    facing = about(Z, np.median(heading(truth.rotations[:, 0] @ inverse(motion.rotations[:, 0]))))
    off = (motion.root - motion.root[0]) @ facing.T - (truth.root - truth.root[0])
    assert length(off[:, :2]).max() < (0.06 if live else 0.04) * length(np.diff(truth.root, axis=0)).sum()
    assert np.abs(motion.root[:, 2] - truth.root[:, 2]).max() < (0.16 if routine == "stairs" else 0.07)

    feet, true_feet = (one.contacts[:, :4].reshape(-1, 2, 2).max(2) > 0.3 for one in (motion, truth))
    assert (feet == true_feet).mean() > 0.88
    others = slice(4, 8 if trackers == 15 else 6)  # knees, and hands if the arms are tracked
    assert_allclose((motion.contacts[:, others] > 0.3).mean(0), truth.contacts[:, others].mean(0), atol=0.08)
    if routine == "jump":
        airborne = ~truth.contacts[1:-1].any(1)
        assert np.median(np.diff(motion.root[:, 2], 2)[airborne]) * 50**2 == pytest.approx(-9.81, abs=0.7)


def test_steps_keep_their_height_above_a_flat_floor():
    motion = solve(simulated(15, 19.5, 1, "stairs")).motion
    assert motion.root[-1, 2] == pytest.approx(performance(19.5, "stairs").root[-1, 2], abs=0.05)


@pytest.mark.parametrize("live", [False, True])
def test_in_place_takes_out_the_travel_and_keeps_the_legs(live):
    take = simulated(6, 12.0)
    free, held = (solve(take, live=live, in_place=in_place).motion for in_place in (False, True))
    assert length(held.root[:, :2]).max() < 0.4 < 3 < length(free.root[:, :2]).max()
    assert_allclose(held.rotations, free.rotations)


def test_lifting_both_feet_while_seated_does_not_sink_the_body():
    truth = performance(22.0, "sit")
    lift = np.interp(truth.time, [15, 16, 19, 20], [0, 1, 1, 0])
    rotations, legs = (
        truth.rotations.copy(),
        [INDEX[name] for name in INDEX if name.endswith(("lower_leg", "foot", "toes"))],
    )
    rotations[:, legs] = about(np.array([1.0, 0, 0]), -(3 * lift**2 - 2 * lift**3))[:, None] @ rotations[:, legs]
    motion = solve(record(replace(truth, rotations=rotations), SUITS[6], 1)).motion
    assert soles(motion[1750:1751])[..., 2].min() > 0.1
    assert np.ptp(motion.root[1400:2100, 2]) < 0.05


def test_gyros_that_warm_up_are_followed():
    drifts = dict(zip(SUITS[6], np.random.default_rng(1).normal(0, np.radians(0.3), (6, 3)), strict=True))

    def warming(samples):
        return replace(
            samples, values=samples.values + np.r_[drifts[samples.source], 0, 0, 0] * samples.time[:, None] / 60
        )

    solution = solve(edited(simulated(6, 60.0), warming))
    warm, cold = (
        tracked_error(one.motion, performance(60.0), SUITS[6], 40) for one in (solution, solve(simulated(6, 60.0)))
    )
    assert warm < cold + 0.3
    assert_allclose(solution.quality.drift[-1], length(np.array(list(drifts.values()))), atol=np.radians(0.25))


def test_a_sloppy_n_pose_is_corrected():
    truth = perform(Body(1.8), None, "run", slouch=1)
    take, limbs = record(truth, SUITS[15], 1), [name for name in SUITS[15] if name.endswith(("arm", "leg"))]
    assert tracked_error(solve(take).motion, truth, limbs, 6) < 3.3  # taken as posed, it is over 6°


def test_limb_lengths_are_learned_and_typed_ones_stay():
    lengths = {"upper_leg": 0.41, "lower_leg": 0.455}
    take = record(perform(Body(1.8, lengths), None, "run"), SUITS[15], 1)
    body = solve(take, lengths={"upper_arm": 0.31}).motion.body
    assert [body.length(name) for name in lengths] == pytest.approx(list(lengths.values()), abs=0.012)
    assert [Body(1.8).length(name) for name in lengths] != pytest.approx(list(lengths.values()), abs=0.02)
    assert body.length("upper_arm") == 0.31


def test_a_missing_height_is_estimated_and_a_wrong_one_is_obeyed_with_a_warning():
    take = replace(record(perform(Body(1.95), None, "run"), SUITS[6], 1), height=None)
    assert solve(take).motion.body.height == pytest.approx(1.95, abs=0.08)
    wrong = solve(take, height=1.5)
    assert wrong.motion.body.leg_length == pytest.approx(Body(1.5).leg_length, rel=0.035)
    assert "not 1.5 m. Check the height" in wrong.warnings[0]


@pytest.mark.parametrize("live", [False, True])
def test_raw_fused_and_orientation_only_trackers_work_together(live):
    take = edited(simulated(11), fused_on_board, "hips", "left_upper_leg", "left_lower_leg", "right_lower_arm")
    take = edited(take, lambda samples: fused_on_board(samples, with_accel=False), "right_upper_leg")
    motion = solve(take, live=live).motion
    assert tracked_error(motion, performance(), SUITS[11]) < (4.3 if live else 4)
    assert errors(motion, performance())[1].max() < 0.8


def test_a_suit_with_no_acceleration_at_all_still_walks():
    motion = solve(edited(simulated(6), lambda samples: fused_on_board(samples, with_accel=False))).motion
    assert tracked_error(motion, performance(), SUITS[6][2:]) < 10
    assert length(motion.root[1200] - motion.root[0]) == pytest.approx(
        length(performance().root[2400] - performance().root[0]), rel=0.25
    )


@pytest.mark.parametrize("parts", [("hips",), ("hips", "chest", "arm"), ("hips", "foot"), ("hips", "lower_leg")])
def test_a_sparse_suit_gives_a_whole_body_that_stays_upright(parts):
    segments = [name for name in SUITS[15] if name.endswith(parts)]
    motion = solve(record(performance(12.0), segments, 1)).motion
    assert tracked_error(motion, performance(12.0), ["hips"]) < 8
    assert 0.8 < motion.root[:, 2].min() <= motion.root[:, 2].max() < 1
    if len(segments) == 3:
        assert errors(motion, performance(12.0))[1].max() < 0.6


def test_live_solving_does_not_see_the_future():
    early = solve(edited(simulated(11), lambda s: s.select(s.time <= 16)), live=True).motion
    assert_allclose(early.positions(), solved(11, True).motion[: len(early)].positions(), atol=1e-7)


def live_start(take, name="body"):
    suit = prepared(take, Body(1.8), StartPose(), live=True)
    ticks = suit.ticks[suit.ticks.index_at(suit.calibration.time) + 1 :]
    return lambda: Solver(suit.calibration, Body(1.8), Method(name)), ticks


@pytest.mark.parametrize("name", ["body", "vqf"])
def test_live_poses_do_not_depend_on_how_the_ticks_are_split(name):
    new_solver, ticks = live_start(edited(simulated(6, 12.0), lambda s: dropped(s, 7, 8.5), "left_lower_leg"), name)
    whole, solver = new_solver().advance(ticks), new_solver()
    cuts = np.unique([0, *np.random.default_rng(1).integers(1, len(ticks), 200), len(ticks)])
    pieces = [solver.advance(ticks[start:stop]).positions() for start, stop in itertools.pairwise(cuts)]
    assert_allclose(np.concatenate(pieces), whole.positions(), atol=1e-6)


@pytest.mark.parametrize(("first", "metres"), [(2, 1e-6), (3, 0.01)], ids=["in step with the blocks", "out of step"])
def test_a_hurried_pose_never_waits_for_the_filters_update(monkeypatch, first, metres):
    new_solver, ticks = live_start(simulated(6, 12.0))
    whole, solver = new_solver().advance(ticks), new_solver()
    pieces, steps, step = [], [], BodyFilter.step
    monkeypatch.setattr(BodyFilter, "step", lambda *arguments: steps.append(1) or step(*arguments))
    for start, stop in itertools.pairwise([0, *range(first, len(ticks), 2), len(ticks)]):
        before = len(steps)
        pieces.append(solver.advance(ticks[start:stop], hurry=True).positions())
        assert len(steps) == before
        assert solver.behind == (stop // BLOCK > before)
        solver.catch_up()
    assert len(steps) == len(ticks) // BLOCK
    assert_allclose(np.concatenate(pieces), whole.positions(), atol=metres)


def test_a_filter_that_diverges_while_it_catches_up_hands_over(monkeypatch):
    new_solver, ticks = live_start(simulated(6, 12.0))
    solver = new_solver()
    before = solver.advance(ticks[: 5 * BLOCK], hurry=True)
    monkeypatch.setattr(BodyFilter, "step", Mock(side_effect=DivergenceError))
    solver.catch_up()
    after = solver.advance(ticks[5 * BLOCK : 5 * BLOCK + 2], hurry=True)
    assert (solver.remarks, solver.behind) == ([DIVERGED], False)
    assert degrees_apart(before.rotations[-1], after.rotations[0]).max() < 5


def test_smoothing_in_stretches_changes_nothing(monkeypatch):
    whole = solve(simulated(6, 12.0)).motion
    monkeypatch.setattr(smoother, "STRETCH", 130)
    assert_allclose(solve(simulated(6, 12.0)).motion.positions(), whole.positions(), atol=1e-3)


def test_what_comes_before_a_late_n_pose_is_solved_backward():
    truth = performance(44.0)[4200:]
    truth = replace(truth, time=truth.time - 21)
    motion = solve(record(truth, SUITS[6], 1)).motion
    assert tracked_error(motion[:700], truth[:1400], SUITS[6]) < 4
    assert length(motion.root[800] - motion.root[0]) == pytest.approx(
        length(truth.root[1600] - truth.root[0]), rel=0.08
    )
    assert degrees_apart(motion.rotations[1:], motion.rotations[:-1])[800:1300, 0].max() < 0.2


@pytest.mark.parametrize("live", [False, True])
def test_progress_rises_to_the_end_and_an_exception_cancels(live):
    shares = []
    solve(simulated(6, 26.0), live=live, progress=shares.append)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
    assert np.diff(shares).max() < 0.02

    def cancel(share):
        if share > 0.1:
            raise KeyboardInterrupt(share)

    with pytest.raises(KeyboardInterrupt, match=r"0\.10"):
        solve(simulated(6, 26.0), live=live, progress=cancel)


def test_an_unknown_filter_is_refused():
    with pytest.raises(KinefuseError, match="Use one of: body, vqf, kf1, kf2, complementary"):
        solve(simulated(6, 4.0), filter="madgwick")


def test_the_stated_uncertainty_matches_the_error():
    truth = perform(Body(1.8), 16.0, slouch=1)
    rotations = {name: truth.rotations[:, joint] for name, joint in INDEX.items()}
    squares = np.array([nees(record(truth, SUITS[11], seed), truth.time, rotations) for seed in (1, 2)])
    assert 0.9 < squares.mean() < 1.7
