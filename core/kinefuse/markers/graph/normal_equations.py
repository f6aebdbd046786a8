"""Add one chain's factors to the normal equations of its band. Each method gives their cost."""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import inverse_left_jacobian
from kinefuse.markers.graph.banded import NormalEquations, sum_by_interval
from kinefuse.markers.graph.chain import Chain
from kinefuse.markers.graph.detector_factor import DetectorFactors
from kinefuse.markers.graph.state import ATTITUDE, SIZE, ChainState, LinearizedPoints


@dataclass(frozen=True, eq=False)
class ChainAssembler:
    """Knows where the chain lies in the equations."""

    normal: NormalEquations
    rows: slice  # in a knot
    constants: slice  # in the border; empty if they are no variables

    def _border(self, count: int) -> Array:
        """The border's columns for the first `count` constants, and the residual."""
        return np.append(np.arange(self.constants.start, self.constants.stop)[:count], len(self.normal.corner) - 1)

    def prior(self, chain: Chain, state: ChainState) -> float:
        """The prior on the first knot and the constants."""
        prior, size, rows = chain.prior, chain.model.size, self.rows
        away, border = state[:1].boxminus(prior.at)[0], self._border(len(state.constants))
        residual = prior.root @ np.concatenate([away, state.constants - prior.at.constants, [1]])
        jacobian = np.column_stack([prior.root[:, : size + len(border) - 1], residual])
        if size == SIZE:
            jacobian[:, ATTITUDE] = jacobian[:, ATTITUDE] @ inverse_left_jacobian(away[ATTITUDE])
        product = jacobian.T @ jacobian
        self.normal.diagonal[0, rows, rows] += product[:size, :size]
        self.normal.border[0][rows, border] += product[:size, size:]
        self.normal.corner[border[:, None], border] += product[size:, size:]
        return float(product[-1, -1])

    def motion_factors(self, chain: Chain, state: ChainState) -> float:
        """The motion model's factors."""
        factors, both = chain.motion_factors(state), 2 * chain.model.size
        border = self._border(factors.jacobian.shape[2] - both)
        jacobian = np.concatenate([factors.jacobian[..., : both + len(border) - 1], factors.residual[..., None]], 2)
        products, rest = jacobian[..., :both].swapaxes(1, 2) @ jacobian, jacobian[..., both:]
        self.normal.add((np.r_[self.rows], np.r_[self.rows]), border, products)
        self.normal.corner[border[:, None], border] += (rest.swapaxes(1, 2) @ rest).sum(0)
        return float((factors.residual**2).sum())

    def sightings(self, located: LinearizedPoints, factors: DetectorFactors, tail: Array) -> float:
        """What the detectors say of a point, through its Jacobian. `tail` places the factors' columns."""
        size, columns, corner = self.rows.stop - self.rows.start, located.columns, self.normal.corner
        rows = self.rows.start + columns[columns < size], self.rows.start + columns[columns // size == 1] - size
        count = len(rows[0]) + len(rows[1])
        constants = (self.constants.start + columns[count:] - 2 * size)[: self.constants.stop - self.constants.start]
        jacobian, border = located.jacobian[..., : count + len(constants)], np.concatenate([constants, tail])
        weighted = np.concatenate([factors.information @ jacobian, factors.coupling], 2)
        products = sum_by_interval(jacobian, weighted, located.interval, len(self.normal.onward))
        self.normal.add(rows, border, products)
        rest = products[:, count:, count:].sum(0)
        corner[constants[:, None], border] += rest
        corner[tail[:, None], constants] += rest[:, len(constants) :].T
        corner[tail[:, None], tail] += factors.corner
        return factors.cost
