"""Solve a take: run the front ends for its markers and tags, calibrate its suit, and hand all to the one solver."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from kinefuse.alignment.arrangement import Arrangement
from kinefuse.alignment.status import SystemStatus
from kinefuse.body.marker_names import why_no_body
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import DEFAULT_HEIGHT, Body
from kinefuse.calibration.suit.procedure import StartPose
from kinefuse.errors import KinefuseError
from kinefuse.markers.inputs import has_markers
from kinefuse.measurements import ChannelSamples, FingerSamples, Keypoints, PoseSamples
from kinefuse.posing.face_and_fingers import FaceTrack, standing, with_face_and_fingers
from kinefuse.progress import Progress, unheard
from kinefuse.solver import diagnosis
from kinefuse.solver.cameras.casting import casts_in, performers_own
from kinefuse.solver.cameras.remarks import guessed_spans, remarks
from kinefuse.solver.cameras.views import View
from kinefuse.solver.filmed import replayed_with, smoothed_with
from kinefuse.solver.options import WHOLE_BODY, Method
from kinefuse.solver.plain import tilts_from_plain
from kinefuse.solver.quality import Quality, assess
from kinefuse.solver.recording import Recording, SolvedRecording, replayed, smoothed_whole
from kinefuse.sources.systems.traits import SETUP, SUIT, Traits
from kinefuse.suit import Suit, prepared
from kinefuse.takes.c3d_file import SYSTEM as MARKERS
from kinefuse.takes.slate import neutral_in
from kinefuse.takes.take import MAX_SECONDS, Take
from kinefuse.timing.resampling import RATE, silence, tick_count
from kinefuse.tracking.offline import with_tags_tracked

MARKER_SHARE = 0.8  # of the work, where there are markers


@dataclass(frozen=True, eq=False)
class Solution:
    """A solved take."""

    motion: Motion
    warnings: tuple[str, ...]  # what the user should know about the take or the result
    quality: Quality
    systems: tuple[SystemStatus, ...] = ()  # where there is more than a suit
    views: tuple[View, ...] = ()  # the performer in each camera that was used, and where that stood
    guessed: Mapping[str, list[tuple[float, float]]] = field(default_factory=dict)  # when cameras alone missed a part


def solve(
    take: Take,
    *,
    live: bool = False,
    height: float | None = None,
    lengths: Mapping[str, float] | None = None,
    flat_floor: bool | None = None,
    filter: str = WHOLE_BODY,
    progress: Progress = unheard,
    pose: str | None = None,
    pose_time: float | None = None,
    in_place: bool = False,
    person: int | None = None,
) -> Solution:
    """Solve `take`. `live` gives what the preview showed.

    `height`, `lengths` (both in metres) and `flat_floor` override the take's own. `progress` is called often with
    the share that is done, and cancels the work by raising an exception. `pose` and `pose_time` name the pose that
    the suit is calibrated from, and when it is held. `in_place` takes out the travel, as for a treadmill. `person` is
    the performer's number among the people in the first video.
    """
    method, start = (
        Method(filter, take.flat_floor if flat_floor is None else flat_floor, in_place),
        StartPose(pose, pose_time),
    )
    if take.end - min(take.start, 0) > MAX_SECONDS:
        raise KinefuseError(
            f"The take runs from {take.start:g} s to {take.end:g} s, and the limit is {MAX_SECONDS} s. "
            "Check that its times are in seconds, or split it."
        )
    take = replace(take, height=take.height if height is None else height, lengths={**take.lengths, **(lengths or {})})
    take = with_tags_tracked(take, live=live)
    if has_markers(take, tags=not live):
        take, progress = _with_markers_solved(take, live, progress)
    body = Body(DEFAULT_HEIGHT if take.height is None else take.height, take.lengths)
    if not take.measurements and all(isinstance(one, ChannelSamples | FingerSamples) for one in take.observations):
        still = standing(body, np.arange(max(np.ceil(take.end * RATE - 1e-6), 1) + 1) / RATE)
        return Solution(_dressed(still, take, live), take.warnings, Quality())
    poses = [samples for samples in take.observations if isinstance(samples, PoseSamples)]
    arrangement = Arrangement.from_json(take.setups.get(SETUP, {}))
    # A marker system is calibrated on the floor, so its tilt need not be guessed from the performer.
    arrangement = replace(arrangement, traits={MARKERS: Traits(level=True), **arrangement.traits})
    warnings = list(take.warnings)
    casts = casts_in(take.observations, take.setups)
    if (poses or casts) and method.filter != WHOLE_BODY:
        warnings.append(f"Only the body filter can take in other systems, so it is used in place of {filter}.")
        method = replace(method, filter=WHOLE_BODY)
    suit = prepared(take, body, start, live=live) if take.measurements else None
    ticks = suit.ticks if suit else silence(np.arange(-1, max(tick_count(take.end), 1) + 1) / RATE)
    given = body if suit or take.height is not None else None
    recording = Recording(ticks, suit.calibration if suit else None, poses, arrangement, given, method)
    if live:
        solved = replayed_with(recording, casts, person, progress) if casts else replayed(recording, progress)
    elif casts:
        solved = smoothed_with(recording, casts, person, progress, height_known=take.height is not None)
    else:
        solved = smoothed_whole(recording, progress, height_known=take.height is not None)
    if solved.motion is None and any(isinstance(samples, Keypoints) for samples in take.observations):
        raise KinefuseError("No whole person is seen for long enough. Film the whole body, in good light.")
    if solved.motion is None:
        sources = ", ".join(samples.source for samples in take.observations[:5])
        markers = [one.sensor for one in poses if one.system == MARKERS]
        raise KinefuseError(
            f"The take holds no body: no tracker, no skeleton, and no sensor on the head or the hips, only {sources}. "
            f"{why_no_body(markers) + ' ' if markers else ''}"
            "Bake it onto an object, set where its sensors sit, or solve its markers with `kinefuse markers solve`."
        )
    quality = assess(ticks, solved.solver) if solved.solver else Quality()
    warnings += _remarks(solved, suit, quality)
    alone = not (suit or solved.systems)
    warnings += remarks(casts, solved.views, solved.motion, alone=alone, chosen=person is not None)
    guessed = guessed_spans(solved.views, solved.motion) if alone and solved.views else {}
    if (suit or (casts and alone)) and take.height is None:
        warnings.append(
            f"The take gives no height, so {solved.motion.body.height} m is assumed. Set it for true proportions."
        )
    progress(1.0)
    motion = _dressed(
        solved.motion, replace(take, observations=performers_own(take.observations, solved.views, causal=live)), live
    )
    return Solution(motion, tuple(dict.fromkeys(warnings)), quality, solved.systems, solved.views, guessed)


def _dressed(motion: Motion, take: Take, live: bool) -> Motion:
    """With the take's face and fingers."""
    face = FaceTrack.of(take.observations, neutral_in(take.setups))
    return with_face_and_fingers(motion, take.observations, face, causal=live)


def _remarks(solved: SolvedRecording, suit: Suit | None, quality: Quality) -> Iterator[str]:
    """What spoils the result comes before what was made up for."""
    solver = solved.solver
    yield from solved.remarks
    if suit and solver:
        yield from (*suit.warnings, *solver.remarks, *diagnosis.faults(quality, misplaced=suit.misplaced))
        if solver.filter and solver.smoothed and not suit.misplaced:
            tilts = tilts_from_plain(suit.ticks, solver.smoothed, solver.filter.layout.segments)
            yield from diagnosis.unlike_plain(tilts, quality)
    for system in solved.systems:
        if system.world_from_system is None and system.name != SUIT and any(system.seats.values() or [1]):
            yield f"The system {system.name!r} could not be aligned and is left out. {system.advice}".strip()
        if system.name in solved.bumped and not solved.graph.systems[system.name].traits.drifts:
            yield f"The system {system.name!r} or its partner was bumped, and was aligned anew."
    if suit:
        yield from (*diagnosis.corrected(quality), *suit.remarks)


def _with_markers_solved(take: Take, live: bool, progress: Progress) -> tuple[Take, Progress]:
    """The take with poses in place of its sightings, and the progress of the work that remains."""
    from kinefuse.markers.pipeline import BATCH, FIXED_LAG, solve_markers  # it loads more of scipy

    markers = solve_markers(take, FIXED_LAG if live else BATCH, progress=lambda done: progress(MARKER_SHARE * done))
    return markers.applied_to(take), lambda done: progress(MARKER_SHARE + (1 - MARKER_SHARE) * done)
