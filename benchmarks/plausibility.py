"""What the yardstick does not score: twist, closing a loop, and real recordings that have no truth."""

from collections.abc import Iterator

import numpy as np

from benchmarks.figure import REAL, SIMULATED, TUNED_ON, Figure, Row
from kinefuse import Motion, read_take, solve
from kinefuse.arrays import Array
from kinefuse.body.limits import HIGHEST, LOWEST, joint_angles
from kinefuse.body.skeleton import INDEX, LEGS, PARENTS, Body, part_of
from kinefuse.calibration.suit.model import Calibration, Mounting
from kinefuse.estimation.imu_state import POSITION
from kinefuse.estimation.kalman import one_thread
from kinefuse.geometry.rotations import IDENTITY, Z, inverse, length, shortest_arc
from kinefuse.progress import unheard
from kinefuse.simulate.imu import SUITS, record
from kinefuse.simulate.routines import ROUTINES, perform
from kinefuse.solver import smoother
from kinefuse.solver.filter import BodyFilter
from kinefuse.solver.parameters import DEFAULTS
from kinefuse.timing.resampling import RATE, synchronized
from tooling.yardstick import DATA

LIMBS = [index for name, index in INDEX.items() if name.endswith(("arm", "leg", "foot", "hand"))]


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
        for quantity, value, goal in anatomy(solve(read_take(DATA / path)).motion):
            yield Figure(row, quantity, value, goal)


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


def foot_loop() -> Array:
    """From the start to the end of a walk in a loop, by the body filter with a single tracker on one foot."""
    take = read_take(DATA / "foot-loop", assign={"short_walk": "left_foot"})
    ticks = synchronized(take.measurements, take.placement)
    ticks, still = ticks[1:], ticks[1 : 10 * RATE]
    mounting = Mounting(shortest_arc(still.accel.mean((0, 1)), Z), still.gyro.mean((0, 1)), IDENTITY, guessed=True)
    with one_thread():
        body_filter = BodyFilter(Calibration(0, {"left_foot": mounting}), Body(), ticks, DEFAULTS, flat_floor=False)
        positions = smoother.run(body_filter, ticks, unheard)[1].states.values[:, 0, POSITION]
    return positions[-1] - positions[0]


def anatomy(motion: Motion) -> list[tuple[str, float, float]]:
    """What must not happen to a body: its name, how far it goes, and how far it may."""
    rotations = motion.rotations
    angles = joint_angles(inverse(rotations[:, np.maximum(PARENTS, 0)]) @ rotations)
    # The limits would hide a twisted limb, so time spent against them counts as twisted.
    twisted = (angles[..., 2] < LOWEST[:, 2] + 1e-3) | (angles[..., 2] > HIGHEST[:, 2] - 1e-3)
    soles = motion.body.contact_points(rotations, motion.positions())[:, :4, 2]
    return [
        ("degrees that a knee bends backward", max(0, -float(np.degrees(angles[:, LEGS[:, 1], 0].min()))), 0.1),
        ("% of the time that a limb is twisted to its limit", 100 * float(twisted[:, LIMBS].any(1).mean()), 2),
        ("mm of a foot under the floor", max(0, -1000 * float(soles.min())), 2),
    ]
