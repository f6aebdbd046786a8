"""Six trackers, each the firmware under MicroPython, play a take."""

import pytest

from devices import need_micropython
from kinefuse import solve
from support import performance, simulated, tracked_error
from tooling import suit

SECONDS = 11.0


@pytest.fixture(scope="module")
def take():
    need_micropython()
    return simulated(6, SECONDS)


def test_a_take_that_is_captured_over_udp_solves_as_it_does_directly(take, tmp_path):
    recorded = suit.capture(tmp_path, take)
    assert sorted(recorded.placement.values()) == sorted(take.placement.values())
    assert suit.degrees_between(solve(recorded).motion, solve(take).motion, list(take.placement), 0, SECONDS) < 0.5


def test_loss_stalls_reordering_wrong_clocks_and_a_reboot_cost_little(take, tmp_path):
    delivery = suit.over_bad_network(tmp_path, take, 1, ("left_lower_leg", 8))
    assert delivery.spread < 0.0014
    bad, direct = (
        tracked_error(solve(one).motion, performance(SECONDS), take.placement) for one in (delivery.take, take)
    )
    assert bad - direct < 1
