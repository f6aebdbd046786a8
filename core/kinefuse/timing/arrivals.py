"""Give times to samples that carry none, from when they arrive.

Delay only ever makes a sample late. So a sample was made no later than any that follows it arrived, less one period
for each between them. Samples wait briefly for that bound, and their times then keep to an even beat just under it.
"""

from collections import deque

import numpy as np

WAIT = 0.03  # s
USUAL_PERIOD = 0.01  # s, until it is measured
MIN_PERIOD, MAX_PERIOD = 0.0005, 0.05  # s
CATCH_UP = 0.05  # share of the way to the bound, each sample
_SPAN = 24  # samples over which a period is measured
_SPANS = 400  # measurements that are kept


class Arrivals:
    """One stream's timing. Times are seconds on the host's clock."""

    def __init__(self) -> None:
        self.period = USUAL_PERIOD
        self.latest = -np.inf  # the time given last
        self.waiting: list[float] = []
        self._recent: deque[float] = deque(maxlen=_SPAN + 1)
        self._periods: deque[float] = deque(maxlen=_SPANS)
        self._count = 0

    def add(self, arrived: float) -> None:
        """Note one sample."""
        self.waiting.append(arrived)
        self._recent.append(arrived)
        self._count += 1
        if self._count > _SPAN and self._count % (_SPAN // 2) == 0:
            self._periods.append((arrived - self._recent[0]) / _SPAN)
            # Losses and pauses lengthen a span far more often than a burst shortens one.
            self.period = min(max(sorted(self._periods)[len(self._periods) // 3], MIN_PERIOD), MAX_PERIOD)

    def release(self, now: float) -> list[float | None]:
        """The times of the oldest samples, which have waited long enough. None for one that no longer fits in."""
        ready = sum(arrived <= now - WAIT for arrived in self.waiting)
        bounds, period = list(self.waiting), self.period
        for index in range(len(bounds) - 2, -1, -1):
            bounds[index] = min(bounds[index], bounds[index + 1] - period)
        times: list[float | None] = []
        for bound in bounds[:ready]:
            time = bound
            if bound - self.latest < 5 * period:
                beat = self.latest + period * max(int((bound - self.latest) / period + 0.2), 1)
                time = min(bound, beat + CATCH_UP * (bound - beat))
            if time < self.latest - period:
                times.append(None)
                continue
            self.latest = max(time, self.latest + 0.7 * period)
            times.append(self.latest)
        del self.waiting[:ready]
        return times
