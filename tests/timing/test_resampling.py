import functools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kinefuse.measurements import ImuSamples
from kinefuse.timing.resampling import MAX_GAP, STEP, Synchronizer, Ticks
from support import seeds


def turning(source, rate, seconds=3.0, start=0.0):
    """A turn about Z whose angle is sin(3t)."""
    time = start + np.arange(round(seconds * rate)) / rate
    values = np.zeros((len(time), 6))
    values[:, 2], values[:, 5] = (np.sin(3 * time) - np.sin(3 * (time - 1 / rate))) * rate, 9.81
    return ImuSamples(source, time, values)


def all_ticks(samples):
    synchronizer = Synchronizer({"a": "hips"}, 0)
    synchronizer.add(samples)
    return synchronizer.until(samples.time[-1])


@pytest.mark.parametrize("rate", [50, 100, 285.7, 1000])
def test_the_turn_is_kept_at_any_rate_and_across_lost_samples(rate):
    samples = turning("a", rate)
    ticks = all_ticks(samples.select((samples.time < 1.0) | (samples.time > 1.06)))
    assert_allclose(np.cumsum(ticks.gyro[:, 0, 2]) * STEP, np.sin(3 * ticks.time), atol=0.006)


def test_a_long_gap_is_marked_and_not_invented():
    samples = turning("a", 200)
    ticks = all_ticks(samples.select((samples.time <= 1) | (samples.time >= 2)))
    assert ticks.time[1:][~ticks.present[1:, 0]][[0, -1]] == pytest.approx([1.01, 2])


@given(seeds, st.integers(1, 40))
def test_batches_of_any_size_give_the_same_ticks(seed, size):
    samples = turning("a", 200)
    samples = samples.select(np.random.default_rng(seed).random(len(samples)) > 0.1)
    synchronizer, blocks = Synchronizer({"a": "hips"}, 0), []
    for start in range(0, len(samples), size):
        synchronizer.add(samples.select(slice(start, start + size)))
        blocks.append(synchronizer.ready())
    live, whole = functools.reduce(Ticks.then, filter(None, blocks)), all_ticks(samples)
    assert_allclose(live.gyro, whole.gyro, atol=1e-9)
    assert_allclose(live.accel, whole.accel, atol=1e-9)


def test_a_stalled_tracker_is_waited_for_but_not_for_long():
    synchronizer = Synchronizer({"a": "hips", "b": "head"}, 0)
    synchronizer.add(turning("a", 100, 1 + MAX_GAP / 2))
    synchronizer.add(turning("b", 100, 1))
    assert synchronizer.ready().time[-1] == pytest.approx(0.99)
    synchronizer.add(turning("a", 100, 2))
    ticks = synchronizer.ready()
    assert ticks.time[-1] == pytest.approx(1.99)
    assert ticks.present.mean(0).tolist() == [1, 0]


def swinging(peak, most, rate=200):
    """A gyro that swings about X with noise, and is set to a range of `most` °/s."""
    time = np.arange(3 * rate) / rate
    values = np.random.default_rng(1).normal(0, 0.001, (len(time), 6))
    values[:, 0] += np.radians(peak) * np.sin(7 * time)
    return ImuSamples("a", time, values.clip(-np.radians(most), np.radians(most)))


@pytest.mark.parametrize(("peak", "most"), [(330, 250), (800, 500), (2600, 2000)])
def test_a_clipped_gyro_is_marked_on_its_axis_even_after_the_trackers_own_calibration(peak, most):
    samples = swinging(peak, most)
    ticks = all_ticks(replace(samples, values=1.02 * samples.values - 0.03))
    truly = np.abs(peak * np.sin(7 * (ticks.time - STEP / 2))) > most
    assert (ticks.clipped[:, 0, 0] == truly).mean() > 0.93
    assert not ticks.clipped[:, 0, 1:].any()


@pytest.mark.parametrize("peak", [245, 250, 256, 500, 1000])
def test_a_round_peak_at_the_end_of_a_range_is_not_clipping(peak):
    assert not all_ticks(swinging(peak, 2000)).clipped.any()


def test_ticks_that_run_backward_undo_the_turn():
    ticks = all_ticks(turning("a", 200))
    backward = ticks.backward()
    assert_allclose(backward.gyro.cumsum(0)[-1], -ticks.gyro.sum(0))
    assert_allclose(backward.time[:-1], ticks.time[-2::-1])
