"""Run the body filter over a whole take, and improve every moment with all that came after it.

The smoother is exact, and its memory is bounded: the first run keeps only a copy of the filter every few seconds,
and each stretch is filtered again, last first, as the smoother needs it.
"""

import copy
import itertools
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, runs
from kinefuse.body.skeleton import CONTACTS
from kinefuse.estimation.imu_state import GYRO_BIAS, POSITION, ImuState, stacked
from kinefuse.estimation.kalman import smooth
from kinefuse.estimation.strapdown import propagate
from kinefuse.geometry.rotations import accumulate, from_rotvec, inverse, slerp, to_rotvec
from kinefuse.posing.track import Track, Travel
from kinefuse.progress import Progress
from kinefuse.solver.constraints import Constraints
from kinefuse.solver.faults import Incident
from kinefuse.solver.filter import ACCELERATION_TICKS, BLOCK, BodyFilter
from kinefuse.timing.resampling import RATE, STEP, Ticks

STRETCH = 200 * BLOCK  # ticks


@dataclass(frozen=True, eq=False)
class SmootherResult:
    """The smoothed states, and how well each tracker agreed with the others."""

    states: ImuState  # at the start and after each block
    joint_residuals: Array  # (blocks, trackers) at the joint to the tracker above, in standard deviations
    incidents: tuple[Incident, ...]


def run(body_filter: BodyFilter, ticks: Ticks, progress: Progress) -> tuple[Track, SmootherResult]:
    """Smooth `ticks`, which follow the filter's start. `body_filter` is left at their end."""
    starts = range(0, len(ticks), STRETCH)
    work, done = len(ticks) + starts[-1], itertools.count(0, BLOCK)
    checkpoints = []
    for start in starts[:-1]:
        checkpoints.append(copy.deepcopy(body_filter))
        for block in range(start, start + STRETCH, BLOCK):
            progress(next(done) / work)
            body_filter.step(ticks[block : block + BLOCK])
    checkpoints.append(body_filter)

    count = len(ticks.segments)
    rotations, trusted = np.empty((len(ticks), count, 3, 3)), np.empty((len(ticks), count), bool)
    travel = Travel(np.empty((len(ticks), 3, 3)), np.empty((len(ticks), len(CONTACTS))))
    track = Track(ticks.segments, ticks.time, rotations, trusted, travel)
    adjoint, residuals = np.zeros_like(body_filter.state.values), []
    states: list[ImuState] = []
    for start in reversed(starts):
        current, stretch = checkpoints.pop(), ticks[start : start + STRETCH]
        first, filtered, steps, models, recent = copy.deepcopy(current.covariance), [current.state], [], [], []
        for block in range(0, len(stretch), BLOCK):
            progress(next(done) / work)
            models.append(current.constraints)
            _, transition, update = current.step(stretch[block : block + BLOCK])
            steps.append((transition, update))
            filtered.append(current.state)
            recent.append(current.monitor.joint_residuals.copy())
        errors, adjoint = smooth(steps, first, adjoint)
        smoothed = stacked(filtered).corrected(errors)
        _fill(track[start : start + STRETCH], stretch, smoothed, [*models, current.constraints])
        states.append(smoothed if not states else smoothed[:-1])
        residuals.append(recent)
    whole = ImuState(
        *(np.concatenate([getattr(one, name) for one in states[::-1]]) for name in ("attitude", "mount", "values"))
    )
    _bridge_quarantines(track, ticks, whole)
    return track, SmootherResult(whole, np.concatenate(residuals[::-1]), tuple(body_filter.monitor.incidents))


def _fill(track: Track, ticks: Ticks, states: ImuState, models: list[Constraints]) -> None:
    """Fill in each tick between the smoothed `states`, from the samples."""
    assert track.travel
    blocks = len(models) - 1

    def by_block(signal: Array) -> Array:
        padded = np.concatenate([signal, np.zeros_like(signal[:1]).repeat(blocks * BLOCK - len(signal), 0)])
        return padded.reshape(blocks, BLOCK, *signal.shape[1:]).swapaxes(0, 1)

    def by_tick(signal: Array) -> Array:
        return signal.swapaxes(0, 1).reshape(-1, *signal.shape[2:])[: len(ticks)]

    present = by_block(ticks.present)
    propagation = propagate(
        states[:-1], by_block(ticks.gyro), by_block(ticks.accel), present, present & ticks.has_accel
    )
    # Each propagation ends a little off the next state, and that difference is spread along it.
    sizes = np.minimum(len(ticks) - BLOCK * np.arange(blocks), BLOCK)
    share, end = (np.arange(BLOCK + 1)[:, None] / sizes)[..., None, None], (sizes, np.arange(blocks))
    oriented = np.array([model.oriented for model in models])
    sound = (oriented[:-1] & oriented[1:])[..., None]
    attitude = (
        from_rotvec(share * sound * to_rotvec(states.attitude[1:] @ inverse(propagation.attitude[end])))
        @ propagation.attitude
    )
    position = propagation.position + share * sound * (states.values[1:, :, POSITION] - propagation.position[end])
    track.rotations[:] = by_tick(attitude[1:] @ states.mount[:-1])
    track.trusted[:] = by_tick(np.broadcast_to(sound[..., 0], present.shape))

    count = len(CONTACTS)
    for model, group in itertools.groupby(range(blocks), models.__getitem__):
        numbers = list(group)
        span, tick_span = slice(numbers[0], numbers[-1] + 1), slice(numbers[0] * BLOCK, (numbers[-1] + 1) * BLOCK)
        contacts, size = model.contacts, len(track.time[tick_span])
        traced = contacts.trace(states[span], attitude[:, span], position[:, span])
        places, velocities = by_tick(traced[1:])[:size], by_tick(np.diff(traced, axis=0))[:size] * RATE
        padded = np.pad(velocities, ((ACCELERATION_TICKS // 2,) * 2, (0, 0), (0, 0)), "edge")
        accelerations = (padded[ACCELERATION_TICKS:] - padded[:-ACCELERATION_TICKS]) / (ACCELERATION_TICKS * STEP)
        known = contacts.known & contacts.present(track.trusted[tick_span])
        track.travel.velocities[tick_span] = np.where(known[:, count:, None], velocities[:, count:], np.nan)
        track.travel.contacts[tick_span] = contacts.likelihood(places, velocities, accelerations) * known[:, :count]


def _bridge_quarantines(track: Track, ticks: Ticks, states: ImuState) -> None:
    """Where a tracker was in quarantine, run its gyro backward from the attitude that it was readmitted with."""
    for tracker in range(len(track.segments)):
        for span in runs(~track.trusted[:, tracker] & ticks.present[:, tracker]):
            if span.stop == len(track) or not track.trusted[span.stop, tracker]:
                continue
            state = states[span.stop // BLOCK]
            rates = ticks.gyro[span.start + 1 : span.stop + 1, tracker] - state.values[tracker, GYRO_BIAS]
            steps = from_rotvec(-STEP * rates[::-1] @ state.mount[tracker])
            backward = track.rotations[span.stop, tracker] @ accumulate(steps)[::-1]
            share = np.ones(len(backward))
            if span.start and track.trusted[span.start - 1, tracker]:
                # The forward run holds up to the samples that were spoiled, and the backward one from them on.
                spoiled = ticks.clipped[span, tracker, :3].any(1) + ticks.spacing[span, tracker] * 5 + 1e-3
                share = spoiled.cumsum() / spoiled.sum()
            track.rotations[span, tracker] = slerp(track.rotations[span, tracker], backward, share)
            track.trusted[span, tracker] = True
