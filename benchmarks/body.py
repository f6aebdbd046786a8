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
from benchmarks.figure import Figure
from benchmarks.streaming import live_load
from benchmarks.yardstick import DATA, baseline, score, score_part, standard_take
from kinefuse import Take, read_take, solve
from kinefuse.simulate.faults import edited, fused_on_board

SCORES = ("limb_deg", "joint_cm", "path_pct", "slide_cms")
WALK_GOALS = (6.0, 5.0, 3.5, 3.5)
GOALS = {6: (5.0, 4.5, 8.0, 5.0), 11: (3.5, 3.5, 5.0, 5.0), 15: (3.5, 3.5, 5.0, 5.0)}
LIVE_GOALS = (5.0, 4.5, 10.0, 7.0)
SEEDS = range(1, 6)


def measure() -> Iterator[Figure]:
    """All figures of docs/reference/figures.md. It takes about a quarter of an hour."""
    yield from _real_walk()
    yield from plausibility.measure()
    yield from filters.measure()
    for trackers in GOALS:
        with tempfile.TemporaryDirectory() as scratch:
            yield from _standard([standard_take(Path(scratch), trackers, seed) for seed in SEEDS], trackers)
    with tempfile.TemporaryDirectory() as scratch:
        yield from _speed(Path(scratch))


def _scored(take: Take, recording: Path, *, live: bool = False) -> dict[str, float]:
    began = time.perf_counter()
    motion = solve(take, live=live).motion
    return {"seconds": time.perf_counter() - began} | score(motion, recording / "truth.npz")


def _row(label: str, runs: list[dict[str, float]], goals: tuple[float | None, ...] = (None,) * 4) -> Iterator[Figure]:
    for name, goal in zip((*SCORES, "turn_deg", "seconds"), (*goals, None, None), strict=True):
        yield Figure(f"{label} {name}", _mean(runs, name), goal)


def _mean(runs: list[dict[str, float]], name: str) -> float:
    return float(np.mean([run[name] for run in runs]))


def _real_walk() -> Iterator[Figure]:
    walk = DATA / "walk-vicon"
    take = read_take(walk / "take")
    yield from _row("walk-vicon offline", [_scored(take, walk)], WALK_GOALS)
    yield from _row("walk-vicon live", [_scored(take, walk, live=True)])
    yield from _row("walk-vicon baseline", [baseline(walk)])


def _standard(recordings: list[Path], trackers: int) -> Iterator[Figure]:
    label = f"standard {trackers}"
    takes = [(read_take(recording / "take"), recording) for recording in recordings]
    peers = [baseline(recording) for recording in recordings]
    yield from _row(f"{label} baseline", peers)
    for mode in ("offline", "live"):
        runs = [_scored(*take, live=mode == "live") for take in takes]
        yield from _row(
            f"{label} {mode}",
            runs,
            GOALS[trackers] if mode == "offline" else LIVE_GOALS if trackers > 6 else (None,) * 4,
        )
        worst = max(run[name] / peer[name] for run, peer in zip(runs, peers, strict=True) for name in SCORES)
        yield Figure(f"{label} {mode} worst score of any seed / baseline", worst, 1)
        turn = _mean(runs, "turn_deg") / _mean(peers, "turn_deg")
        yield Figure(f"{label} {mode} turn_deg / baseline", turn, 0.5 if trackers > 6 else None)
        if mode == "offline":
            yield Figure(f"{label} offline seconds / baseline", _mean(runs, "seconds") / _mean(peers, "seconds"), 25)
    if trackers > 6:
        runs = [_scored(edited(take, fused_on_board), recording) for take, recording in takes]
        yield from _row(f"{label} fused on board", runs, (5.5, None, None, None))


def _speed(folder: Path) -> Iterator[Figure]:
    short, long = (standard_take(folder, 17, 1, seconds) for seconds in (180, 1800))
    yield Figure("17 trackers live, % of one core", 100 * live_load(read_take(short / "take")), 25)
    peer, (short_seconds, _) = baseline(short)["seconds"], _command(short)
    yield Figure("17 trackers, 3 minutes, baseline seconds", peer)
    yield Figure("17 trackers, 3 minutes, command's seconds", short_seconds)
    yield Figure("17 trackers, 3 minutes, command's seconds / baseline", short_seconds / peer, 25)
    long_seconds, gigabytes = _command(long)
    yield Figure(
        "17 trackers, 30 minutes, seconds / 10 times those of 3 minutes", long_seconds / short_seconds / 10, 1.25
    )
    yield Figure("17 trackers, 30 minutes, GB", gigabytes, 2)
    early, late = (
        score_part(long / "solved.bvh", long / "truth.npz", start, start + 300)["limb_deg"] for start in (60, 1500)
    )
    yield Figure("17 trackers, minutes 1 to 6, limb_deg", early)
    yield Figure("17 trackers, last 5 of 30 minutes, limb_deg / that", late / early, 1.2)


def _command(recording: Path) -> tuple[float, float]:
    """The seconds and the peak GB of `kinefuse solve`, from reading the take to writing the BVH."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "kinefuse", "solve", str(recording / "take"), "-o", str(recording / "solved.bvh")]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
