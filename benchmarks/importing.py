"""Other programs' recordings: do they solve like a take folder, and are their body parts found?"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.figure import HEADING_FITTED, REAL, SIMULATED, TUNED_ON, Figure, Row
from kinefuse import Take, read_take, solve
from kinefuse.calibration.suit.assignment import propose
from tooling.yardstick import CLIPS, DATA, score, standard_take

EXPORT, PARTS = "Another program's export", "Body parts proposed from the motion"
WRONG = "Trackers put on a wrong part, %"
XSENS = {
    "B91": "hips",
    "C45": "l_thigh",
    "C3C": "r_thigh",
    "C44": "l_shank",
    "C47": "r_shank",
    "C55": "l_foot",
    "C48": "r_foot",
}


def measure() -> Iterator[Figure]:
    """The figures."""
    walk = DATA / "walk-vicon"
    takes = read_take(walk / "take"), read_take(walk / "xsens-export", assign=XSENS)
    own, exported = (score(solve(take).motion, walk / "truth.npz")["limb_deg"] for take in takes)
    basis = REAL, TUNED_ON, HEADING_FITTED
    yield Figure(Row(EXPORT, "With its gyros and accelerometers", *basis), "Limb error, °", exported, own + 0.2)
    real = [takes[1], read_take(DATA / "xio-lower-body"), read_take(DATA / "full-body/take")]
    count = sum(len(take.placement) for take in real)
    row = Row(PARTS, f"Three recordings with {count} trackers in all", REAL, TUNED_ON)
    yield Figure(row, WRONG, 100 * sum(map(_wrong, real)) / count, 0)
    with tempfile.TemporaryDirectory() as scratch:
        for file in (walk / "xsens-export").iterdir():
            (Path(scratch) / file.name).write_text(file.read_text().replace("Gyr_", "Unused_"))
        fused = score(solve(read_take(scratch, assign=XSENS)).motion, walk / "truth.npz")["limb_deg"]
        yield Figure(
            Row(EXPORT, "With the sensors' own orientations in place of the gyros", *basis), "Limb error, °", fused, 5.5
        )
        for trackers in (6, 11, 15, 17):
            folders = [
                standard_take(Path(scratch), trackers, 100 + seed, 30, CLIPS[seed:]) for seed in range(len(CLIPS))
            ]
            wrong = [_wrong(read_take(folder / "take")) for folder in folders]
            yield Figure(
                Row(PARTS, f"Six takes with {trackers} trackers", SIMULATED),
                WRONG,
                100 * float(np.mean(wrong)) / trackers,
            )


def _wrong(take: Take) -> int:
    order = np.random.default_rng(0).permutation(len(take.measurements))
    proposed = propose([take.measurements[index] for index in order], {})
    return sum(proposed.get(source) != segment for source, segment in take.placement.items())
