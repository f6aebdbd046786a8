import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from kinefuse.timing.clock import DeviceClock
from support import seeds


@settings(max_examples=15)
@given(seeds, st.floats(-200e-6, 200e-6), st.floats(0, 1e6))
def test_device_time_maps_to_host_time_despite_skew_jitter_and_stalls(seed, skew, uptime):
    random = np.random.default_rng(seed)
    host = np.arange(0, 200, 0.02)
    sent = uptime + host * (1 + skew)
    arrived = host + 0.002 + random.exponential(0.005, len(host))
    arrived = np.where(host % 7 < 0.3, np.maximum(arrived, host // 7 * 7 + 0.3), arrived)
    order = np.argsort(arrived, kind="stable")
    clock, error = DeviceClock(sent[order[0]], arrived[order[0]]), np.zeros(len(host))
    for index in order:
        clock.observe(sent[index], arrived[index])
        error[index] = sent[index] + clock.offset - host[index] - 0.002
    assert np.abs(error[host > 3]).max() < 0.0008
    assert np.abs(error[host > 60]).max() < 0.0001
