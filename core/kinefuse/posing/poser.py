"""From a filter's track to a whole body that stands on the ground."""

from collections.abc import Callable, Collection

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.fabrik import bend_limbs
from kinefuse.body.limits import joint_angles, limited
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import CONTACTS, INDEX, JOINTS, LEGS, SIDES, Body
from kinefuse.body.untracked import complete
from kinefuse.geometry.rotations import inverse
from kinefuse.posing.dropouts import DropoutBridge
from kinefuse.posing.foot_lock import FootLock
from kinefuse.posing.leg_odometry import LegOdometry
from kinefuse.posing.soft_tissue import untwist_skin
from kinefuse.posing.track import Track, Travel
from kinefuse.timing.resampling import RATE

_PIECE = 60 * RATE  # ticks that are posed at once, which bounds the memory in use
_HANDS = [f"{side}_hand" for side in SIDES]
_WRISTS = [INDEX[name] for name in _HANDS]
_WRIST_HEIGHT = 0.02  # of the body's, for a hand on the floor
_REACH = 0.06  # m by which a wrist is moved to where the filter has it, at most


class Poser:
    """Keeps its state from call to call, so a take gives the same live result in blocks of any size."""

    def __init__(
        self, body: Body, segments: Collection[str], *, flat_floor: bool, look_ahead: bool, anchored: bool
    ) -> None:
        """`segments` are the track's. Its root is `anchored` if another system shows where it is."""
        self.body, self._flat_floor = body, flat_floor
        self._guessed_arms = np.array([f"{side}_lower_arm" not in segments for side in SIDES])
        self.hyperextension = self.penetration = np.empty(0)  # of the last call's frames, before any clamp
        self._dropouts = DropoutBridge()
        self._odometry = LegOdometry(look_ahead=look_ahead)
        self._foot_lock = FootLock(body, segments, flat_floor=flat_floor, anchored=anchored)

    def pose(self, track: Track, accel: Callable[[slice, Array], Array]) -> Motion:
        """One frame for each tick of `track`.

        Where it has no travel, `accel` gives the trunk's acceleration (ticks, 3) for a span and its pose, or NaN.
        """
        count = len(track)
        root, contacts = np.empty((count, 3)), np.empty((count, len(CONTACTS)))
        rotations = np.empty((count, len(JOINTS), 3, 3))
        self.hyperextension, self.penetration = np.empty((2, count))
        for start in range(0, count, _PIECE):
            span = slice(start, start + _PIECE)
            piece = track[span]
            tracked = self._dropouts.apply(piece)
            untwist_skin(tracked)
            pose = complete(tracked)
            knees = inverse(pose[:, LEGS[:, 0]]) @ pose[:, LEGS[:, 1]]
            self.hyperextension[span] = np.maximum(-joint_angles(knees)[..., 0].min(1), 0)
            pose = limited(pose)
            if (travel := piece.travel) is None:
                points = self.body.contact_points(pose, self.body.positions(pose))
                travel = self._odometry.update(self._foot_lock.bearing(points), accel(span, pose))
            root[span], contacts[span], self.penetration[span] = self._foot_lock.apply(pose, travel)
            self._place_wrists(pose, root[span], travel)
            rotations[span] = limited(pose)
        return Motion(self.body, track.time, root, rotations, contacts)

    def _place_wrists(self, pose: Array, root: Array, travel: Travel) -> None:
        """A wrist goes where the filter has it, whose trunk is the truer. A guessed arm lies on the floor."""
        wanted = travel.places[:, 3:]
        low = self._flat_floor and self._guessed_arms.any() and root[:, 2].min() < self.body.leg_length / 2
        if not (low or np.isfinite(wanted).any()):
            return
        positions = root[:, None] + self.body.positions(pose)
        # The root lags a little behind the filter's, and the hands go with it.
        shift = np.nan_to_num(wanted + (root - travel.places[:, 0])[:, None] - positions[:, _WRISTS]).clip(
            -_REACH, _REACH
        )
        if low:
            sunk = np.maximum(_WRIST_HEIGHT * self.body.height - positions[:, _WRISTS, 2], 0)
            shift[..., 2] += sunk * self._guessed_arms
        wrists = inverse(pose[:, np.subtract(_WRISTS, 1)]) @ pose[:, _WRISTS]
        bend_limbs(pose, positions, _HANDS, positions[:, _WRISTS] + shift, 3)
        guessed = np.array(_WRISTS)[self._guessed_arms]
        pose[:, guessed] = pose[:, guessed - 1] @ wrists[:, self._guessed_arms]
