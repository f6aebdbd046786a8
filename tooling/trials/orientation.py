"""Two trials of a filter for one tracker: tilt on a real recording, and heading after a simulated turn."""

from pathlib import Path

import numpy as np
from scipy.io import loadmat

from kinefuse.arrays import Array
from kinefuse.estimation.orientation import FILTERS
from kinefuse.geometry.rotations import (
    Z,
    about,
    angle_between,
    from_quaternion,
    from_rotvec,
    heading,
    inverse,
    shortest_arc,
)
from kinefuse.simulate.imu import sense

TURN_RATE, TURN_TRIALS = 60, 30  # the thesis's rate
REST = 3.0  # s in which the gyro's bias and the tilt are measured


def _filtered(name: str, gyro: Array, accel: Array, rate: float) -> Array:
    """Rotations for samples (samples, trackers, 3) that start at rest."""
    rest = slice(round(REST * rate))
    one = FILTERS[name](shortest_arc(accel[rest].mean(0), Z), 1 / rate)
    return one.update(gyro - gyro[rest].mean(0), accel, np.ones(gyro.shape[:2], bool))


def tilt_error(name: str, path: Path) -> float:
    """The RMS error in degrees on one trial of BROAD."""
    trial = loadmat(str(path), squeeze_me=True)
    gyro, accel = (np.array(trial[key], float)[:, None] for key in ("imu_gyr", "imu_acc"))
    scored = (trial["movement"] > 0) & np.isfinite(trial["opt_quat"]).all(1)
    rotations = _filtered(name, gyro, accel, float(trial["sampling_rate"]))[scored, 0]
    errors = angle_between(rotations[:, 2], from_quaternion(trial["opt_quat"][scored].astype(float))[:, 2])
    return float(np.degrees(np.sqrt((errors**2).mean())))


def turn_error(name: str, seconds: float) -> float:
    """A tracker is lifted off a table, turned once by an unsteady hand and put back: its mean heading error."""
    time = np.arange(round((seconds + 2 * REST) * TURN_RATE)) / TURN_RATE
    share = np.clip((time - REST) / seconds, 0, 1)
    held = np.sin(np.pi * share)[:, None] ** 2
    trials = []
    for seed in range(TURN_TRIALS):
        random = np.random.default_rng(seed)
        tremble = held * np.sin(time[:, None] * random.uniform(2, 7, 6) + random.uniform(0, 7, 6))
        rotation = about(Z, 2 * np.pi * share - np.sin(2 * np.pi * share)) @ from_rotvec(0.15 * tremble[:, :3])
        trials.append(sense(rotation, 0.03 * tremble[:, 3:] + 0.1 * held * Z, 1 / TURN_RATE, random))
    samples = np.stack(trials, 1)
    rotations = _filtered(name, samples[..., :3], samples[..., 3:], TURN_RATE)
    return float(np.degrees(np.abs(heading(rotations[-1] @ inverse(rotations[round(REST * TURN_RATE)]))).mean()))
