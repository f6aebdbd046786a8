"""Hilbert's room: a headset among four cameras, and before one."""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.figure import SIMULATED, TUNED_ON, Figure, Row
from kinefuse.arrays import Array
from kinefuse.measurements import Sightings
from tooling.simulation.filming.stages import FilmedRoom, carried
from tooling.trials.headset import DELAY, FPS, as_displayed, blinded, lag, misses, roughened, shown

SECONDS = 20.0
LOSSES = (9.0, 11.1, 13.3, 15.4, 17.6)  # s at which sight is lost
TABLE, UNSEEN = "A headset before fixed cameras", "A headset that is lost from sight"
BASIS = SIMULATED, "the tracker's own camera model", TUNED_ON


def measure() -> Iterator[Figure]:
    """Optical tracking alone is told the true delay."""
    stage = carried(SECONDS, (DELAY,) * 4)
    everything = stage.detected(FPS, 1)
    for cameras, prefix in (("4 cameras", "camera"), ("1 camera", "camera0")):
        sightings = [one for one in everything if one.source.startswith(prefix)]
        yield from _in_sight(cameras, stage, sightings)
        yield from _unseen(cameras, misses(stage, shown(stage, blinded(sightings, LOSSES), 1))[0])
    rough = shown(*roughened(stage, blinded(everything, LOSSES), 1), 1)
    yield from _unseen("4 cameras that are 3 mm and 0.1° off, with 15 ms of jitter", misses(stage, rough)[0])


def _in_sight(cameras: str, stage: FilmedRoom, sightings: Sequence[Sightings]) -> Iterator[Figure]:
    fused, optical = shown(stage, sightings, 1), shown(stage, sightings, None)
    late = as_displayed(optical, fused.time)
    rows = {
        "fused": Row(TABLE, f"{cameras} and an IMU", *BASIS),
        "late": Row(TABLE, f"{cameras} alone, when the pose is shown", *BASIS),
        "optical": Row(TABLE, f"{cameras} alone, when the picture was taken", *BASIS),
    }
    errors = {"fused": misses(stage, fused), "late": misses(stage, late), "optical": misses(stage, optical)}
    for name, row in rows.items():
        for part, (unit, scale) in enumerate((("mm", 1000), ("°", 180 / np.pi))):
            goal = scale * errors["optical"][part].mean() if name == "fused" else None
            yield Figure(row, f"Mean error, {unit}", scale * errors[name][part].mean(), goal)
    yield Figure(rows["fused"], "Lag, ms", 1000 * abs(lag(stage, fused)), 10)
    yield Figure(rows["late"], "Lag, ms", 1000 * lag(stage, late))
    seconds = [fused.time.astype(int) == second for second in np.unique(fused.time.astype(int))]
    for part, (unit, scale) in enumerate((("mm", 1000), ("°", 180 / np.pi))):
        own, theirs = ([scale * errors[name][part][second].mean() for second in seconds] for name in ("fused", "late"))
        yield Figure(rows["fused"], f"In the worst second, {unit}", max(own), min(theirs))
        yield Figure(rows["late"], f"In the worst second, {unit}", max(theirs))


def _unseen(label: str, metres: Array) -> Iterator[Figure]:
    row = Row(UNSEEN, label, SIMULATED, TUNED_ON)
    yield Figure(row, "Mean error, mm", 1000 * metres.mean())
    yield Figure(row, "Largest error, mm", 1000 * metres.max(), 50)
