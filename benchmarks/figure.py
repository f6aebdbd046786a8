"""One measured figure, and the row of the figures page in which it stands."""

import math
import re
from dataclasses import dataclass
from typing import Any

# What a figure rests on. docs/reference/figures.md explains each of these words.
REAL, SIMULATED = "real", "simulated"
TUNED_ON, FITTED, HEADING_FITTED = "tuned on", "scored after a fit", "heading fitted"
CPU_TIME, WALL_CLOCK = "CPU time", "wall clock"

NAME = re.compile(r"(?P<table>.+?) / (?P<label>.+) \[(?P<basis>.+)\] / (?P<quantity>.+)")


class Row:
    """What was measured, in words for a stranger, and what its figures rest on."""

    def __init__(self, table: str, label: str, *basis: str) -> None:
        self.name = f"{table} / {label} [{', '.join(basis)}]"


@dataclass(frozen=True)
class Figure:
    """A goal is an upper limit. A figure with no goal is there for comparison."""

    row: Row
    quantity: str  # with its unit
    value: float  # not finite where there is no result
    goal: float | None = None

    @property
    def name(self) -> str:
        """All that describes it, in the form of `NAME`."""
        return f"{self.row.name} / {self.quantity}"

    @property
    def holds(self) -> bool:
        """Whether the goal, if any, is met."""
        return self.goal is None or bool(self.value <= self.goal)

    def to_json(self) -> dict[str, Any]:
        """Its entry in `bench --json`."""
        return {"name": self.name, "value": _plain(self.value), "goal": _plain(self.goal), "holds": self.holds}


def _plain(number: float | None) -> float | None:
    """JSON has neither numpy's numbers, nor infinity, nor NaN."""
    return round(float(number), 4) if number is not None and math.isfinite(number) else None
