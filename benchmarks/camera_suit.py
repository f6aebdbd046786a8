"""A suit, one tag on the hips and one webcam, for five minutes of walking about."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.figure import SIMULATED, TUNED_ON, Figure, Row
from kinefuse import solve
from kinefuse.geometry.rotations import length
from tooling.trials.suit_and_webcam import FPS, START, recorded, regaining, root_misses, with_camera

SECONDS, LAST = 300.0, 60.0


def measure() -> Iterator[Figure]:
    """Nothing aligns a result with the truth: the reference tag does, and without it, the start."""
    truth, suit, setup, sightings = recorded(SECONDS, 1)
    takes = {"11 trackers alone, offline": suit, "With the webcam, offline": with_camera(suit, setup, sightings)}
    for label, take in takes.items():
        row = Row("A suit and one rendered webcam", label, SIMULATED, TUNED_ON)
        solved, seen = solve(take).motion, take is not suit
        if not seen:
            solved = replace(solved, root=solved.root + START)
        time, misses, turned = root_misses(solved, truth)
        last = time > suit.end - LAST
        yield Figure(row, "Hips' mean error, cm", 100 * length(misses[last]).mean(), 5 if seen else None)
        yield Figure(row, "Hips' largest error, cm", 100 * length(misses[last]).max())
        yield Figure(row, "Heading error, °", np.degrees(turned[last].mean()))
        jumps = length(np.diff(misses, axis=0))[regaining(time[1:], sightings[0])]
        yield Figure(row, "Largest jump when the tag returns, cm", 100 * jumps.max(), 2 if seen else None)
        if seen:
            yield Figure(row, "Tag in sight, % of the time", 100 * len(sightings[0]) / FPS / suit.end)
