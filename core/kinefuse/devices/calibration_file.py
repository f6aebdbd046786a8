"""A sensor's calibration as a file and as a board's setting, and the recordings that one can be made from."""

from pathlib import Path
from typing import Any

import numpy as np

from kinefuse.calibration.imu.intrinsics import MAX_BIAS, MAX_SKEW, Intrinsics, SensorErrors
from kinefuse.documents import Format, numbers_at, write_json
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import IDENTITY
from kinefuse.measurements import ImuSamples
from kinefuse.sources.trackers.protocol import MAX_NOISE
from kinefuse.takes import read_take

VERSION = 1
FORMAT = Format("sensor calibration", "Pick a file that `kinefuse tracker calibrate` saved.", VERSION)


def as_setting(intrinsics: Intrinsics) -> dict[str, Any]:
    """As JSON values, short enough for one line to a board."""
    sensors = {"gyro": intrinsics.gyro, "accel": intrinsics.accel}
    return {
        name: {"matrix": sensor.matrix.round(6).tolist(), "bias": sensor.bias.round(6).tolist()}
        for name, sensor in sensors.items()
    } | {"noise": round(intrinsics.noise, 6)}


def write_calibration(intrinsics: Intrinsics, path: Path) -> None:
    """Save a calibration."""
    write_json(path, VERSION, **as_setting(intrinsics))


def read_calibration(path: Path) -> Intrinsics:
    """Load one."""
    with FORMAT.reading(path) as stored:
        if not 0 <= stored["noise"] <= MAX_NOISE:
            raise ValueError(f"noise must be from 0 to {MAX_NOISE:g}")
        return Intrinsics(_sensor_errors(stored["gyro"]), _sensor_errors(stored["accel"]), float(stored["noise"]))


def _sensor_errors(stored: Any) -> SensorErrors:
    matrix = np.array(stored["matrix"], float).reshape(3, 3)
    if not (np.abs(matrix - IDENTITY) <= MAX_SKEW).all():
        raise ValueError("a matrix is too far from the identity")
    return SensorErrors(matrix, numbers_at(stored, "bias", (3,), MAX_BIAS))


def read_recording(path: Path, **hints: Any) -> tuple[ImuSamples, list[str]]:
    """One sensor's log, and warnings."""
    take = read_take(path, assign={path.stem: "hips"}, **hints)  # any part will do
    samples = take.measurements[0] if len(take.measurements) == 1 else None
    if not isinstance(samples, ImuSamples):
        raise KinefuseError(f"{path} is not the log of one gyro and accelerometer. Give one sensor's file.")
    return samples, list(take.warnings)
