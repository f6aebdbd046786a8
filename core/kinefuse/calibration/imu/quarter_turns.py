"""Find the quarter turn about Z between a tracker's accelerometer and its orientation.

With the right turn, the acceleration in the world averages to nothing over a few seconds, since a limb cannot keep
gaining speed. With a wrong one, a swing leaves a remainder. Limbs show that clearly and the trunk hardly, so trackers
of one make lend each other evidence.
"""

from collections.abc import Sequence

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import Z, about, from_quaternion
from kinefuse.measurements import Measurement, joined

TURNS = about(Z, np.arange(4) * np.pi / 2).round()
WINDOW = 2.0  # s
FLOOR = 0.03  # (m/s²)²: the remainder that tilt errors and changes of pace leave anyway
MEMORY = 60  # windows
MARGIN = 5.0  # evidence by which another turn must lead
MOST_LENT = 12.0  # evidence from other trackers


class QuarterTurn:
    """One tracker's. `turn` counts the quarter turns that its acceleration needs."""

    def __init__(self, turn: int) -> None:
        self.turn = turn
        self.cost = np.zeros(4)  # the evidence against each turn, as a negative log likelihood
        self._batches: list[Measurement] = []

    def applied(self, samples: Measurement) -> Measurement:
        """Samples of a quaternion and an acceleration, with the acceleration turned."""
        values = np.hstack([samples.values[:, :4], samples.values[:, 4:] @ TURNS[self.turn].T])
        return type(samples)(samples.source, samples.time, values)

    def learn(self, samples: Measurement) -> bool:
        """Take in samples as they were sent. True when they complete a window, and so add evidence."""
        self._batches.append(samples)
        if samples.time[-1] - self._batches[0].time[0] < WINDOW:
            return False
        window, self._batches = joined(self._batches), []
        gaps = np.diff(window.time, prepend=window.time[0])
        if gaps.max() > WINDOW / 10:
            return False
        weights = gaps * np.sin(np.pi * (window.time - window.time[0]) / np.ptp(window.time)) ** 2
        accelerations = weights[:, None] * window.values[:, 4:] / weights.sum()
        summed = np.einsum("nij,nl->ijl", from_quaternion(window.values[:, :4]), accelerations)
        means = np.einsum("ijl,kjl->ki", summed, TURNS)
        cost = np.log((means**2).sum(1) + FLOOR)
        cost -= cost.min()
        self.cost = self.cost * (1 - min(cost.max(), 1) / MEMORY) + cost  # rest forgets nothing
        return True


def decide(alike: Sequence[QuarterTurn]) -> None:
    """Change the turn of those trackers, all of one make, for which the evidence is clear."""
    total: Array = np.sum([one.cost for one in alike], axis=0)
    for one in alike:
        lent = total - one.cost
        cost = one.cost + np.minimum(lent - lent.min(), MOST_LENT)
        if cost[one.turn] - cost.min() > MARGIN:
            one.turn = int(cost.argmin())
