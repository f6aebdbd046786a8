from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from devices import refusal, tracker
from kinefuse import read_take, solve, write_take
from kinefuse.calibration.imu.allan import allan
from kinefuse.measurements import ImuSamples
from support import degrees_apart, seeds, shared, simulated
from tooling.simulation.faults import edited


def resting(seed, seconds, rate, density, walk=0.0):
    random, shape = np.random.default_rng(seed), (round(seconds * rate), 6)
    values = random.normal(0, density * rate**0.5, shape) + random.normal(0, walk / rate**0.5, shape).cumsum(0)
    return ImuSamples("", np.arange(shape[0]) / rate, values + np.array([0.3, 0, 0, 0, 0, 9.81]))


@settings(max_examples=10)
@given(seeds)
def test_white_noise_falls_with_the_root_of_the_time_at_any_rate(seed):
    result = allan(resting(seed, 100, (50, 100, 200)[seed % 3], 2e-4))
    assert_allclose(result.density, 2e-4, rtol=0.1)
    assert_allclose((result.deviations * result.times[:, None] ** 0.5)[result.times < 0.2], 2e-4, rtol=0.15)
    assert result.noise == pytest.approx(2e-3, rel=0.05)


def test_a_wandering_bias_is_told_from_white_noise():
    result = allan(resting(1, 3000, 20, 2e-4, 5e-5))
    assert_allclose(result.density, 2e-4, rtol=0.05)
    assert_allclose(result.walk, 5e-5, rtol=0.25)
    assert_allclose(result.instability * 0.664, (2 * 2e-4 * 5e-5 / 3**0.5) ** 0.5, rtol=0.15)


def test_a_real_mpu6050_is_measured_and_plotted(capsys, tmp_path):
    result = tracker(capsys, "noise", "--recording", shared("data/mpu6050/still.csv"), "-o", tmp_path / "a.svg")
    counts = np.loadtxt(shared("data/mpu6050/still.csv"), delimiter=",", skiprows=5)[:, 3:]
    by_seconds = counts[: len(counts) // 100 * 100].reshape(-1, 100, 3).mean(1) / 131
    assert_allclose(np.degrees(result["density"][:3]), np.diff(by_seconds, axis=0).std(0) / 2**0.5, rtol=0.15)
    assert len(ElementTree.parse(tmp_path / "a.svg").findall(".//{*}polyline")) == 12


def test_a_sensor_that_moves_is_refused(capsys, take_folder):
    assert "never lay still" in refusal(capsys, "noise", "--recording", take_folder / "left_lower_leg.csv")


def test_a_trackers_noise_is_kept_in_the_take_and_steers_the_filter(tmp_path):
    take = simulated(6, 12.0)
    write_take(edited(take, lambda samples: replace(samples, noise=0.03)), tmp_path / "a.mcap")
    noisy = read_take(tmp_path / "a.mcap")
    assert [samples.noise for samples in noisy.measurements] == [0.03] * 6
    quiet = edited(noisy, lambda samples: replace(samples, noise=0.001))
    assert degrees_apart(solve(noisy).motion.rotations, solve(quiet).motion.rotations).max() > 0.1
