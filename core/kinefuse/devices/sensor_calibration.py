"""Give a tracker what was measured, and tell the user about it."""

import numpy as np

from kinefuse.calibration.imu.allan import Allan
from kinefuse.calibration.imu.intrinsics import IntrinsicsFit
from kinefuse.devices.calibration_file import as_setting
from kinefuse.devices.connection import Connection
from kinefuse.devices.setup import configure
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import IDENTITY


def store_fit(connection: Connection, fit: IntrinsicsFit) -> None:
    """Store a calibration in a tracker. One that leaves values out never replaces one that it already has."""
    if not fit.complete and "accel" in connection.ask("show")["settings"]["calibration"]:
        raise KinefuseError(
            "These poses do not determine everything, so the tracker keeps its earlier calibration. "
            "Do all poses, or first clear it: `kinefuse tracker configure --calibration none`."
        )
    setting, accel = as_setting(fit.intrinsics), fit.intrinsics.accel
    if not (accel.bias.any() or (accel.matrix - IDENTITY).any()):
        del setting["accel"]  # so that the tracker does not count as calibrated
    configure(connection, {"calibration": setting})


def store_noise(connection: Connection, result: Allan) -> bool:
    """Store the gyro's noise, beside any calibration. False for the robot, which has no use for it."""
    reply = connection.ask("show")
    if is_tracker := reply["firmware"] == "tracker":
        configure(connection, {"calibration": reply["settings"]["calibration"] | {"noise": round(result.noise, 6)}})
    return is_tracker


def summary(fit: IntrinsicsFit) -> list[str]:
    """A calibration in a few lines."""
    gyro, accel = fit.intrinsics.gyro, fit.intrinsics.accel

    def three(values: object, layout: str) -> str:
        return ", ".join(format(value, layout) for value in np.asarray(values))

    return [
        f"Poses: {fit.poses}. Gravity was off by {fit.gravity_error[0]:.3f} m/s², now by {fit.gravity_error[1]:.3f}.",
        f"Turns: {fit.turns}. The gyro was off by {fit.turn_error[0]:.2f}°, now by {fit.turn_error[1]:.2f}°.",
        f"Accelerometer: scale {three(accel.matrix.diagonal(), '.4f')}; bias {three(accel.bias, '.3f')} m/s².",
        f"Gyro: scale {three(gyro.matrix.diagonal(), '.4f')}; bias {three(np.degrees(gyro.bias), '.2f')} °/s.",
    ]
