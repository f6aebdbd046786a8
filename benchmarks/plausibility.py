"""What the yardstick does not score: twist, closing a loop, and real recordings that have no truth."""

from collections.abc import Iterator

import numpy as np

from benchmarks.figure import REAL, SIMULATED, TUNED_ON, Figure, Row
from kinefuse import read_take, solve
from kinefuse.body.limits import joint_angles
from kinefuse.body.skeleton import INDEX, Body, part_of
from kinefuse.geometry.rotations import inverse, length
from kinefuse.simulate.imu import SUITS, record
from kinefuse.simulate.routines import ROUTINES, perform
from tooling.trials.plausibility import anatomy, foot_loop
from tooling.yardstick import DATA


def measure() -> Iterator[Figure]:
    """The figures."""
    for trackers in (11, 15):
        yield from _twists(trackers)
    row = Row("One foot's loop", "The body filter alone, with no flat floor", REAL, TUNED_ON)
    gap = 1000 * foot_loop()
    yield Figure(row, "From the start to the end, mm", float(length(gap)), 82)
    yield Figure(row, "The same along the floor, mm", float(length(gap[:2])), 82)
    for label, path in (
        ("`full-body`, 16 trackers", "full-body/take"),
        ("`xio-lower-body`, 7 trackers", "xio-lower-body"),
    ):
        row = Row("Real suits with no truth", label, REAL, TUNED_ON)
        found = anatomy(solve(read_take(DATA / path)))
        yield Figure(row, "Knee bent backward on average, °", found.hyperextension.mean())
        yield Figure(row, "Knee bent backward at most, °", found.hyperextension.max())
        yield Figure(row, "Under the floor on average, mm", found.penetration.mean())
        yield Figure(row, "Under the floor at most, mm", found.penetration.max())
        yield Figure(row, "A limb twisted to its limit, % of the time", 100 * found.twisted.mean(), 2)


def _twists(trackers: int) -> Iterator[Figure]:
    """Each segment's mean twist error over all routines, for the worst segment of each group."""
    errors = []
    for seed, routine in enumerate(ROUTINES):
        truth = perform(Body(1.8), 180 if routine == "lap" else None, routine)
        solved = solve(record(truth, SUITS[trackers], seed), flat_floor=routine != "stairs").motion.at_rate(10)
        truth = truth.at_rate(10)[: len(solved)]
        errors.append(np.abs(joint_angles(inverse(truth.rotations) @ solved.rotations[: len(truth)])[..., 2]))
    twist = np.degrees(np.concatenate(errors).mean(0))
    row = Row("Twist", f"{trackers} trackers, offline", SIMULATED, TUNED_ON)
    for group, parts in {"worst limb": ("arm", "leg", "foot", "hand"), "chest": ("chest",), "head": ("head",)}.items():
        worst = max(twist[INDEX[segment]] for segment in SUITS[trackers] if part_of(segment).endswith(parts))
        yield Figure(row, f"Twist error of the {group}, °", float(worst), 5)
