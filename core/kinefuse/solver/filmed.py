"""Solve a recording that has cameras."""

from collections.abc import Sequence
from dataclasses import replace

from kinefuse.alignment.graph import AlignmentGraph
from kinefuse.body.skeleton import SIDES, Body
from kinefuse.calibration.cameras.person_matching import MAX_LAG
from kinefuse.posing.treadmill import Treadmill
from kinefuse.progress import Progress, part
from kinefuse.solver.cameras.casting import MATCHED_SECONDS, Cast, picked, steady
from kinefuse.solver.cameras.landmarks import shown_beside
from kinefuse.solver.cameras.offline import OfflineCameras
from kinefuse.solver.cameras.resection import placed_on
from kinefuse.solver.cameras.upper_body import with_upper_body
from kinefuse.solver.cameras.whole_clip import solve_clip
from kinefuse.solver.recording import Recording, SolvedRecording, replayed, smoothed_whole

UNEVEN = (
    "The performer does not stay on one level, so the video was solved with no flat floor. "
    "Heights and distances are less sure that way."
)


def replayed_with(
    recording: Recording, casts: Sequence[Cast], person: int | None, progress: Progress
) -> SolvedRecording:
    """What the preview would have shown, had each camera followed one person."""
    views = [picked(cast, None if number else person) for number, cast in enumerate(casts)]
    solved = replayed(replace(recording, views=views), progress)
    whole = {view.footage.name: view for view in views}
    return replace(solved, views=tuple(replace(whole[one.footage.name], camera=one.camera) for one in solved.views))


def smoothed_with(
    recording: Recording, casts: Sequence[Cast], person: int | None, progress: Progress, *, height_known: bool
) -> SolvedRecording:
    """Where something else makes a body, the cameras are placed beside that, and join it in the filter."""
    ticks = recording.ticks
    until = max(float(cast[0].keypoints.time[0]) for cast in casts) + MAX_LAG + MATCHED_SECONDS / 3
    opening = replace(recording, ticks=ticks[: max(ticks.index_at(until), 2)])
    share = 0.4 * len(opening.ticks) / len(ticks) if recording.calibration or recording.poses else 0
    first = smoothed_whole(opening, part(progress, 0, share), height_known=height_known)
    if not first.motion:
        body, method = recording.body or Body(), recording.method
        clip = solve_clip(casts, person, body, part(progress, share, 1), method)
        motion = Treadmill().apply(clip.motion) if method.in_place else clip.motion
        return SolvedRecording(
            motion, None, AlignmentGraph(recording.arrangement), (), views=clip.views, remarks=(UNEVEN,) * clip.uneven
        )
    if person is not None:
        casts = [[picked(casts[0], person)], *casts[1:]]
    tracked = recording.calibration.segments if recording.calibration else ()
    usable = [[one for view in cast if not (one := steady(view, alone=False)).shaken] for cast in casts]
    found = [placed_on(first.motion, cast, tracked, latest=False) for cast in usable if cast]
    # On tracked legs, the filter gives the cameras and the path, and the refinement does the rest better.
    footed = all(f"{side}_lower_leg" in tracked for side in SIDES) and not recording.poses
    segments = tracked if footed else shown_beside(tracked)
    cameras = OfflineCameras(views, first.motion, segments) if (views := [view for view in found if view]) else None
    if not cameras and len(opening.ticks) == len(ticks):
        return first
    done = 1 - 0.25 * footed
    solved = smoothed_whole(recording, part(progress, share, done), height_known=height_known, cameras=cameras)
    if not (footed and solved.views and solved.motion and solved.solver and solved.solver.filter):
        return solved
    held = solved.solver.filter.layout.segments
    return replace(solved, motion=with_upper_body(solved.motion, held, solved.views, part(progress, done, 1)))
