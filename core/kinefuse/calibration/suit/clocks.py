"""Find how far each tracker's clock is off, from when neighbours see their joint move."""

from functools import cache

import numpy as np

from kinefuse.body.segment_tree import SegmentTree
from kinefuse.calibration.suit.joint_fit import JointMoments, links
from kinefuse.calibration.suit.traces import SAMPLE, Traces, sample_count
from kinefuse.timing.lag import best_lag

MAX_OFFSET = 0.4  # s between neighbours, each of which may be off by half of that
IN_STEP = 0.015  # s within which flesh and the chips' filters hide an offset
BETTER = 0.7  # of a joint's misfit that is left, below which an offset is real
SHORTEST = 5.0  # s of movement; in less, a wrong offset may fit by chance
_GOOD_FIT = 2.5


def clock_offsets(traces: Traces, tree: SegmentTree) -> dict[str, float]:
    """The seconds by which each tracker's stamps are later than the first one's. It is empty if all are in step."""
    offsets, real = np.zeros(len(tree.segments)), False
    for (parent, child), loose in links(traces, tree).items():
        moved = (traces.speeds[:, [parent, child]].max(1) > 0.3).sum() * SAMPLE
        lag, left = (0.0, 1.0) if loose or moved < SHORTEST else _lag(traces, parent, child)
        offsets[child] = offsets[parent] + lag
        real |= abs(lag) > IN_STEP and left < BETTER
    return dict(zip(tree.segments, offsets.tolist(), strict=True)) if real and np.abs(offsets).max() > IN_STEP else {}


def _lag(traces: Traces, parent: int, child: int) -> tuple[float, float]:
    """The child's lag in seconds, and the share of the misfit that it leaves."""

    @cache
    def misfit(lag: int) -> float:
        return JointMoments(traces, parent, child, lag=lag).misfit()

    best = min((0, -1, 1), key=misfit)
    if best or misfit(0) > _GOOD_FIT:
        most = sample_count(MAX_OFFSET)
        best = min(range(-(most // 3) * 3, most, 3), key=lambda lag: misfit(lag) * (1 + 0.5 * (lag / most) ** 2))
        best = min((best, best - 1, best + 1, best - 2, best + 2), key=misfit)
    lags = np.arange(best - 1, best + 2)
    found = best_lag(lags * SAMPLE, -np.array([misfit(lag) for lag in lags.tolist()]), refine=True)
    return found.seconds, misfit(best) / (misfit(0) + 1e-12)
