"""A first guess for a chain, good enough for Gauss-Newton. Nothing is assumed of how the IMU sits or starts."""

from collections.abc import Sequence

import numpy as np

from kinefuse.arrays import Array, bracket, interpolate, smooth
from kinefuse.geometry.rotations import inverse, kabsch, rotate
from kinefuse.markers.graph.chain import BodyMarker, Chain, PriorFactor
from kinefuse.markers.graph.imu_factor import ImuModel
from kinefuse.markers.graph.motion_prior import WhiteJerkModel
from kinefuse.markers.graph.preintegration import ImuSteps
from kinefuse.markers.graph.state import (
    ACCEL_BIAS_SIGMA,
    CONSTANTS,
    CONSTANTS_SIGMA,
    GYRO_BIAS,
    LEVER_ARM,
    MOUNT,
    POINT_SIZE,
    POSITION,
    SIZE,
    VELOCITY,
    ChainState,
)
from kinefuse.markers.imu_alignment import attitudes
from kinefuse.markers.rigid_fit import OpticalPath

# Standard deviations of the first knot's five vectors.
_FIRST_KNOT = np.repeat([10.0, 10.0, ACCEL_BIAS_SIGMA, 1.0, 0.2], 3)
_FIRST_WITHOUT_IMU = np.repeat([10.0, 10.0, 100.0, 1.0, 20.0], 3)
_ON_A_BODY = 0.2  # m and rad, for the lever arm and the mount


def white_jerk_chain(knots: Array, marks: Sequence[BodyMarker], optical: OpticalPath) -> Chain:
    """A chain with no IMU."""
    size = POINT_SIZE if optical.rotation is None else SIZE
    values, attitude = np.zeros((len(knots), size)), optical.turns(knots)
    values[:, POSITION] = optical.path(knots) - attitude @ optical.offset
    state = ChainState(values, attitude, np.zeros(0))
    prior = PriorFactor.around(state[:1], _FIRST_WITHOUT_IMU[:size])
    return Chain(WhiteJerkModel(knots, size), tuple(marks), prior, state, np.ones((len(knots) - 1, 2)))


def imu_chain(knots: Array, marks: Sequence[BodyMarker], optical: OpticalPath, steps: ImuSteps) -> Chain:
    """A chain with an IMU."""
    values, constants = np.zeros((len(knots), SIZE)), np.zeros(CONSTANTS)
    attitude, values[:, GYRO_BIAS], imu_from_body = attitudes(knots, optical, steps)
    if optical.others:
        arms, offsets = [], []
        for time, place, offset in optical.others:
            in_world = place - interpolate(optical.time, optical.position, time)
            arms.append(np.median(rotate(inverse(attitude[bracket(knots, time)[0]]), in_world), 0))
            offsets.append(offset - optical.offset)
        imu_from_body = kabsch(np.array(offsets), np.array(arms))
    constants[LEVER_ARM] = -imu_from_body @ optical.offset
    values[:, POSITION] = optical.path(knots)
    values[:, VELOCITY] = np.gradient(smooth(values[:, POSITION], 3), knots, axis=0)
    state = ChainState(values, attitude, constants)
    sigmas = CONSTANTS_SIGMA.copy()
    if len(marks) > 1:
        sigmas[LEVER_ARM] = sigmas[MOUNT] = _ON_A_BODY
    prior = PriorFactor.around(state[:1], np.concatenate([_FIRST_KNOT, sigmas]))
    model = ImuModel.of(knots, steps, state, imu_from_body)
    return Chain(model, tuple(marks), prior, state, np.ones((len(knots) - 1, 2)))
