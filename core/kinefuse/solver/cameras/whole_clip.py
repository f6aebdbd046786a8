"""A performer from cameras alone: place the cameras, refine the clip, and put it on the ground.

The cameras and the build are found on some stretches of the clip. With those fixed, the rest is refined in windows that
overlap, so the time grows linearly, and the memory in use is bounded.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array, runs
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import FEET, Body
from kinefuse.body.untracked import complete
from kinefuse.estimation.kalman import one_thread
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import Z, angle_between, slerp
from kinefuse.posing.poser import Poser
from kinefuse.posing.track import Track, Travel
from kinefuse.progress import Progress, part
from kinefuse.solver.cameras.casting import MATCHED_SECONDS, Cast, best_match, picked, steady
from kinefuse.solver.cameras.first_guess import guessed_motion
from kinefuse.solver.cameras.parameters import CAMERA_DEFAULTS, CameraParameters
from kinefuse.solver.cameras.placing import levelled, placed_beside, up_in
from kinefuse.solver.cameras.refinement import Refinement
from kinefuse.solver.cameras.trajectory import (
    JOINTS,
    RATE,
    SEEN,
    SEGMENTS,
    SIZE_OF_BUILD,
    BodyShape,
    BodyTrajectory,
    Scene,
)
from kinefuse.solver.cameras.views import View
from kinefuse.solver.options import Method
from kinefuse.timing import resampling

WINDOW, OVERLAP = 390, 30  # frames
STRETCHES = 6  # which share one window, to find the cameras
BRIDGED = 1.0  # s with nobody in view across which the body is still solved
UNEVEN = math.radians(16)  # by which one flat floor may tilt the performer; more shows that they changed level
STRANGER = 0.038  # the misfit from which a camera shows another performance
# For each step, how far the gates are widened. The contacts are decided anew before each, but the first.
_POSING, _PLACING, _POLISHING = (8,), (8, 4, 2, 1, 1, 1, 1), (3, 1, 1, 1)


@dataclass(frozen=True, eq=False)
class SolvedClip:
    """The cameras stand in the motion's world."""

    motion: Motion
    views: tuple[View, ...]  # those that were used
    uneven: bool  # whether the floor was said to be flat, and turned out not to be


def solve_clip(
    casts: Sequence[Cast],
    person: int | None,
    body: Body,
    progress: Progress,
    method: Method,
    parameters: CameraParameters = CAMERA_DEFAULTS,
) -> SolvedClip:
    """The first camera keeps the time, and in it the performer is the `person`. They start at the origin."""
    views, refinement = list(_placed(casts, person, body)), Refinement(BodyShape(body), parameters, method.flat_floor)
    share = min(2 * WINDOW / (len(seen_times(views)) + WINDOW), 0.9)
    with one_thread():
        for attempt in range(len(views)):
            start, time = Scene(tuple(views), np.zeros(SIZE_OF_BUILD)), seen_times(views)
            heard = part(progress, share * bool(attempt), share)
            trajectory, scene = _refined(refinement, start, _some(time), heard, free=True)
            places = refinement.shape.places(trajectory, scene.build)[:, SEEN]
            misfits = [view.misfit(trajectory.time, places) for view in scene.views[1:]]
            if max(misfits, default=0) < STRANGER:
                break
            del views[1 + int(np.argmax(misfits))]
        if uneven := method.flat_floor and _lean(scene.views) > UNEVEN:
            refinement = replace(refinement, flat_floor=False)
            trajectory, scene = _refined(refinement, start, _some(time), part(progress, share, share), free=True)
        if len(trajectory) < len(time):
            trajectory = in_windows(refinement, scene, time, part(progress, share, 0.95))
    end = max(casts[0][0].footage.end, time[-1])
    motion = _posed(trajectory, refinement.shape.body(scene.build), end, refinement.flat_floor)
    some = motion[::10]
    floor = 0 if refinement.flat_floor else some.body.contact_points(some.rotations, some.positions())[..., 2].min()
    shown = Pose(position=-np.append(motion.root[0, :2], floor))
    views = [view.moved(shown) for view in scene.views]
    return SolvedClip(replace(motion, root=shown.apply(motion.root)), tuple(views), uneven)


def _lean(views: Sequence[View]) -> float:
    """By how much the performer leans while standing, as all cameras see it."""
    ups = [view.camera.rotation @ up for view in views if (up := up_in(view)) is not None]
    return float(angle_between(np.sum(ups, 0), Z)) if ups else 0.0


def _placed(casts: Sequence[Cast], person: int | None, body: Body) -> tuple[View, ...]:
    """Each camera that shows the same performance as the first one, roughly where it stood."""
    given = steady(picked(casts[0], person), alone=len(casts) == 1)
    views = [first := levelled(given, body)]
    account = first.account(body.height, MATCHED_SECONDS)
    for cast in casts[1:]:
        if found := best_match(account, [steady(view, alone=False) for view in cast], body.height):
            view = placed_beside(first, *found, body)
            if view.surveyed and first.surveyed:
                pose = first.camera.pose @ given.camera.pose.inverse() @ found[0].camera.pose
                view = replace(view, camera=view.camera.at(pose))
            views.append(view)
    return tuple(views)


def seen_times(views: Sequence[View]) -> Array:
    """The frames from time 0 on at which somebody is seen, and those in short gaps."""
    time = np.arange(round(max(0, *(view.span[1] for view in views)) * RATE) + 1) / RATE
    seen = np.zeros(len(time), bool)
    for view in views:
        frames = ((view.keypoints.time - view.camera.delay) * RATE).round().astype(int)
        seen[frames[frames >= min(frames[-1], 0)].clip(0, len(time) - 1)] = True
    for gap in runs(~seen):
        seen[gap] = gap.stop - gap.start <= BRIDGED * RATE
    return time[seen]


def _some(time: Array) -> Array:
    if len(time) <= WINDOW + OVERLAP:
        return time
    count = WINDOW // STRETCHES
    return time[(np.linspace(0, len(time) - count, STRETCHES).astype(int)[:, None] + np.arange(count)).ravel()]


def _refined(
    refinement: Refinement, scene: Scene, time: Array, progress: Progress, *, free: bool
) -> tuple[BodyTrajectory, Scene]:
    """From a first guess. The scene changes only if it is `free`."""
    guess = guessed_motion(scene.views, time, refinement.shape.body(scene.build))
    trajectory = BodyTrajectory(time, guess.root, guess.rotations[:, JOINTS], guess.contacts)
    if refinement.known:
        known, held = refinement.known.at_times(time), np.isin(SEGMENTS, refinement.held)[:, None, None]
        trajectory = replace(
            trajectory, root=known.root, rotations=np.where(held, known.rotations[:, JOINTS], trajectory.rotations)
        )
    steps = (*_POSING, *(_PLACING if free else _POLISHING))
    for number, patience in enumerate(steps):
        progress(number / len(steps))
        if posed := number >= len(_POSING):
            trajectory = refinement.with_contacts(trajectory, scene)
        trajectory, scene = refinement.step(trajectory, scene, free=free and posed, patience=patience)
    return refinement.with_contacts(trajectory, scene), scene


def in_windows(refinement: Refinement, scene: Scene, time: Array, progress: Progress) -> BodyTrajectory:
    """Each window fades into the next over the middle of their overlap."""
    count = max(math.ceil((len(time) - OVERLAP) / (WINDOW - OVERLAP)), 1)
    edges, parts = np.linspace(0, len(time) - OVERLAP, count + 1).astype(int), list[BodyTrajectory]()
    share = np.clip(np.linspace(-1, 2, OVERLAP), 0, 1)[:, None]
    for number in range(count):
        span, heard = (
            slice(edges[number], edges[number + 1] + OVERLAP),
            part(progress, number / count, (number + 1) / count),
        )
        own = _refined(refinement, scene, time[span], heard, free=False)[0]
        if parts:
            parts[-1], before = parts[-1][:-OVERLAP], parts[-1][-OVERLAP:]
            own.rotations[:OVERLAP] = slerp(before.rotations, own.rotations[:OVERLAP], share)
            for earlier, later in ((before.root, own.root), (before.planted, own.planted)):
                later[:OVERLAP] = earlier + (later[:OVERLAP] - earlier) * share
        parts.append(own)
    names = ("root", "rotations", "planted")
    return BodyTrajectory(time, *(np.concatenate([getattr(one, name) for one in parts]) for name in names))


def _posed(trajectory: BodyTrajectory, body: Body, end: float, flat_floor: bool) -> Motion:
    """At the solver's rate, from time 0 to the `end`, through the posing that follows every solve."""
    rotations = complete(dict(zip(SEGMENTS, trajectory.rotations.swapaxes(0, 1), strict=True)))
    time = np.arange(max(resampling.tick_count(end), 2) + 1) / resampling.RATE
    fine = Motion(body, trajectory.time, trajectory.root, rotations, trajectory.planted).at_times(time)
    places = np.full((len(time), 5, 3), np.nan)
    places[:, 0], places[:, 1:3] = fine.root, fine.positions()[:, FEET]
    velocities = np.diff(places[:, :3], axis=0, prepend=places[:1, :3]) * resampling.RATE
    trusted = np.ones((len(time), len(SEGMENTS)), bool)
    track = Track(SEGMENTS, time, fine.rotations[:, JOINTS], trusted, Travel(velocities, fine.contacts, places))
    poser = Poser(body, SEGMENTS, flat_floor=flat_floor, look_ahead=True, anchored=True)
    return poser.pose(track, lambda _, pose: np.full((len(pose), 3), np.nan))
