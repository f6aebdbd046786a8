"""What the body filter knows at the start, how sure it is, and how its state becomes a calibration."""

from collections.abc import Mapping

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.segment_tree import SegmentTree
from kinefuse.body.skeleton import INDEX, LENGTHS, LIMB_BONES
from kinefuse.body.untracked import complete
from kinefuse.calibration.suit.model import Calibration, Learned, Mounting, Uncertainty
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
    SPIN,
    VELOCITY,
    ImuState,
)
from kinefuse.estimation.kalman import Covariance
from kinefuse.geometry.rotations import IDENTITY, Z, cross, inverse, length, rotate, skew
from kinefuse.measurements import GRAVITY
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.updaters.floor import HEIGHT
from kinefuse.timing.resampling import Ticks

_CHIP = {"gyro_scale": GYRO_SCALE, "accel_bias": ACCEL_BIAS, "accel_scale": ACCEL_SCALE, "accel_lag": ACCEL_LAG}
_FREE_ATTITUDE, _FREE_SPIN = 0.35, 1.0  # rad and rad/s, of a segment with no IMU
_START_HEIGHT = 0.05  # m


def start(
    tree: KinematicTree,
    calibration: Calibration,
    ticks: Ticks,
    parameters: Parameters,
    *,
    pose: Mapping[str, Array] | None = None,
    root: Array | None = None,
) -> tuple[ImuState, Covariance]:
    """The state of the segments and the ground at the calibration's time. `ticks` are the first that follow it.

    `pose` has the rotations of segments with no tracker, if known. With no `root`, the body stands at the origin.
    """
    state = _mean(tree, calibration, pose or {}, root)
    count, tracked = len(tree.segments), np.isin(tree.segments, calibration.segments)
    sigmas = np.zeros((count + 1, SIZE))
    own, rates = sigmas[:count], length(ticks.gyro[0] - state.values[:, GYRO_BIAS]) * tracked
    own[:, VELOCITY], own[:, POSITION] = (parameters.velocity_sigma + 0.3 * rates)[:, None], parameters.position_sigma
    own[tracked, LEVER_ARM] = parameters.lever_arm_sigma
    own[:, GYRO_SCALE] = parameters.gyro_scale_sigma
    own[:, ACCEL_SCALE], own[:, ACCEL_LAG] = parameters.accel_scale_sigma, parameters.accel_lag_sigma
    own[~tracked, ATTITUDE], own[~tracked, SPIN] = _FREE_ATTITUDE, _FREE_SPIN
    sigmas[count, HEIGHT] = _START_HEIGHT

    columns = [*_bone_columns(tree, state, parameters), *_length_columns(tree, state, parameters)]
    # Between two trackers, a bone that is longer passes for one that is less bent, so its length is not learned.
    inferred = tree.paths[tracked].any(0) & ~tracked if tracked.any() else ~tracked
    # Nor is it where no accelerometer gives a scale.
    if (inferred & np.isin(tree.parts, list(LIMB_BONES))).any() or not ticks.has_accel.any():
        columns = [(0.3 if tracked.any() else 0.1) * column for column in _bone_columns(tree, state, parameters)]
    forward, travel = np.zeros((count, SIZE)), np.zeros((3, count, SIZE))
    for index in np.flatnonzero(tracked).tolist():
        mounting = calibration.mountings[tree.segments[index]]
        known = mounting.sigmas or _usual_sigmas(tree.parts[index], parameters)
        own[index, GYRO_BIAS] = parameters.fused_bias_sigma if ticks.fused[index] else known.gyro_bias
        remount = remounting(tree, state, index)
        # The calibration fixes the segment, so the errors of the sensor's attitude and of its mount are opposite.
        misturn = -np.tensordot(mounting.world_from_segment, remount, 1)
        misturn[:, index, ATTITUDE] = IDENTITY
        tilt, heading = parameters.tilt_sigma * (1 + rates[index]), parameters.heading_sigma
        if mounting.guessed or not ticks.has_accel[index]:
            heading = min(known.heading[0], parameters.guessed_heading_sigma)
        columns += [
            *np.maximum(known.mount, parameters.least_mount_sigma)[:, None, None] * remount,
            *np.array([tilt, tilt, heading])[:, None, None] * misturn,
        ]
        forward += parameters.forward_sigma * misturn[2]
        if ticks.has_accel[index]:  # and a bias of the accelerometer comes with the tilt that hides it
            biased = np.tensordot((skew(Z) @ state.attitude[index]).T / GRAVITY, misturn, 1)
            biased[:, index, ACCEL_BIAS] = IDENTITY
            columns += list(parameters.accel_bias_sigma * biased)
    own[~ticks.has_accel, MOVING : MOUNT.start] = own[~ticks.has_accel, LEVER_ARM] = 0
    travel[..., VELOCITY] = rates.mean() * IDENTITY[:, None] if tracked.any() else IDENTITY[:, None]
    root_matrix = np.pad([*columns, forward, *travel], ((0, 0), (0, 1), (0, 0)))
    attitude, mount = (np.concatenate([one, IDENTITY[None]]) for one in (state.attitude, state.mount))
    return ImuState(attitude, mount, np.pad(state.values, ((0, 1), (0, 0)))), Covariance(sigmas**2, root_matrix)


def _mean(tree: KinematicTree, calibration: Calibration, known: Mapping[str, Array], root: Array | None) -> ImuState:
    known = dict(known) | {segment: one.world_from_segment for segment, one in calibration.mountings.items()}
    whole = complete({segment: rotation[None] for segment, rotation in known.items()})[0]
    poses, mount = whole[[INDEX[segment] for segment in tree.segments]], np.tile(IDENTITY, (len(tree.segments), 1, 1))
    values, suit = np.zeros((len(poses), SIZE)), SegmentTree(calibration.segments, tree.body)
    places = [tree.segments.index(segment) for segment in suit.segments]
    for index, segment in zip(places, suit.segments, strict=True):
        mount[index] = calibration.mountings[segment].segment_from_sensor.T
    values[:, BONE_VECTOR] = rotate(mount[tree.parents], tree.bone_vectors)
    for own, (index, segment) in enumerate(zip(places, suit.segments, strict=True)):
        row, mounting = values[index], calibration.mountings[segment]
        row[GYRO_BIAS], row[LEVER_ARM] = mounting.gyro_bias, mount[index] @ tree.usual_lever_arms[index]
        if learned := mounting.learned:
            for name, part in (_CHIP | {"velocity": VELOCITY}).items():
                row[part] = getattr(learned, name)
            row[LEVER_ARM] = learned.spot + mount[index] @ (tree.joints[index] - suit.joints[own])
            if _same_bone(tree, index, suit, own):
                row[BONE_VECTOR] = learned.anchor
    attitude = poses @ inverse(mount)
    if root is None:
        points = tree.body.contact_points(whole, tree.body.positions(whole))
        root = -Z * points[np.r_[:6, -1], 2].min()
    pivots = tree.paths @ rotate(attitude[tree.parents], values[:, BONE_VECTOR])
    values[:, POSITION] = root + pivots + rotate(attitude, values[:, LEVER_ARM])
    return ImuState(attitude, mount, values)


def _same_bone(tree: SegmentTree, index: int, suit: SegmentTree, own: int) -> bool:
    """Whether a bone vector means the same in the filter's tree as in that of the trackers alone, which is stored."""
    same_parent = tree.segments[tree.parents[index]] == suit.segments[suit.parents[own]]
    return same_parent and np.allclose(tree.bone_vectors[index], suit.bone_vectors[own])


def _usual_sigmas(part: str, parameters: Parameters) -> Uncertainty:
    degrees = parameters.limb_mount_sigma if part.endswith(("arm", "hand")) else parameters.mount_sigma
    return Uncertainty(
        np.radians(degrees), np.array([parameters.guessed_heading_sigma]), np.array([parameters.gyro_bias_sigma])
    )


def remounting(tree: KinematicTree, state: ImuState, tracker: int) -> Array:
    """(3, blocks, SIZE): how the state changes as a segment turns under its sensor, about each of its axes."""
    change = np.zeros((3, *state.values.shape))
    axes = state.mount[tracker].T
    change[:, tracker, MOUNT] = IDENTITY
    change[:, tracker, LEVER_ARM] = cross(axes, state.mount[tracker] @ tree.usual_lever_arms[tracker])
    for child in np.flatnonzero(tree.parents[1:] == tracker) + 1:
        change[:, child, BONE_VECTOR] = cross(axes, state.values[child, BONE_VECTOR])
    return change


def _bone_columns(tree: KinematicTree, state: ImuState, parameters: Parameters) -> list[Array]:
    """Each bone vector's own error, along the axes of the segment that carries it."""
    firm = tree.bones | (tree.parts == "upper_leg")
    sigmas = (np.where(firm, parameters.bone_sigma, parameters.trunk_sigma) + tree.gaps)[:, None].repeat(3, 1)
    on_imu = state.values[tree.parents, LEVER_ARM].any(1)
    sigmas[tree.bones & on_imu & np.char.startswith(tree.parts, "lower"), 0] = parameters.hinge_slide_sigma
    count = len(sigmas)
    columns = np.zeros((count, 3, count, SIZE))
    columns[np.arange(count), :, np.arange(count), BONE_VECTOR] = inverse(state.mount[tree.parents]) * sigmas[..., None]
    return list(columns[1:].reshape(-1, count, SIZE))


def _length_columns(tree: KinematicTree, state: ImuState, parameters: Parameters) -> list[Array]:
    """Lengths vary with the body's size and in pairs, left with right. Those that the user typed do not."""
    typed = {joint for name in tree.body.lengths for joint in LENGTHS[name]}
    stretch = np.zeros_like(state.values)
    stretch[:, BONE_VECTOR] = state.values[:, BONE_VECTOR] * ~np.isin(tree.parts, list(typed))[:, None]
    # A belt turns less than the pelvis under it, which makes the hips seem up to half as wide again as they are.
    stretch[tree.parts == "upper_leg"] *= parameters.hip_width_share
    pairs = (parameters.proportion_sigma * stretch * (tree.parts == part)[:, None] for part in np.unique(tree.parts))
    return [parameters.size_sigma * stretch, *pairs]


def as_calibration(tree: KinematicTree, state: ImuState, old: Calibration, time: float, lost: Array) -> Calibration:
    """The `old` calibration's trackers, for a filter to carry on from `state`. The `lost` headings are guesses."""
    mountings, suit = {}, SegmentTree(old.segments, tree.body)
    for own, segment in enumerate(suit.segments):
        index = tree.segments.index(segment)
        mount, row = state.mount[index], state.values[index]
        above = state.mount[tree.segments.index(suit.segments[suit.parents[own]])]
        learned = Learned(
            **{name: row[part] for name, part in _CHIP.items()},
            spot=row[LEVER_ARM] - mount @ (tree.joints[index] - suit.joints[own]),
            anchor=row[BONE_VECTOR] if _same_bone(tree, index, suit, own) else above @ suit.bone_vectors[own],
            velocity=row[VELOCITY],
        )
        sigmas = None if lost[index] else old.mountings[segment].sigmas
        pose = state.attitude[index] @ mount
        mountings[segment] = Mounting(mount.T, row[GYRO_BIAS], pose, bool(lost[index]), learned, sigmas)
    return Calibration(time, mountings)
