"""The factor graph: linearize all factors into banded normal equations, and find the optimum by Gauss-Newton steps.

scipy's `least_squares` cannot use the band: it would need the Jacobian of all readings at once, and solve iteratively.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.kalman import DivergenceError
from kinefuse.geometry.rotations import IDENTITY
from kinefuse.markers.detectors import Detectors
from kinefuse.markers.graph.banded import Factorization, NormalEquations, sum_by_interval
from kinefuse.markers.graph.chain import Chain, JointFactor
from kinefuse.markers.graph.detector_factor import KNEE, linearize_readings
from kinefuse.markers.graph.imu_factor import ImuModel
from kinefuse.markers.graph.normal_equations import ChainAssembler
from kinefuse.markers.graph.state import ACCEL_BIAS, ACCEL_BIAS_SIGMA, CONSTANTS_SIGMA, ChainState

CAMERA_SIGMA = np.repeat([0.02, 0.01], 3)  # m and rad; these priors also hold the frame of the whole room
HALVINGS = 6


@dataclass(frozen=True, eq=False)
class GraphValues:
    """The values of all variables."""

    states: Sequence[ChainState]
    cameras: Array  # (housings, 6) corrections; none unless the graph refines them


@dataclass(frozen=True, eq=False)
class FactorGraph:
    """Chains that joints connect share one band. All share the cameras."""

    detectors: Detectors
    chains: Sequence[Chain]
    joints: Sequence[JointFactor] = ()
    cameras: Array | None = None  # (housings, 6) corrections to `detectors`, if they are to be refined
    camera_sigma: Array | float = 1.0  # (housings, 1) their priors, as shares of `CAMERA_SIGMA`
    calibrate: bool = True  # whether the chains' constants are variables
    knee: float = KNEE

    @property
    def estimate(self) -> GraphValues:
        """Where the variables are now."""
        cameras = np.zeros((0, 6)) if self.cameras is None else self.cameras
        return GraphValues([chain.state for chain in self.chains], cameras)

    @cached_property
    def groups(self) -> list[list[int]]:
        """The chains of each band."""
        band = np.arange(len(self.chains))
        for joint in self.joints:
            band[band == band[joint.chains[1]]] = band[joint.chains[0]]
        return [np.flatnonzero(band == index).tolist() for index in np.unique(band)]

    def rows(self, group: Sequence[int]) -> dict[int, slice]:
        """Where each chain's state lies in a knot of its band."""
        return _packed({index: self.chains[index].model.size for index in group})

    def _constants(self, group: Sequence[int]) -> dict[int, slice]:
        """Where each chain's constants lie in the border. The cameras follow them, and then the residual."""
        return _packed({index: len(self.chains[index].state.constants) if self.calibrate else 0 for index in group})

    def linearize(self, estimate: GraphValues) -> tuple[float, list[NormalEquations]]:
        """The cost, which is twice the negative log likelihood, and each band's normal equations."""
        corrections = None if self.cameras is None else estimate.cameras
        detectors = self.detectors if corrections is None else self.detectors.moved(corrections)
        cost, normals = float(((estimate.cameras / CAMERA_SIGMA / self.camera_sigma) ** 2).sum()), []
        for group in self.groups:
            rows, constants = self.rows(group), self._constants(group)
            size, width = rows[group[-1]].stop, constants[group[-1]].stop + estimate.cameras.size
            joints = [joint for joint in self.joints if joint.chains[0] in rows]
            spans = [(index, index) for index in group] + [sorted(joint.chains) for joint in joints]
            reach = max(rows[last].stop - rows[first].start for first, last in spans) - 1
            normal = NormalEquations(len(self.chains[group[0]].state), size, width, reach)
            normals.append(normal)
            tail = np.arange(width - estimate.cameras.size, width + 1)
            for index in group:
                chain, state = self.chains[index], estimate.states[index]
                assembler = ChainAssembler(normal, rows[index], constants[index])
                cost += assembler.prior(chain, state) + assembler.motion_factors(chain, state)
                for mark, interpolation in zip(chain.marks, chain.interpolation, strict=True):
                    located = chain.model.locate(state, interpolation, mark.offset)
                    factors = linearize_readings(mark.seen, located.points, detectors, self.knee, corrections)
                    cost += assembler.sightings(located, factors, tail)
            cost += sum(self._join(joint, estimate, normal, rows) for joint in joints)
        return cost, normals

    @cached_property
    def _midways(self) -> list[Any]:
        """For each chain, the middles of its intervals."""
        middles = [(chain.model.knots[1:] + chain.model.knots[:-1]) / 2 for chain in self.chains]
        return [chain.model.interpolation(at, chain.state) for chain, at in zip(self.chains, middles, strict=True)]

    def _join(
        self, joint: JointFactor, estimate: GraphValues, normal: NormalEquations, rows: dict[int, slice]
    ) -> float:
        """In each interval the two bodies put the joint in one place. Their constants count as known."""
        first, second = (
            self.chains[index].model.locate(estimate.states[index], self._midways[index], offset)
            for index, offset in zip(joint.chains, joint.offsets, strict=True)
        )
        kept = first.interval == second.interval  # unless the clocks of their IMUs are far apart
        parts, columns = [], []
        for later in (0, 1):
            for sign, index, located in zip((1, -1), joint.chains, (first, second), strict=True):
                knot, column = np.divmod(located.columns, self.chains[index].model.size)
                parts.append(sign * located.jacobian[..., knot == later])
                columns.append(rows[index].start + column[knot == later])
        jacobian = np.concatenate([*parts, (first.points - second.points)[..., None]], 2)[kept] / joint.sigma
        products = sum_by_interval(jacobian, jacobian, first.interval[kept], len(normal.onward))
        both = np.concatenate(columns[:2]), np.concatenate(columns[2:])
        normal.add(both, np.array([len(normal.corner) - 1]), products)
        return float(products[:, -1, -1].sum())

    def step(self, estimate: GraphValues, factors: Sequence[Factorization]) -> Callable[[float], GraphValues]:
        """The Gauss-Newton step, as a function from a share of it to the estimate there."""
        places = self._constants(range(len(self.chains)))
        shared = places[len(self.chains) - 1].stop
        total = shared + estimate.cameras.size
        reduced = np.zeros((total + 1, total + 1))
        weights = np.broadcast_to(CAMERA_SIGMA * self.camera_sigma, estimate.cameras.shape).ravel() ** -2.0
        reduced[range(shared, total), range(shared, total)] = weights
        reduced[shared:total, -1] = weights * estimate.cameras.ravel()
        borders = [np.r_[*(places[index] for index in group), shared : total + 1].astype(int) for group in self.groups]
        for border, factored in zip(borders, factors, strict=True):
            reduced[np.ix_(border, border)] += factored.reduced
        constants = -np.linalg.solve(reduced[:-1, :-1], reduced[:-1, -1])
        steps: dict[int, Array] = {}
        for group, border, factored in zip(self.groups, borders, factors, strict=True):
            step = factored.step(constants[border[:-1]])
            steps |= {index: step[:, rows] for index, rows in self.rows(group).items()}
        if not all(np.isfinite(step).all() for step in steps.values()):
            raise DivergenceError

        def along(share: float) -> GraphValues:
            states = [
                state.boxplus(share * steps[index], share * constants[places[index]] if self.calibrate else 0.0)
                for index, state in enumerate(estimate.states)
            ]
            return GraphValues(states, estimate.cameras + share * constants[shared:].reshape(-1, 6))

        return along

    def at(self, estimate: GraphValues) -> "FactorGraph":
        """This graph with other values."""
        chains = [replace(chain, state=state) for chain, state in zip(self.chains, estimate.states, strict=True)]
        return replace(self, chains=chains, cameras=None if self.cameras is None else estimate.cameras)

    def _damped(self, normal: NormalEquations, group: Sequence[int], gain: float) -> NormalEquations:
        """Hold each IMU's bias and constants back while steps still `gain` much, in Levenberg's way.

        In a steady spin, any heading fits with some of them. Early steps would race along that curved valley.
        """
        weight, places = np.sqrt(max(gain, 0)), self._constants(group)
        for index, rows in self.rows(group).items():
            if isinstance(self.chains[index].model, ImuModel):
                normal.diagonal[0, rows, rows][ACCEL_BIAS, ACCEL_BIAS] += weight * IDENTITY
                if self.calibrate:
                    scale = (ACCEL_BIAS_SIGMA / CONSTANTS_SIGMA) ** 2
                    normal.corner[places[index], places[index]] += np.diag(weight * scale)
        return normal

    def optimized(self, iterations: int = 20, tolerance: float = 0.5) -> tuple["FactorGraph", list[Factorization]]:
        """The graph once a step lowers the cost by less than `tolerance`, and that step's factors."""
        estimate = self.estimate
        cost, normals = self.linearize(estimate)
        gain = cost
        for _ in range(iterations):
            factors = [self._damped(normals.pop(0), group, gain).factor() for group in self.groups]
            along = self.step(estimate, factors)
            for share in 0.5 ** np.arange(HALVINGS):
                candidate = along(share)
                lower, normals = self.linearize(candidate)
                if lower <= cost + tolerance:
                    break
            else:
                break
            estimate, cost, gain = candidate, lower, cost - lower
            if gain < tolerance + 1e-5 * cost:
                break
        return self.at(estimate), factors


def _packed(sizes: dict[int, int]) -> dict[int, slice]:
    ends = np.cumsum(list(sizes.values())).tolist()
    return {index: slice(end - size, end) for (index, size), end in zip(sizes.items(), ends, strict=True)}
