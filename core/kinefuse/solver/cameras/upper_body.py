"""Refine the head, the arms and the hands that a suit has no trackers for, from cameras that are placed."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from kinefuse.arrays import smooth
from kinefuse.body.limits import limited
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import INDEX, JOINTS, part_of
from kinefuse.estimation.kalman import one_thread
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import slerp
from kinefuse.progress import Progress
from kinefuse.solver.cameras.parameters import CAMERA_DEFAULTS
from kinefuse.solver.cameras.refinement import Refinement
from kinefuse.solver.cameras.trajectory import RATE, SEGMENTS, SIZE_OF_BUILD, BodyShape, Scene
from kinefuse.solver.cameras.views import View
from kinefuse.solver.cameras.whole_clip import in_windows, seen_times
from kinefuse.timing.resampling import tick_count

FADE = 0.25  # s in which a limb passes to the suit's guess, where the performer leaves the picture
_PARTS = ("head", "upper_arm", "lower_arm", "hand")


def with_upper_body(motion: Motion, held: Collection[str], views: Sequence[View], progress: Progress) -> Motion:
    """`held` are the segments that the filter has solved."""
    free = [name for name in SEGMENTS if part_of(name) in _PARTS and name not in held]
    free += [
        above for name in free if part_of(above := str(JOINTS[INDEX[name]].parent)) == "shoulder" and above not in held
    ]
    time = seen_times(views)
    if not free or not len(time := time[time <= motion.time[-1]]):
        return motion
    known = tuple(name for name in SEGMENTS if name not in free)
    refinement = Refinement(BodyShape(motion.body), CAMERA_DEFAULTS, flat_floor=False, known=motion, held=known)
    with one_thread():
        trajectory = in_windows(refinement, Scene(tuple(views), np.zeros(SIZE_OF_BUILD)), time, progress)
    near = np.isin((motion.time * RATE).round(), (time * RATE).round())
    share, rotations = np.clip(2 * smooth(near, tick_count(FADE)) - 1, 0, 1), motion.rotations.copy()
    for name in free:
        found = Pose(trajectory.rotations[:, SEGMENTS.index(name)], trajectory.root).interpolated(time, motion.time)
        rotations[:, INDEX[name]] = slerp(rotations[:, INDEX[name]], found.rotation, share)
    rotations[:, INDEX["neck"]] = slerp(rotations[:, INDEX["chest"]], rotations[:, INDEX["head"]], 0.5)
    return replace(motion, rotations=limited(rotations))
