"""Let the bodies of a skeleton support each other: one that is out of sight still hangs on its joints."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, moving_average, runs
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import inverse, length, rotate
from kinefuse.markers.detectors import Detectors
from kinefuse.markers.graph.batch import SolvedChain, solutions
from kinefuse.markers.graph.chain import Chain, JointFactor, PriorFactor
from kinefuse.markers.graph.optimizer import FactorGraph
from kinefuse.markers.graph.state import KNOT_STEP, SIZE

WEAK = 0.002  # m by which a body's markers must be less certain than usual before its joints are asked
MARGIN = 12  # knots on each side of such a stretch
LEAST_PLAY, MOST_PLAY = 0.001, 0.04  # m
SLOW_PLAY = 3.0  # a joint's play lasts for some ten intervals, so each counts for less
LEAST_KNOTS = 25


@dataclass(frozen=True, eq=False)
class _Limb:
    name: str
    solved: SolvedChain
    first: int  # its first knot, counted from time 0
    weak: Array  # (knots,)

    @classmethod
    def of(cls, name: str, solved: SolvedChain) -> "_Limb":
        knots = solved.chain.model.knots
        variance = np.max([np.einsum("kii->k", solved.points(knots, mark.offset)[1]) for mark in solved.chain.marks], 0)
        sigma = np.sqrt(np.maximum(variance, 0))
        return cls(name, solved, round(knots[0] / KNOT_STEP), sigma > WEAK + 2 * np.quantile(sigma, 0.1))

    @property
    def end(self) -> int:
        return self.first + len(self.weak)

    def poses(self, time: Array) -> Pose:
        return Pose(self.solved.chain.rotations(time), self.solved.chain.locate(time, np.zeros(3)).points)

    def cut(self, start: int, end: int) -> Chain:
        """The knots from `start` up to `end`. What came before is summed up by its solution's own sigmas."""
        chain, first = self.solved.chain, start - self.first
        sigmas = np.sqrt(np.abs(self.solved.covariance[first].diagonal()[:SIZE]))
        sigmas = np.append(sigmas, np.ones(len(chain.state.constants)))
        return chain.cut(first, end - 1 - self.first, PriorFactor.around(chain.state[first : first + 1], sigmas))


def support(
    solved: Sequence[tuple[str, SolvedChain]], joints: Mapping[tuple[str, str], Array | None], detectors: Detectors
) -> tuple[list[tuple[str, SolvedChain]], set[tuple[str, str]]]:
    """Better solutions for the stretches in which a body is poorly seen, and the joints that proved to be none.

    `joints` gives the common point in both bodies' frames (2, 3), or None where the motion must show it.
    """
    names = {name for pair in joints for name in pair}
    limbs = [_Limb.of(name, one) for name, one in solved if name in names and one.chain.model.size == SIZE]
    ties: dict[_Limb, list[tuple[_Limb, Array, float]]] = {limb: [] for limb in limbs}
    loose = set()
    for a in limbs:
        for b in limbs:
            tie = _tie(a, b, joints[a.name, b.name]) if (a.name, b.name) in joints else None
            if tie and tie[1] > MOST_PLAY:
                loose.add((a.name, b.name))
            elif tie:
                ties[a].append((b, tie[0], tie[1]))
                ties[b].append((a, tie[0][::-1], tie[1]))
    better = []
    for limb in limbs:
        for run in runs(moving_average(limb.weak, 2 * MARGIN) > 1e-9):
            window = _window(limb, ties, limb.first + run.start, limb.first + run.stop, detectors)
            if window:
                better.append((limb.name, window))
    return better, loose


def _tie(a: _Limb, b: _Limb, offsets: Array | None) -> tuple[Array, float] | None:
    """The joint in both frames and its play, from the knots at which both bodies are well seen."""
    knots = np.arange(max(a.first, b.first), min(a.end, b.end))
    time = knots[~a.weak[knots - a.first] & ~b.weak[knots - b.first]] * KNOT_STEP
    if len(time) < LEAST_KNOTS:
        return None
    a_pose, b_pose = a.poses(time), b.poses(time)
    offsets = pivot(a_pose, b_pose, (a_pose.position + b_pose.position) / 2, 1e-4) if offsets is None else offsets
    residual = length(a_pose.apply(offsets[0]) - b_pose.apply(offsets[1]))
    return offsets, float(max(np.quantile(residual, 0.8) / np.sqrt(3), LEAST_PLAY))


def pivot(a: Pose, b: Pose, guess: Array, prior_weight: float) -> Array:
    """The point that two bodies share over some frames, in each one's frame (2, 3).

    Any point on a hinge's axis will do, so a `prior_weight` (rad² of relative turning) draws it to a world `guess`.
    """
    rows = np.concatenate([a.rotation, -b.rotation], 2)
    start = np.concatenate([one.inverse().apply(guess).mean(0) for one in (a, b)])
    normal, gradient = (inverse(rows) @ rows).mean(0), rotate(inverse(rows), b.position - a.position - rows @ start)
    return (start + np.linalg.solve(normal + prior_weight * np.eye(6), gradient.mean(0))).reshape(2, 3)


def _window(
    limb: _Limb, ties: Mapping[_Limb, list[tuple[_Limb, Array, float]]], start: int, end: int, detectors: Detectors
) -> SolvedChain | None:
    """Solve a body along with its neighbours, and with theirs where they are poorly seen too."""
    members, joints, asking = [limb], [], [limb]
    for _ in range(3):
        added = len(members)
        for one in asking:
            for other, offsets, play in ties[one]:
                if other.first > start or end > other.end or other in members[: members.index(one) + 1]:
                    continue
                if other not in members:
                    members.append(other)
                joints.append(JointFactor((members.index(one), members.index(other)), offsets, SLOW_PLAY * play))
        asking = [one for one in members[added:] if one.weak[start - one.first : end - one.first].any()]
    if not joints or end - start < 3:
        return None
    graph = FactorGraph(detectors, [one.cut(start, end) for one in members], joints, calibrate=False)
    return solutions(*graph.optimized())[0]
