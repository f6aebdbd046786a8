"""Solve a whole graph, and adapt its noise levels to the residuals on the way.

A factor's residual is smaller than its noise, because the fit follows it in part. The rest is its redundancy, and the
noise's variance is the sum of squared residuals over the sum of redundancies (Förstner's variance components).
"""

from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array, smooth
from kinefuse.markers.detectors import Detectors
from kinefuse.markers.graph.banded import Factorization
from kinefuse.markers.graph.chain import BodyMarker, Chain
from kinefuse.markers.graph.optimizer import FactorGraph
from kinefuse.markers.graph.state import LinearizedPoints
from kinefuse.progress import Progress, unheard

ROUNDS = 8  # of adapting
FIRST_STEPS, STEPS = 25, 2  # of Gauss-Newton, before the first round and before the others
SETTLED = 0.12  # the change of the noise levels, as a share, at which adapting ends
SPAN = 1.0  # s over which the noise of the motion is judged: it is larger in fast motion
TRUST = 2.0  # the redundancy that the present noise level counts as
LEAST_READINGS, OWN_READINGS = 30, 300
MAX_NOISE_SCALE = 60.0  # the adapted noise of a motion over the model's own, at which it is no motion
MEDIAN_SIZE = 0.6745  # of a standard normal variable


@dataclass(frozen=True, eq=False)
class SolvedChain:
    """A chain at its optimum."""

    chain: Chain
    covariance: Array  # (knots - 1, 2 size, 2 size) of each two neighbouring knots

    def points(self, time: Array, offset: Array) -> tuple[Array, Array]:
        """Where a point of the body is at `time`, and the covariances (frames, 3, 3) of that."""
        located = self.chain.locate(time, offset)
        return located.points, self._projected(located)

    def _projected(self, located: LinearizedPoints) -> Array:
        own = located.columns[located.columns < self.covariance.shape[1]]
        jacobian = located.jacobian[..., : len(own)]
        return jacobian @ self.covariance[:, own[:, None], own][located.interval] @ jacobian.swapaxes(1, 2)

    def variance_evidence(self) -> tuple[Array, Array]:
        """Each motion factor's squared residual and its redundancy (knots - 1, 2), for turning and for moving."""
        factors, model = self.chain.motion_factors(self.chain.state), self.chain.model
        jacobian = factors.jacobian[..., : self.covariance.shape[1]]
        redundancy = np.clip(1 - np.einsum("kri,kri->kr", jacobian @ self.covariance, jacobian), 0, 1)
        squares = np.stack([(factors.residual[:, rows] ** 2).sum(1) for rows in (model.turning, model.moving)], 1)
        return squares, np.stack([redundancy[:, rows].sum(1) for rows in (model.turning, model.moving)], 1)

    def residuals(self, mark: BodyMarker, detectors: Detectors) -> Array:
        """(frames, detectors) each reading's residual over its expected size; NaN where unseen."""
        located = self.chain.locate(mark.seen.time, mark.offset)
        readings, depth = detectors.read(located.points)
        jacobian, variance = detectors.jacobian(readings, depth), mark.seen.noise**2
        followed = np.einsum("fdi,fdi->fd", jacobian @ self._projected(located), jacobian)
        return (mark.seen.readings - readings) / np.sqrt(np.maximum(variance - followed, 0.05 * variance))


def solutions(graph: FactorGraph, factors: list[Factorization]) -> list[SolvedChain]:
    """Each chain of an optimized graph, with its covariances."""
    found: dict[int, Array] = {}
    for group, factored in zip(graph.groups, factors, strict=True):
        found.update(zip(group, factored.covariances(list(graph.rows(group).values())), strict=True))
    return [SolvedChain(chain, found[index]) for index, chain in enumerate(graph.chains)]


def solve_batch(graph: FactorGraph, progress: Progress = unheard) -> tuple[FactorGraph, list[SolvedChain]]:
    """The graph at its optimum with adapted noise, and each chain's solution."""
    stated = graph.chains
    for turn in range(ROUNDS):
        graph, factors = graph.optimized(STEPS if turn else FIRST_STEPS)
        detectors = graph.detectors if graph.cameras is None else graph.detectors.moved(graph.cameras)
        chains = [_adapted(one, first, detectors) for one, first in zip(solutions(graph, factors), stated, strict=True)]
        change, graph = max(map(_change, chains, graph.chains)), replace(graph, chains=chains)
        progress((turn + 1) / ROUNDS)
        if change < SETTLED:
            break
    graph, factors = graph.optimized()
    return graph, solutions(graph, factors)


def _adapted(solved: SolvedChain, stated: Chain, detectors: Detectors) -> Chain:
    chain, marks = solved.chain, []
    for mark, first in zip(chain.marks, stated.marks, strict=True):
        # Medians, which outliers spare. A detector that saw little takes the level of all.
        sizes = np.abs(solved.residuals(mark, detectors)).T / MEDIAN_SIZE
        own = [one[np.isfinite(one)] for one in sizes]
        pooled = np.median(np.concatenate(own)) if sum(map(len, own)) >= LEAST_READINGS else 1.0
        scales = [np.median(one) if len(one) >= OWN_READINGS else pooled for one in own]
        marks.append(mark.with_noise(mark.seen.noise * scales, first.seen.noise))
    width = round(SPAN / (chain.model.knots[1] - chain.model.knots[0]))
    squares, redundancy = (width * smooth(part, width) for part in solved.variance_evidence())
    scale = np.clip(chain.noise_scale * np.sqrt((squares + TRUST) / (redundancy + TRUST)), *chain.model.scale_range)
    return replace(chain, model=chain.model.refreshed(chain.state), marks=tuple(marks), noise_scale=scale)


def _change(new: Chain, old: Chain) -> float:
    ratios = [one.seen.noise / other.seen.noise for one, other in zip(new.marks, old.marks, strict=True)]
    motion = np.quantile(np.abs(np.log(new.noise_scale / old.noise_scale)), 0.95)
    return float(max(np.abs(np.log(ratios)).max(), motion))
