"""The filters for one tracker, side by side."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from benchmarks.figure import Figure
from benchmarks.yardstick import DATA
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
from kinefuse.solver.options import FALLBACK

TURN_RATE, TURN_TRIALS = 60, 30  # the thesis's rate
TURNS = {"slow": 19.0, "fast": 3.0}  # s
REST = 3.0  # s in which the gyro's bias and the tilt are measured


def measure() -> Iterator[Figure]:
    """Tilt on real recordings, and heading after one full turn in simulation."""
    tilts = {
        name: np.mean([_tilt_error(name, path) for path in sorted((DATA / "single-imu").glob("*.mat"))])
        for name in FILTERS
    }
    for name in FILTERS:
        goal = (
            min(round(float(tilt), 2) for other, tilt in tilts.items() if other != name) if name == FALLBACK else None
        )
        yield Figure(f"single-imu {name}, RMS tilt error, degrees", float(tilts[name]), goal)
        for pace, seconds in TURNS.items():
            yield Figure(f"360° turn, {pace}, {name}, heading error, degrees", turn_error(name, seconds))


def _filtered(name: str, gyro: Array, accel: Array, rate: float) -> Array:
    """Rotations for samples (samples, trackers, 3) that start at rest."""
    rest = slice(round(REST * rate))
    one = FILTERS[name](shortest_arc(accel[rest].mean(0), Z), 1 / rate)
    return one.update(gyro - gyro[rest].mean(0), accel, np.ones(gyro.shape[:2], bool))


def _tilt_error(name: str, path: Path) -> float:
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
