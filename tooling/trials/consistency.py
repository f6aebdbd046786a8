"""Whether the body filter's stated uncertainty matches its error."""

from collections.abc import Mapping

import numpy as np

from kinefuse import Take
from kinefuse.arrays import Array
from kinefuse.body.skeleton import DEFAULT_HEIGHT, Body
from kinefuse.calibration.suit.procedure import StartPose
from kinefuse.geometry.rotations import Z, about, heading, inverse, to_rotvec
from kinefuse.solver.options import Method
from kinefuse.solver.solver import Solver
from kinefuse.solver.uncertainty import direction_covariance
from kinefuse.suit import prepared
from kinefuse.timing.resampling import RATE


def nees(take: Take, time: Array, truth: Mapping[str, Array]) -> Array:
    """(seconds, limb bones) the live filter's normalized estimation error squared, for each degree of freedom.

    `truth` is each segment's rotation at each `time`. The mean is 1 for a filter that is as sure as it should be.
    """
    body = Body(take.height or DEFAULT_HEIGHT)
    suit = prepared(take, body, StartPose(), live=True)
    solver, ticks = (
        Solver(suit.calibration, body, Method()),
        suit.ticks[suit.ticks.index_at(suit.calibration.time) + 1 :],
    )
    rows = []
    for stop in range(RATE, len(ticks), RATE):
        solver.advance(ticks[stop - RATE : stop])
        assert solver.filter
        segments, poses = solver.filter.layout.segments, solver.filter.state.attitude @ solver.filter.state.mount
        true = np.array([truth[name][np.abs(time - ticks.time[stop - 1]).argmin()] for name in segments])
        facing = about(Z, np.angle(np.exp(1j * heading(true @ inverse(poses))).sum()))
        error = to_rotvec(inverse(facing @ poses) @ true)[:, :2, None]
        squares = (error * np.linalg.solve(direction_covariance(solver.filter), error)).sum((1, 2)) / 2
        rows.append(squares[[name.endswith(("arm", "leg")) for name in segments]])
    return np.array(rows)
