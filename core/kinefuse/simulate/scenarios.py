"""Stages to film: the paper's three scenarios, and performers who wear markers."""

from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import INDEX
from kinefuse.geometry.rotations import X, Y, Z, about, from_quaternion
from kinefuse.simulate.occlusion import box
from kinefuse.simulate.optics import MarkerCarrier, Stage
from kinefuse.simulate.outfits import HAND, MARKER, PLUG_IN_GAIT, joints_among, worn
from kinefuse.simulate.splines import Trajectory

CYCLE, PAUSE = 2.0, 0.5  # s
LOW, HIGH, CORNER = 0.6, 1.6, 0.25  # m: the cube's centre at its lowest and highest, and half its edge
HIDDEN = 0.7  # s for which the hood hides the marker in each cycle
_FPS = 200
_SHADOW = 0.036  # m below its rim that the hood hides too, since the cameras look down


def cube(seconds: float, seed: int, *, pause: bool = False, hood: bool = False) -> Stage:
    """A marker on the corner of a cube that spins as it rises and sinks. It may `pause` at the top.

    A `hood` hides the top of its path from every camera.
    """

    def height(time: Array) -> Array:
        travel = CYCLE - PAUSE * pause
        from_top = np.abs(time % CYCLE - CYCLE / 2) - PAUSE * pause / 2
        return HIGH - (HIGH - LOW) * np.sin(np.pi * np.maximum(from_top, 0) / travel) ** 2

    time = np.arange(round(seconds * _FPS) + 1) / _FPS
    path = Trajectory(_FPS, height(time)[:, None] * Z, about(Z, 2 * np.pi * time / CYCLE))
    stage = Stage([MarkerCarrier(MARKER, path, {MARKER: np.full(3, CORNER)}, any_way_up(seed))])
    rim = float(height(np.array((CYCLE - HIDDEN) / 2))) + CORNER + _SHADOW
    return replace(stage, scenery=box((-0.5, -0.5, rim), (0.5, 0.5, HIGH + 0.5))) if hood else stage


def any_way_up(*seed: int) -> Array:
    """How an IMU happens to sit."""
    return from_quaternion(np.random.default_rng([*seed, 2]).normal(size=4))


def centred(motion: Motion) -> Motion:
    """The motion in the middle of the room."""
    return replace(motion, root=motion.root - (motion.root.max(0) + motion.root.min(0)) / 2 * (X + Y))


def dressed(motion: Motion, outfit: str, seed: int) -> Stage:
    """A performer with one of `OUTFITS`."""
    inertial = outfit != PLUG_IN_GAIT
    targets = [
        MarkerCarrier(
            MARKER if outfit == HAND else segment,
            Trajectory.of_segment(motion, segment),
            markers,
            any_way_up(seed, INDEX[segment]) if inertial else None,
            declared=inertial,
        )
        for segment, markers in worn(motion.body, outfit).items()
    ]
    return Stage(targets, motion, joints=joints_among([target.name for target in targets if inertial]))
