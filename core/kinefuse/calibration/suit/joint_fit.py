"""Fit the joint between two trackers from their motion alone.

Both must see the same velocity there: a (u, 1) = Rz(δ) b (v, 1), where a and b are their `point_velocity`s, u and v the
lever arms from each sensor to the joint, and δ(t) the slowly drifting heading between their level frames.
Horizontal directions are complex numbers here: x + iy.
"""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, moving_average, smooth
from kinefuse.body.segment_tree import STIFF, SegmentTree
from kinefuse.body.skeleton import tracked_ancestor
from kinefuse.calibration.suit.traces import SAMPLE, SLOWEST, Traces, sample_count

WINDOW = sample_count(1.5)  # samples over which the heading counts as constant
LEVER_SIGMA = 0.25  # m
VELOCITY_SIGMA, VELOCITY_SHARE = 0.04, 0.05  # of disagreement at a joint: m/s, and a share of the speeds
LOOSE_SECONDS, LOOSE_SIGMA = 0.6, 0.1  # trackers that share no joint agree only over this long, within these m/s
INDEPENDENT = sample_count(0.25)  # samples for which a disagreement lasts
HEADING_WALK = np.radians(1.0)  # per √s, mostly from the gyros' scale errors
_ANGLES = np.radians(np.arange(0, 360, 10))
_REACH = np.array([0.1, 0.1, 0.1, 1] * 2)  # a usual lever arm, and the sensor itself
_LEVERS, _ONES = [0, 1, 2, 4, 5, 6], [3, 7]


@dataclass(frozen=True, eq=False)
class JointFit:
    """How two trackers fit together."""

    heading: Array  # (samples,) δ, the turn from the child's level frame to the parent's
    drift: float  # rad/s of that
    heading_sigma: float
    lever_arms: Array  # (6,) u, then v
    covariance: Array  # (6, 6) of those. Flesh errs alike in every window, so more of them do not shrink it.
    misfit: float  # the mean squared residual, where 1 is what flesh explains


class JointMoments:
    """The sums that the squared residual needs, for each window."""

    def __init__(self, traces: Traces, parent: int, child: int, *, loose: bool = False, lag: int = 0) -> None:
        """The child's samples are read `lag` later. A `loose` pair has untracked limbs between them."""
        self._traces, self._sigma = traces, float(np.hypot(*traces.bias_sigma[[parent, child]]))
        later = np.clip(np.arange(len(traces.time)) + lag, 0, len(traces.time) - 1)
        a, b = traces.point_velocity[:, parent], traces.point_velocity[later, child]
        if loose:
            a, b = (smooth(one, sample_count(LOOSE_SECONDS)) for one in (a, b))
        heard = traces.present[:, parent] & traces.present[later, child]
        heard = moving_average(heard, sample_count(SLOWEST)) > 0.97
        padding = ((0, -len(heard) % WINDOW), (0, 0), (0, 0))
        both = np.pad(np.concatenate([a, b], 2) * heard[:, None, None], padding).reshape(-1, WINDOW, 3, 8)
        flat = both.reshape(len(both), -1, 8)
        products = flat.swapaxes(1, 2) @ flat
        level = both[:, :, 0] + 1j * both[:, :, 1]
        self._turning = level[..., :4].conj().swapaxes(1, 2) @ level[..., 4:]
        self._fixed = products
        self._fixed[:, :4, 4:] = self._turning.real - products[:, :4, 4:]
        self._fixed[:, 4:, :4] = self._fixed[:, :4, 4:].swapaxes(1, 2)
        energy = np.einsum("wii,i->w", products, _REACH**2) / (6 * WINDOW)
        self._variance = (LOOSE_SIGMA if loose else VELOCITY_SIGMA) ** 2 + VELOCITY_SHARE**2 * energy
        self._weights = 1 / (INDEPENDENT * self._variance)
        # Windows in which nothing moves fit any joint, and do not count toward the misfit.
        self._counts = 3 * WINDOW / INDEPENDENT * energy / (energy + VELOCITY_SIGMA**2) + 1e-3
        self._centres = (np.arange(len(both)) + 0.5) * WINDOW * SAMPLE

    def misfit(self) -> float:
        """How badly the two fit at their best heading, as `JointFit` has it."""
        return self.fit(rounds=2).misfit

    def fit(self, rounds: int = 5) -> JointFit:
        """The best lever arms and heading."""
        costs, headings, drifts = self._search()
        # Where even the best heading fits worse than expected, the data deserve less trust.
        likelihood = np.exp((costs.min() - costs) / (2 * max(costs.min() / self._counts.sum(), 1))).sum(0)
        concentration = abs(likelihood @ np.exp(1j * _ANGLES)) / likelihood.sum()
        best = np.unravel_index(costs.argmin(), costs.shape)
        start = heading = headings[best]
        weights, time = self._weights, self._centres - self._centres.mean()
        walk = HEADING_WALK**2 * np.minimum.outer(self._centres, self._centres)
        prior = 1 + self._sigma**2 * np.outer(time, time) + walk
        for _ in range(rounds):
            _, lever_arms, information = _solved(self._normal(heading, weights))
            point = np.insert(lever_arms, [3, 6], 1)
            agreement = point[:4] @ self._turning @ point[4:] * np.exp(1j * heading)
            squares = point @ self._fixed @ point - 2 * agreement.real
            weights = 1 / (INDEPENDENT * np.maximum(self._variance, squares / (3 * WINDOW)))
            noise = np.diag(1 / (weights * np.abs(agreement) + 1e-6))
            heading = start + prior @ np.linalg.solve(prior + noise, heading - np.angle(agreement) - start)
        return JointFit(
            np.interp(np.arange(len(self._traces.time)) * SAMPLE, self._centres, heading),
            float(np.polyfit(time, heading, 1)[0] if len(time) > 2 else drifts[best[0]]),
            float(np.sqrt(-2 * np.log(np.clip(concentration, 1e-3, 1)))),
            lever_arms,
            np.linalg.inv(information) * max(self._counts.sum() * INDEPENDENT / (3 * WINDOW) / 2, 1),
            float(np.exp(np.average(np.log(squares * self._weights / self._counts + 0.1), weights=self._counts))),
        )

    def _search(self) -> tuple[Array, Array, Array]:
        """For a grid of (drifts, angles): the least cost, and the heading in each window. Also the drifts."""
        time = self._centres - np.average(self._centres, weights=self._counts)
        step = np.radians(20) / max(np.ptp(time), 1)
        count = min(int(3 * self._sigma / step), 12)
        drifts = np.arange(-count, count + 1) * max(step, 3 * self._sigma / 13)
        headings = _ANGLES[:, None] + drifts[:, None, None] * time
        costs = _solved(self._normal(headings, self._weights))[0]
        return costs + (drifts[:, None] / self._sigma) ** 2, headings, drifts

    def _normal(self, heading: Array, weights: Array) -> Array:
        """(..., 8, 8): the cost is this quadratic form of (u, 1, v, 1), for each `heading` (..., windows)."""
        turned = np.tensordot(np.exp(1j * heading) * weights, self._turning, 1).real
        normal = np.tile(np.tensordot(weights, self._fixed, 1), (*turned.shape[:-2], 1, 1))
        normal[..., :4, 4:] -= turned
        normal[..., 4:, :4] -= turned.swapaxes(-1, -2)
        return normal


def links(traces: Traces, tree: SegmentTree) -> dict[tuple[int, int], bool]:
    """The pairs of parent and child that tie the trackers with an accelerometer together, and whether each is loose."""
    feeling = [segment for segment, has in zip(tree.segments, traces.has_accel, strict=True) if has]
    found = {}
    for segment in feeling[1:]:
        child, parent = (
            tree.segments.index(segment),
            tree.segments.index(tracked_ancestor(segment, feeling) or feeling[0]),
        )
        found[parent, child] = bool(tree.parents[child] != parent or tree.gaps[child] > STIFF)
    return found


def _solved(normal: Array) -> tuple[Array, Array, Array]:
    """The least cost, the lever arms that give it, and their information."""
    gradient = normal[..., _LEVERS, :][..., _ONES].sum(-1)
    information = normal[..., _LEVERS, :][..., _LEVERS] + np.eye(6) / LEVER_SIGMA**2
    best = -np.linalg.solve(information, gradient[..., None])[..., 0]
    return normal[..., _ONES, :][..., _ONES].sum((-1, -2)) + (gradient * best).sum(-1), best, information
