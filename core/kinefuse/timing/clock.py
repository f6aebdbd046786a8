"""Map a device's clock to the host's, from the send and arrival times of its packets.

The network only ever adds delay, so the true relation is the line that runs just under all points
(send time, arrival time - send time). Its slope is the difference between the clocks' rates.
"""

import itertools
from collections import deque

MEMORY = 60  # s of history; one point, the least delayed, is kept for each second
MIN_SPAN = 8.0  # s of history before a rate is estimated
RECENT = 3  # s of history that count until then, since an older offset has drifted
MAX_SKEW = 500e-6  # crystals are within 100 ppm
SETTLING = 2.0  # s in which the offset may still jump
SLEW = 0.002  # s per s; later corrections stretch time, and so the integrated gyro, by at most this
MAX_ERROR = 0.25  # s; a larger error is corrected at once


class DeviceClock:
    """One device's clock since its last boot. Times are seconds."""

    def __init__(self, sent: float, arrived: float) -> None:
        self._began = self._latest = sent
        self._points = deque([(sent, arrived - sent)], maxlen=MEMORY)
        self._line = (sent, arrived - sent, 0.0)
        self.offset = arrived - sent  # add it to a device's time to get the host's

    def observe(self, sent: float, arrived: float) -> None:
        """Learn from one packet. One that was overtaken by a later packet teaches nothing."""
        elapsed = sent - self._latest
        if elapsed <= 0:
            return
        self._latest = sent
        point = (sent, arrived - sent)
        if int(sent) != int(self._points[-1][0]):
            self._line = _line_under(list(self._points))
            self._points.append(point)
        elif point[1] < self._points[-1][1]:
            self._points[-1] = point

        time, offset, skew = self._line
        target = offset + skew * (sent - time)
        if point[1] < target:
            self._line, target = (*point, skew), point[1]
        error = target - self.offset
        jump = sent - self._began < SETTLING or abs(error) > MAX_ERROR
        self.offset += error if jump else max(-SLEW * elapsed, min(SLEW * elapsed, error))


def _line_under(points: list[tuple[float, float]]) -> tuple[float, float, float]:
    """A point and the slope of the line that lies under all `points` and is highest in their middle."""
    if points[-1][0] - points[0][0] < MIN_SPAN:
        return (*min(points[-RECENT:], key=lambda point: point[1]), 0.0)
    hull: list[tuple[float, float]] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    middle = (points[0][0] + points[-1][0]) / 2
    edge = next(edge for edge in itertools.pairwise(hull) if edge[1][0] >= middle)
    skew = max(-MAX_SKEW, min(MAX_SKEW, _slope(*edge)))
    return (*min(edge, key=lambda point: point[1] - skew * point[0]), skew)


def _slope(a: tuple[float, float], b: tuple[float, float]) -> float:
    return (b[1] - a[1]) / (b[0] - a[0])
