"""Run the body filter over a whole take, and improve every moment with all that came after it.

The smoother is exact, and its memory is bounded. The filter's steps are kept for as many of the last stretches as fit.
Of each earlier stretch only a copy of the filter is kept, from which it is filtered again when its turn comes.
"""

import copy
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from kinefuse.arrays import Array, runs
from kinefuse.estimation.imu_state import GYRO_BIAS, POSITION, ImuState, stacked
from kinefuse.estimation.kalman import Covariance, Transition, Update, one_thread, smooth
from kinefuse.geometry.rotations import accumulate, from_rotvec, inverse, slerp, to_rotvec
from kinefuse.posing.track import Track, joined
from kinefuse.progress import Progress
from kinefuse.solver.constraints import Constraints
from kinefuse.solver.contacts import ACCELERATION_TICKS
from kinefuse.solver.filter import Block, BodyFilter
from kinefuse.solver.motion_model import propagated
from kinefuse.solver.uncertainty import UncertaintyLog
from kinefuse.timing.resampling import RATE, STEP, Ticks

STRETCH = 200  # blocks
KEPT_BYTES = 400 * 2**20
LONG = 0.8  # the share of a take that does not fit, from which no steps are kept
STATE_TICKS = 60  # between the smoothed states that are kept; it is a whole number of blocks of any size


@dataclass(frozen=True, eq=False)
class SmootherResult:
    """The smoothed states, and how well each tracker agreed with the others."""

    time: Array  # (points,)
    states: ImuState  # (points, blocks, ...)
    joint_residuals: Array  # (points, segments) at the joint to the tracker above, in standard deviations
    uncertainty: UncertaintyLog  # the filter's; the smoother's is smaller


@dataclass(eq=False)
class _Stretch:
    """What the filter did over some blocks. The first state and constraints are those before them."""

    covariance: Covariance
    states: list[ImuState]
    constraints: list[Constraints]
    steps: list[tuple[Transition, Update]] = field(default_factory=list)
    inferred: list[Array] = field(default_factory=list)
    residuals: list[Array] = field(default_factory=list)

    @property
    def bytes(self) -> int:
        """Roughly the memory that it takes."""
        return sum(2 * step.rows.nbytes + step.noise_columns.nbytes + update.gain.nbytes for step, update in self.steps)


def run(
    body_filter: BodyFilter, ticks: Ticks, progress: Progress, blocks: Callable[[Ticks], Block] = Block
) -> tuple[Track, SmootherResult]:
    """Smooth `ticks`, which follow the filter's start. `body_filter` is left at their end.

    `blocks` adds to a block's ticks what other systems saw, and must give the same when it is asked again.
    """
    layout, log = body_filter.layout, UncertaintyLog()
    starts, done = range(0, len(ticks), STRETCH * layout.block), 0.0

    def filtered(current: BodyFilter, start: int, share: float) -> _Stretch:
        nonlocal done
        stretch = _Stretch(copy.deepcopy(current.covariance), [current.whole], [current.constraints])
        own = layout.padded(ticks[start : start + starts.step])
        for first in range(0, len(own), layout.block):
            progress(done)
            transition, update = current.step(blocks(block := own[first : first + layout.block]))
            stretch.steps.append((transition, update.compact()))
            stretch.states.append(current.whole)
            stretch.constraints.append(current.constraints)
            stretch.inferred.append(current.inferred)
            stretch.residuals.append(current.monitor.joint_residuals.copy())
            log.note(current, float(block.time[-1]))
            done += share * len(block) / len(ticks)
        return stretch

    with one_thread():
        checkpoints, kept, again = [], list[_Stretch](), 0.0
        for start in starts:
            checkpoints.append(copy.deepcopy(body_filter))
            kept.append(filtered(body_filter, start, 0.98 / (1 + again)))
            again = max(1 - KEPT_BYTES / (kept[-1].bytes * len(starts) + 1), again)
            # A long take would gain little time, and needs the memory for itself.
            while len(kept) > 1 and sum(stretch.bytes for stretch in kept) > KEPT_BYTES * (again < LONG):
                del kept[0]
        left = (0.99 - done) * len(starts) / max(len(starts) - len(kept), 1)
        adjoint, tracks, points = np.zeros_like(body_filter.whole.values), [], []
        for start in reversed(starts):
            progress(done)
            checkpoint = checkpoints.pop()
            stretch = kept.pop() if kept else filtered(checkpoint, start, left)
            errors, adjoint = smooth(stretch.steps, stretch.covariance, adjoint)
            states, own = stacked(stretch.states).corrected(errors), layout.padded(ticks[start : start + starts.step])
            tracks.append(_track(body_filter, own, states.blocks(slice(layout.ground)), stretch))
            some = np.arange(0, len(stretch.steps), STATE_TICKS // layout.block)
            points.append((own.time[some * layout.block], states[some], np.array(stretch.residuals)[some]))
    time, states_kept, residuals = zip(*points[::-1], strict=True)
    whole = ImuState(*(np.concatenate(part) for part in zip(*(vars(one).values() for one in states_kept), strict=True)))
    result, track = SmootherResult(np.concatenate(time), whole, np.concatenate(residuals), log), joined(tracks[::-1])
    _bridge_quarantines(track, ticks, result)
    return track, result


def _track(body_filter: BodyFilter, ticks: Ticks, states: ImuState, stretch: _Stretch) -> Track:
    """Fill in each tick between the smoothed `states`, from the samples."""
    blocks, size = len(stretch.steps), body_filter.layout.block

    def by_block(signal: Array) -> Array:
        padded = np.concatenate([signal, np.zeros_like(signal[:1]).repeat(blocks * size - len(signal), 0)])
        return padded.reshape(blocks, size, *signal.shape[1:]).swapaxes(0, 1)

    def by_tick(signal: Array) -> Array:
        return signal.swapaxes(0, 1).reshape(-1, *signal.shape[2:])[: len(ticks)]

    gyro, accel, present = map(by_block, (ticks.gyro, ticks.accel, ticks.present))
    path = propagated(states[:-1], gyro, accel, present, ticks.has_accel, body_filter.coasts)
    # Each propagation ends a little off the next state, and that difference is spread along it.
    sizes = np.minimum(len(ticks) - size * np.arange(blocks), size)
    share, end = (np.arange(size + 1)[:, None] / sizes)[..., None, None], (sizes, np.arange(blocks))
    oriented = np.array([constraints.roles.oriented for constraints in stretch.constraints])
    sound = (oriented[:-1] & oriented[1:])[..., None]
    attitude = from_rotvec(share * sound * to_rotvec(states.attitude[1:] @ inverse(path.attitude[end]))) @ path.attitude
    position = path.position + share * sound * (states.values[1:, :, POSITION] - path.position[end])
    inferred = np.repeat(stretch.inferred, size, 0)[: len(ticks)]
    known = np.repeat(sound[..., 0], size, 0)[: len(ticks)]
    trusted = (known & (ticks.present | ~body_filter.coasts)) | inferred
    track = Track(ticks.segments, ticks.time, by_tick(attitude[1:] @ states.mount[:-1]), trusted)
    if not body_filter.travels:
        return track
    parts = []
    for constraints, group in itertools.groupby(range(blocks), stretch.constraints.__getitem__):
        numbers = list(group)
        span, own = slice(numbers[0], numbers[-1] + 1), slice(numbers[0] * size, (numbers[-1] + 1) * size)
        contacts, part = constraints.contacts, track[own]
        traced = contacts.trace(states[span], attitude[:, span], position[:, span])
        places, velocities = by_tick(traced[1:])[: len(part)], by_tick(np.diff(traced, axis=0))[: len(part)] * RATE
        velocities = contacts.steadied(places, velocities)
        padded = np.pad(velocities, ((ACCELERATION_TICKS // 2,) * 2, (0, 0), (0, 0)), "edge")
        accelerations = (padded[ACCELERATION_TICKS:] - padded[:-ACCELERATION_TICKS]) / (ACCELERATION_TICKS * STEP)
        accelerations[:, ~contacts.present(~constraints.roles.coasting)] = 0
        planted = contacts.likelihood(places, velocities, accelerations)
        parts.append(replace(part, travel=contacts.travel(places, velocities, planted, known[own], inferred[own])))
    return joined(parts)


def _bridge_quarantines(track: Track, ticks: Ticks, result: SmootherResult) -> None:
    """Where a tracker was in quarantine, run its gyro backward from the attitude that it was readmitted with."""
    for tracker, segment in enumerate(map(track.segments.index, ticks.segments)):
        for span in runs(~track.trusted[:, segment] & ticks.present[:, tracker]):
            if span.stop == len(track) or not track.trusted[span.stop, segment]:
                continue
            state = result.states[min(int(result.time.searchsorted(track.time[span.stop])), len(result.time) - 1)]
            rates = ticks.gyro[span.start + 1 : span.stop + 1, tracker] - state.values[segment, GYRO_BIAS]
            steps = from_rotvec(-STEP * rates[::-1] @ state.mount[segment])
            backward = track.rotations[span.stop, segment] @ accumulate(steps)[::-1]
            share = np.ones(len(backward))
            if span.start and track.trusted[span.start - 1, segment]:
                # The forward run holds up to the samples that were spoiled, and the backward one from them on.
                spoiled = ticks.clipped[span, tracker, :3].any(1) + ticks.spacing[span, tracker] * 5 + 1e-3
                share = spoiled.cumsum() / spoiled.sum()
            track.rotations[span, segment] = slerp(track.rotations[span, segment], backward, share)
            track.trusted[span, segment] = True
