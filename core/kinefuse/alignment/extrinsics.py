"""Find a fit from a few seconds, then follow it with a Kalman filter, and notice when it stops being true."""

from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg.blas import dgemm

from kinefuse.alignment.arrangement import SavedAlignment
from kinefuse.alignment.initial import InitialGuess, Need
from kinefuse.alignment.measurement_model import (
    DELAY,
    OFFSETS,
    SHIFT,
    STRETCH,
    TURN,
    Extrinsics,
    MatchedSamples,
    PairResiduals,
    Pairs,
    whitened,
)
from kinefuse.alignment.streams import System
from kinefuse.arrays import Array
from kinefuse.estimation.kalman import Covariance, Linearization, Transition, Update, smooth
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY, Z, cross, inverse, kabsch, length, rotate, to_rotvec

BLOCK, BLOCK_SAMPLES = 0.2, 4  # s between updates, and samples of each pair in one
START_SAMPLES, START_ROUNDS = 240, 4
NOVELTY = 0.075  # m + rad by which both sensors must have moved for their samples to count (Fountain and Smith)
# Standard deviations before any sample: rad, m, s, and each pair's lever and mount.
PRIOR_TURN, PRIOR_TILT, PRIOR_SHIFT, PRIOR_DELAY, PRIOR_LEVER, PRIOR_MOUNT = 0.5, 0.005, 1.0, 0.05, 0.1, 0.5
PRIOR_JOINT = 0.03  # m of lever between two skeletons' ideas of one joint
PRIOR_STRETCH = 0.03  # an inertial system's steps are as wrong as its idea of the legs
START_DOUBT = 4  # times the first fit's deviations where a system drifts, which that fit knows nothing of
SAVED_TRUST, KNOWN_LEVER = 0.03, 0.15  # of those: for an alignment from an earlier capture, and for a lever alone
LEAST_SCATTER = np.array([0.004, 0.008]) ** 2  # m², rad²
SCATTER_TIME = 8.0  # s over which it is learned
REPEATS = 4  # samples that share their errors, and so count as one
OUTLIER = 3.0  # standard deviations at which a sample's weight is a half
# Random walks: of any system per √s, and of an inertial one per √s and per √m that it travels.
CREEP_TURN, CREEP_SHIFT, CREEP_DELAY = 1e-4, 2e-4, 1e-4
DRIFT_HEADING, DRIFT_SHIFT, DRIFT_TRAVEL = 0.003, 0.002, np.array([0.025, 0.025, 0.008])
# A bump is a rigid move that explains most of the last seconds' residuals, and is large against their usual size.
BUMP_BLOCKS, BUMP_SHARE, BUMP_SIZE, BUMP_SHIFT, BUMP_TURN = 10, 0.55, 2.0, 0.05, np.radians(4)
SETTLED, SLIDE_SHARE = 15.0, 0.8  # after so many s, one that explains this much need not be large against them
_BUMP_PRIOR = np.diag(np.repeat([0.1, 0.5], 3) ** -2.0)


class ExtrinsicsFilter:
    """One alignment, from when it is found until it is given up."""

    def __init__(
        self, reference: System, probe: System, pairs: Pairs, fit: Extrinsics, root: Array, start: float
    ) -> None:
        """The error of `fit` has the covariance rootᵀ·root. It holds from the time `start`."""
        self.pairs, self.fit, self.start, self.time = pairs, fit, start, start
        self.scatter = np.tile(25 * LEAST_SCATTER, (len(pairs.names), 1))
        self.bumped = self.inherited = False
        self.compared = -np.inf  # when the two last saw the same thing
        self.steps: list[tuple[float, float, Extrinsics, Transition, Update]] | None = (
            None  # a list to keep them for `track`
        )
        self._systems, self._root, self._first = (reference, probe), root, fit
        self._covariance = Covariance(np.zeros((1, pairs.states)), root[:, None])
        self._used = Pose(np.tile(IDENTITY, (len(pairs.names), 2, 1, 1)), np.full((len(pairs.names), 2, 3), np.inf))
        self._recent: deque[Array] = deque(maxlen=BUMP_BLOCKS)
        self._place = fit.centre

    @property
    def doubt(self) -> tuple[float, float]:
        """The standard deviation of the transform where the performer is, in rad and in m."""
        jacobian = np.zeros((3, self.pairs.states))
        jacobian[:, TURN], jacobian[:, SHIFT] = cross(IDENTITY, self._place - self.fit.centre).T, IDENTITY
        if self.pairs.drifts:  # such a body finds its own height
            up = self.fit.rotation[:, 2] if self._systems[0].traits.drifts else Z
            jacobian -= np.outer(up, up) @ jacobian
        turn = self._covariance.variances[0, TURN].sum()
        return float(np.sqrt(turn)), float(np.sqrt(self._covariance.projected(jacobian).sum()))

    @property
    def error(self) -> float:
        """The usual distance in metres between the two sensors of a pair, once aligned."""
        return float(np.sqrt(3 * self.scatter[:, 0]).mean())

    def step(self) -> Iterator[None]:
        """Take in the next block, in slices."""
        start, end = self.time, self.time + BLOCK
        matched = self.pairs.match(start, end, self.fit.delay, BLOCK_SAMPLES)
        misfit = matched and self.pairs.linearize(self.fit, matched)
        yield
        self.time = end
        transition = self._drift(start)
        self._covariance.predict(transition)
        rows = np.empty((0, self.pairs.states + 1))
        if matched and misfit:
            self.compared, self._place = end, matched.position.mean(0)
            rows = self._judge(matched, misfit)
        if len(rows) > self.pairs.states:
            rows = np.asarray(np.linalg.qr(rows, "r"))[:-1]
        update = self._covariance.update([Linearization(rows[:, None, :-1], rows[:, -1], np.ones(len(rows)))])
        self.fit = self.fit.corrected(update.correction[0])
        if self.steps is not None:
            self.steps.append((self.time, self.compared, self.fit, transition, update))

    def track(self) -> tuple[Array, list[Extrinsics], Array]:
        """Times, the fit at each that all the steps give, and what `compared` was then."""
        steps, zero = self.steps or [], np.zeros((1, self.pairs.states))
        errors, _ = smooth([step[3:] for step in steps], Covariance(zero, self._root[:, None]), zero)
        times, compared, fits = zip((self.start, self.start, self._first), *(step[:3] for step in steps), strict=True)
        return (
            np.array(times),
            [fit.corrected(error[0]) for fit, error in zip(fits, errors, strict=True)],
            np.array(compared),
        )

    def saved(self) -> SavedAlignment:
        """For the next capture."""
        offsets = Pose(self.fit.mounts, self.fit.lever_arms)
        pairs = {names: offsets[index] for index, names in enumerate(self.pairs.names)}
        return SavedAlignment(
            self._systems[0].name, self._systems[1].name, self.fit.probe_from_reference, self.fit.delay, pairs
        )

    def _drift(self, start: float) -> Transition:
        noise = np.zeros((1, self.pairs.states))
        noise[0, TURN], noise[0, SHIFT], noise[0, DELAY] = CREEP_TURN**2, CREEP_SHIFT**2, CREEP_DELAY**2
        jolts, growth = [], np.eye(SHIFT.stop, self.pairs.states)
        for system, into_probe in zip(self._systems, (self.fit.probe_from_reference, None), strict=True):
            if system.traits.drifts:
                rows, _ = system.centre.at(np.array([start, self.time]))
                axes = into_probe.rotation.T if into_probe else IDENTITY
                place = into_probe.apply(rows[1, :3]) if into_probe else rows[1, :3]
                jolt = np.zeros((4, 1, self.pairs.states))
                # It turns about the performer, and not about its origin.
                jolt[0, 0, :6] = (
                    np.append(axes[2], cross(axes[2], self.fit.centre - place)) * DRIFT_HEADING * BLOCK**0.5
                )
                variance = DRIFT_SHIFT**2 * BLOCK + DRIFT_TRAVEL**2 * length(rows[1, :3] - rows[0, :3])
                jolt[1:, 0, SHIFT] = np.sqrt(variance)[:, None] * axes
                jolts += list(jolt)
                growth[SHIFT, STRETCH] = (rows[1, :2] - rows[0, :2]) @ axes[:2]
        self.fit = replace(self.fit, centre=self.fit.centre + self.fit.stretch * growth[SHIFT, STRETCH])
        return Transition(growth[None], noise * BLOCK, np.reshape(jolts, (-1, *noise.shape)))

    def _judge(self, matched: MatchedSamples, misfit: PairResiduals) -> Array:
        """Learn the scatter, watch for a bump, and give the rows that are worth an update."""
        squares, pair = (misfit.residual**2).mean(2), misfit.pair
        foreseen = self._covariance.projected(misfit.jacobian.reshape(-1, self.pairs.states)).reshape(-1, 2, 3).mean(2)
        usual = self.scatter[pair] + foreseen
        self._watch(misfit, usual)
        if self.bumped:
            return np.empty((0, self.pairs.states + 1))
        counts = np.bincount(pair)[pair, None]
        learned = np.minimum(squares, 4 * self.scatter[pair]) - self.scatter[pair]
        np.add.at(self.scatter, pair, learned * misfit.measured * BLOCK / SCATTER_TIME / counts)
        self.scatter = np.maximum(self.scatter, LEAST_SCATTER)
        weights = self._novel(matched)[:, None] * _trust(squares / usual) / REPEATS
        return (
            whitened(matched, misfit, self.scatter, weights) if weights.any() else np.empty((0, self.pairs.states + 1))
        )

    def _novel(self, matched: MatchedSamples) -> Array:
        """A still performer repeats the same errors, which must not pile up as evidence."""
        seen, first = np.unique(matched.pair, return_index=True)
        now = Pose(
            np.stack([matched.reference.rotation[first, 0], matched.rotation[first]], 1),
            np.stack([matched.reference.position[first, 0], matched.position[first]], 1),
        )
        moved = np.abs(now.position - self._used.position[seen]).clip(0, 1)
        change = length(moved) + length(to_rotvec(inverse(self._used.rotation[seen]) @ now.rotation))
        fresh = change.min(1) > NOVELTY
        self._used.rotation[seen[fresh]], self._used.position[seen[fresh]] = (
            now.rotation[fresh],
            now.position[fresh],
        )
        # Drift goes on at rest, and needs a little evidence.
        at_rest = 0.2 * self.pairs.drifts
        return np.where(fresh, 1, at_rest)[seen.searchsorted(matched.pair)]

    def _watch(self, misfit: PairResiduals, usual: Array) -> None:
        rows = (
            np.concatenate([misfit.jacobian[..., :6], misfit.residual[..., None]], 3) / np.sqrt(usual)[..., None, None]
        )
        rows, places = rows[misfit.measured].reshape(-1, 7), misfit.jacobian[:, 0, :, :6].reshape(-1, 6)
        sums = np.zeros((2, 7, 7))
        sums[0], sums[1, :6, :6], sums[1, 6, 6] = rows.T @ rows / len(rows), places.T @ places * 3 / len(places), 1
        self._recent.append(sums)
        if len(self._recent) < BUMP_BLOCKS:
            return
        recent = np.array(self._recent)
        normal, reach = recent.mean(0)
        move = np.append(np.linalg.solve(normal[:6, :6] + _BUMP_PRIOR / 100, normal[:6, 6]), -1)
        # Each block must bear it out, so that a short glitch is no bump.
        before, after = recent[:, 0, 6, 6], recent[:, 0] @ move @ move
        large = np.sqrt(move[:6] @ reach[:6, :6] @ move[:6]) > BUMP_SHIFT or length(move[TURN]) > BUMP_TURN
        borne_out = (before - after > BUMP_SHARE * before) & (before - after > BUMP_SIZE)
        # A slow slide has become usual, but is no less wrong.
        if self.time - self.start > SETTLED and not self.pairs.drifts:
            borne_out |= (before - after > SLIDE_SHARE * before) & (len(self.pairs.names) > 1)
        self.bumped = bool(large and borne_out.mean() > (0.25 if self.bumped else 0.75))


def resumed(reference: System, probe: System, saved: SavedAlignment, start: float) -> ExtrinsicsFilter:
    """Take up an alignment from an earlier capture. It is given up like any other if it proves wrong."""
    pairs, transform = Pairs(reference, probe, tuple(saved.offsets)), saved.probe_from_reference
    pivot = reference.streams[pairs.names[0][0]].at(np.array([start]))[0][0, :3]
    levers, mounts = (
        np.array([getattr(one, part) for one in saved.offsets.values()]) for part in ("position", "rotation")
    )
    fit = Extrinsics(pivot, transform.rotation, transform.apply(pivot), saved.delay, levers, mounts)
    estimator = ExtrinsicsFilter(reference, probe, pairs, fit, np.diag(_prior(pairs, level=False) * SAVED_TRUST), start)
    estimator.inherited = True
    return estimator


def found(
    reference: System, probe: System, guess: InitialGuess, start: float, end: float, earlier: SavedAlignment | None
) -> Generator[None, None, ExtrinsicsFilter | Need]:
    """Refine a guess by least squares over a span of time. `earlier` tells the levers, if any."""
    pairs, level = Pairs(reference, probe, guess.pairs), reference.traits.level and probe.traits.level
    most = max(min(START_SAMPLES // len(pairs.names), round((end - start) * BLOCK_SAMPLES / BLOCK)), 1)
    if not (matched := pairs.match(start, end, guess.delay, most)):
        return Need.SIGHT
    turns = inverse(guess.rotation @ matched.reference.rotation[:, 0]) @ matched.rotation
    sums = np.zeros((len(pairs.names), 3, 3))
    np.add.at(sums, matched.pair, turns)
    centres = matched.reference.position[:, 0].mean(0), matched.position.mean(0)
    fit = Extrinsics(
        centres[0], guess.rotation, centres[1], guess.delay, np.zeros((len(sums), 3)), kabsch(IDENTITY, inverse(sums))
    )
    deviations, levers = _prior(pairs, level=level), np.zeros_like(fit.lever_arms)
    for index, names in enumerate(pairs.names):
        if earlier and pairs.offsets and names in earlier.offsets:
            levers[index] = earlier.offsets[names].position
            deviations[OFFSETS + 3 * pairs.offsets * index :][:3] = KNOWN_LEVER * PRIOR_LEVER
    # Samples that are closer together than a block's count for less.
    weight = min((end - start) / BLOCK * BLOCK_SAMPLES / np.bincount(matched.pair).max(), REPEATS) / REPEATS
    scatter = np.tile([0.1**2, 0.1**2], (len(sums), 1))
    for _ in range(START_ROUNDS):
        yield
        if not (matched := pairs.match(start, end, fit.delay, most)):
            return Need.SIGHT
        yield
        misfit = pairs.linearize(fit, matched)
        squares = (misfit.residual**2).mean(2)
        for index in np.unique(misfit.pair):
            # A median of three squares' mean is 0.79 of their variance.
            scatter[index] = np.maximum(np.median(squares[misfit.pair == index], 0) / 0.79, LEAST_SCATTER)
        # A few seconds say little about one pair, so each is drawn toward the others.
        scatter[:, 0] = (scatter[:, 0] + np.median(scatter[:, 0])) / 2
        yield
        rows = whitened(matched, misfit, scatter, weight * _trust(squares / scatter[misfit.pair]))
        normal, away = dgemm(1.0, rows.T, rows.T, trans_b=True), np.zeros(pairs.states)
        away[:2] = cross(rotate(fit.rotation, Z), Z)[:2] * level
        away[OFFSETS:].reshape(len(levers), -1, 3)[:, :1] = (levers - fit.lever_arms)[:, None]
        covariance = np.linalg.inv(normal[:-1, :-1] + np.diag(deviations**-2))
        fit = fit.corrected(covariance @ (normal[:-1, -1] + away / deviations**2))
        fit = replace(fit, delay=float(np.clip(fit.delay, -1, 1)))
    if pairs.drifts:
        covariance = np.linalg.inv(normal[:-1, :-1] / START_DOUBT**2 + np.diag(deviations**-2))
    estimator = ExtrinsicsFilter(
        reference, probe, pairs, fit, np.linalg.cholesky((covariance + covariance.T) / 2).T, start
    )
    estimator.scatter, estimator.time, estimator.compared = scatter, end, end
    return estimator


def _trust(squares: Array) -> Array:
    """The weight of samples whose residuals have these squares, in standard deviations."""
    return 1 / (1 + (squares / OUTLIER**2) ** 3)


def _prior(pairs: Pairs, *, level: bool) -> Array:
    tilt = PRIOR_TILT if level else PRIOR_TURN
    each = [PRIOR_JOINT if pairs.skeletons else PRIOR_LEVER, PRIOR_MOUNT][: pairs.offsets]
    offsets = np.tile(np.repeat(each, 3), len(pairs.names))
    return np.concatenate([[tilt, tilt, PRIOR_TURN], [PRIOR_SHIFT] * 3, [PRIOR_DELAY, PRIOR_STRETCH], offsets])
