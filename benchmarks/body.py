"""Accuracy and speed of the body solver."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import filters, plausibility
from benchmarks.figure import CPU_TIME, HEADING_FITTED, REAL, SIMULATED, TUNED_ON, Figure, Row
from benchmarks.streaming import live_load
from kinefuse import Take, read_take, solve
from tooling.simulation.faults import edited, fused_on_board
from tooling.yardstick import DATA, baseline, score, score_mvn, score_part, standard_take

SCORES = {
    "limb_deg": "Limb error, °",
    "joint_cm": "Joint error, cm",
    "path_pct": "Path error, %",
    "slide_cms": "Foot slide, cm/s",
}
NO_GOALS = (None,) * len(SCORES)
WALK_GOALS = (6.0, 5.0, 3.5, 3.5)
GOALS = {6: (5.0, 4.5, 8.0, 5.0), 11: (3.5, 3.5, 5.0, 5.0), 15: (3.5, 3.5, 5.0, 5.0)}
LIVE_GOALS = (5.0, 4.5, 10.0, 7.0)
SEEDS = range(1, 6)
WALK, STANDARD, SPEED = "A suit on a real walk", "A suit on the standard take", "The solver's speed"


def measure() -> Iterator[Figure]:
    """It takes about a quarter of an hour."""
    yield from _real_walk()
    yield from plausibility.measure()
    yield from filters.measure()
    for trackers in GOALS:
        with tempfile.TemporaryDirectory() as scratch:
            yield from _standard([standard_take(Path(scratch), trackers, seed) for seed in SEEDS], trackers)
    with tempfile.TemporaryDirectory() as scratch:
        yield from _speed(Path(scratch))


def _scored(take: Take, recording: Path, *, live: bool = False) -> dict[str, float]:
    began = time.process_time()
    motion = solve(take, live=live).motion
    return {"seconds": time.process_time() - began} | score(motion, recording / "truth.npz")


def _scores(row: Row, runs: list[dict[str, float]], goals: tuple[float | None, ...] = NO_GOALS) -> Iterator[Figure]:
    for (name, quantity), goal in zip(SCORES.items(), goals, strict=True):
        yield Figure(row, quantity, _mean(runs, name), goal)
    yield Figure(row, "Heading drift, °", _mean(runs, "turn_deg"))


def _mean(runs: list[dict[str, float]], name: str) -> float:
    return float(np.mean([run[name] for run in runs]))


def _real_walk() -> Iterator[Figure]:
    walk = DATA / "walk-vicon"
    take, ours, theirs = read_take(walk / "take"), (REAL, TUNED_ON, HEADING_FITTED), (REAL, HEADING_FITTED)
    yield from _scores(Row(WALK, "kinefuse, offline", *ours), [_scored(take, walk)], WALK_GOALS)
    yield from _scores(Row(WALK, "kinefuse, live", *ours), [_scored(take, walk, live=True)])
    yield from _scores(Row(WALK, "The baseline", *theirs), [baseline(walk)])
    yield from _scores(Row(WALK, "Xsens MVN", *theirs), [score_mvn(walk / "xsens_mvn.bvh", walk / "truth.npz")])


def _standard(recordings: list[Path], trackers: int) -> Iterator[Figure]:
    suit, basis = f"{trackers} trackers", (SIMULATED, TUNED_ON, HEADING_FITTED)
    takes = [(read_take(recording / "take"), recording) for recording in recordings]
    peers = [baseline(recording) for recording in recordings]
    goals = {"offline": GOALS[trackers], "live": LIVE_GOALS if trackers > 6 else NO_GOALS}
    for mode in goals:
        runs = [_scored(*take, live=mode == "live") for take in takes]
        yield from _scores(Row(STANDARD, f"{suit}, {mode}", *basis), runs, goals[mode])
        row = Row("A suit beside the baseline", f"{suit}, {mode}", *basis)
        worst = max(run[name] / peer[name] for run, peer in zip(runs, peers, strict=True) for name in SCORES)
        yield Figure(row, "Worst score of any seed, times the baseline's", worst, 1)
        turn = _mean(runs, "turn_deg") / _mean(peers, "turn_deg")
        yield Figure(row, "Heading drift, times the baseline's", turn, 0.5 if trackers > 6 else None)
        cost = _mean(runs, "seconds") / _mean(peers, "seconds")
        yield Figure(row, "CPU time, times the baseline's", cost, 12 if mode == "offline" else None)
    if trackers > 6:
        runs = [_scored(edited(take, fused_on_board), recording) for take, recording in takes]
        yield from _scores(Row(STANDARD, f"{suit} that fuse on board, offline", *basis), runs, (5.5, None, None, None))
    yield from _scores(Row(STANDARD, f"{suit}, the baseline", SIMULATED, HEADING_FITTED), peers)


def _speed(folder: Path) -> Iterator[Figure]:
    short, long = (standard_take(folder, 17, 1, seconds) for seconds in (180, 1800))
    row = Row(SPEED, "Live capture", SIMULATED, CPU_TIME)
    yield Figure(row, "Load, % of one core", 100 * live_load(read_take(short / "take")), 15)
    row = Row(SPEED, "`kinefuse solve` on 3 minutes", SIMULATED, CPU_TIME)
    peer, (short_seconds, _) = baseline(short)["seconds"], command_cost(short)
    solving = _scored(read_take(short / "take"), short)["seconds"]
    yield Figure(row, "Solving alone, times the baseline's", solving / peer, 12)
    yield Figure(row, "From CSV to BVH, s", short_seconds)
    yield Figure(row, "The baseline's solving alone, s", peer)
    yield Figure(row, "From CSV to BVH, times the baseline's solving", short_seconds / peer)
    row = Row(SPEED, "`kinefuse solve` on 30 minutes", SIMULATED, CPU_TIME)
    long_seconds, gigabytes = command_cost(long)
    yield Figure(row, "From CSV to BVH, times what 3 minutes take", long_seconds / short_seconds, 12.5)
    yield Figure(row, "Peak memory, GB", gigabytes, 2)
    row = Row("A suit over half an hour", "17 trackers, offline", SIMULATED, TUNED_ON, HEADING_FITTED)
    early, late = (
        score_part(long / "solved.bvh", long / "truth.npz", start, start + 300)["limb_deg"] for start in (60, 1500)
    )
    yield Figure(row, "Limb error from minute 1 to 6, °", early)
    yield Figure(row, "Limb error from minute 25 to 30, °", late, 1.2 * early)


def command_cost(recording: Path) -> tuple[float, float]:
    """The CPU seconds and the peak GB of `kinefuse solve`, from reading the take to writing the BVH."""
    command = [sys.executable, "-m", "kinefuse", "solve", str(recording / "take"), "-o", str(recording / "solved.bvh")]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
