"""SlimeVR's firmware may turn each tracker's acceleration against its rotation, and tells nobody."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest

from kinefuse import read_take, solve
from kinefuse.body.skeleton import Body
from kinefuse.calibration.suit.accel_turns import find_turns, turned
from kinefuse.engine.capture import Capture
from support import performance, shared, simulated, tracked_error
from tooling.simulation.faults import edited, fused_on_board
from tooling.slimevr_trackers import received


def needing(take, turns):
    """The take as its trackers would send it, and each one's turn but for none."""
    needed = dict(zip(take.placement, cycle(turns)))
    sent = tuple(turned(one, -needed[one.source]) for one in take.measurements)
    return replace(take, measurements=sent), {source: degrees for source, degrees in needed.items() if degrees}


def found(take, end):
    return find_turns([one.select(one.time < end) for one in take.measurements], take.placement, Body())


@pytest.mark.parametrize(("name", "still", "walked"), [("walk-vicon", 3.5, 15.2), ("mpu9250-upper", 3.5, 8.2)])
def test_four_seconds_of_real_motion_show_each_turn_and_standing_shows_none(name, still, walked):
    take = edited(read_take(shared(f"data/{name}/take")), fused_on_board)
    sent, needed = needing(take, (90, 180, 0, 270))
    assert found(sent, walked) == needed
    assert not found(take, still)


def test_a_tracker_that_sends_raw_samples_or_no_acceleration_needs_none():
    take = edited(simulated(6, 12.0), lambda one: fused_on_board(one, with_accel=False), "chest")
    take = edited(take, fused_on_board, "left_lower_leg", "right_upper_leg")
    assert found(needing(take, [90])[0], 12) == {"left_lower_leg": 90, "right_upper_leg": 90}


@pytest.fixture(scope="module")
def suit():
    """As SlimeVR's packets bring it. The official server's guess is right for one tracker in four."""
    return received(simulated(6, 12.0), turns=(0, 90, 180, 270))


def error(motion):
    return tracked_error(motion, performance(12.0), simulated(6, 12.0).placement)


@pytest.mark.parametrize(("live", "limit"), [(False, 1.05), (True, 1.0)])
def test_a_first_take_with_mixed_turns_solves_as_one_with_the_right_ones(suit, live, limit):
    solution = solve(suit, live=live)
    assert error(solution.motion) < limit
    assert sum("hips by 90°" in warning for warning in solution.warnings) == 1


def test_a_capture_finds_them_as_it_calibrates_and_a_take_outlives_a_wrong_calibration(suit, tmp_path):
    capture = Capture()
    capture.place(suit.placement)
    capture.remember_turns({suit.measurements[0].source: 180})
    capture.calibrate(1.8, countdown=0.5)
    for now in np.arange(0.1, 12, 0.1):
        batches = [one.select((one.time > now - 0.1) & (one.time <= now)) for one in suit.measurements]
        capture.step([one for one in batches if one], now)
        if capture.pose and not capture.phase.recording:
            capture.record(str(tmp_path / "take.mcap"), 0)
    capture.stop()
    assert [capture.turns.get(one.source, 0) for one in suit.measurements] == [90, 180, 270, 0, 90, 180]
    take = read_take(tmp_path / "take.mcap")
    assert not found(take, 12)
    wrong = replace(take.calibration, mountings={"hips": take.calibration.mountings["hips"]})
    assert error(solve(replace(suit, calibration=wrong)).motion) < 1.05
