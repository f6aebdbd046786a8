"""Checks on real recordings that have no truth: closing a loop, and what a body cannot do."""

from dataclasses import dataclass

import numpy as np

from kinefuse import Solution, read_take, solve
from kinefuse.arrays import Array
from kinefuse.body.limits import HIGHEST, LOWEST, joint_angles
from kinefuse.body.skeleton import INDEX, PARENTS
from kinefuse.geometry.rotations import inverse
from tooling.yardstick import DATA

LIMBS = [index for name, index in INDEX.items() if name.endswith(("arm", "leg", "foot", "hand"))]


def foot_loop() -> Array:
    """From the start to the end of a walk in a loop, with a single tracker on one foot."""
    take = read_take(DATA / "foot-loop", assign={"short_walk": "left_foot"})
    motion = solve(take, flat_floor=False).motion
    ankle = motion.positions()[:, INDEX["left_foot"]]
    return ankle[-1] - ankle[0]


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
