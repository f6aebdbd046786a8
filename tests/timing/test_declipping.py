import numpy as np
from hypothesis import given

from kinefuse.measurements import ImuSamples
from kinefuse.timing.declipping import declipped
from kinefuse.timing.resampling import synchronized
from support import seeds


@given(seeds)
def test_most_of_a_clipped_peak_comes_back(seed):
    random, time = np.random.default_rng(seed), np.arange(0, 4, 0.005)
    values = random.normal(0, 0.002, (len(time), 6))
    values[:, 0] += random.uniform(5.5, 7) * np.sin(random.uniform(5, 9) * time)
    limit = np.radians(250)
    true, cut = (
        synchronized([ImuSamples("a", time, one)], {"a": "hips"}) for one in (values, values.clip(-limit, limit))
    )
    whole = slice(0, 330)  # a peak at the very end has no second slope
    assert np.abs(declipped(cut).gyro - true.gyro)[whole].sum() < 0.4 * np.abs(cut.gyro - true.gyro)[whole].sum()
