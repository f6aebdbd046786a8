import contextlib
from dataclasses import replace

import numpy as np
import pytest

from kinefuse.measurements import ImuSamples
from kinefuse.sources.trackers.jitter_buffer import JitterBuffer
from kinefuse.sources.trackers.protocol import BadPacketError, Packet


def packet(number, boot=1, first=0, uptime=50.0):
    """The packet sent at host time number / 50. Its samples carry its number."""
    sent = uptime + number / 50
    samples = ImuSamples("a", sent - np.array([0.01, 0]), np.full((2, 6), number / 1000))
    return Packet("a", boot, (first + number) % 2**32, sent, "hips", 90, samples)


def deliver(arrivals):
    link, ready = JitterBuffer(*arrivals[0]), []
    for arrival, now in arrivals:
        with contextlib.suppress(BadPacketError):
            ready += link.receive(arrival, now)
    ready += link.release(np.inf)
    return link, [round(samples.values[0, 0] * 1000) for samples in ready], ready


@pytest.mark.parametrize("first", [0, 2**32 - 3])
def test_order_is_restored_and_duplicates_are_dropped_across_the_wrap(first):
    order = [0, 2, 1, 1, 3, 5, 5, 4, 2, 6]
    link, numbers, _ = deliver([(packet(n, first=first), 0.2 + index / 100) for index, n in enumerate(order)])
    assert numbers == list(range(7))
    assert (link.received, link.lost) == (7, 0)


def test_a_lost_packet_is_counted_and_a_very_late_one_still_reaches_the_take():
    order = [0, *range(3, 20), 1, 1]
    link, numbers, _ = deliver([(packet(n), max(n, index) / 50) for index, n in enumerate(order)])
    assert numbers == [0, *range(3, 20), 1]
    assert link.lost == 1


def test_a_rebooted_tracker_carries_on_in_host_time():
    before = [(packet(n), n / 50) for n in range(10)]
    after = [(packet(n, boot=2, first=-100, uptime=-1.5), n / 50) for n in range(100, 110)]
    link, numbers, ready = deliver([*before, *after, (packet(10), 2.2)])
    assert numbers == [*range(10), *range(100, 110)]
    assert [samples.time[-1] for samples in ready] == pytest.approx(np.array(numbers) / 50)
    assert link.lost == 0


def test_a_slow_first_packet_after_a_reboot_puts_no_sample_late():
    after = [(packet(n, boot=2, first=-100, uptime=-1.5), n / 50 + 0.015 * (n < 103)) for n in range(100, 130)]
    _, numbers, ready = deliver([(packet(0), 0), *after])
    assert [samples.time[-1] for samples in ready] == pytest.approx(np.array(numbers) / 50)


@pytest.mark.parametrize("wild", [{"sent": 9e9}, {"sent": 0.0}, {"sequence": 2**30}, {"sequence": 900}, {"boot": 99}])
def test_one_wild_packet_spoils_nothing(wild):
    arrivals = [(packet(n), n / 50) for n in range(200)]
    arrivals.insert(100, (replace(packet(100), **wild), 2.0))
    link, numbers, ready = deliver(arrivals)
    assert set(numbers) == set(range(200))
    assert [samples.time[-1] for samples in ready] == pytest.approx(np.array(numbers) / 50)
    assert link.lost == 0


def test_a_tracker_that_restarts_without_a_new_boot_id_comes_back():
    before = [(packet(n), n / 50) for n in range(1000)]
    after = [(packet(n, first=-1200, uptime=-23.0), n / 50) for n in range(1200, 1300)]
    assert deliver([*before, *after])[1][-90:] == list(range(1210, 1300))


def test_a_flood_is_capped():
    link, _, _ = deliver([(replace(packet(n), sent=50.0), n / 1e5) for n in range(20_000)])
    assert link.received < 2100
