"""Checks on real recordings that have no truth: closing a loop, and what a body cannot do."""

from dataclasses import dataclass

import numpy as np

from kinefuse import Solution, read_take
from kinefuse.arrays import Array
from kinefuse.body.limits import HIGHEST, LOWEST, joint_angles
from kinefuse.body.skeleton import INDEX, PARENTS, Body
from kinefuse.calibration.suit.model import Calibration, Mounting
from kinefuse.estimation.imu_state import POSITION
from kinefuse.estimation.kalman import one_thread
from kinefuse.geometry.rotations import IDENTITY, Z, inverse, shortest_arc
from kinefuse.progress import unheard
from kinefuse.solver import smoother
from kinefuse.solver.filter import BodyFilter
from kinefuse.solver.parameters import DEFAULTS
from kinefuse.timing.resampling import RATE, synchronized
from tooling.yardstick import DATA

LIMBS = [index for name, index in INDEX.items() if name.endswith(("arm", "leg", "foot", "hand"))]


def foot_loop() -> Array:
    """From the start to the end of a walk in a loop, by the body filter with a single tracker on one foot."""
    take = read_take(DATA / "foot-loop", assign={"short_walk": "left_foot"})
    ticks = synchronized(take.measurements, take.placement)
    ticks, still = ticks[1:], ticks[1 : 10 * RATE]
    mounting = Mounting(shortest_arc(still.accel.mean((0, 1)), Z), still.gyro.mean((0, 1)), IDENTITY, guessed=True)
    with one_thread():
        body_filter = BodyFilter(Calibration(0, {"left_foot": mounting}), Body(), ticks, DEFAULTS, flat_floor=False)
        positions = smoother.run(body_filter, ticks, unheard)[1].states.values[:, 0, POSITION]
    return positions[-1] - positions[0]


@dataclass(frozen=True)
class Anatomy:
    """How far a solve strays from what a body can do, before the clamps hide it. Each is for each frame."""

    hyperextension: Array  # degrees by which the worse knee bends backward
    penetration: Array  # mm by which the body reaches under the floor
    twisted: Array  # bool: whether a limb is twisted to its limit


def anatomy(solution: Solution) -> Anatomy:
    """Measure a suit's solve."""
    rotations, quality = solution.motion.rotations, solution.quality
    twist = joint_angles(inverse(rotations[:, np.maximum(PARENTS, 0)]) @ rotations)[..., 2]
    at_limit = (twist < LOWEST[:, 2] + 1e-3) | (twist > HIGHEST[:, 2] - 1e-3)
    return Anatomy(np.degrees(quality.knee_hyperextension), 1000 * quality.floor_penetration, at_limit[:, LIMBS].any(1))
