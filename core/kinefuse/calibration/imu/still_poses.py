"""Find the still poses in a sensor's calibration recording, and say which are still needed."""

import itertools
from collections.abc import Sequence

import numpy as np

from kinefuse.arrays import Array, moving_average, runs
from kinefuse.geometry.rotations import angle_between, length, unit
from kinefuse.measurements import GRAVITY, ImuSamples

WINDOW = 0.4  # s over which stillness is judged
MIN_POSE = 0.8  # s, apart from the window's
STEADY_ACCEL, STEADY_GYRO = 0.25, 0.06  # m/s² and rad/s of variation; a braced hand stays under them
MAX_TURNING = 0.04  # rad/s
NEAR = np.radians(25)  # from a wanted direction
# The six faces give biases and scales, and the twelve edges the misalignments. Each lies next to the one before.
_WANTED = "+Z +X+Z +X +X+Y +Y +Y+Z -X+Z -X -X+Y +Y-Z -Z -X-Z -X-Y -Y -Y+Z +X-Y +X-Z -Y-Z".split()  # noqa: SIM905
WANTED = {
    " and ".join(name[at : at + 2] for at in range(0, len(name), 2)): unit(
        np.array([(f"+{axis}" in name) - (f"-{axis}" in name) for axis in "XYZ"], float)
    )
    for name in _WANTED
}
_RANGES = np.repeat([np.radians(250), 2 * GRAVITY], 3)


def period(samples: ImuSamples) -> float:
    """The usual time between samples."""
    return float(np.median(np.diff(samples.time)))


def find_poses(samples: ImuSamples) -> list[slice]:
    """The stretches in which the sensor neither moves nor turns."""
    if len(samples) < 2:
        return []
    step = period(samples)
    width = max(round(WINDOW / step), 3)
    mean = moving_average(samples.values, width)
    variance = np.maximum(moving_average(samples.values**2, width) - mean**2, 0)
    steady = (variance[:, :3].sum(1) < STEADY_GYRO**2) & (variance[:, 3:].sum(1) < STEADY_ACCEL**2)
    steady &= np.abs(length(mean[:, 3:]) / GRAVITY - 1) < 0.3
    if not steady.any():
        return []
    steady &= length(mean[:, :3] - np.median(mean[steady, :3], axis=0)) < MAX_TURNING
    return [run for run in runs(steady) if (run.stop - run.start) * step >= MIN_POSE]


def clipped(samples: ImuSamples) -> Array:
    """(samples,): where either sensor is at the end of its range. Even one such sample spoils a turn."""
    size = np.abs(samples.values)
    peaks = size.max(0)
    octaves = np.log2(np.maximum(peaks, 1e-9) / _RANGES)
    at_a_range = (octaves > -0.5) & (np.abs(octaves - octaves.round()) < 0.02)
    return ((at_a_range & (size > 0.995 * peaks)) | (size > 8 * _RANGES)).any(1)


def missing(ups: Sequence[Array]) -> list[str]:
    """The names of the wanted directions that none of the poses' accelerations is near."""
    directions = unit(np.reshape(ups, (-1, 3)))
    return [name for name, wanted in WANTED.items() if (directions @ wanted < np.cos(NEAR)).all()]


def guidance(needed: Sequence[str], up: Array) -> str:
    """What to do next, for a sensor whose acceleration is now `up`."""
    angle, name = min((float(angle_between(up, WANTED[name])), name) for name in needed)
    done = f"{len(WANTED) - len(needed)} of {len(WANTED)} poses."
    return f"{done} Hold it still." if angle < 0.8 * NEAR else f"{done} Turn {name} up: {np.degrees(angle):.0f}° to go."


def between_poses(poses: Sequence[slice]) -> list[slice]:
    """The turns, each from the middle of one pose to the middle of the next."""
    middles = [(pose.start + pose.stop) // 2 for pose in poses]
    return [slice(start + 1, stop + 1) for start, stop in itertools.pairwise(middles)]
