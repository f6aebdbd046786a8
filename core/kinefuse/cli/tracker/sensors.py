"""The actions that calibrate a sensor and measure its noise."""

import argparse
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from kinefuse.calibration.imu.allan import allan
from kinefuse.calibration.imu.intrinsics import IntrinsicsFit, fit_intrinsics
from kinefuse.calibration.imu.still_poses import find_poses
from kinefuse.cli.common import add_log_form, add_number, hints_in, on_interrupt, report, say, warn
from kinefuse.cli.tracker.boards import connect
from kinefuse.devices import calibration_file, robot, sensor_recording, setup
from kinefuse.devices.sensor_calibration import store_fit, store_noise, summary
from kinefuse.errors import KinefuseError
from kinefuse.files import require_writable, same_file, written_atomically
from kinefuse.measurements import ImuSamples
from kinefuse.outputs.charts import allan_svg

MIN_REST = 10.0  # s


def _add_recording(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("from a file, in place of a board")
    group.add_argument("--recording", type=Path, metavar="FILE.csv", help="one sensor's log")
    add_log_form(group)


def _read(arguments: argparse.Namespace) -> ImuSamples:
    if arguments.output and same_file(arguments.output, arguments.recording):
        raise KinefuseError(f"{arguments.output} is the recording itself. Choose another output.")
    samples, warnings = calibration_file.read_recording(arguments.recording, **hints_in(arguments))
    warn(warnings)
    return samples


@contextmanager
def _guide() -> Iterator[sensor_recording.Guide]:
    """Shows the guidance. Ctrl+C ends the recording, and what there is gets used."""
    enough, shown = threading.Event(), ""

    def guide(text: str, _share: float) -> bool:
        nonlocal shown
        if sys.stderr.isatty():
            print(text.ljust(len(shown)), end="\r", file=sys.stderr, flush=True)
        elif text.partition(":")[0] != shown.partition(":")[0]:
            say(text)
        shown = text
        return enough.is_set()

    say("Ctrl+C ends it early, with what there is.")
    try:
        with on_interrupt(enough.set):
            yield guide
    finally:
        say("")


def configure_calibrate(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.json", help="save it; the robot needs this")
    add_number(parser, "--poses", (1, 200), robot.POSES, "the robot's")
    _add_recording(parser)


def run_calibrate(arguments: argparse.Namespace) -> None:
    """Calibrate a sensor: a tracker by hand, which keeps the result, or a sensor board on the robot."""
    output = arguments.output
    if output:
        require_writable(output)

    def fitted(samples: ImuSamples) -> IntrinsicsFit:
        fit = fit_intrinsics(samples)
        if output:
            calibration_file.write_calibration(fit.intrinsics, output)
        return fit

    stored = False
    if arguments.recording:
        fit = fitted(_read(arguments))
    else:
        with connect(arguments) as connection:
            stored = setup.describe(connection).firmware != "robot"
            if not (stored or output):
                raise KinefuseError("The robot's result goes to a file. Name one with -o.")
            with _guide() as guide:
                samples = (
                    sensor_recording.by_hand(connection, guide)
                    if stored
                    else sensor_recording.by_robot(connection, guide, arguments.poses)
                )
            fit = fitted(samples)
            if stored:
                store_fit(connection, fit)
    warn(fit.notes)
    lines = [*summary(fit), "The tracker keeps it."] if stored else summary(fit)
    if output:
        lines.append(f"Wrote {output}. `kinefuse tracker configure --calibration` gives it to a tracker.")
    figures = calibration_file.as_setting(fit.intrinsics) | {"poses": fit.poses, "turns": fit.turns, "stored": stored}
    errors = {"gravity_error": fit.gravity_error, "turn_error": fit.turn_error, "notes": fit.notes}
    report(arguments, "\n".join(lines), figures | errors)


def configure_noise(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("-o", "--output", type=Path, metavar="PLOT.svg", help="plot the Allan deviation")
    add_number(parser, "--seconds", (MIN_REST, sensor_recording.MAX_REST), 300.0)
    _add_recording(parser)


def run_noise(arguments: argparse.Namespace) -> None:
    """Measure a resting sensor's noise by its Allan variance. A tracker keeps the gyro's, for the solver."""
    if arguments.output:
        require_writable(arguments.output)
    stored = False
    if arguments.recording:
        result = allan(_rest(_read(arguments)))
    else:
        with connect(arguments) as connection:
            with _guide() as guide:
                samples = sensor_recording.at_rest(connection, arguments.seconds + 1, guide)
            result = allan(_rest(samples))
            stored = store_noise(connection, result)
    if arguments.output:
        with written_atomically(arguments.output) as scratch:
            scratch.write_text(allan_svg(result), "utf-8")
    figures = {"density": result.density, "instability": result.instability, "walk": result.walk}
    rows = {"White noise, /√Hz": result.density, "Bias instability": result.instability, "Bias walk, /√s": result.walk}
    lines = [f"{'':<18}{'Gyro X, Y, Z in °/s':>30}{'Accelerometer in m/s²':>30}"] + [
        f"{label:<18}" + "".join(f"{value:10.2g}" for value in (*np.degrees(row[:3]), *row[3:]))
        for label, row in rows.items()
    ]
    if stored:
        lines.append("The tracker keeps its gyro's noise.")
    if arguments.output:
        lines.append(f"Wrote {arguments.output}.")
    report(arguments, "\n".join(lines), {name: row.tolist() for name, row in figures.items()} | {"stored": stored})


def _rest(samples: ImuSamples) -> ImuSamples:
    rests = [samples.select(pose) for pose in find_poses(samples)]
    longest = max(rests, key=len, default=None)
    if longest is None or np.ptp(longest.time) < MIN_REST:
        raise KinefuseError(f"The sensor never lay still for {MIN_REST:g} s. Leave it on a firm table, and try again.")
    if len(longest) < 0.9 * len(samples):
        warn([f"The sensor moved. Only its longest rest is used: {np.ptp(longest.time):.0f} s."])
    return longest
