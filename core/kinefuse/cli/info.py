"""Show what is understood of a recording: its trackers, their units and rates, and what was left out."""

import argparse
from typing import Any

import numpy as np

from kinefuse.cli.common import report, warn
from kinefuse.cli.take_options import add_reading, read
from kinefuse.measurements import Keypoints, Samples, columns_of
from kinefuse.takes.take import Take


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    take = read(arguments)
    figures = {
        "seconds": round(take.end, 3),
        "height": take.height,
        "calibrated": take.calibration is not None,
        "trackers": [_described(samples, take) for samples in take.measurements],
        "observations": [_described(samples, take) for samples in take.observations],
        "setups": list(take.setups),
        "warnings": take.warnings,
    }
    height = "no height" if take.height is None else f"a height of {take.height:g} m"
    lines = [f"{take.end:.2f} s, {height}, " + ("a calibration" if take.calibration else "no calibration") + " stored"]
    lines.append(f"{'part':16}{'Hz':>7}{'lost':>7}{'from s':>9}{'to s':>9}  source")
    for one in (_described(samples, take) for samples in (*take.measurements, *take.observations)):
        times = f"{one['rate']:7.1f}{one['lost']:7.1%}{one['start']:9.2f}{one['end']:9.2f}"
        lines.append(f"{one['segment'] or '':16}{times}  {one['source']}: {one['form']}")
    warn(take.warnings)
    report(arguments, "\n".join(lines), figures)


def _described(samples: Samples, take: Take) -> dict[str, Any]:
    steps = np.diff(samples.time)
    usual = steps[steps < 1.5 * np.median(steps)] if len(steps) else steps
    rate = 1 / usual.mean() if len(usual) else 0.0
    return {
        "source": samples.source,
        "segment": take.placement.get(samples.source),
        "form": take.forms.get(
            samples.source, "keypoints" if isinstance(samples, Keypoints) else ",".join(columns_of(samples))
        ),
        "samples": len(samples),
        "rate": round(float(rate), 2),
        "lost": round(max(1 - len(samples) / (1 + float(np.ptp(samples.time) * rate)), 0), 4),
        "start": round(float(samples.time[0]), 4),
        "end": round(float(samples.time[-1]), 4),
    }
