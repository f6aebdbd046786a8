"""Put back the peaks that a sensor's range has cut off, from the slopes at which the signal leaves and returns."""

from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array, runs
from kinefuse.timing.resampling import Ticks

_NEAR = 0.96  # of the range, from which a tick holds clipped samples
_HIGHEST = 1.5  # times the range that are added at most
_REACH = 120  # ticks


def declipped(ticks: Ticks) -> Ticks:
    """A whole take's ticks, with each clipped run replaced by a cubic. Those ticks stay marked as clipped."""
    if not (axes := np.argwhere(ticks.clipped.sum(0) > 2)).size:
        return ticks
    gyro, accel, clipped = ticks.gyro.copy(), ticks.accel.copy(), ticks.clipped.copy()
    for tracker, axis in axes:
        signal = (gyro if axis < 3 else accel)[:, tracker, axis % 3]
        limit = np.median(np.abs(signal[clipped[:, tracker, axis]]))
        for sign in (1, -1):
            for run in runs(sign * signal > _NEAR * limit):
                if run.start >= 2 and run.stop + 2 <= len(signal) and run.stop - run.start > 1:
                    signal[run] = sign * _peak(sign * signal[run.start - 2 : run.stop + 2], limit)
                    clipped[run, tracker, axis] = True
    return replace(ticks, gyro=gyro, accel=accel, clipped=clipped)


def _peak(signal: Array, limit: float) -> Array:
    """Hermite's cubic between the second value and the last but one."""
    span = len(signal) - 3
    share = np.arange(1, span) / span
    rise, fall = max(signal[1] - signal[0], 0), max(signal[-2] - signal[-1], 0)
    # A long run is no single peak, so its slopes reach less far.
    reach = span / (1 + span / _REACH)
    bulge = reach * share * (1 - share) * (rise * (1 - share) + fall * share)
    line = signal[1] + (signal[-2] - signal[1]) * share
    return np.clip(line + bulge, signal[2:-2], (1 + _HIGHEST) * limit)
