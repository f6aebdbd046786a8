"""The filters for one tracker, side by side."""

from collections.abc import Iterator

import numpy as np

from benchmarks.figure import REAL, SIMULATED, Figure, Row
from kinefuse.estimation.orientation import FILTERS
from kinefuse.solver.options import FALLBACK
from tooling.trials.orientation import tilt_error, turn_error
from tooling.yardstick import DATA

TURNS = (19.0, 3.0)  # s: the thesis's slow turn, and its fast one


def measure() -> Iterator[Figure]:
    """Tilt on real recordings, and heading after one full turn in simulation."""
    trials = sorted((DATA / "single-imu").glob("*.mat"))
    tilts = {name: float(np.mean([tilt_error(name, path) for path in trials])) for name in FILTERS}
    best_other = min(tilt for name, tilt in tilts.items() if name != FALLBACK)
    for name, tilt in tilts.items():
        row = Row("Filters for one tracker", f"`{name}`", f"tilt {REAL}", f"turns {SIMULATED}")
        yield Figure(row, "Tilt error, °", tilt, best_other if name == FALLBACK else None)
        for seconds in TURNS:
            yield Figure(row, f"Heading error after a turn of {seconds:g} s, °", turn_error(name, seconds))
