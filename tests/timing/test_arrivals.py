import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from kinefuse.timing.arrivals import Arrivals
from support import seeds


def timed(arrived):
    arrivals, times = Arrivals(), []
    for now in arrived:
        arrivals.add(now)
        times += arrivals.release(now)
    return np.array(times + arrivals.release(np.inf), float)


@settings(max_examples=20)
@given(seeds, st.sampled_from([50, 100, 120, 200]))
def test_jitter_is_taken_out_of_samples_that_carry_no_time(seed, rate):
    made = np.arange(8 * rate) / rate
    arrived = np.maximum.accumulate(made + np.random.default_rng(seed).exponential(0.003, len(made)))
    errors = (timed(arrived) - made)[made > 3]
    assert np.abs(errors).mean() < 0.002
    assert np.diff(errors).std() < np.diff(arrived - made).std() / 3


@given(st.lists(st.sampled_from([0, 0, 0.001, 0.01, 0.01, 0.1, 2]), min_size=2, max_size=200))
def test_times_always_rise_and_never_run_far_ahead(gaps):
    arrived = np.cumsum(gaps)
    times = timed(arrived)
    assert (np.diff(times[np.isfinite(times)]) > 0).all()
    assert np.nanmax(times - arrived) < 0.1
