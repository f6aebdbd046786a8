"""Follow one foot through a camera on the head: by its tag, by its shape in depth, and by its IMU.

The tag lies on the shoe over the ball of the foot, with its top toward the toes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY, Z, about, angle_apart, angle_between, heading, length, slerp, unit
from kinefuse.timing.resampling import STEP, Ticks, tick_count
from kinefuse.tracking.feet.filter import GATE, OPEN, POSITION, VELOCITY, FootFilter
from kinefuse.tracking.feet.imu import FootImu
from kinefuse.tracking.rigid.tracker import OUT_OF_SIGHT, PoseEstimate
from kinefuse.vision.pnp import CameraView

FEET = ("left_foot", "right_foot")
TO_ANKLE = np.array([0, 0.115, 0.0])  # m from the tag, in the foot's axes, for a foot of usual size
REACH, STRIDE = 2.3, 0.9  # m from the camera at most: in all, and along the floor
MAX_SPEED = 6.0  # m/s
STEP_SPEED = 1.5  # m/s
WALKING = 0.12  # m/s of the head, below which it only sways
BLOB_NOISE, BLOB_REACH = 0.04, 0.14  # m
_TAG_FROM_LEVEL = about(Z, np.pi)  # the foot's -Y is forward


@dataclass(frozen=True, eq=False)
class TagObservation:
    """A foot's tag in one picture."""

    view: CameraView  # its camera stands in the world
    middle: Array  # (3,) in the world
    noise: float  # m along the line of sight

    @property
    def covariance(self) -> Array:
        """Of `middle`. Across the line of sight, the head's pose is the larger error."""
        sight = self.middle - self.view.camera.position
        return IDENTITY * (0.004 * length(sight)) ** 2 + np.outer(unit(sight), unit(sight)) * self.noise**2


class FootTracker:
    """Positions are in the frame of the head's system."""

    def __init__(self) -> None:
        self.imu = FootImu()
        self._filter: FootFilter | None = None
        self._rotation = IDENTITY  # of the foot, as the tag or the IMU last showed it
        self._tag_from_foot: Array | None = None
        self._imu_from_foot: Array | None = None
        self._to_blob: Array | None = None  # from the tag, in the foot's axes
        self._unconfirmed: tuple[int, Array] | None = None
        self._found, self._shown = -(10**9), -np.inf  # when its tag or its blob was last, and its pose

    def add_ticks(self, ticks: Ticks) -> None:
        """Take in the IMU's new ticks."""
        readings = self.imu.add_ticks(ticks)
        if self._filter:
            # The filter uses up no ticks while the head's pose is missing, nor any that come too late.
            oldest = self.imu.latest - 10 * OPEN
            self._filter.readings = {tick: one for tick, one in self._filter.readings.items() if tick > oldest}
            self._filter.readings |= readings

    def see(self, time: float, tags: Sequence[TagObservation]) -> Array | None:
        """Take in what may be this foot's tag, and give where it is, if one of them is."""
        tick, near = tick_count(time), [tag for tag in tags if _within_reach(tag)]
        if not near:
            return None
        if not self._filter:
            tag = min(near, key=lambda tag: length((tag.middle - tag.view.camera.position)[:2]))
            if not self._confirmed(tick, tag.middle):
                return None
            self._filter = FootFilter(tick, tag.middle)
        state = self._filter.at(tick)
        ahead, arm = state.mean[VELOCITY] * (time - tick * STEP), self._arm(tick)
        back = arm + ahead
        tag = min(near, key=lambda tag: state.mahalanobis2(tag.middle - back, tag.covariance))
        # The filter's covariance grows without bounds, but a foot that is found far away must be found there again.
        jump, since = length(tag.middle - back - state.mean[POSITION]), (tick - state.seen) * STEP
        chi_squared = state.mahalanobis2(tag.middle - back, tag.covariance + IDENTITY * 0.01**2)
        lost = chi_squared > GATE or jump > 0.3 + 2 * since
        if lost and not (jump < 0.2 + MAX_SPEED * since and self._confirmed(tick, tag.middle)):
            return None
        self._unconfirmed = None
        self.imu.learn(tick, tag.middle - ahead)
        moved = self._arm(tick) - arm  # the lever arm may just have been learned
        self._filter.update(tag.middle - back - moved, tag.covariance, anew=bool(lost or length(moved) > 0.03))
        self._turn(tick, tag.view)
        self._found = tick
        return tag.middle

    def expects(self, time: float) -> Array | None:
        """Where this foot's blob should be."""
        if not self._filter or self._to_blob is None:
            return None
        tick = tick_count(time)
        return self._filter.at(tick).mean[POSITION] + self._arm(tick) + self._facing(tick) @ self._to_blob

    def reach(self, time: float) -> float:
        """How far from there it may be. A swinging shoe is too high to make a blob, and lands a step away."""
        return min(BLOB_REACH + STEP_SPEED * max(time - self._found * STEP - 0.1, 0), STRIDE)

    def match(self, time: float, tag: Array | None, blobs: Array) -> None:
        """Learn where the shoe's blob lies from the tag, while both are seen."""
        if self._filter and tag is not None and len(blobs) and self._filter.looks_still:
            nearest = (blobs[length(blobs - tag).argmin()] - tag) @ self._facing(tick_count(time))
            if length(nearest) < BLOB_REACH:
                self._to_blob = nearest if self._to_blob is None else 0.9 * self._to_blob + 0.1 * nearest

    def see_blob(self, time: float, residual: Array) -> None:
        """Take in a blob that is `residual` away from where `expects` put it."""
        assert self._filter
        state, tick = self._filter.at(tick_count(time)), tick_count(time)
        covariance = IDENTITY * BLOB_NOISE**2
        stood = self._filter.looks_still and state.seen == self._found and length(residual) < 2 * BLOB_NOISE
        if stood or self.imu.still(tick):
            return  # it stands where it was, and a shoe that is partly hidden only seems to move
        if state.mahalanobis2(state.mean[POSITION] + residual, covariance) < GATE / 2:
            self._filter.update(state.mean[POSITION] + residual, covariance, sharp=False)
            self._found = tick

    def speed(self, time: float) -> Array | None:
        """The velocity at the time of a picture, if the foot is seen or has an IMU."""
        state = self._filter and self._filter.at(tick_count(time))
        known = state and max(self._found, self.imu.latest) > state.tick - tick_count(OUT_OF_SIGHT)
        return state.mean[VELOCITY] if state and known else None

    def guess(self, head: Array, other: Array | None) -> None:
        """A knee often hides a swinging foot. But in a walk, the feet's mean velocity is the head's."""
        if self._filter:
            walking = np.clip(length(head[:2]) / WALKING - 1, 0, 1)
            self._filter.guess = walking * (head if other is None else 2 * head - other) * (1, 1, 0)

    def estimate(self, now: float, head: Array) -> list[PoseEstimate]:
        """The ankle's pose at `now`, in the foot's axes."""
        if not self._filter or now - self._shown < 0.8 * STEP:
            return []
        self._shown, tick = now, tick_count(now)
        state = self._filter.predict(self.imu.latest if 0 <= tick - self.imu.latest < 10 else tick)
        rotation = self._rotation = self._facing(tick)
        place = state.mean[POSITION] + state.mean[VELOCITY] * (now - state.tick * STEP)
        place = place + self._arm(tick) + rotation @ TO_ANKLE
        away = (place - head) * (1, 1, 0)
        place = place - away * max(1 - STRIDE / max(float(length(away)), 1e-6), 0)
        seen = now - self._found * STEP < 1.5 * OUT_OF_SIGHT
        # A foot that is out of sight is still near the body, so its covariance has a bound.
        covariance = state.covariance[POSITION, POSITION]
        covariance = covariance / max(np.trace(covariance) / 0.1, 1)
        return [PoseEstimate(now, Pose(rotation, place), covariance, 0.1, seen)]

    def _confirmed(self, tick: int, place: Array) -> bool:
        """Whether this sighting agrees with the one before, so that the two may overrule the filter."""
        before, self._unconfirmed = self._unconfirmed, (tick, place)
        if not before or tick - before[0] > tick_count(OUT_OF_SIGHT):
            return False
        return bool(length(place - before[1]) < 0.03 + MAX_SPEED * (tick - before[0]) * STEP)

    def _arm(self, tick: int) -> Array:
        """From the point that the filter follows to the tag."""
        rotation = self.imu.rotation(tick)
        if rotation is None and self._imu_from_foot is not None:
            rotation = self._rotation @ self._imu_from_foot.T
        return np.zeros(3) if rotation is None else rotation @ self.imu.lever_arm

    def _facing(self, tick: int) -> Array:
        """`world_from_foot`."""
        rotation = self.imu.rotation(tick)
        return self._rotation if rotation is None or self._imu_from_foot is None else rotation @ self._imu_from_foot

    def _turn(self, tick: int, view: CameraView) -> None:
        assert self._filter
        rotations = [pose.rotation for pose in view.ippe_poses()]
        if self._tag_from_foot is None:
            tag = min(rotations, key=lambda rotation: angle_between(rotation[:, 2], Z))
        else:
            expected = self._facing(tick) @ self._tag_from_foot.T
            tag = min(rotations, key=lambda rotation: angle_apart(rotation, expected))
        first = self._tag_from_foot is None
        if self._tag_from_foot is None or self._filter.looks_still:
            level = about(Z, heading(tag)) @ _TAG_FROM_LEVEL
            self._tag_from_foot = _averaged(self._tag_from_foot, tag.T @ level)
            self._rotation = level if first else slerp(self._rotation, level, 0.3)
            if (imu := self.imu.rotation(tick)) is not None:
                self._imu_from_foot = _averaged(self._imu_from_foot, imu.T @ level)
        else:
            self._rotation = slerp(self._rotation, tag @ self._tag_from_foot, 0.5)


def _averaged(old: Array | None, new: Array) -> Array:
    return new if old is None else slerp(old, new, 0.08)


def _within_reach(tag: TagObservation) -> bool:
    sight = tag.middle - tag.view.camera.position
    return bool(length(sight) < REACH and length(sight[:2]) < STRIDE + 0.3 and sight[2] < 0.2)
