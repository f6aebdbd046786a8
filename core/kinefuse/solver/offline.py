"""Solve a whole take, from the future as well as the past."""

from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import Body
from kinefuse.calibration.suit.model import Calibration
from kinefuse.estimation.kalman import DivergenceError, one_thread
from kinefuse.estimation.orientation import FILTERS, Vqf, smoothed_vqf
from kinefuse.posing.poser import Poser
from kinefuse.posing.track import Track, Travel, joined
from kinefuse.progress import Progress
from kinefuse.solver import prior, smoother
from kinefuse.solver.body_size import MISFIT, learned_body, scaled
from kinefuse.solver.filter import BodyFilter
from kinefuse.solver.options import DIVERGED, FALLBACK, WHOLE_BODY, Method
from kinefuse.timing.resampling import STEP, Ticks


@dataclass(frozen=True, eq=False)
class Solved:
    """A motion, and what the body filter found from the calibration's time on, if it ran."""

    motion: Motion
    findings: smoother.Findings | None = None
    warnings: tuple[str, ...] = ()


def solve_offline(
    ticks: Ticks, calibration: Calibration, body: Body, method: Method, progress: Progress, *, height_known: bool
) -> Solved:
    """One frame for each tick. What lies before the calibration's time is solved backward from there."""
    ticks = ticks.of(calibration.segments)
    split = min(ticks.index_at(calibration.time) + 1, len(ticks) - 1)
    later, earlier, share = ticks[split:], ticks[:split].backward(), 1 - split / len(ticks)
    findings, height = None, body.height
    if (name := method.filter_for(ticks)) == WHOLE_BODY:
        try:
            with one_thread():
                forward = BodyFilter(calibration, body, ticks, flat_floor=method.flat_floor)
                track, findings = smoother.run(forward, later, lambda done: progress(done * share))
                calibration = prior.as_calibration(forward.linkage, findings.states[0], calibration.time)
                if earlier:
                    backward = BodyFilter(calibration.backward(), body, ticks, flat_floor=method.flat_floor, sure=True)
                    before, _ = smoother.run(backward, earlier, lambda done: progress(share + done * (1 - share)))
        except DivergenceError:
            solved = solve_offline(
                ticks, calibration, body, replace(method, filter=FALLBACK), progress, height_known=height_known
            )
            return replace(solved, warnings=(DIVERGED,))
        height = body.height * float(forward.linkage.size(forward.state))
        body = learned_body(forward.linkage, forward.state, height_known=height_known)
    else:
        track = _alone(later, calibration, name)
        if earlier:
            before = _alone(earlier, calibration.backward(), name)
    if earlier:
        track = joined([_turned_around(before, ticks.time[:split], calibration.pose), track])
    poser, size = Poser(calibration, body, flat_floor=method.flat_floor, look_ahead=True), height / body.height
    misfit = f"The limbs move like those of a person of about {height:.2f} m, not {body.height:g} m. Check the height."
    return Solved(poser.pose(scaled(track, size), ticks), findings, (misfit,) * (abs(size - 1) > 1.5 * MISFIT))


def _alone(ticks: Ticks, calibration: Calibration, name: str) -> Track:
    ticks = calibration.apply(ticks)
    if FILTERS[name] is Vqf:
        rotations = smoothed_vqf(calibration.pose, STEP, ticks.gyro, ticks.accel, ticks.present)
    else:
        rotations = FILTERS[name](calibration.pose, STEP).update(ticks.gyro, ticks.accel, ticks.present)
    return Track(ticks.segments, ticks.time, rotations, ticks.present)


def _turned_around(track: Track, time: Array, start: Array) -> Track:
    """A track that was solved backward from the rotations `start`, in the order of `time`."""
    track = track[::-1]
    travel = track.travel and Travel(-track.travel.velocities, track.travel.contacts)
    return Track(track.segments, time, np.concatenate([track.rotations[1:], start[None]]), track.trusted, travel)
