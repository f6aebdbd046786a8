"""The one lag search: of the shifts in time that were tried between two signals, the one that scores best."""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array


@dataclass(frozen=True)
class Lag:
    """The peak of a score."""

    index: int  # of the best lag that was tried
    seconds: float
    enclosed: bool  # whether it has scores on both sides; if not, a better lag may lie beyond those tried


def best_lag(lags: Array, scores: Array, *, refine: bool = False) -> Lag:
    """`lags` are even steps in seconds. Their `scores` are correlations or negative costs, and NaN where unknown.

    With `refine`, an enclosed peak is the vertex of the parabola through its score and its neighbours'.
    """
    index = int(np.nan_to_num(scores, nan=-np.inf).argmax())
    seconds, around = float(lags[index]), scores[max(index - 1, 0) : index + 2]
    enclosed = bool(np.isfinite(around).sum() == 3)
    if refine and enclosed:
        rise, fall = around[1] - around[0], around[1] - around[2]
        seconds += float((lags[1] - lags[0]) * (rise - fall) / (2 * (rise + fall)))
    return Lag(index, seconds, enclosed)
