"""What turns figures into the manual, and the peer that the project itself implements."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import fountain
from benchmarks.figure import REAL, SIMULATED, TUNED_ON, Figure, Row
from benchmarks.page import rewritten
from kinefuse.geometry.poses import Pose, stacked
from kinefuse.geometry.rotations import Z, about, from_rotvec
from tooling.simulation.systems import VR, any_frame, observe
from tooling.trials.alignment import apart

PAGE = "Method.\n<!-- table: Walk -->\nold\n<!-- end -->\nMore.\n<!-- table: Run -->\nkept\n<!-- end -->\n"
EXACT = replace(VR, offset=0, delay=0)
FRAME = any_frame(np.random.default_rng(1), level=False)
TIME = np.arange(0, 30, 0.01)
WAVES = np.sin(TIME[:, None] * np.random.default_rng(0).uniform(1, 3, (4, 1, 6)))  # hand-eye needs turns about two axes
JOINTS = {
    name: Pose(from_rotvec(0.6 * waves[:, :3]), 0.5 * waves[:, 3:])
    for name, waves in zip(("hips", *VR.sensors), WAVES, strict=True)
}


@pytest.mark.parametrize("value", [np.int64(3), np.float32(3), np.bool_(True), np.inf, np.nan])
def test_any_number_makes_valid_json(value):
    entry = json.loads(json.dumps(Figure(Row("Walk", "Ours", REAL), "Alarms", value, value).to_json(), allow_nan=False))
    assert list(entry) == ["name", "value", "goal", "holds"]
    assert entry["value"] == (value if np.isfinite(value) else None)


def test_only_the_measured_tables_are_rewritten_and_a_new_one_is_added():
    ours, theirs = Row("Walk", "Ours", REAL, TUNED_ON), Row("Walk", "Theirs", SIMULATED)
    figures = [Figure(ours, "Error, °", 3.04, 1), Figure(ours, "Time, s", 12.6), Figure(theirs, "Error, °", np.inf)]
    entries = [figure.to_json() for figure in (*figures, Figure(Row("Jump", "Ours", REAL), "Height, m", 0.456))]
    page = rewritten(PAGE, entries)
    assert "| Ours | real, tuned on | 3.0 | 13 |\n| Theirs | simulated | no result |  |" in page
    assert "old" not in page and "Method.\n" in page and "More.\n<!-- table: Run -->\nkept" in page
    assert "### Jump" in page and "| Ours | real | Height, m | 0.46 |" in page
    assert rewritten(page, entries) == page


def peer(kind, frame):
    seen = (observe(TIME, JOINTS, *system, 1) for system in (("a", EXACT, Pose()), ("b", kind, frame)))
    return list(fountain.calibrate(*seen))


@pytest.mark.parametrize("kind", [EXACT, replace(EXACT, turn_noise=None)], ids=["hand-eye", "point set"])
def test_the_papers_algorithm_calibrates_and_repairs_a_bump(kind):
    bumped = Pose(about(Z, 0.3)) @ FRAME
    steps = peer(kind, stacked([FRAME, bumped])[(TIME > 12).astype(int)])
    before = [step for step in steps if step.time < 12]
    assert before[-1].stage is fountain.Stage.CALIBRATED and not any(step.fault for step in before)
    assert sum(step.fault for step in steps) == 1
    for step, true in ((before[-1], FRAME), (steps[-1], bumped)):
        assert np.less(apart(step.probe_from_reference, true, JOINTS["head"].position), (1.3, 0.35)).all()


def test_the_papers_algorithm_looks_for_no_faults_below_its_quality_of_stability():
    steps = peer(replace(EXACT, turn_noise=None, noise=0.02), FRAME)
    assert all(0.5 < step.quality < 0.9 for step in steps)
    assert {step.stage for step in steps} == {fountain.Stage.UNCALIBRATED, fountain.Stage.REFINING}
