"""The firmware, the network, the sensor calibration and other makers' trackers."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.figure import HEADING_FITTED, REAL, SIMULATED, TUNED_ON, WALL_CLOCK, Figure, Row
from kinefuse import Take, read_take, solve
from kinefuse.body.skeleton import Body
from kinefuse.calibration.imu.intrinsics import IntrinsicsFit, fit_intrinsics
from kinefuse.calibration.suit.accel_turns import TURNS
from kinefuse.devices import sensor_recording
from kinefuse.devices.calibration_file import read_recording
from kinefuse.devices.connection import Connection
from kinefuse.simulate.imu import SUITS, record
from kinefuse.simulate.routines import perform
from kinefuse.takes.logs.hints import ACCEL_UNITS
from tooling import slimevr_trackers, suit
from tooling.boards import Board
from tooling.faulty_sensor import FaultySensor
from tooling.floods import flood
from tooling.simulation.faults import edited, fused_on_board
from tooling.yardstick import DATA, score, standard_take

PUBLISHED_SCALES = (6.020e-4, 5.968e-4, 5.859e-4)  # m/s² per count
SECONDS = 60
REBOOTS = {1: ("left_lower_arm", 25.0), 2: ("right_upper_leg", 35.0), 3: ("hips", 45.0)}  # for each seed
SENSORS = range(1, 11)
FIRMWARE = "The firmware"


def measure() -> Iterator[Figure]:
    """The figures of the firmware, of sensor calibration and of other trackers. It takes about eight minutes."""
    for part in (_captured, _networks, _turned, _calibrations, _flooded):
        with tempfile.TemporaryDirectory() as scratch:
            yield from part(Path(scratch))


def _captured(folder: Path) -> Iterator[Figure]:
    take = record(perform(Body(1.8), 30.0), SUITS[11], 1)
    motions = solve(suit.capture(folder, take)).motion, solve(take).motion
    yield Figure(
        Row(FIRMWARE, "30 s over loopback into the capture process", SIMULATED),
        "Mean angle from solving the same samples directly, °",
        suit.degrees_between(*motions, SUITS[11], 0, 30),
        0.5,
    )


def _networks(folder: Path) -> Iterator[Figure]:
    rows = []
    for seed, reboot in REBOOTS.items():
        made = standard_take(folder, 11, seed, SECONDS)
        take = read_take(made / "take")
        delivery = suit.over_bad_network(made / "boards", take, seed, reboot)
        takes: list[Take] = [take, delivery.take, edited(take, fused_on_board)]
        takes += [slimevr_trackers.received(take, seed, loss) for loss in (0, 0.05)]
        rows.append([delivery.spread, *(score(solve(one).motion, made / "truth.npz")["limb_deg"] for one in takes)])
    spread, direct, bad, fused, slimevr, lossy = np.transpose(rows)
    row = Row(FIRMWARE, "Over a bad network, the worst of three takes", SIMULATED)
    yield Figure(row, "Error between two trackers' times, ms", 1000 * spread.max(), 2)
    yield Figure(row, "Growth of the limb error, °", (bad - direct).max(), 1)
    for name, errors in {
        "Raw samples, with no network": direct,
        "Raw samples from the firmware, over the bad network": bad,
        "Orientations fused on board, with no network": fused,
        "The same as SlimeVR packets, with 2 ms of jitter": slimevr,
        "SlimeVR packets of which 5% are lost": lossy,
    }.items():
        yield Figure(
            Row("Ways to the solver", name, SIMULATED, TUNED_ON, HEADING_FITTED), "Limb error, °", errors.mean()
        )


def _turned(folder: Path) -> Iterator[Figure]:
    growth = []
    for trackers, seed in ((6, 5), (11, 6), (15, 7)):
        made = standard_take(folder, trackers, seed, SECONDS)
        take, mixed = read_take(made / "take"), np.random.default_rng(seed).permutation(np.resize(TURNS, trackers))
        right, turned = (slimevr_trackers.received(take, seed, turns=turns) for turns in ([270], mixed))
        errors = [
            [score(solve(one, live=live).motion, made / "truth.npz")["limb_deg"] for live in (False, True)]
            for one in (right, turned)
        ]
        growth.append(np.diff(errors, axis=0)[0])
    row = Row("SlimeVR's turns", "All four in one suit, the worst of three takes", SIMULATED, HEADING_FITTED)
    for way, worst in zip(("offline", "live"), np.max(growth, 0), strict=True):
        yield Figure(row, f"Growth of the limb error {way}, °", worst, 1)


def _calibrations(folder: Path) -> Iterator[Figure]:
    real = fit_intrinsics(read_recording(DATA / "mpu6050" / "many_poses.csv")[0])
    scales = real.intrinsics.accel.matrix.diagonal() * ACCEL_UNITS["counts:2"]
    yield Figure(
        Row("Calibrating a real sensor", "An MPU-6050 in ten poses", REAL),
        "Worst accelerometer scale, % from the one published with the recording",
        100 * np.abs(scales / PUBLISHED_SCALES - 1).max(),
        0.5,
    )

    sensors = [FaultySensor(seed) for seed in SENSORS]
    with Board(folder, "robot", arm=sensors[0].arm()).plugged_in() as usb, Connection(usb) as connection:
        samples = sensor_recording.by_robot(connection, lambda *_: None)
    yield from _recovered("The robot's firmware over USB, 60 poses, one chip", sensors[:1], [fit_intrinsics(samples)])
    yield from _recovered(
        "By the robot, 60 poses, the worst of ten chips",
        sensors,
        [fit_intrinsics(sensor.on_robot()) for sensor in sensors],
    )
    yield from _recovered(
        "By hand, 18 poses, the worst of ten chips", sensors, [fit_intrinsics(sensor.by_hand()) for sensor in sensors]
    )


def _recovered(label: str, sensors: Sequence[FaultySensor], fits: Sequence[IntrinsicsFit]) -> Iterator[Figure]:
    misses = [sensor.misses(fit.intrinsics) for sensor, fit in zip(sensors, fits, strict=True)]
    row = Row("Calibrating simulated sensors", label, SIMULATED, "the fit's own sensor model")
    yield Figure(row, "Gravity before, mm/s²", 1000 * max(fit.gravity_error[0] for fit in fits))
    for name, quantity, factor, goal in (
        ("gravity", "Gravity after, mm/s²", 1000, 46),
        ("gyro_scale", "Gyro scale, %", 100, 0.5),
        ("gyro_misalignment", "Gyro axes, %", 100, 0.5),
        ("gyro_bias", "Gyro bias, °/s", np.degrees(1), None),
        ("accel_scale", "Accelerometer scale, %", 100, 0.5),
        ("accel_misalignment", "Accelerometer axes, %", 100, 0.5),
        ("accel_bias", "Accelerometer bias, mm/s²", 1000, None),
    ):
        yield Figure(row, quantity, factor * max(getattr(one, name) for one in misses), goal)


def _flooded(folder: Path) -> Iterator[Figure]:
    flooded = flood(folder, SECONDS, 20)
    before, halfway, end = flooded.megabytes
    row = Row("A flood of junk", "15 trackers are recorded meanwhile", SIMULATED, WALL_CLOCK)
    yield Figure(row, "Growth of the memory in the first 30 s, MB", halfway - before)
    yield Figure(row, "Growth of the memory in the second 30 s, MB", end - halfway, 5)
    gap = max(np.diff(samples.time).max() for samples in flooded.take.measurements)
    yield Figure(row, "Longest gap in the take, ms", 1000 * gap, 100)
    yield Figure(row, "Mean time between two poses of the preview, ms", 1000 * SECONDS / flooded.poses)
