"""Bayer's six tasks, by three performers."""

from collections.abc import Iterator

import numpy as np

from benchmarks.figure import SIMULATED, TUNED_ON, Figure, Row
from tooling.simulation.filming.people import TASKS
from tooling.simulation.filming.stages import headset
from tooling.trials.feet import errors, feet_of, filmed, knee_error, without_tags

PERFORMERS = {1: 1.75, 2: 1.6, 3: 1.9}  # each seed's height in metres
GOALS = {True: (30, 200), False: (50, 400)}  # mm, with and without IMUs
TABLE, MEAN = "Feet from a camera on the head", "Ankles' mean error, mm"


def measure() -> Iterator[Figure]:
    """A run is one performer's six tasks, and its largest error is that of either foot."""
    runs = [filmed(seed, height) for seed, height in PERFORMERS.items()]
    for imus, (mean, largest) in GOALS.items():
        found = {run: feet_of(run, imus=imus) for run in runs}
        row = Row(TABLE, "Tags, depth and IMUs" if imus else "Tags and depth", SIMULATED, TUNED_ON)
        yield Figure(row, MEAN, np.mean([errors(*one).mean() for one in found.items()]), mean)
        worst = [errors(*one).max() for one in found.items()]
        yield Figure(row, "A performer's largest error, on average, mm", np.mean(worst), largest)
        knees = [
            knee_error(run.truth, [headset(run.stage, run.seed), *shown.values()], run.spans[TASKS[0]][0])
            for run, shown in found.items()
        ]
        yield Figure(row, "Knees' mean error, solved offline, mm", float(np.mean(knees)))
        for task in TASKS:
            by_task = Row("Feet in each task", task.capitalize(), SIMULATED, TUNED_ON)
            quantity = f"Ankles' mean error {'with' if imus else 'without'} IMUs, mm"
            yield Figure(by_task, quantity, np.mean([errors(*one, task).mean() for one in found.items()]))
    blobs = [errors(run, feet_of(without_tags(run), imus=False)).mean() for run in runs]
    yield Figure(Row(TABLE, "Depth alone, with both tags covered", SIMULATED, TUNED_ON), MEAN, np.mean(blobs))
