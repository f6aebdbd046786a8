import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kinefuse.timing.lag import best_lag

LAGS = np.arange(-10, 11) * 0.02


@settings(max_examples=25, derandomize=True)
@given(st.floats(-0.18, 0.18))
def test_a_claps_delay_is_found_between_samples(delay):
    time = np.arange(100) * 0.02
    early, late = (np.exp(-(((time - 1 - shift) / 0.06) ** 2)) for shift in (0, delay))
    scores = np.correlate(late, early[10:-10])
    coarse, fine = best_lag(LAGS, scores), best_lag(LAGS, scores, refine=True)
    assert coarse.enclosed and coarse.seconds == LAGS[coarse.index] == pytest.approx(delay, abs=0.0101)
    assert fine.seconds == pytest.approx(delay, abs=0.0002)


@pytest.mark.parametrize(
    ("scores", "index"),
    [(LAGS, 20), (-LAGS, 0), (np.where(LAGS < 0.05, LAGS, np.nan), 12), (0 * LAGS, 0), (np.nan * LAGS, 0)],
    ids=["rising", "falling", "unknown beyond", "flat", "all unknown"],
)
def test_a_peak_at_the_edge_of_what_is_known_says_so(scores, index):
    lag = best_lag(LAGS, scores, refine=True)
    assert (lag.index, lag.seconds, lag.enclosed) == (index, LAGS[index], False)
