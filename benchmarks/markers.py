"""Accuracy and speed of the marker graph. All but the figures that name `single-imu` are simulated."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from benchmarks.figure import Figure
from benchmarks.marker_graphs import plain_graph, reference
from benchmarks.marker_recordings import gap_errors
from benchmarks.marker_scenarios import CLIPS, SCENARIOS, rms, run
from benchmarks.yardstick import DATA
from kinefuse import Take, solve
from kinefuse.arrays import interpolate
from kinefuse.body.skeleton import DEFAULT_HEIGHT, Body
from kinefuse.estimation.kalman import one_thread
from kinefuse.geometry.rotations import length
from kinefuse.markers.graph.fixed_lag import FixedLag
from kinefuse.markers.graph.state import POSITION
from kinefuse.markers.inputs import gather
from kinefuse.markers.pipeline import BATCH, CAMERAS, FIXED_LAG, solve_markers
from kinefuse.simulate.clips import performance_of
from kinefuse.simulate.optics import LINEAR_NOISE, LINEAR_RATE, PAPER_NOISE, Optics, Stage, film
from kinefuse.simulate.outfits import HAND, MARKER, OUTFITS
from kinefuse.simulate.routines import perform
from kinefuse.simulate.scenarios import centred, cube, dressed

SEEDS = (1, 2, 3)
GAP_GOALS = {BATCH: 5.0, FIXED_LAG: 30.0}  # mm
SHORT, LONG = 6.0, 60.0  # s


def measure() -> Iterator[Figure]:
    """All figures of docs/guide/markers.md. It takes about ten minutes. Times are the processor's, on one thread."""
    for scenario in SCENARIOS:
        yield from _in_sight(scenario, "", LINEAR_NOISE)
        yield from _in_sight(scenario, ", the paper's noise", PAPER_NOISE)
        yield from _occluded(scenario)
    yield from _real()
    yield from _performers()
    with one_thread():
        yield from _beside_gtsam()
        yield from _batch_growth()
        yield from _fixed_lag()


def _in_sight(scenario: str, label: str, noise: float) -> Iterator[Figure]:
    runs = [run(scenario, seed, noise) for seed in SEEDS]
    for method in (CAMERAS, FIXED_LAG, BATCH):
        yield Figure(f"{scenario}{label}: {method} mm", rms(np.array([one.in_sight(method) for one in runs])))
    worst = np.max([one.in_sight(method) / one.in_sight(CAMERAS) for one in runs for method in GAP_GOALS])
    yield Figure(f"{scenario}{label}: worst fused error / cameras", worst, 1)


def _occluded(scenario: str) -> Iterator[Figure]:
    runs = [run(scenario, seed, occluded=True) for seed in SEEDS]
    for method, goal in GAP_GOALS.items():
        label, errors = f"{scenario}, 700 ms gaps: {method}", [one.in_gaps(method) for one in runs]
        yield Figure(f"{label} mm", rms(np.concatenate(errors)), goal)
        worst = np.max([rms(one.errors(method)[gap]) for one in runs for gap in one.gaps])
        yield Figure(f"{label} mm in the worst gap", worst, goal)
        yield Figure(f"{label} mm in the worst frame", np.concatenate(errors).max())
    yield Figure(f"{scenario}, 700 ms gaps: slowest recovery ms", max(one.recovery() for one in runs), 100)


def _real() -> Iterator[Figure]:
    for path in sorted((DATA / "single-imu").glob("*.mat")):
        (batch, cubic), label = gap_errors(path), f"single-imu {path.stem.replace('_undisturbed', '')}, 1 s gaps:"
        yield Figure(f"{label} cubic mm", 1000 * cubic)
        yield Figure(f"{label} batch mm", 1000 * batch)
        yield Figure(f"{label} batch / cubic", batch / cubic, None if "rotation" in path.stem else 1 / 3)


def _performers() -> Iterator[Figure]:
    """From the markers of a whole body, hidden by that body, to its joints."""
    motion = centred(performance_of(DATA / "clips" / CLIPS[SCENARIOS[2]], DEFAULT_HEIGHT, lead_in=True))
    for outfit in OUTFITS[1:]:
        solved = solve(film(dressed(motion, outfit, 1), Optics.around(linear=False), 1)).motion
        true = interpolate(motion.time, motion.positions().reshape(len(motion), -1), solved.time)
        errors = length(solved.positions() - true.reshape(len(solved), -1, 3))
        yield Figure(f"{SCENARIOS[2]}, pinhole cameras, {outfit}: joints mm", 1000 * rms(errors))


def _seconds(work: Callable[[], object], repeats: int = 3) -> float:
    def once() -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    return min(once() for _ in range(repeats))


def _beside_gtsam() -> Iterator[Figure]:
    """Both start from the same values, with the IMU already preintegrated. All of gtsam's factors are its own C++."""
    for label, positions in (("16 detectors", False), ("positions", True)):
        ours = []
        for seconds in (SHORT, LONG):
            graph = plain_graph(cube(seconds, 1, pause=True, hood=True), 1, positions=positions)
            peer, name = reference(graph), f"graph of {seconds:g} s, {label}:"
            own, theirs = _seconds(graph.optimized), _seconds(peer.optimized)
            apart = graph.optimized()[0].chains[0].state.values[:, POSITION] - peer.positions(peer.optimized())
            yield Figure(f"{name} gtsam ms", 1000 * theirs)
            yield Figure(f"{name} batch ms", 1000 * own)
            yield Figure(f"{name} batch / gtsam", own / theirs, 2)
            yield Figure(f"{name} most mm between the two optima", 1000 * length(apart).max(), 0.1)
            ours.append(own / seconds)
        yield Figure(f"graph of {LONG:g} s, {label}: time / 10 times that of {SHORT:g} s", ours[1] / ours[0], 1.25)


def _batch_growth() -> Iterator[Figure]:
    """All of `solve_markers`. The cube's steady spin leaves its heading open, and so takes more steps when long."""
    stages: dict[str, Callable[[float], Stage]] = {
        "cube": lambda seconds: cube(seconds, 1, pause=True, hood=True),
        "walk": lambda seconds: dressed(centred(perform(Body(), seconds, "lap")), HAND, 1),
    }
    for name, stage in stages.items():
        takes = (film(stage(seconds), Optics.around(), 1) for seconds in (SHORT, LONG))
        brief, lengthy = (_seconds(partial(solve_markers, take), 2) for take in takes)
        yield Figure(f"{name} of {LONG:g} s: batch seconds", lengthy)
        yield Figure(f"{name} of {LONG:g} s: batch time / 10 times that of {SHORT:g} s", lengthy / brief / 10, 1.25)


def _fixed_lag() -> Iterator[Figure]:
    long = film(cube(LONG, 1, pause=True, hood=True), Optics.around(), 1)
    lagged = _seconds(partial(solve_markers, long, FIXED_LAG), 1)
    yield Figure(f"take of {LONG:g} s: fixed-lag time / real time", lagged / LONG, 1)
    peaks = _fixed_lag_peaks(long)
    early, late = max(peaks[: round(SHORT)]), max(peaks[-round(SHORT) :])
    yield Figure(f"take of {LONG:g} s: fixed-lag MB in the first {SHORT:g} s", early / 1e6)
    steady = max(peaks[round(SHORT) : 2 * round(SHORT)])
    yield Figure(f"take of {LONG:g} s: fixed-lag MB in the next {SHORT:g} s", steady / 1e6)
    yield Figure(f"take of {LONG:g} s: fixed-lag memory in the last {SHORT:g} s / that", late / steady, 1.1)


def _fixed_lag_peaks(take: Take) -> list[int]:
    """The most bytes that the smoother holds in each second, fed a second at a time."""
    gathered = gather(take)
    seen, (imu,), peaks = gathered.seen[MARKER], gathered.imus.values(), []
    tracemalloc.start()
    smoother = FixedLag(gathered.detectors, np.zeros((1, 3)), 0, LINEAR_RATE)
    for start, end in pairwise(range(round(take.end) + 1)):
        tracemalloc.reset_peak()
        samples = imu.select(slice(*np.searchsorted(imu.time, [start + 1e-9, end + 1e-9])))
        smoother.update([seen.during(start, end)], samples, end)
        peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    return peaks
