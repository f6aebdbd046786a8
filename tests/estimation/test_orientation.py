import numpy as np
import pytest

from kinefuse import solve
from kinefuse.estimation.orientation import FILTERS, TILT_TIME
from kinefuse.geometry.rotations import X, Z, about, accumulate, angle_between, from_rotvec
from kinefuse.simulate.imu import SUITS
from support import degrees_apart, performance, simulated, tracked_error
from tooling.trials.orientation import turn_error

each_filter = pytest.mark.parametrize("name", FILTERS)


@each_filter
def test_it_follows_a_tumble_with_no_flip(name):
    gyro = np.tile([2.0, -1, 3], (600, 1, 1)) * np.sin(np.arange(600) / 90)[:, None, None] ** 2
    truth = accumulate(from_rotvec(gyro / 100))
    rotations = FILTERS[name](np.eye(3)[None], 0.01).update(gyro, 9.81 * truth[:, :, 2], np.ones((600, 1), bool))
    assert degrees_apart(rotations, truth).max() < 0.002


@each_filter
def test_gravity_corrects_a_wrong_tilt_in_about_the_stated_time(name):
    count = round(100 * TILT_TIME)
    samples = np.zeros((6 * count, 1, 3)), np.tile(9.81 * Z, (6 * count, 1, 1)), np.ones((6 * count, 1), bool)
    tilt = angle_between(FILTERS[name](about(X, [0.2]), 0.01).update(*samples)[:, 0, 2], Z) / 0.2
    assert 0.3 < tilt[count] < 0.55
    assert tilt[-1] < 0.004


@each_filter
def test_a_fast_full_turn_ends_near_where_it_began(name):
    assert turn_error(name, 3) < 0.9


@each_filter
@pytest.mark.parametrize("live", [False, True])
def test_it_can_solve_a_whole_take(name, live):
    motion = solve(simulated(6, 12.0), filter=name, live=live).motion
    assert tracked_error(motion, performance(12.0), SUITS[6]) < 2.7
    assert np.linalg.norm(motion.root[-1] - performance(12.0).root[-1]) < 0.8
