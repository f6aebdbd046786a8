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
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.parameters import Parameters
from kinefuse.timing.resampling import Ticks

_LEARNED = {
    "gyro_scale": GYRO_SCALE,
    "accel_bias": ACCEL_BIAS,
    "accel_scale": ACCEL_SCALE,
    "accel_lag": ACCEL_LAG,
    "spot": LEVER_ARM,
    "anchor": BONE_VECTOR,
    "velocity": VELOCITY,
}


def start(
    tree: KinematicTree, calibration: Calibration, ticks: Ticks, parameters: Parameters, *, sure: bool
) -> tuple[ImuState, Covariance]:
    """The state at the calibration's time. `ticks` tells what kind each tracker is. A `sure` start is not revised."""
    mountings = [calibration.mountings[segment] for segment in tree.segments]
    mount = inverse(np.array([mounting.segment_from_sensor for mounting in mountings]))
    attitude = np.array([mounting.world_from_segment for mounting in mountings]) @ inverse(mount)
    values = np.zeros((len(mountings), SIZE))
    values[:, GYRO_BIAS] = [mounting.gyro_bias for mounting in mountings]
    values[:, LEVER_ARM] = rotate(mount, _usual_lever_arms(tree))
    values[:, BONE_VECTOR] = rotate(mount[tree.parents], tree.bone_vectors)
    for row, learned in zip(values, (mounting.learned for mounting in mountings), strict=True):
        if learned:
            for name, part in _LEARNED.items():
                row[part] = getattr(learned, name)
    pivots = tree.paths @ rotate(attitude[tree.parents], values[:, BONE_VECTOR])
    values[:, POSITION] = pivots + rotate(attitude, values[:, LEVER_ARM])
    state = ImuState(attitude, mount, values)

    sigmas = np.zeros_like(values)
    sigmas[:, VELOCITY], sigmas[:, POSITION], sigmas[:, LEVER_ARM] = (
        parameters.velocity_sigma,
        parameters.position_sigma,
        parameters.lever_arm_sigma,
    )
    sigmas[:, GYRO_BIAS] = np.where(ticks.fused, parameters.fused_bias_sigma, parameters.gyro_bias_sigma)[:, None]
    sigmas[:, GYRO_SCALE], sigmas[:, ACCEL_BIAS] = parameters.gyro_scale_sigma, parameters.accel_bias_sigma
    sigmas[:, ACCEL_SCALE], sigmas[:, ACCEL_LAG] = parameters.accel_scale_sigma, parameters.accel_lag_sigma
    sigmas[~ticks.has_accel, MOVING : MOUNT.start] = 0
    sigmas[:, BONE_VECTOR] = (
        np.where(tree.bones | _hip_joints(tree), parameters.bone_sigma, parameters.trunk_sigma) + tree.gaps
    )[:, None]

    noise_columns = _length_columns(tree, state, parameters)
    forward = np.zeros_like(values)
    for index, mounting in enumerate(mountings):
        pose = np.radians(parameters.pose_sigmas.get(part_of(tree.segments[index]), parameters.pose_sigma))
        remount = remounting(tree, state, index)
        # The N-pose fixes the segment, so an error in the sensor's attitude comes with the opposite one in its mount.
        misturn = -np.tensordot(mounting.world_from_segment, remount, 1)
        misturn[:, index, ATTITUDE] = IDENTITY
        turn = np.array(
            [
                parameters.tilt_sigma,
                parameters.tilt_sigma,
                parameters.guessed_heading_sigma if mounting.guessed else parameters.heading_sigma,
            ]
        )
        noise_columns += [*pose[:, None, None] * remount, *turn[:, None, None] * misturn]
        forward += parameters.forward_sigma * misturn[2]
    scale = 0.02 if sure else 1
    return state, Covariance((sigmas * scale) ** 2, np.array([*noise_columns, forward]) * scale)


def remounting(tree: KinematicTree, state: ImuState, tracker: int) -> Array:
    """(3, trackers, SIZE): how the state changes as a segment turns under its sensor, about each of its axes."""
    change = np.zeros((3, len(tree.segments), SIZE))
    axes = state.mount[tracker].T
    change[:, tracker, MOUNT] = IDENTITY
    change[:, tracker, LEVER_ARM] = cross(axes, state.mount[tracker] @ _usual_lever_arms(tree)[tracker])
    for child in np.flatnonzero(tree.parents[1:] == tracker) + 1:
        change[:, child, BONE_VECTOR] = cross(axes, state.values[child, BONE_VECTOR])
    return change


def _hip_joints(tree: KinematicTree) -> Array:
    """A belt turns less than the pelvis under it, which makes the hips seem up to half as wide again as they are."""
    return np.array([part_of(segment) == "upper_leg" for segment in tree.segments])


def _usual_lever_arms(tree: KinematicTree) -> Array:
    return tree.joints + 0.55 * tree.body.tips[[INDEX[segment] for segment in tree.segments]]


def _length_columns(tree: KinematicTree, state: ImuState, parameters: Parameters) -> list[Array]:
    """Lengths vary with the body's size and in pairs, left with right. Those that the user typed do not."""
    typed = {joint for name in tree.body.lengths for joint in LENGTHS[name]}
    parts = np.array([part_of(segment) for segment in tree.segments])
    stretch = np.zeros_like(state.values)
    stretch[:, BONE_VECTOR] = state.values[:, BONE_VECTOR] * ~np.isin(parts, list(typed))[:, None]
    stretch[_hip_joints(tree)] *= parameters.hip_width_share
    return [
        parameters.size_sigma * stretch,
        *(parameters.proportion_sigma * stretch * (parts == part)[:, None] for part in np.unique(parts)),
    ]


def as_calibration(tree: KinematicTree, state: ImuState, time: float, lost: Array | bool = False) -> Calibration:
    """The calibration from which another filter would carry on from `state`. The `lost` headings are guesses."""
    mountings = {}
    for index, guessed in enumerate(np.broadcast_to(lost, len(tree.segments))):
        mount, row = state.mount[index], state.values[index]
        learned = Learned(**{name: row[part] for name, part in _LEARNED.items()})
        pose = state.attitude[index] @ mount
        mountings[tree.segments[index]] = Mounting(mount.T, row[GYRO_BIAS], pose, bool(guessed), learned)
    return Calibration(time, mountings)
