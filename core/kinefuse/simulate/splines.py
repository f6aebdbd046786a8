"""Frames of any motion as a smooth path, whose accelerations an IMU could have measured.

Differences of raw frames would turn their rounding and jitter into forces. So the frames are smoothed as by a quintic
smoothing spline, in linear time, and a quintic spline through the result is read at any rate. scipy has both in
`scipy.interpolate`, but with that loaded Blender 4.5 as a module hangs at exit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solveh_banded

from kinefuse.arrays import Array, interpolate
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import INDEX
from kinefuse.geometry.curves import quaternion_curve
from kinefuse.geometry.rotations import from_quaternion

CUTOFF = 15.0  # Hz; people put almost nothing above it
_MARGIN = 30  # frames mirrored at each end, so that the ends keep their speed
_THIRD_DIFFERENCE = np.array([-1.0, 3, -3, 1])


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A rigid body's frames, from time 0. It takes two at least."""

    fps: float
    position: Array  # (frames, 3) metres
    rotation: Array  # (frames, 3, 3) world_from_body
    cutoff: float = CUTOFF  # Hz

    @classmethod
    def of_segment(cls, motion: Motion, segment: str) -> "Trajectory":
        """A segment of an evenly sampled motion, with its origin at its joint."""
        fps, joint = float((len(motion) - 1) / (motion.time[-1] - motion.time[0])), INDEX[segment]
        return cls(fps, motion.positions()[:, joint], motion.rotations[:, joint])

    @property
    def seconds(self) -> float:
        """How long it lasts."""
        return (len(self.position) - 1) / self.fps

    @cached_property
    def _smoothed(self) -> Array:
        frames = np.hstack([self.position, quaternion_curve(self.rotation)])
        frames = np.pad(frames, ((_MARGIN, _MARGIN), (0, 0)), "reflect", reflect_type="odd")
        # Minimise |s - frames|² + stiffness · |third differences of s|², which halves a wave at the cutoff.
        stiffness = (2 * np.sin(np.pi * min(self.cutoff / self.fps, 0.5))) ** -6
        band, rows = np.zeros((4, len(frames))), np.ones(len(frames) - 3)
        for below in range(4):
            products = _THIRD_DIFFERENCE[below:] * _THIRD_DIFFERENCE[: 4 - below]
            band[below, : len(frames) - below] = stiffness * np.convolve(rows, products)
        band[0] += 1
        return solveh_banded(band, frames, lower=True)

    def at(self, time: Array) -> tuple[Array, Array]:
        """Positions (samples, 3) and rotations (samples, 3, 3)."""
        from scipy.ndimage import map_coordinates  # slow to load, for every command

        where = [time * self.fps + _MARGIN]
        values = np.stack([map_coordinates(column, where, order=5, mode="mirror") for column in self._smoothed.T], 1)
        return values[:, :3], from_quaternion(values[:, 3:])


def resampled(motion: Motion, rate: float) -> Motion:
    """An evenly sampled motion from time 0, smoothed and read at another rate."""
    paths = [Trajectory.of_segment(motion, name) for name in INDEX]
    time = np.arange(int(paths[0].seconds * rate + 1e-6) + 1) / rate
    rotations = np.stack([path.at(time)[1] for path in paths], 1)
    return Motion(motion.body, time, paths[0].at(time)[0], rotations, interpolate(motion.time, motion.contacts, time))
