import numpy as np
import pytest

from kinefuse import read_take, solve
from kinefuse.body.skeleton import INDEX
from kinefuse.geometry.rotations import angle_between, length
from kinefuse.solver.faults import Fault
from kinefuse.timing.resampling import synchronized
from support import degrees_apart, shared
from tooling.trials import plausibility
from tooling.yardstick import score, standard_take


def check_anatomy(solution, knee_degrees, floor_mm):
    found = plausibility.anatomy(solution)
    assert found.hyperextension.max() < knee_degrees and found.penetration.max() < floor_mm
    assert found.twisted.mean() < 0.002
    assert not [incident for incident in solution.quality.incidents if incident.fault is Fault.SLIPPED]


def test_the_real_walk_meets_its_figures():
    walk = shared("data/walk-vicon")
    figures = score(solve(read_take(walk / "take")).motion, walk / "truth.npz")
    assert figures["limb_deg"] < 3.2
    assert figures["joint_cm"] < 3
    assert figures["path_pct"] < 1.9
    assert figures["slide_cms"] < 3.35


def test_a_standard_take_meets_its_figures(tmp_path):
    shared("yardstick")
    recording = standard_take(tmp_path, 11, seed=11, seconds=90)
    take = read_take(recording / "take")
    for live, goals in ((False, (1.9, 2.2, 2.7, 2.4)), (True, (2.6, 2.6, 3.6, 3.8))):
        figures = score(solve(take, live=live).motion, recording / "truth.npz")
        for name, goal in zip(("limb_deg", "joint_cm", "path_pct", "slide_cms"), goals, strict=True):
            assert figures[name] <= goal, name


def test_a_single_foot_closes_its_loop():
    shared("data/foot-loop")
    assert length(plausibility.foot_loop()) < 0.035


@pytest.mark.parametrize("live", [False, True])
def test_the_real_lower_body_take_is_sound(live):
    check_anatomy(solve(read_take(shared("data/xio-lower-body")), live=live), 5, 26)


@pytest.mark.parametrize("live", [False, True])
def test_the_real_full_body_take_stands_sits_and_walks_upright(live):
    solution = solve(read_take(shared("data/full-body/take")), live=live)
    check_anatomy(solution, 14.5, 37)
    motion = solution.motion.at_rate(10)
    at = dict(zip(motion.joint_names, motion.positions().swapaxes(0, 1) * 1.72 / motion.body.height, strict=True))
    standing, sitting, walking = slice(0, 40), slice(150, 380), slice(570, 980)
    assert at["hips"][standing, 2].min() > 0.85
    assert at["hips"][sitting, 2].max() < 0.65
    assert np.ptp(at["hips"][sitting], axis=0).max() < 0.03
    assert np.ptp(at["left_foot"][sitting], axis=0).max() < 0.01
    assert at["hips"][walking, 2].min() > 0.78
    assert length(np.diff(at["hips"][walking], axis=0)).sum() > 35
    assert np.degrees(angle_between(at["head"] - at["hips"], np.array([0, 0, 1.0])))[walking].max() < 20
    forward = -motion.rotations[walking, 0, :, 1]
    assert np.median(np.degrees(angle_between(forward[1:], np.diff(at["hips"][walking], axis=0)))) < 25


@pytest.mark.parametrize(("name", "degrees"), [("xsens-17", 2.5), ("mpu9250-upper", 1)])
def test_a_real_suit_starts_upright_and_turns_only_as_its_gyros_do(name, degrees):
    take = read_take(shared(f"data/{name}/take"))
    solution, ticks = solve(take), synchronized(take.measurements, take.placement)
    rotations = solution.motion.rotations[:, [INDEX[segment] for segment in ticks.segments]]
    assert degrees_apart(rotations[:100, 0], rotations[100, 0]).max() < 3
    shown = np.degrees(length(ticks.gyro[ticks.time.searchsorted(solution.motion.time[1:] - 1e-6)])) / 100
    assert (degrees_apart(rotations[1:], rotations[:-1]) - shown).max() < degrees
    assert not any("slipped" in warning for warning in solution.warnings)


def test_the_real_swapped_thigh_and_shank_are_named_and_nothing_else_is_blamed():
    (warning,) = solve(read_take(shared("data/dot-legs/take")), height=1.8).warnings
    assert "left_upper_leg and left_lower_leg trackers seem to be in each other's place" in warning
