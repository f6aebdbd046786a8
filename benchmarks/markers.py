"""Accuracy and speed of the marker graph."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from benchmarks.figure import CPU_TIME, REAL, SIMULATED, TUNED_ON, Figure, Row
from benchmarks.marker_scenarios import CLIPS, SCENARIOS, rms, run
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
from tooling.trials.gtsam_graphs import plain_graph, reference
from tooling.trials.marker_gaps import gap_errors
from tooling.yardstick import DATA

SEEDS = (1, 2, 3)
GAP_GOALS = {BATCH: 5.0, FIXED_LAG: 30.0}  # mm
OWN_MODEL = SIMULATED, "the solver's own camera model", TUNED_ON
SPEED = "The marker solver's speed"
SHORT, LONG = 6.0, 60.0  # s


def measure() -> Iterator[Figure]:
    """It takes about ten minutes. Times are the processor's, on one thread."""
    for scenario in SCENARIOS:
        yield from _in_sight(scenario, LINEAR_NOISE)
        yield from _in_sight(scenario, PAPER_NOISE)
        yield from _occluded(scenario)
    yield from _real()
    yield from _performers()
    with one_thread():
        yield from _beside_gtsam()
        yield from _batch_growth()
        yield from _fixed_lag()


def _in_sight(scenario: str, noise: float) -> Iterator[Figure]:
    runs = [run(scenario, seed, noise) for seed in SEEDS]
    row = Row("Markers in plain sight", f"{scenario}, {noise:g} px of noise", *OWN_MODEL)
    for method in (CAMERAS, FIXED_LAG, BATCH):
        yield Figure(row, f"`{method}`, mm", rms(np.array([one.in_sight(method) for one in runs])))
    worst = np.max([one.in_sight(method) / one.in_sight(CAMERAS) for one in runs for method in GAP_GOALS])
    yield Figure(row, "Worst seed with the IMU, times `cameras`", worst, 1)


def _occluded(scenario: str) -> Iterator[Figure]:
    runs = [run(scenario, seed, occluded=True) for seed in SEEDS]
    for method, goal in GAP_GOALS.items():
        row = Row("Markers in gaps", f"{scenario}, `{method}`", *OWN_MODEL)
        errors = [one.in_gaps(method) for one in runs]
        yield Figure(row, "All gaps, mm", rms(np.concatenate(errors)), goal)
        worst = np.max([rms(one.errors(method)[gap]) for one in runs for gap in one.gaps])
        yield Figure(row, "Worst gap, mm", worst, goal)
        yield Figure(row, "Worst frame, mm", np.concatenate(errors).max())
        if method == FIXED_LAG:
            yield Figure(row, "Slowest recovery, ms", max(one.recovery() for one in runs), 100)


def _real() -> Iterator[Figure]:
    for path in sorted((DATA / "single-imu").glob("*.mat")):
        batch, cubic = gap_errors(path)
        row = Row("Gaps in real recordings", " ".join(path.stem.split("_")[2:4]).capitalize(), REAL, TUNED_ON)
        yield Figure(row, "Cubic spline, mm", 1000 * cubic)
        yield Figure(row, "`batch`, mm", 1000 * batch, None if "rotation" in path.stem else 1000 * cubic / 3)


def _performers() -> Iterator[Figure]:
    """From the markers of a whole body, hidden by that body, to its joints."""
    motion = centred(performance_of(DATA / "clips" / CLIPS[SCENARIOS[2]], DEFAULT_HEIGHT, lead_in=True))
    for outfit in OUTFITS[1:]:
        solved = solve(film(dressed(motion, outfit, 1), Optics.around(linear=False), 1)).motion
        true = interpolate(motion.time, motion.positions().reshape(len(motion), -1), solved.time)
        errors = length(solved.positions() - true.reshape(len(solved), -1, 3))
        yield Figure(Row("From markers to a body", f"`{outfit}`", *OWN_MODEL), "Joint error, mm", 1000 * rms(errors))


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
            peer = reference(graph)
            row = Row("The marker graph beside gtsam", f"{seconds:g} s of {label}", SIMULATED, CPU_TIME)
            own, theirs = _seconds(graph.optimized), _seconds(peer.optimized)
            apart = graph.optimized()[0].chains[0].state.values[:, POSITION] - peer.positions(peer.optimized())
            yield Figure(row, "gtsam, ms", 1000 * theirs)
            yield Figure(row, "kinefuse, ms", 1000 * own, 2000 * theirs)
            yield Figure(row, "Largest distance between their results, mm", 1000 * length(apart).max(), 0.1)
            ours.append(own)
        yield Figure(row, f"kinefuse, times what {SHORT:g} s take", ours[1] / ours[0], 12.5)


def _batch_growth() -> Iterator[Figure]:
    """All of `solve_markers`. The cube's steady spin leaves its heading open, and so takes more steps when long."""
    stages: dict[str, Callable[[float], Stage]] = {
        "cube": lambda seconds: cube(seconds, 1, pause=True, hood=True),
        "walker": lambda seconds: dressed(centred(perform(Body(), seconds, "lap")), HAND, 1),
    }
    for name, stage in stages.items():
        takes = (film(stage(seconds), Optics.around(), 1) for seconds in (SHORT, LONG))
        brief, lengthy = (_seconds(partial(solve_markers, take), 2) for take in takes)
        row = Row(SPEED, f"`batch`, one marker on a {name} for {LONG:g} s", SIMULATED, CPU_TIME)
        yield Figure(row, "Time, s", lengthy)
        yield Figure(row, f"Time, times what {SHORT:g} s take", lengthy / brief, 12.5)


def _fixed_lag() -> Iterator[Figure]:
    long = film(cube(LONG, 1, pause=True, hood=True), Optics.around(), 1)
    lagged = _seconds(partial(solve_markers, long, FIXED_LAG), 1)
    row = Row(SPEED, f"`fixed-lag`, one marker on a cube for {LONG:g} s", SIMULATED, CPU_TIME)
    yield Figure(row, "Time, s", lagged, LONG)
    peaks = _fixed_lag_peaks(long)
    span = round(SHORT)
    steady, late = max(peaks[span : 2 * span]) / 1e6, max(peaks[-span:]) / 1e6
    yield Figure(row, f"Peak memory from second {span} to {2 * span}, MB", steady)
    yield Figure(row, f"Peak memory in the last {span} s, MB", late, 1.1 * steady)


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
