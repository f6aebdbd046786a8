"""Gaps in real recordings: one IMU, and an optical system whose positions are hidden for a second at a time."""

from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.io import loadmat

from kinefuse.geometry.rotations import length
from kinefuse.markers.pipeline import solve_markers
from kinefuse.measurements import ImuSamples, PoseSamples
from kinefuse.takes.c3d_file import NOISE
from kinefuse.takes.take import Take

PERIOD, GAP = 4.0, 1.0  # s


def gap_errors(path: Path, start: float = 0, end: float = np.inf) -> tuple[float, float]:
    """The RMS error in metres inside the gaps, of the batch and of a cubic spline. No optical rotation is used."""
    trial = loadmat(str(path), squeeze_me=True)
    true, time = trial["opt_pos"].astype(float), np.arange(len(trial["opt_pos"])) / float(trial["sampling_rate"])
    known = np.isfinite(true).all(1) & (time >= start) & (time < end)
    hidden = ((time + GAP) % PERIOD > PERIOD - GAP) & (time < time[known][-1] - GAP / 2)
    shown, scored = known & ~hidden, known & hidden & (trial["movement"] > 0)
    imu = ImuSamples("imu/a", time, np.hstack([trial["imu_gyr"], trial["imu_acc"]]).astype(float))
    solution = solve_markers(
        Take((), {}, observations=(imu, PoseSamples("markers/a", time[shown], true[shown], NOISE)))
    )
    frames = np.round((time[scored] - solution.clock[0]) * float(trial["sampling_rate"])).astype(int)
    guesses = solution.positions("a")[frames], CubicSpline(time[shown], true[shown])(time[scored])
    batch, cubic = (float(np.sqrt((length(guess - true[scored]) ** 2).mean())) for guess in guesses)
    return batch, cubic
