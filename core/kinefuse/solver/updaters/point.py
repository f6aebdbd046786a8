"""Points on the body at a sample's own time. Every updater for a position or a pixel builds on these.

    x = joint(t) + R_segment(t) (offset + lever arm)

Each point's lever arm is in a block of its own, so where a device sits, or a detector's lasting error, is learned.
"""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import ATTITUDE, LEVER_ARM, POSITION, SIZE, SPIN, VELOCITY
from kinefuse.geometry.rotations import skew
from kinefuse.solver.history import COASTING_MEMORY, Instant
from kinefuse.solver.updaters.base import Prediction

_SPEED = 0.4  # m/s at which a limb that coasts may have moved since a late sample


@dataclass(frozen=True, eq=False)
class BodyPoints:
    """In the filter's world."""

    position: Array  # (points, 3)
    velocity: Array  # (points, 3); a longer delay moves a point against it
    jacobian: Array  # (points, 3, blocks, SIZE) of the position
    variance: Array  # (points,) m² on each axis, of what the body's model leaves out


def body_points(prediction: Prediction, instant: Instant, holders: Array, offsets: Array, blocks: Array) -> BodyPoints:
    """The points at `offsets` from the joints of the segments `holders`, with their lever arms in `blocks`.

    A point whose block is -1 has no lever arm.
    """
    tree, state, count = prediction.tree, prediction.state, len(holders)
    offsets = offsets + prediction.whole.values[blocks, LEVER_ARM] * (blocks >= 0)[:, None] / tree.size(state)
    points = tree.points(holders, offsets, prediction.positioned)
    lever_arms = tree.lever_arms(points, state)
    own = tree.jacobian(points, state, lever_arms, instant.attitude, np.zeros((count, 3)), POSITION)
    jacobian = prediction.zeros(3 * count)
    jacobian[:, : len(state.values)] = aged(own, prediction, instant)
    jacobian = jacobian.reshape(count, 3, -1, SIZE)
    own = np.flatnonzero(blocks >= 0)
    jacobian[own, :, blocks[own], LEVER_ARM] = (instant.attitude @ state.mount)[holders[own]]
    variance = np.abs(points.bone_vectors) @ tree.gaps**2
    variance += prediction.coasting[holders] * (_SPEED * max(instant.age - COASTING_MEMORY, 0)) ** 2
    return BodyPoints(
        tree.locate(points, lever_arms, instant.attitude, instant.position),
        tree.locate(points, lever_arms, skew(instant.spin) @ instant.attitude, instant.velocity),
        jacobian,
        variance,
    )


def aged(jacobian: Array, prediction: Prediction, instant: Instant) -> Array:
    """A Jacobian (..., segments, SIZE) by the state at an earlier `instant`, made one by the state now, in place."""
    ages = np.where(prediction.coasting, min(instant.age, COASTING_MEMORY), instant.age)[:, None]
    jacobian[..., VELOCITY] = -ages * jacobian[..., POSITION]
    jacobian[..., SPIN] = -ages * prediction.coasting[:, None] * jacobian[..., ATTITUDE]
    return jacobian
