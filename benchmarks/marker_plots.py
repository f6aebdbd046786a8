"""Draw the plots of docs/reference/figures.md: `python -m benchmarks.marker_plots`."""

from pathlib import Path
from textwrap import fill

import numpy as np
from matplotlib.figure import Figure  # type: ignore[import-not-found, unused-ignore]

from benchmarks.marker_scenarios import SCENARIOS, run
from kinefuse.markers.pipeline import BATCH, CAMERAS, FIXED_LAG
from kinefuse.simulate.optics import LINEAR_NOISE, PAPER_NOISE
from tooling.environments import ROOT

COLOURS = {CAMERAS: "#999999", FIXED_LAG: "#e69f00", BATCH: "#0072b2"}
SHOWN = 6.0  # s


def in_sight(path: Path) -> None:
    """The spread of each method's errors, like the paper's figure 5.7."""
    figure = Figure((11, 3.4), layout="constrained")
    titles = {LINEAR_NOISE: "Detector noise of 3 pixels", PAPER_NOISE: "The paper's noise of 300 pixels"}
    for axes, (noise, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        runs = [run(scenario, 1, noise, seconds=SHOWN) for scenario in SCENARIOS]
        for shift, (method, colour) in enumerate(COLOURS.items()):
            axes.boxplot(
                [one.errors(method)[one.scored] for one in runs],
                positions=np.arange(len(runs)) + (shift - 1) / 4,
                widths=0.2,
                whis=(1, 99),
                showfliers=False,
                patch_artist=True,
                boxprops={"facecolor": colour},
                medianprops={"color": "black"},
                label=method,
            )
        axes.set(
            title=title,
            ylabel="error (mm)",
            xticks=range(len(runs)),
            xticklabels=[fill(name, 10) for name in SCENARIOS],
            ylim=0,
        )
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, metadata={"Software": None})


def in_gaps(path: Path) -> None:
    """Each scenario's height and errors over time, like the paper's figures 5.9 and 5.10."""
    figure = Figure((11, 7), layout="constrained")
    grid = figure.subplots(len(SCENARIOS), 2, sharex=True)
    for (height, errors), scenario in zip(grid, SCENARIOS, strict=True):
        one = run(scenario, 1, occluded=True, seconds=SHOWN)
        height.plot(one.time, one.positions[CAMERAS][:, 2], color=COLOURS[CAMERAS], linewidth=5)
        for method, colour in COLOURS.items():
            errors.semilogy(one.time, one.errors(method), color=colour, linewidth=0.8, label=method)
        height.plot(one.time, one.positions[BATCH][:, 2], color=COLOURS[BATCH])
        for axes in (height, errors):
            for gap in one.gaps:
                axes.axvspan(one.time[gap.start], one.time[gap.stop - 1], color="black", alpha=0.07, linewidth=0)
        height.set(ylabel="height (m)", xlim=(0, SHOWN))
        height.set_title(scenario, loc="left", fontsize=10)
        errors.set(ylabel="error (mm)", ylim=(0.02, 50))
    for axes in grid[-1]:
        axes.set_xlabel("seconds; in the shaded ones no detector sees the marker")
    figure.legend(*errors.get_legend_handles_labels(), loc="outside upper right", ncols=3)
    figure.savefig(path, metadata={"Software": None})


if __name__ == "__main__":
    in_sight(ROOT / "docs" / "images" / "markers-errors.png")
    in_gaps(ROOT / "docs" / "images" / "markers-gaps.png")
