"""The three ways to trace markers and bodies through a take: batch, fixed-lag, and the cameras alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise

import numpy as np

from kinefuse.arrays import Array, moving_average, runs, spans
from kinefuse.estimation.kalman import DivergenceError
from kinefuse.geometry.rotations import length
from kinefuse.markers.bodies import MarkerBody
from kinefuse.markers.detectors import Detectors, MarkerReadings
from kinefuse.markers.findings import Finding
from kinefuse.markers.graph.batch import MAX_NOISE_SCALE, SolvedChain, solve_batch
from kinefuse.markers.graph.chain import Chain
from kinefuse.markers.graph.fixed_lag import GROSS, FixedLag
from kinefuse.markers.graph.joint_factors import support
from kinefuse.markers.graph.optimizer import FactorGraph
from kinefuse.markers.graph.state import KNOT_STEP
from kinefuse.markers.labels import JUMP, MAX_ACCELERATION
from kinefuse.markers.trace import MarkerTrace
from kinefuse.markers.triangulation import Triangulation, sampled
from kinefuse.measurements import PoseSamples
from kinefuse.progress import Progress
from kinefuse.takes.take import Take
from kinefuse.tracking.offline import setup_of, tracked
from kinefuse.vision.setup import SYSTEM

CHAPTER, OVERLAP = 60.0, 5.0  # s that one graph covers, and adds on each side; they bound the memory
AROUND_GAP = 0.6  # s on each side, which show how a body moves and how its joints hold
SHORT_GAP = 0.1  # s; a body needs no neighbour's help for so long
_MISFIT = {
    True: "does not move as its IMU says {when}. Check that the IMU is this marker's, and that no names are swapped.",
    False: "jumps as no marker can {when}. It may bear another's name there; check the result.",
}


@dataclass(frozen=True, eq=False)
class Tracer:
    """Holds what all methods need, and collects their findings."""

    detectors: Detectors
    seen: Mapping[str, MarkerReadings]
    clock: Array
    triangulated: Mapping[str, Triangulation]
    progress: Progress
    findings: list[Finding] = field(default_factory=list)

    def cameras(self, body: MarkerBody) -> MarkerTrace:
        """Each frame alone."""
        trace = MarkerTrace.unknown(self.clock, len(body.markers))
        trace.fill_unfused(*self._triangulated(body), body.shape)
        return trace

    def _triangulated(self, body: MarkerBody) -> tuple[Array, Array]:
        return sampled([self.triangulated[name] for name in body.markers], self.clock)

    def fixed_lag(self, bodies: Sequence[MarkerBody]) -> list[MarkerTrace]:
        """Causal. With no IMU there is nothing to bridge a gap by, and the cameras' result stands."""
        return [
            self.cameras(body) if body.imu is None else self._follow(body, index, len(bodies))
            for index, body in enumerate(bodies)
        ]

    def _follow(self, body: MarkerBody, index: int, count: int) -> MarkerTrace:
        assert body.imu is not None
        clock, parts = self.clock, []
        smoother = FixedLag(self.detectors, body.shape, clock[0], (len(clock) - 1) / (clock[-1] - clock[0]))
        edges = [-np.inf, *np.arange(clock[0] + 1, clock[-1], 1.0), clock[-1] + 1.001 * KNOT_STEP]
        for number, (start, end) in enumerate(pairwise(edges)):
            imu = body.imu.select(slice(*np.searchsorted(body.imu.time, [start + 1e-9, end + 1e-9])))
            parts.append(smoother.update([self.seen[name].during(start, end) for name in body.markers], imu, end))
            self.progress((index + number / len(edges)) / count)
        if smoother.disagreements:
            when = [(time, time) for time in smoother.disagreements]
            self.findings.append(Finding("misfit", body.name, _MISFIT[True], when))
        whole = MarkerTrace.joined(parts)
        return MarkerTrace(clock, *(part[: len(clock)] for part in (whole.points, whole.covariances, whole.rotation)))

    def batch(
        self, bodies: Sequence[MarkerBody], joints: Sequence[tuple[str, str]], *, gaps_only: bool = False
    ) -> list[MarkerTrace]:
        """Each body alone, and then along with its neighbours wherever it is poorly seen.

        With `gaps_only`, positions that another system has finished stand as they are, unless an IMU adds to them.
        """
        clock, ties, loose = self.clock, _ties(bodies, joints), set()
        wanted = self._around_gaps(bodies, ties) if gaps_only else {}
        traces = {body.name: MarkerTrace.unknown(clock, len(body.markers)) for body in bodies}
        misfits = {body.name: np.zeros(len(clock), bool) for body in bodies}
        on_imu_clock = {body.name for body in bodies if body.imu_clock}
        chapters = np.array_split(np.arange(len(clock)), np.ceil((clock[-1] - clock[0]) / CHAPTER))
        for number, frames in enumerate(chapters):
            start, end = max(clock[frames[0]] - OVERLAP, clock[0]), min(clock[frames[-1]] + OVERLAP, clock[-1])
            solved: list[tuple[str, SolvedChain]] = []
            for index, body in enumerate(bodies):

                def progress(share: float, done: int = number * len(bodies) + index) -> None:
                    self.progress((done + share) / (len(chapters) * len(bodies)))

                whole = [(start, end)]
                stretches = [
                    (max(a, start), min(b, end)) for a, b in wanted.get(body.name, whole) if a < end and b > start
                ]
                for chain in (one for a, b in stretches for one in body.chains(self.seen, a - 1e-9, b + 1e-9)):
                    within = self._covered(frames, chain.model.knots)
                    found, misfits[body.name][within] = self._solved(body, chain, clock[within], progress)
                    solved += [(body.name, one) for one in found]
            better, broken = support(solved, ties, self.detectors)
            loose |= broken
            for name, one in solved + better:
                traces[name].fill(self._covered(frames, one.chain.model.knots), one, imu_clock=name in on_imu_clock)
        for body in bodies:
            if body.name in wanted:
                traces[body.name].fill_from(self.cameras(body))
            traces[body.name].fill_markers(*self._triangulated(body))  # a body with no pose may still show some markers
            if when := spans(clock, misfits[body.name], 0.5):
                self.findings.append(Finding("misfit", body.name, _MISFIT[body.imu is not None], when))
        for a, b in sorted(loose):
            self.findings.append(Finding("setup", a, f"and {b} turn about no common point, so that joint is left out."))
        return list(traces.values())

    def _around_gaps(
        self, bodies: Sequence[MarkerBody], ties: Mapping[tuple[str, str], Array | None]
    ) -> dict[str, list[tuple[float, float]]]:
        """When each body has a marker that is hidden or jumps, or a neighbour that needs it.

        Those that need the whole take are left out: with an IMU, or with a joint whose place must be learned.
        """
        step, troubled, needy = self.clock[1] - self.clock[0], {}, {}
        for body in bodies:
            points = self._triangulated(body)[0]
            hidden = np.isnan(points[..., 0])
            jumps = length(np.diff(points, 2, 0)) > JUMP + MAX_ACCELERATION * step**2
            troubled[body.name] = hidden.any(1) | np.pad(jumps.any(1), 1)
            needy[body.name] = moving_average((~hidden).sum(1) < 3, round(SHORT_GAP / step) + 1) > 0.999
        for a, b in (pair for tie in ties for pair in (tie, tie[::-1]) if set(tie) <= needy.keys()):
            troubled[a] |= needy[b]
        learning = {name for pair, place in ties.items() if place is None for name in pair}
        width = 2 * round(AROUND_GAP / step) + 1
        return {
            body.name: [
                (self.clock[run.start], self.clock[run.stop - 1])
                for run in runs(moving_average(troubled[body.name], width) > 1e-9)
            ]
            for body in bodies
            if body.imu is None and body.name not in learning
        }

    def smoothed_where_unfit(
        self, take: Take, bodies: Sequence[MarkerBody], traces: Sequence[MarkerTrace]
    ) -> list[MarkerTrace]:
        """A batch's `traces`, but for a body with tags that misfits, the smoothed poses of the cameras' own filter.

        A webcam's stamps jitter, which moves all corners together. Only the graph takes that for motion.
        """
        tagged = {body.name: body for body in bodies if body.imu_clock}
        unfit = {one.name: one for one in self.findings if one.kind == "misfit" and one.name in tagged}
        if not unfit:
            return list(traces)
        smoothed, found = tracked(take, progress=lambda _: self.progress(1.0))[0], {}
        for poses in smoothed.observations:
            if isinstance(poses, PoseSamples) and poses.system == SYSTEM and poses.sensor in unfit:
                name = poses.sensor
                found[name] = MarkerTrace.of_poses(self.clock, poses, len(tagged[name].markers))
                if tagged[name].imu is None or setup_of(smoothed).bodies[name].mounting:
                    self.findings.remove(unfit[name])
        return [found.get(body.name, trace) for body, trace in zip(bodies, traces, strict=True)]

    def _solved(
        self, body: MarkerBody, chain: Chain, time: Array, progress: Progress
    ) -> tuple[list[SolvedChain], Array]:
        """The chain's solution, and at which times it does not fit. An IMU that mostly does not is left out."""
        try:
            found = solve_batch(FactorGraph(self.detectors, [chain]), progress)[1]
            misfit = self._unfit(found[0], time)
        except (DivergenceError, np.linalg.LinAlgError):
            found, misfit = [], np.ones(len(time), bool)
        if body.imu is not None and 2 * misfit.sum() > len(time) and (body.lone or body.optical.rotation is not None):
            blind, knots = replace(body, imu=None), chain.model.knots
            parts = (self._solved(blind, part, time, progress) for part in blind.chains(self.seen, knots[0], knots[-1]))
            found = [one for part, _ in parts for one in part]
        return found, misfit

    def _covered(self, frames: Array, knots: Array) -> Array:
        return frames[(self.clock[frames] > knots[0] - 1e-4) & (self.clock[frames] < knots[-1] + 1e-4)]

    def _unfit(self, solved: SolvedChain, time: Array) -> Array:
        """When the solution overrules most readings for longer than a moment, or follows them only by a wild motion."""
        knots = solved.chain.model.knots
        bad = solved.chain.noise_scale[:, 1] > MAX_NOISE_SCALE
        gross, frames = np.zeros((2, len(bad)))
        for mark in solved.chain.marks:
            sizes = np.abs(solved.residuals(mark, self.detectors))
            # A third, since a position that is wrong along one axis is wrong.
            far = 3 * (sizes > GROSS).sum(1) >= np.isfinite(sizes).sum(1)
            gross += np.histogram(mark.seen.time[far], knots)[0]
            frames += np.histogram(mark.seen.time, knots)[0]
        overruled = 2 * gross > frames
        bad[1:-1] |= overruled[:-2] & overruled[1:-1] & overruled[2:]
        return bad[np.clip(np.searchsorted(knots, time) - 1, 0, len(bad) - 1)]


def _ties(bodies: Sequence[MarkerBody], joints: Sequence[tuple[str, str]]) -> dict[tuple[str, str], Array | None]:
    """The named joints, and one at the middle of the markers that two bodies share."""
    ties: dict[tuple[str, str], Array | None] = dict.fromkeys(joints)
    for a, b in combinations(bodies, 2):
        if shared := [marker for marker in a.markers if marker in b.markers]:
            middles = [one.shape[list(map(one.markers.index, shared))].mean(0) for one in (a, b)]
            ties[a.name, b.name] = np.array(middles)
    return ties
