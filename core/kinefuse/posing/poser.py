"""From a filter's track to a whole body that stands on the ground."""

import numpy as np

from kinefuse.body.limits import joint_angles, limited
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import CONTACTS, JOINTS, LEGS, Body
from kinefuse.body.untracked import complete
from kinefuse.calibration.suit.model import Calibration
from kinefuse.geometry.rotations import Z, inverse, rotate
from kinefuse.measurements import GRAVITY
from kinefuse.posing.dropouts import DropoutBridge
from kinefuse.posing.foot_lock import FootLock
from kinefuse.posing.leg_odometry import LegOdometry
from kinefuse.posing.track import Track
from kinefuse.timing.resampling import RATE, Ticks

_PIECE = 60 * RATE  # ticks that are posed at once, which bounds the memory in use


class Poser:
    """Keeps its state from call to call, so a take gives the same live result in blocks of any size."""

    def __init__(self, calibration: Calibration, body: Body, *, flat_floor: bool, look_ahead: bool) -> None:
        self.body, segments = body, calibration.segments
        self._hips = calibration.mountings["hips"].segment_from_sensor
        self._feet_tracked = any(segment.endswith(("lower_leg", "foot")) for segment in segments)
        self.hyperextension = self.penetration = np.empty(0)  # of the last call's frames, before any clamp
        self._dropouts = DropoutBridge()
        self._odometry = LegOdometry(look_ahead=look_ahead)
        self._foot_lock = FootLock(body, segments, flat_floor=flat_floor)

    def pose(self, track: Track, ticks: Ticks) -> Motion:
        """One frame for each tick of `track`, which was made from `ticks`."""
        count = len(track)
        root, contacts = np.empty((count, 3)), np.empty((count, len(CONTACTS)))
        rotations = np.empty((count, len(JOINTS), 3, 3))
        self.hyperextension, self.penetration = np.empty((2, count))
        for start in range(0, count, _PIECE):
            span = slice(start, start + _PIECE)
            piece = track[span]
            pose = complete(self._dropouts.apply(piece))
            knees = inverse(pose[:, LEGS[:, 0]]) @ pose[:, LEGS[:, 1]]
            self.hyperextension[span] = np.maximum(-joint_angles(knees)[..., 0].min(1), 0)
            pose = limited(pose)
            if (travel := piece.travel) is None or not self._feet_tracked:
                points = self.body.contact_points(pose, self.body.positions(pose))
                accel = rotate(pose[:, 0] @ self._hips, ticks.accel[span, 0]) - GRAVITY * Z
                accelerating = piece.trusted[:, :1] & ticks.has_accel[0]
                travel = self._odometry.update(points, np.where(accelerating, accel, np.nan))
            root[span], contacts[span], self.penetration[span] = self._foot_lock.apply(pose, travel)
            rotations[span] = limited(pose)
        return Motion(self.body, track.time, root, rotations, contacts)
