"""One seed of the yardstick's field cases that each need another part of the solver. `bench field` runs them all."""

import pytest

from kinefuse import read_take, solve
from support import shared
from tooling import yardstick


@pytest.mark.parametrize(
    ("case", "limits", "said"),
    [
        ("start-seated", {"limb_deg": 2.1}, None),
        ("chip-home-made", {"limb_deg": 3.2}, "clipped gyro"),
        ("floor-lying", {"peak_height_cm": 8}, None),
        ("floor-hops", {"peak_height_cm": 10.5}, None),
        ("fused-11-no-accel", {"limb_deg": 5.2, "path_pct": 7}, "Too little movement"),
        ("sparse-shins-forearms", {"limb_deg": 4.9}, "have no tracker and are inferred"),
    ],
)
def test_a_field_case_is_solved_with_no_false_word(case, limits, said, tmp_path):
    shared("yardstick")
    recording = yardstick.field_take(
        tmp_path, case, 4 if case == "chip-home-made" else 1
    )  # there a clipped shank strays
    solution = solve(read_take(recording / "take"))
    figures = yardstick.score(solution.motion, recording / "truth.npz", 6)
    assert {name: figures[name] for name, limit in limits.items() if figures[name] > limit} == {}
    assert said in solution.warnings[0] if said else not solution.warnings
    assert not any("slipped" in warning or "wrong side" in warning for warning in solution.warnings)
