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
    ACCEL_BIAS_DOUBT,
    CONSTANTS,
    DOUBTS,
    GYRO_BIAS,
    LEVER,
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
_FIRST_KNOT = np.repeat([10.0, 10.0, ACCEL_BIAS_DOUBT, 1.0, 0.2], 3)
_FIRST_COASTING = np.repeat([10.0, 10.0, 100.0, 1.0, 20.0], 3)
_ON_A_BODY = 0.2  # m and rad, for the lever and the mount


def white_jerk_chain(knots: Array, marks: Sequence[BodyMarker], glimpses: OpticalPath) -> Chain:
    """A chain with no IMU."""
    size = POINT_SIZE if glimpses.rotation is None else SIZE
    values, attitude = np.zeros((len(knots), size)), glimpses.turns(knots)
    values[:, POSITION] = glimpses.path(knots) - attitude @ glimpses.offset
    state = ChainState(values, attitude, np.zeros(0))
    prior = PriorFactor.around(state[:1], _FIRST_COASTING[:size])
    return Chain(WhiteJerkModel(knots, size), tuple(marks), prior, state, np.ones((len(knots) - 1, 2)))


def imu_chain(knots: Array, marks: Sequence[BodyMarker], glimpses: OpticalPath, steps: ImuSteps) -> Chain:
    """A chain with an IMU."""
    values, constants = np.zeros((len(knots), SIZE)), np.zeros(CONSTANTS)
    attitude, values[:, GYRO_BIAS], imu_from_body = attitudes(knots, glimpses, steps)
    if glimpses.others:
        arms = [
            np.median(
                rotate(
                    inverse(attitude[bracket(knots, time)[0]]),
                    place - interpolate(glimpses.time, glimpses.position, time),
                ),
                0,
            )
            for time, place, _ in glimpses.others
        ]
        imu_from_body = kabsch(np.array([offset - glimpses.offset for *_, offset in glimpses.others]), np.array(arms))
    constants[LEVER] = -imu_from_body @ glimpses.offset
    values[:, POSITION] = glimpses.path(knots)
    values[:, VELOCITY] = np.gradient(smooth(values[:, POSITION], 3), knots, axis=0)
    state = ChainState(values, attitude, constants)
    sigmas = DOUBTS.copy()
    if len(marks) > 1:
        sigmas[LEVER] = sigmas[MOUNT] = _ON_A_BODY
    prior = PriorFactor.around(state[:1], np.concatenate([_FIRST_KNOT, sigmas]))
    return Chain(
        ImuModel.of(knots, steps, state, imu_from_body), tuple(marks), prior, state, np.ones((len(knots) - 1, 2))
    )
