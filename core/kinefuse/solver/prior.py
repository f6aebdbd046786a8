"""What the body filter knows at the start, how sure it is, and how its state becomes a calibration."""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import INDEX, LENGTHS, part_of
from kinefuse.calibration.suit.model import Calibration, Learned, Mounting
from kinefuse.estimation.imu_state import (
    ACCEL_BIAS,
    ACCEL_LAG,
    ACCEL_SCALE,
    ATTITUDE,
    BONE_VECTOR,
    GYRO_BIAS,
    GYRO_SCALE,
    LEVER_ARM,
    MOUNT,
    MOVING,
    POSITION,
    SIZE,
    VELOCITY,
    ImuState,
)
from kinefuse.estimation.kalman import Covariance
from kinefuse.geometry.rotations import IDENTITY, cross, inverse, rotate
from kinefuse.solver.kinematics import Linkage
from kinefuse.timing.resampling import Ticks

# All figures are standard deviations.
# Degrees by which people miss the N-pose, about each segment's X, Y and Z. Hanging arms twist as they like.
POSE = {"upper_arm": (3.5, 3.5, 20), "lower_arm": (3.5, 3.5, 6), "hand": (3.5, 3.5, 5), "foot": (2, 2, 5)}
USUAL_POSE = (3, 3, 5)
TILT = np.radians(0.7)
HEADING, GUESSED_HEADING, FORWARD = np.radians([4, 35, 6])  # of one tracker, and of all together
GYRO_BIAS_DOUBT, FUSED_BIAS_DOUBT = np.radians([0.1, 0.4])  # rad/s
GYRO_SCALE_DOUBT, ACCEL_SCALE_DOUBT = 0.008, 0.012
ACCEL_LAG_DOUBT = 0.007  # s; a chip's two filters differ, and a slow gyro may not give the mean of its step
ACCEL_BIAS_DOUBT = 0.15  # m/s²
SPOT_DOUBT = 0.08  # m from the middle of the bone
SIZE_DOUBT, PROPORTION_DOUBT = 0.04, 0.025  # of all lengths together, and of each pair
BONE_DOUBT, TRUNK_DOUBT = 0.003, 0.025  # m in each anchor alone
HIP_STRETCH = 0.2
START_SPEED, START_PLACE = 0.1, 0.15  # m/s, m
_LEARNED = {
    "gyro_scale": GYRO_SCALE,
    "accel_bias": ACCEL_BIAS,
    "accel_scale": ACCEL_SCALE,
    "accel_lag": ACCEL_LAG,
    "spot": LEVER_ARM,
    "anchor": BONE_VECTOR,
    "velocity": VELOCITY,
}


def start(linkage: Linkage, calibration: Calibration, ticks: Ticks, *, sure: bool) -> tuple[ImuState, Covariance]:
    """The state at the calibration's time. `ticks` tells what kind each tracker is. A `sure` start is not revised."""
    mountings = [calibration.mountings[segment] for segment in linkage.segments]
    mount = inverse(np.array([mounting.segment_from_sensor for mounting in mountings]))
    attitude = np.array([mounting.world_from_segment for mounting in mountings]) @ inverse(mount)
    values = np.zeros((len(mountings), SIZE))
    values[:, GYRO_BIAS] = [mounting.gyro_bias for mounting in mountings]
    values[:, LEVER_ARM] = rotate(mount, _usual_spots(linkage))
    values[:, BONE_VECTOR] = rotate(mount[linkage.parents], linkage.anchors)
    for row, learned in zip(values, (mounting.learned for mounting in mountings), strict=True):
        if learned:
            for name, part in _LEARNED.items():
                row[part] = getattr(learned, name)
    pivots = linkage.paths @ rotate(attitude[linkage.parents], values[:, BONE_VECTOR])
    values[:, POSITION] = pivots + rotate(attitude, values[:, LEVER_ARM])
    state = ImuState(attitude, mount, values)

    doubts = np.zeros_like(values)
    doubts[:, VELOCITY], doubts[:, POSITION], doubts[:, LEVER_ARM] = START_SPEED, START_PLACE, SPOT_DOUBT
    doubts[:, GYRO_BIAS] = np.where(ticks.fused, FUSED_BIAS_DOUBT, GYRO_BIAS_DOUBT)[:, None]
    doubts[:, GYRO_SCALE], doubts[:, ACCEL_BIAS] = GYRO_SCALE_DOUBT, ACCEL_BIAS_DOUBT
    doubts[:, ACCEL_SCALE], doubts[:, ACCEL_LAG] = ACCEL_SCALE_DOUBT, ACCEL_LAG_DOUBT
    doubts[~ticks.feels_motion, MOVING : MOUNT.start] = 0
    doubts[:, BONE_VECTOR] = (np.where(linkage.bones | _hip_joints(linkage), BONE_DOUBT, TRUNK_DOUBT) + linkage.gaps)[
        :, None
    ]

    jolts = _length_jolts(linkage, state)
    forward = np.zeros_like(values)
    for index, mounting in enumerate(mountings):
        pose = np.radians(POSE.get(part_of(linkage.segments[index]), USUAL_POSE))
        remount = remounting(linkage, state, index)
        # The N-pose fixes the segment, so an error in the sensor's attitude comes with the opposite one in its mount.
        misturn = -np.tensordot(mounting.world_from_segment, remount, 1)
        misturn[:, index, ATTITUDE] = IDENTITY
        turn = np.array([TILT, TILT, GUESSED_HEADING if mounting.guessed else HEADING])
        jolts += [*pose[:, None, None] * remount, *turn[:, None, None] * misturn]
        forward += FORWARD * misturn[2]
    scale = 0.02 if sure else 1
    return state, Covariance((doubts * scale) ** 2, np.array([*jolts, forward]) * scale)


def remounting(linkage: Linkage, state: ImuState, tracker: int) -> Array:
    """(3, trackers, SIZE): how the state changes as a segment turns under its sensor, about each of its axes."""
    change = np.zeros((3, len(linkage.segments), SIZE))
    axes = state.mount[tracker].T
    change[:, tracker, MOUNT] = IDENTITY
    change[:, tracker, LEVER_ARM] = cross(axes, state.mount[tracker] @ _usual_spots(linkage)[tracker])
    for child in np.flatnonzero(linkage.parents[1:] == tracker) + 1:
        change[:, child, BONE_VECTOR] = cross(axes, state.values[child, BONE_VECTOR])
    return change


def _hip_joints(linkage: Linkage) -> Array:
    """A belt turns less than the pelvis under it, which makes the hips seem up to half as wide again as they are."""
    return np.array([part_of(segment) == "upper_leg" for segment in linkage.segments])


def _usual_spots(linkage: Linkage) -> Array:
    return linkage.joints + 0.55 * linkage.body.tips[[INDEX[segment] for segment in linkage.segments]]


def _length_jolts(linkage: Linkage, state: ImuState) -> list[Array]:
    """Lengths vary with the body's size and in pairs, left with right. Those that the user typed do not."""
    typed = {joint for name in linkage.body.lengths for joint in LENGTHS[name]}
    parts = np.array([part_of(segment) for segment in linkage.segments])
    stretch = np.zeros_like(state.values)
    stretch[:, BONE_VECTOR] = state.values[:, BONE_VECTOR] * ~np.isin(parts, list(typed))[:, None]
    stretch[_hip_joints(linkage)] *= HIP_STRETCH
    return [SIZE_DOUBT * stretch, *(PROPORTION_DOUBT * stretch * (parts == part)[:, None] for part in np.unique(parts))]


def as_calibration(linkage: Linkage, state: ImuState, time: float, lost: Array | bool = False) -> Calibration:
    """The calibration from which another filter would carry on from `state`. It doubts the `lost` trackers."""
    mountings = {}
    for index, guessed in enumerate(np.broadcast_to(lost, len(linkage.segments))):
        mount, row = state.mount[index], state.values[index]
        learned = Learned(**{name: row[part] for name, part in _LEARNED.items()})
        pose = state.attitude[index] @ mount
        mountings[linkage.segments[index]] = Mounting(mount.T, row[GYRO_BIAS], pose, bool(guessed), learned)
    return Calibration(time, mountings)
