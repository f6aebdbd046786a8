"""The firmware, the network, the sensor calibration and other makers' trackers."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure
from benchmarks.yardstick import DATA, score, standard_take
from kinefuse import Take, read_take, solve
from kinefuse.body.skeleton import Body
from kinefuse.calibration.imu.intrinsics import IntrinsicsFit, fit_intrinsics
from kinefuse.devices import sensor_recording
from kinefuse.devices.calibration_file import read_recording
from kinefuse.devices.connection import Connection
from kinefuse.simulate.faults import edited, fused_on_board
from kinefuse.simulate.imu import SUITS, record
from kinefuse.simulate.routines import perform
from kinefuse.takes.logs.hints import ACCEL_UNITS
from tooling import slimevr_trackers, suit
from tooling.boards import Board
from tooling.faulty_sensor import FaultySensor
from tooling.floods import flood

PUBLISHED_SCALES = (6.020e-4, 5.968e-4, 5.859e-4)  # m/s² per count
SECONDS = 60
REBOOTS = {1: ("left_lower_arm", 25.0), 2: ("right_upper_leg", 35.0), 3: ("hips", 45.0)}  # for each seed
SENSORS = range(1, 11)


def measure() -> Iterator[Figure]:
    """The figures of the firmware, of sensor calibration and of other trackers. It takes about eight minutes."""
    for part in (_captured, _networks, _calibrations, _flooded):
        with tempfile.TemporaryDirectory() as scratch:
            yield from part(Path(scratch))


def _captured(folder: Path) -> Iterator[Figure]:
    take = record(perform(Body(1.8), 30.0), SUITS[11], 1)
    motions = solve(suit.capture(folder, take)).motion, solve(take).motion
    yield Figure(
        "11 boards over loopback, deg from the direct solve", suit.degrees_between(*motions, SUITS[11], 0, 30), 0.5
    )


def _networks(folder: Path) -> Iterator[Figure]:
    rows = []
    for seed, reboot in REBOOTS.items():
        made = standard_take(folder, 11, seed, SECONDS)
        take = read_take(made / "take")
        delivery = suit.over_bad_network(made / "boards", take, seed, reboot)
        takes: list[Take] = [take, delivery.take, edited(take, fused_on_board)]
        takes += [slimevr_trackers.received(take, seed, loss)[0] for loss in (0, 0.05)]
        rows.append([delivery.spread, *(score(solve(one).motion, made / "truth.npz")["limb_deg"] for one in takes)])
    spread, direct, bad, fused, slimevr, lossy = np.transpose(rows)
    yield Figure("bad network, worst ms between trackers", 1000 * spread.max(), 2)
    yield Figure("bad network, worst growth of limb_deg", (bad - direct).max(), 1)
    for name, errors in {
        "raw samples, solved directly": direct,
        "firmware over the bad network": bad,
        "on-board orientations, solved directly": fused,
        "SlimeVR packets": slimevr,
        "SlimeVR packets with 5% loss": lossy,
    }.items():
        yield Figure(f"{name}, limb_deg", errors.mean())


def _calibrations(folder: Path) -> Iterator[Figure]:
    real = fit_intrinsics(read_recording(DATA / "mpu6050" / "many_poses.csv")[0])
    scales = real.intrinsics.accel.matrix.diagonal() * ACCEL_UNITS["counts:2"]
    yield Figure(
        "real MPU-6050, worst scale from the published %", 100 * np.abs(scales / PUBLISHED_SCALES - 1).max(), 0.5
    )

    sensors = [FaultySensor(seed) for seed in SENSORS]
    with Board(folder, "robot", arm=sensors[0].arm()).plugged_in() as usb, Connection(usb) as connection:
        samples = sensor_recording.by_robot(connection, lambda *_: None)
    yield from _recovered("robot's firmware", sensors[:1], [fit_intrinsics(samples)])
    yield from _recovered("robot", sensors, [fit_intrinsics(sensor.on_robot()) for sensor in sensors])
    yield from _recovered("by hand", sensors, [fit_intrinsics(sensor.by_hand()) for sensor in sensors])


def _recovered(label: str, sensors: Sequence[FaultySensor], fits: Sequence[IntrinsicsFit]) -> Iterator[Figure]:
    misses = [sensor.misses(fit.intrinsics) for sensor, fit in zip(sensors, fits, strict=True)]
    yield Figure(f"{label}, gravity error before mm/s2", 1000 * max(fit.gravity_error[0] for fit in fits))
    for name, unit, factor, goal in (
        ("gravity", "error mm/s2", 1000, 46),
        ("gyro_scale", "%", 100, 0.5),
        ("gyro_misalignment", "%", 100, 0.5),
        ("gyro_bias", "mdeg/s", 1000 * np.degrees(1), None),
        ("accel_scale", "%", 100, 0.5),
        ("accel_misalignment", "%", 100, 0.5),
        ("accel_bias", "mm/s2", 1000, None),
    ):
        yield Figure(f"{label}, worst {name} {unit}", factor * max(getattr(one, name) for one in misses), goal)


def _flooded(folder: Path) -> Iterator[Figure]:
    flooded = flood(folder, SECONDS, 20)
    before, halfway, end = flooded.megabytes
    yield Figure("flood, MB added in its first half", halfway - before)
    yield Figure("flood, MB added in its second half", end - halfway, 5)
    gap = max(np.diff(samples.time).max() for samples in flooded.take.measurements)
    yield Figure("flood, longest gap in the take ms", 1000 * gap, 100)
    yield Figure("flood, mean ms between poses", 1000 * SECONDS / flooded.poses)
