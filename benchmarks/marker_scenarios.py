"""The paper's scenarios, filmed in the simulator and solved by each method."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array, runs
from kinefuse.body.skeleton import DEFAULT_HEIGHT
from kinefuse.geometry.rotations import length
from kinefuse.markers.graph.fixed_lag import WARM_UP
from kinefuse.markers.graph.state import KNOT_STEP
from kinefuse.markers.pipeline import CAMERAS, FIXED_LAG, METHODS, solve_markers
from kinefuse.simulate.clips import performance_of
from kinefuse.simulate.occlusion import Sightlines
from kinefuse.simulate.optics import LINEAR_NOISE, RAY_RATE, Optics, Stage, film
from kinefuse.simulate.outfits import HAND, MARKER
from kinefuse.simulate.scenarios import HIDDEN, centred, cube, dressed
from tooling.yardstick import DATA

CLIPS = {"Dance 05_20": "05_20.bvh", "Dance 94_01": "94_01.bvh"}
SCENARIOS = ("Cube", "Cube with a pause", *CLIPS)
CUBE_SECONDS = 10.0
PERIOD = 2.0  # s from one full occlusion to the next
WINDOW = 0.02  # s over which a recovery is judged


@dataclass(frozen=True, eq=False)
class Run:
    """One marker's take, solved three ways."""

    time: Array  # (frames,) seconds
    truth: Array  # (frames, 3) metres
    positions: Mapping[str, Array]  # likewise by method; NaN where it gives none
    gaps: list[slice]  # the frames of each full occlusion

    def errors(self, method: str) -> Array:
        """(frames,) millimetres."""
        return 1000 * length(self.positions[method] - self.truth)

    @property
    def scored(self) -> Array:
        """The frames in which the cameras alone give a position, once the fixed-lag smoother has started."""
        return np.isfinite(self.errors(CAMERAS)) & (self.time > WARM_UP + KNOT_STEP)

    def in_sight(self, method: str) -> float:
        """The RMS error in those frames."""
        return rms(self.errors(method)[self.scored])

    def in_gaps(self, method: str) -> Array:
        """The errors in all gaps. A frame with no position is NaN, and fails any goal."""
        return np.concatenate([self.errors(method)[gap] for gap in self.gaps])

    def recovery(self) -> float:
        """The most milliseconds after a gap until the fixed-lag error has been below the cameras' for a `WINDOW`."""
        step, level = self.time[1] - self.time[0], self.in_sight(CAMERAS)
        width = round(WINDOW / step)
        windows = np.lib.stride_tricks.sliding_window_view(self.errors(FIXED_LAG) ** 2, width)
        good = np.append(windows.mean(1) < level**2, True)
        return max(1000 * float(good[gap.stop :].argmax() + width) * step for gap in self.gaps)


def rms(errors: Array) -> float:
    """The root of the mean square."""
    return float(np.sqrt((errors**2).mean()))


def run(
    scenario: str, seed: int, noise: float = LINEAR_NOISE, *, occluded: bool = False, seconds: float | None = None
) -> Run:
    """As in the paper, every camera has a clear line, unless the take is `occluded`.

    Then rays are cast, and the marker is hidden from all for 700 ms in every 2 s: in the second scenario by a hood,
    as in the paper, and in the others by decree.
    """
    stage, optics = _stage(scenario, seed, occluded, seconds), replace(Optics.around(), noise=noise)
    lines = stage.sightlines(optics.cameras)
    if not occluded:
        lines = Sightlines(RAY_RATE, np.ones_like(lines.clear))
    elif not len(stage.scenery):
        for start in np.arange(PERIOD - HIDDEN, stage.seconds - HIDDEN - 0.3, PERIOD):
            lines.clear[round(start * RAY_RATE) : round((start + HIDDEN) * RAY_RATE)] = False
    take = film(stage, optics, seed, lines)
    solutions = {method: solve_markers(take, method) for method in METHODS}
    time = solutions[CAMERAS].clock
    gaps = [
        gap for gap in runs(lines.at(time).sum((1, 2)) == 0) if (gap.stop - gap.start) / optics.rate > 0.98 * HIDDEN
    ]
    positions = {method: solution.positions(MARKER) for method, solution in solutions.items()}
    return Run(time, stage.points(time)[:, 0], positions, gaps)


def _stage(scenario: str, seed: int, occluded: bool, seconds: float | None) -> Stage:
    if scenario in CLIPS:
        return dressed(centred(performance_of(DATA / "clips" / CLIPS[scenario], DEFAULT_HEIGHT, seconds)), HAND, seed)
    pause = scenario == SCENARIOS[1]
    return cube(seconds or CUBE_SECONDS, seed, pause=pause, hood=pause and occluded)
