"""The yardstick's field cases: the starts, chips, flesh, floors and sets of trackers that real hands bring."""

import math
import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.figure import HEADING_FITTED, SIMULATED, TUNED_ON, Figure, Row
from tooling import yardstick

SEEDS = range(1, 6)
LIVE_CASES = ("control", "start-t-pose", "start-a-pose", "start-slouch")
LIVE_FROM = 21.0  # s; the first steps are taken at 6 s
WRONG = 15.0  # degrees of a bone's mean error, from which a warning must name it
SCORES = {
    "limb_deg": "Limb error, °",
    "worst_deg": "Worst bone, °",
    "joint_cm": "Joint error, cm",
    "foot_deg": "Foot, °",
    "path_pct": "Path error, %",
    "slide_cms": "Foot slide, cm/s",
    "peak_height_cm": "Worst height, cm",
}
BASIS = SIMULATED, TUNED_ON, HEADING_FITTED


def measure() -> Iterator[Figure]:
    """It takes about half an hour of one core."""
    verdicts = []
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for case, limits in yardstick.field_limits().items():
            offline, live = zip(*pool.map(partial(_judged, case), SEEDS), strict=True)
            verdicts += offline
            yield from _means(Row("Field cases, offline", f"`{case}`", *BASIS), offline, limits)
            if case in LIVE_CASES:
                doubled = {name: 2 * limits[name] for name in ("limb_deg", "worst_deg")}
                yield from _means(Row("Field cases, live", f"`{case}`", *BASIS), live, doubled)
    row = Row("What the warnings say", f"All {len(verdicts)} offline solves", SIMULATED, TUNED_ON)
    yield Figure(row, "Refused", sum("refused" in one["short"] for one in verdicts), 0)
    false = sum(any(miss.startswith("says") for miss in one["short"]) for one in verdicts)
    yield Figure(row, "With a false diagnosis", false, 0)
    wrong = [one for one in verdicts if one.get("worst_deg", 0) > WRONG]
    yield Figure(row, f"With a bone over {WRONG:g}° off", len(wrong))
    unnamed = sum(not any("_arm" in text or "_leg" in text for text in one["warnings"]) for one in wrong)
    yield Figure(row, "Of those, with no warning that names a limb", unnamed, 0)


def _judged(case: str, seed: int) -> tuple[dict[str, Any], dict[str, float]]:
    with tempfile.TemporaryDirectory() as scratch:
        recording = yardstick.field_take(Path(scratch), case, seed)
        offline = yardstick.field_verdict(case, recording)
        if case not in LIVE_CASES or "refused" in yardstick.field_verdict(case, recording, "--live")["short"]:
            return offline, {}
        return offline, yardstick.score_part(recording / "solved.bvh", recording / "truth.npz", LIVE_FROM, math.inf)


def _means(row: Row, runs: tuple[dict[str, Any], ...], limits: dict[str, float]) -> Iterator[Figure]:
    for name, quantity in SCORES.items():
        if name in limits or name in ("limb_deg", "worst_deg"):
            yield Figure(row, quantity, np.mean([run.get(name, math.nan) for run in runs]), limits.get(name))
