"""The fixed-lag smoother: a short graph that moves along, for causal results in constant time and memory.

A knot that leaves the window is marginalised: all that its factors said of the next knot and of the IMU's constants
becomes their prior. So the smoother remembers biases and scales through any gap, and only stops relinearizing.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.kalman import DivergenceError
from kinefuse.geometry.rotations import length
from kinefuse.markers.detectors import Detectors, MarkerReadings
from kinefuse.markers.graph.batch import MAX_NOISE_SCALE, MEDIAN_SIZE, TRUST, SolvedChain, solutions, solve_batch
from kinefuse.markers.graph.chain import BodyMarker, Chain, PriorFactor
from kinefuse.markers.graph.imu_factor import ImuModel
from kinefuse.markers.graph.initial import imu_chain
from kinefuse.markers.graph.optimizer import FactorGraph
from kinefuse.markers.graph.preintegration import steps_between
from kinefuse.markers.graph.state import DELAY, KNOT_STEP
from kinefuse.markers.imu_alignment import optical_force
from kinefuse.markers.rigid_fit import OpticalPath
from kinefuse.markers.trace import MarkerTrace
from kinefuse.markers.triangulation import sampled, triangulate_any
from kinefuse.measurements import ImuSamples, joined

LAG = 5  # intervals in the window
WARM_UP, MEMORY = 0.6, 2.0  # s: the least and the most that a start is solved from
RETRY = 25  # knots between starts, until one has seen enough motion to know the heading
LIVELY = 0.5  # m/s² of horizontal acceleration that shows it
GROSS, PATIENCE = 8.0, 5  # sigmas by which most readings are off, and for how many knots, before a new start
FORGETTING = 0.04  # of the evidence on noise, at each knot


def marginalised(chain: Chain, count: int, detectors: Detectors) -> Chain:
    """The chain without its first `count` knots, whose factors are summed up in its prior."""
    old = FactorGraph(detectors, [chain.cut(0, count, chain.prior)])
    root = old.linearize(old.estimate)[1][0].factor().last_knot()
    return chain.cut(count, len(chain.state) - 1, PriorFactor(chain.state[count : count + 1], root))


class FixedLag:
    """Follows one marker or rigid body that has an IMU. Each frame's result uses at most one knot's worth of future.

    Until it has started, and while it disagrees with the cameras, it gives what they alone say.
    """

    def __init__(self, detectors: Detectors, shape: Array, start: float, rate: float) -> None:
        """`shape` (markers, 3) places the markers. Results come `rate` times a second from `start` on."""
        self._detectors, self._shape, self._start, self._rate = detectors, shape, start, rate
        self._seen: list[MarkerReadings] = []
        self._imu: list[ImuSamples] = []
        self._chain: Chain | None = None
        self._knot, self._since, self._retry, self._strikes, self._settled = 0, start, 0, 0, False
        self._redundancy = np.zeros(2)
        self.disagreements: list[float] = []  # the last times at which the IMU and the cameras disagreed

    def update(self, seen: Sequence[MarkerReadings], imu: ImuSamples, now: float) -> MarkerTrace:
        """Take in what came since the last call, which is everything up to `now`, and give the new results."""
        self._seen = [old.then(new) for old, new in zip(self._seen, seen, strict=True)] if self._seen else list(seen)
        self._imu = [joined([*self._imu, imu])]
        traces = [MarkerTrace.unknown(np.zeros(0), len(self._shape))]
        while self._time(self._knot + 1) <= now + 1e-9:
            self._knot += 1
            traces.append(self._advance(self._time(self._knot)))
        oldest = self._time(self._knot) - MEMORY - KNOT_STEP
        self._seen = [one.during(oldest, np.inf) for one in self._seen]
        self._imu = [self._samples(oldest, np.inf)]
        return MarkerTrace.joined(traces)

    def _time(self, knot: int) -> float:
        return self._start + knot * KNOT_STEP

    def _samples(self, start: float, end: float) -> ImuSamples:
        """With two before `start`, which bridge lost ones."""
        first, last = np.searchsorted(self._imu[0].time, [start, end + 1e-9])
        return self._imu[0].select(slice(max(first - 2, 0), last))

    def _advance(self, now: float) -> MarkerTrace:
        first, last = np.ceil((np.array([self._knot - 1, self._knot]) * KNOT_STEP) * self._rate - 1e-6)
        trace = MarkerTrace.unknown(self._start + np.arange(first, last) / self._rate, len(self._shape))
        try:
            if (self._chain is None or not self._settled) and self._knot >= self._retry:
                self._begin(now)
            solved = None if self._chain is None else self._slide(self._chain, now)
        except (DivergenceError, np.linalg.LinAlgError):
            solved, self._strikes = None, PATIENCE
        loose = solved is not None and solved.chain.noise_scale[-1, 1] > MAX_NOISE_SCALE
        if (loose or self._strikes >= PATIENCE) and now > max(self.disagreements, default=-np.inf) + MEMORY:
            self.disagreements = [*self.disagreements[-99:], now]
        if self._strikes >= PATIENCE:
            self._chain, self._since, self._strikes = None, now, 0
        if solved is not None and not (self._strikes or loose):
            trace.fill(slice(None), solved)
        else:
            trace.fill_unfused(*self._points(trace.time, now), self._shape)
        return trace

    def _points(self, time: Array, now: float) -> tuple[Array, Array]:
        start = time.min(initial=now) - 2 * KNOT_STEP
        return sampled([triangulate_any(one.during(start, now), self._detectors) for one in self._seen], time)

    def _begin(self, now: float) -> None:
        """Solve the recent past as a batch, up to the knot before `now`."""
        since = max(self._since, self._imu[0].time[:1].min(initial=now) - KNOT_STEP)  # the IMU may start late
        count = int(min(now - KNOT_STEP - since, MEMORY) / KNOT_STEP + 1e-6)
        if count * KNOT_STEP < WARM_UP:
            return
        self._retry, knots = self._knot + RETRY, now - KNOT_STEP * np.arange(count + 1, 0, -1)
        time, samples = np.arange(knots[0], knots[-1], 1 / self._rate), self._samples(knots[0], now)
        optical = OpticalPath.of(time, self._points(time, now)[0], self._shape)
        if optical is None or len(samples) < count / 4:
            return
        force, valid = optical_force(knots, optical)
        lively = optical.rotation is not None or length(force[valid, :2]).max(initial=0) > LIVELY
        if not valid.any() or (self._chain is not None and not (lively and valid.mean() > 0.5)):
            return
        within = [one.during(knots[0], knots[-1]) for one in self._seen]
        marks = [BodyMarker("", offset, one) for offset, one in zip(self._shape, within, strict=True)]
        chain = imu_chain(knots, marks, optical, steps_between(samples, knots))
        chain = solve_batch(FactorGraph(self._detectors, [chain]))[0].chains[0]
        self._chain = marginalised(chain, count - LAG, self._detectors)
        self._settled = lively and count * KNOT_STEP > MEMORY - 0.1

    def _slide(self, chain: Chain, now: float) -> SolvedChain:
        """Drop the oldest knot, add one at `now`, and solve."""
        chain, knots = marginalised(chain, 1, self._detectors), np.array([now - KNOT_STEP, now])
        assert isinstance(chain.model, ImuModel)
        steps = steps_between(self._samples(now - 2 * KNOT_STEP, now), knots, chain.model.motion.rate.shape[1])
        model = chain.model.then(ImuModel.of(knots, steps, chain.state[-1:]))
        state = chain.state.then(model.predict(chain.state))
        span = model.reach(0, state), now - max(state.constants[DELAY][0], 0)
        marks = tuple(
            replace(mark, seen=replace(one.during(*span), noise=mark.seen.noise))
            for mark, one in zip(chain.marks, self._seen, strict=True)
        )
        chain = Chain(model, marks, chain.prior, state, chain.noise_scale[[*range(LAG - 1), -1]])
        (solved,) = solutions(*FactorGraph(self._detectors, [chain]).optimized(6, 20.0))
        self._chain = self._adapted(solved, now)
        return solved

    def _adapted(self, solved: SolvedChain, now: float) -> Chain:
        """Move the noise levels a little toward what the window shows, and count a strike if it is far off."""
        chain, marks, gross = solved.chain, [], []
        for mark, stated in zip(chain.marks, self._seen, strict=True):
            sizes = np.abs(solved.residuals(mark.during(now - KNOT_STEP, now), self._detectors))
            sizes = sizes[np.isfinite(sizes)]
            gross += list(sizes > GROSS)
            factor = np.exp(2 * FORGETTING * ((sizes > MEDIAN_SIZE).mean() - 0.5)) if len(sizes) else 1
            marks.append(mark.with_noise(mark.seen.noise * factor, stated.noise))
        if gross:
            self._strikes = self._strikes + 1 if 2 * sum(gross) > len(gross) else 0
        squares, redundancy = (part.mean(0) for part in solved.variance_evidence())
        self._redundancy += redundancy - FORGETTING * self._redundancy
        change = np.sqrt(np.clip(1 + (squares - redundancy) / (self._redundancy + TRUST), 0.5, 4))
        scale = np.clip(chain.noise_scale * change, *chain.model.scale_range)
        return replace(chain, marks=tuple(marks), noise_scale=scale)
