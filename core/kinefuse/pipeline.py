"""Solve a take: calibrate the suit where it is not, run the body solver, and mix in all other systems."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from kinefuse.alignment.arrangement import Arrangement
from kinefuse.alignment.status import SystemStatus
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import DEFAULT_HEIGHT, SIDES, Body
from kinefuse.calibration.suit.model import Calibration
from kinefuse.calibration.suit.npose import MAX_WAIT, calibrate, require_hips
from kinefuse.calibration.suit.stillness import first_stillness, never_still
from kinefuse.calibration.suit.verdicts import Verdict
from kinefuse.errors import KinefuseError
from kinefuse.markers.inputs import has_markers
from kinefuse.measurements import PoseSamples
from kinefuse.progress import Progress, unheard
from kinefuse.solver.merge.offline import mix
from kinefuse.solver.options import WHOLE_BODY, Method
from kinefuse.solver.quality import NO_TRACKERS, Quality
from kinefuse.solver.solver import Solver
from kinefuse.sources.systems.traits import SETUP, Traits
from kinefuse.takes.c3d_file import SYSTEM as MARKERS
from kinefuse.takes.take import MAX_SECONDS, Take
from kinefuse.timing.resampling import Ticks, synchronized, tick_count

N_POSE_SEARCH = 30.0  # s; stillness that starts later is more likely a rest than an N-pose
LATE_N_POSE = 3.0  # s
MIRRORED = 0.7  # the share of the limbs' trackers that seem swapped, beyond which the whole motion may be mirrored
SUIT_SHARE = 0.8  # of the work, where other systems are mixed in
MARKER_SHARE = 0.8  # likewise, where there are markers


@dataclass(frozen=True, eq=False)
class Solution:
    """A solved take."""

    motion: Motion
    warnings: tuple[str, ...]  # what the user should know about the take or the result
    quality: Quality
    systems: tuple[SystemStatus, ...] = ()  # where there is more than a suit


def solve(
    take: Take,
    *,
    live: bool = False,
    height: float | None = None,
    lengths: Mapping[str, float] | None = None,
    flat_floor: bool | None = None,
    filter: str = WHOLE_BODY,
    progress: Progress = unheard,
) -> Solution:
    """Solve `take`. `live` gives what the preview showed.

    `height`, `lengths` (both in metres) and `flat_floor` override the take's own. `progress` is called often with
    the share that is done, and cancels the work by raising an exception.
    """
    method = Method(filter, take.flat_floor if flat_floor is None else flat_floor)
    if take.end - min(take.start, 0) > MAX_SECONDS:
        raise KinefuseError(
            f"The take runs from {take.start:g} s to {take.end:g} s, and the limit is {MAX_SECONDS} s. "
            "Check that its times are in seconds, or split it."
        )
    take = replace(take, height=take.height if height is None else height, lengths={**take.lengths, **(lengths or {})})
    if has_markers(take, tags=not live):
        take, progress = _with_markers_solved(take, live, progress)
    body = Body(DEFAULT_HEIGHT if take.height is None else take.height, take.lengths)
    poses = [samples for samples in take.observations if isinstance(samples, PoseSamples)]
    arrangement = Arrangement.from_json(take.setups.get(SETUP, {}))
    # A marker system is calibrated on the floor, so its tilt need not be guessed from the performer.
    arrangement = replace(arrangement, traits={MARKERS: Traits(level=True), **arrangement.traits})
    share = 1.0 if not poses else SUIT_SHARE * bool(take.measurements)
    suit = _solve_suit(take, body, method, live, lambda done: progress(done * share)) if take.measurements else None
    motion, warnings = suit.motion if suit else None, (*take.warnings, *(suit.warnings if suit else ()))
    systems: tuple[SystemStatus, ...] = ()
    if poses:
        mixed = mix(
            poses,
            arrangement,
            motion,
            suit.quality.segments if suit else (),
            None if take.height is None else body,
            flat_floor=method.flat_floor,
            live=live,
            progress=lambda done: progress(share + done * (1 - share)),
        )
        motion, warnings, systems = mixed.motion, (*warnings, *mixed.warnings), mixed.systems
    if motion is None:
        sources = ", ".join(samples.source for samples in take.observations[:5])
        raise KinefuseError(
            f"The take holds no body: no tracker, no skeleton, and no sensor on the head or the hips, only {sources}. "
            "Bake it onto an object, set where its sensors sit, or solve its markers with `kinefuse markers solve`."
        )
    progress(1.0)
    return Solution(motion, tuple(dict.fromkeys(warnings)), suit.quality if suit else NO_TRACKERS, systems)


def _with_markers_solved(take: Take, live: bool, progress: Progress) -> tuple[Take, Progress]:
    """The take with poses in place of its sightings, and the progress of the work that remains."""
    from kinefuse.markers.pipeline import BATCH, FIXED_LAG, solve_markers  # it loads more of scipy

    markers = solve_markers(take, FIXED_LAG if live else BATCH, progress=lambda done: progress(MARKER_SHARE * done))
    return markers.applied_to(take), lambda done: progress(MARKER_SHARE + (1 - MARKER_SHARE) * done)


def _solve_suit(take: Take, body: Body, method: Method, live: bool, progress: Progress) -> Solution:
    segments = [take.placement[samples.source] for samples in take.measurements]
    require_hips(segments, "Record with a tracker on the hips; in a take folder it is hips.csv.")
    ticks, warnings = synchronized(take.measurements, take.placement), list[str]()
    if take.calibration is None:
        calibration, warnings = _calibrate(ticks, body)
    else:
        calibration = take.calibration.without(set(take.calibration.mountings) - set(ticks.segments))
        if missing := sorted(set(ticks.segments) ^ set(take.calibration.mountings)):
            warnings.append(f"These trackers lack samples or a calibration and are left out: {', '.join(missing)}.")
    solver = Solver(calibration, body, method)
    solver.add(ticks)
    motion = solver.advance(progress) if live else solver.smooth(progress, height_known=take.height is not None)
    quality = solver.quality(ticks)
    if take.height is None:
        warnings.append(f"The take gives no height, so {motion.body.height} m is assumed. Set it for true proportions.")
    return Solution(motion, (*warnings, *solver.warnings, *quality.warnings()), quality)


def _calibrate(ticks: Ticks, body: Body) -> tuple[Calibration, list[str]]:
    still = first_stillness(ticks[: tick_count(N_POSE_SEARCH + MAX_WAIT)])
    if still is None or still.start > tick_count(N_POSE_SEARCH):
        raise never_still(ticks[: tick_count(N_POSE_SEARCH)])
    calibrated = calibrate(ticks, still, body)
    calibration, warnings = calibrated.calibration, calibrated.warnings
    limbs = [verdict for segment, verdict in calibrated.verdicts.items() if segment.startswith(SIDES)]
    if limbs.count(Verdict.SWAPPED) > MIRRORED * len(limbs):  # the mirror image of a motion feels just the opposite
        warnings.append(
            "If left and right are not swapped, the accelerometers' sign is reversed, as in some iPhone logs. "
            "Put a minus before their unit, as in --accel-unit=-g (accel_unit in take.toml)."
        )
    if still.start > tick_count(LATE_N_POSE):
        warnings.append(
            f"The performer first stands still at {ticks.time[still.start]:.1f} s, which is taken as the N-pose. "
            "If it is another pose, record again and start with 3 s in the N-pose."
        )
    return calibration, warnings
