"""Place cameras roughly from the performer alone, for the refinement to start from."""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import Body
from kinefuse.calibration.cameras.person_matching import Match
from kinefuse.geometry.rotations import Y, Z, angle_between, shortest_arc, unit
from kinefuse.solver.cameras.first_guess import guessed_motion
from kinefuse.solver.cameras.views import View, shape_in
from kinefuse.vision.people.keypoints import SEEN, SHOULDERS, pairs

_LEVEL = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])  # world_from_camera, for one that the performer would face
_UPRIGHT, _UPSIDE_DOWN = np.radians(45), np.radians(135)
_LEANING = np.radians(20)
_SAMPLES = 300


def up_in(view: View) -> Array | None:
    """The way up in the camera's axes, from where the performer stands. None if they never do."""
    keypoints = view.keypoints
    shape, ankles = shape_in(view.camera, keypoints.points), pairs("ankle")
    feet = np.where(keypoints.confidence[:, ankles].min(1)[:, None] > SEEN, shape[:, ankles].mean(1), 0)
    ups = shape[:, SHOULDERS].mean(1) - feet
    leans = angle_between(ups, -Y)
    for standing in (leans < _UPRIGHT, leans > _UPSIDE_DOWN):
        if standing.mean() > 0.1:
            return unit(np.median(unit(ups[standing]), axis=0))
    return None


def levelled(view: View, body: Body, *, glance: bool = False) -> View:
    """The first camera, above the origin and looking along +Y, with the performer upright on the floor.

    After only a `glance`, a small lean is more likely the performer's or the networks' than the camera's.
    """
    up = up_in(view)
    if glance and up is not None and angle_between(up, -Y) < _LEANING:
        up = unit(up * (0.2, 1, 0.4))
    view = view.with_camera(rotation=_LEVEL @ shortest_arc(-Y if up is None else up, -Y), position=np.zeros(3))
    motion = guessed_motion([view], _some_times(view, view), body, 1)
    lowest = body.contact_points(motion.rotations, motion.positions())[..., 2].min(1)
    return view.with_camera(position=-np.median(lowest) * Z, placed=True)


def placed_beside(first: View, other: View, match: Match, body: Body) -> View:
    """Another camera, where it sees the performer as the first one does."""
    other = other.with_camera(rotation=first.camera.rotation @ match.rotation, position=np.zeros(3), delay=match.lag)
    time = _some_times(first, other)
    apart = guessed_motion([first], time, body, 1).root - guessed_motion([other], time, body, 1).root
    return other.with_camera(position=np.median(apart, axis=0), placed=True)


def _some_times(first: View, other: View) -> Array:
    """Times at which both see the performer."""
    time = first.keypoints.time - first.camera.delay
    time = time[(time >= other.span[0]) & (time <= other.span[1])]
    return time[:: len(time) // _SAMPLES + 1]
