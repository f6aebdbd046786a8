"""Find two systems' extrinsics from a few seconds, follow them with a Kalman filter, and notice a bump.

The extrinsics are a random walk. Where a system is inertial, its heading walks about the performer, and its shift
walks with the distance travelled d and grows by stretch · d. `measurement_model` has the measurement equations.
"""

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
from kinefuse.estimation.kalman import Covariance, Linearization, Transition
from kinefuse.estimation.least_squares import cauchy_weight, gauss_newton_step
from kinefuse.geometry.poses import Pose, stacked
from kinefuse.geometry.rotations import IDENTITY, Z, angle_apart, cross, inverse, length, nearest_rotation, rotate

BLOCK, BLOCK_SAMPLES = 0.2, 4  # s between updates, and samples of each pair in one
SILENT = 1.0  # s without samples, after which a system is offline
START_SAMPLES, START_ROUNDS = 240, 4
NOVELTY = 0.075  # m + rad by which both sensors must have moved for their samples to count (Fountain and Smith)
# Standard deviations before any sample: rad, m, s, and each pair's lever arm and mount.
PRIOR_TURN, PRIOR_TILT, PRIOR_SHIFT, PRIOR_DELAY, PRIOR_LEVER_ARM, PRIOR_MOUNT = 0.5, 0.005, 1.0, 0.05, 0.1, 0.5
PRIOR_JOINT = 0.03  # m of lever arm between two skeletons' ideas of one joint
PRIOR_STRETCH = 0.03  # an inertial system's steps are as wrong as its idea of the legs
START_INFLATION = 4  # times the first fit's sigmas where a system drifts, which that fit knows nothing of
SAVED_TRUST, KNOWN_LEVER_ARM = 0.03, 0.15  # of those: for an alignment from an earlier capture, and for a lever arm
LEAST_NOISE = np.array([0.004, 0.008]) ** 2  # m², rad²: the variance that a pair's samples do not state
NOISE_TIME = 8.0  # s over which it is learned
REPEATS = 4  # samples that share their errors, and so count as one
KNEE = 3.0  # standard deviations at which a sample's weight is a half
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
        self.noise = np.tile(25 * LEAST_NOISE, (len(pairs.names), 1))
        self.bumped = self.inherited = False
        self.compared = -np.inf  # when the two last saw the same thing
        self._systems = reference, probe
        self._covariance = Covariance(np.zeros((1, pairs.states)), root[:, None])
        self._used = Pose(np.tile(IDENTITY, (len(pairs.names), 2, 1, 1)), np.full((len(pairs.names), 2, 3), np.inf))
        self._recent: deque[Array] = deque(maxlen=BUMP_BLOCKS)
        self._place = fit.centre

    @property
    def sigmas(self) -> tuple[float, float]:
        """The sigmas of the transform where the performer is, in rad and in m."""
        jacobian = np.zeros((3, self.pairs.states))
        jacobian[:, TURN], jacobian[:, SHIFT] = cross(IDENTITY, self._place - self.fit.centre).T, IDENTITY
        if self.pairs.drifts:  # such a body finds its own height
            up = self.fit.rotation[:, 2] if self._systems[0].traits.drifts else Z
            jacobian -= np.outer(up, up) @ jacobian
        turn = self._covariance.variances[0, TURN].sum()
        return float(np.sqrt(turn)), float(np.sqrt(self._covariance.projected(jacobian).sum()))

    @property
    def fresh(self) -> bool:
        """Whether the two have seen the same thing lately."""
        return self.time - self.compared < SILENT

    @property
    def error(self) -> float:
        """The usual distance in metres between the two sensors of a pair, once aligned."""
        return float(np.sqrt(3 * self.noise[:, 0]).mean())

    def step(self) -> Iterator[None]:
        """Take in the next block, in slices."""
        start, end = self.time, self.time + BLOCK
        matched = self.pairs.match(start, end, self.fit.delay, BLOCK_SAMPLES)
        residuals = matched and self.pairs.linearize(self.fit, matched)
        yield
        self.time = end
        transition = self._drift(start)
        self._covariance.predict(transition)
        rows = np.empty((0, self.pairs.states + 1))
        if matched and residuals:
            self.compared, self._place = end, matched.position.mean(0)
            rows = self._rows(matched, residuals)
        if len(rows) > self.pairs.states:
            rows = np.asarray(np.linalg.qr(rows, "r"))[:-1]
        update = self._covariance.update([Linearization(rows[:, None, :-1], rows[:, -1], np.ones(len(rows)))])
        self.fit = self.fit.boxplus(update.correction[0])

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
        noise_columns, growth = [], np.eye(SHIFT.stop, self.pairs.states)
        for system, into_probe in zip(self._systems, (self.fit.probe_from_reference, None), strict=True):
            if system.traits.drifts:
                rows, _ = system.centre.at(np.array([start, self.time]))
                axes = into_probe.rotation.T if into_probe else IDENTITY
                place = into_probe.apply(rows[1, :3]) if into_probe else rows[1, :3]
                columns = np.zeros((4, 1, self.pairs.states))
                # It turns about the performer, and not about its origin.
                about_performer = np.append(axes[2], cross(axes[2], self.fit.centre - place))
                columns[0, 0, :6] = about_performer * DRIFT_HEADING * BLOCK**0.5
                variance = DRIFT_SHIFT**2 * BLOCK + DRIFT_TRAVEL**2 * length(rows[1, :3] - rows[0, :3])
                columns[1:, 0, SHIFT] = np.sqrt(variance)[:, None] * axes
                noise_columns += list(columns)
                growth[SHIFT, STRETCH] = (rows[1, :2] - rows[0, :2]) @ axes[:2]
        self.fit = replace(self.fit, centre=self.fit.centre + self.fit.stretch * growth[SHIFT, STRETCH])
        return Transition(growth[None], noise * BLOCK, np.reshape(noise_columns, (-1, *noise.shape)))

    def _rows(self, matched: MatchedSamples, residuals: PairResiduals) -> Array:
        """Learn the noise, watch for a bump, and give the rows that are worth an update."""
        squares, pair, states = (residuals.residual**2).mean(2), residuals.pair, self.pairs.states
        predicted = self._covariance.projected(residuals.jacobian.reshape(-1, states)).reshape(-1, 2, 3).mean(2)
        innovation_variance, no_rows = self.noise[pair] + predicted, np.empty((0, states + 1))
        self._detect_bump(residuals, innovation_variance)
        if self.bumped:
            return no_rows
        counts = np.bincount(pair)[pair, None]
        learned = np.minimum(squares, 4 * self.noise[pair]) - self.noise[pair]
        np.add.at(self.noise, pair, learned * residuals.measured * BLOCK / NOISE_TIME / counts)
        self.noise = np.maximum(self.noise, LEAST_NOISE)
        weights = self._novel(matched)[:, None] * _weight(squares / innovation_variance) / REPEATS
        return whitened(matched, residuals, self.noise, weights) if weights.any() else no_rows

    def _novel(self, matched: MatchedSamples) -> Array:
        """A still performer repeats the same errors, which must not pile up as evidence."""
        seen, first = np.unique(matched.pair, return_index=True)
        now = Pose(
            np.stack([matched.reference.rotation[first, 0], matched.rotation[first]], 1),
            np.stack([matched.reference.position[first, 0], matched.position[first]], 1),
        )
        moved = np.abs(now.position - self._used.position[seen]).clip(0, 1)
        change = length(moved) + angle_apart(now.rotation, self._used.rotation[seen])
        fresh = change.min(1) > NOVELTY
        self._used.rotation[seen[fresh]] = now.rotation[fresh]
        self._used.position[seen[fresh]] = now.position[fresh]
        # Drift goes on at rest, and needs a little evidence.
        at_rest = 0.2 if self.pairs.drifts else 0
        return np.where(fresh, 1, at_rest)[seen.searchsorted(matched.pair)]

    def _detect_bump(self, residuals: PairResiduals, innovation_variance: Array) -> None:
        rows = np.concatenate([residuals.jacobian[..., :6], residuals.residual[..., None]], 3)
        rows /= np.sqrt(innovation_variance)[..., None, None]
        rows, places = rows[residuals.measured].reshape(-1, 7), residuals.jacobian[:, 0, :, :6].reshape(-1, 6)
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
    offsets = stacked(list(saved.offsets.values()))
    fit = Extrinsics(pivot, transform.rotation, transform.apply(pivot), saved.delay, offsets.position, offsets.rotation)
    estimator = ExtrinsicsFilter(reference, probe, pairs, fit, np.diag(_prior(pairs, level=False) * SAVED_TRUST), start)
    estimator.inherited = True
    return estimator


def initialized(
    reference: System, probe: System, guess: InitialGuess, start: float, end: float, earlier: SavedAlignment | None
) -> Generator[None, None, ExtrinsicsFilter | Need]:
    """Refine a guess by least squares over a span of time. `earlier` tells the lever arms, if any."""
    pairs, level = Pairs(reference, probe, guess.pairs), reference.traits.level and probe.traits.level
    most = max(min(START_SAMPLES // len(pairs.names), round((end - start) * BLOCK_SAMPLES / BLOCK)), 1)
    matched = pairs.match(start, end, guess.delay, most)
    if not matched:
        return Need.SIGHT
    turns = inverse(guess.rotation @ matched.reference.rotation[:, 0]) @ matched.rotation
    sums = np.zeros((len(pairs.names), 3, 3))
    np.add.at(sums, matched.pair, turns)
    pivot, centre = matched.reference.position[:, 0].mean(0), matched.position.mean(0)
    fit = Extrinsics(pivot, guess.rotation, centre, guess.delay, np.zeros((len(sums), 3)), nearest_rotation(sums))
    prior_sigma, lever_arms = _prior(pairs, level=level), np.zeros_like(fit.lever_arms)
    for index, names in enumerate(pairs.names):
        if earlier and pairs.offsets and names in earlier.offsets:
            lever_arms[index] = earlier.offsets[names].position
            prior_sigma[OFFSETS + 3 * pairs.offsets * index :][:3] = KNOWN_LEVER_ARM * PRIOR_LEVER_ARM
    # Samples that are closer together than a block's count for less.
    weight = min((end - start) / BLOCK * BLOCK_SAMPLES / np.bincount(matched.pair).max(), REPEATS) / REPEATS
    noise = np.tile([0.1**2, 0.1**2], (len(sums), 1))
    for _ in range(START_ROUNDS):
        yield
        matched = pairs.match(start, end, fit.delay, most)
        if not matched:
            return Need.SIGHT
        yield
        residuals = pairs.linearize(fit, matched)
        squares = (residuals.residual**2).mean(2)
        for index in np.unique(residuals.pair):
            # A median of three squares' mean is 0.79 of their variance.
            noise[index] = np.maximum(np.median(squares[residuals.pair == index], 0) / 0.79, LEAST_NOISE)
        # A few seconds say little about one pair, so each is drawn toward the others.
        noise[:, 0] = (noise[:, 0] + np.median(noise[:, 0])) / 2
        yield
        rows = whitened(matched, residuals, noise, weight * _weight(squares / noise[residuals.pair]))
        normal, to_prior = dgemm(1.0, rows.T, rows.T, trans_b=True), np.zeros(pairs.states)
        to_prior[:2] = cross(rotate(fit.rotation, Z), Z)[:2] if level else 0
        to_prior[OFFSETS:].reshape(len(lever_arms), -1, 3)[:, :1] = (lever_arms - fit.lever_arms)[:, None]
        step, covariance = gauss_newton_step(normal[:-1, :-1], normal[:-1, -1], prior_sigma, to_prior)
        fit = replace(fit.boxplus(step), delay=float(np.clip(fit.delay + step[DELAY], -1, 1)))
    if pairs.drifts:
        _, covariance = gauss_newton_step(normal[:-1, :-1] / START_INFLATION**2, normal[:-1, -1], prior_sigma)
    root = np.linalg.cholesky((covariance + covariance.T) / 2).T
    estimator = ExtrinsicsFilter(reference, probe, pairs, fit, root, start)
    estimator.noise, estimator.time, estimator.compared = noise, end, end
    return estimator


def _weight(squares: Array) -> Array:
    """The weight of samples whose residuals have these squares, in sigmas. It falls faster than Cauchy's own."""
    return cauchy_weight((squares / KNEE**2) ** 3)


def _prior(pairs: Pairs, *, level: bool) -> Array:
    tilt = PRIOR_TILT if level else PRIOR_TURN
    each = [PRIOR_JOINT if pairs.skeletons else PRIOR_LEVER_ARM, PRIOR_MOUNT][: pairs.offsets]
    offsets = np.tile(np.repeat(each, 3), len(pairs.names))
    return np.concatenate([[tilt, tilt, PRIOR_TURN], [PRIOR_SHIFT] * 3, [PRIOR_DELAY, PRIOR_STRETCH], offsets])
