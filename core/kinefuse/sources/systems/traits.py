"""What a tracking system is like, as its source tells the mixer and the take."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

SETUP, VERSION = "systems", 1  # the take's setup that holds the traits and the alignments
SUIT = "suit"  # the name of the system that kinefuse's own trackers make
MAX_SENSORS = 64  # of one system


@dataclass(frozen=True)
class Traits:
    """The defaults hold for a system that nothing is known about."""

    drifts: bool = False  # inertial systems do, in position and heading
    level: bool = False  # whether its Z is truly up
    priority: int = 0  # the higher one wins; equals are weighed by their uncertainty
    noise: float = 0.01  # m, typical of a position. It is stored with the samples.


def setups_of(traits: Mapping[str, Traits]) -> dict[str, Any]:
    """What a plug with these systems adds to a take's setups."""
    stored = {
        name: {"drifts": one.drifts, "level": one.level, "priority": one.priority} for name, one in traits.items()
    }
    return {SETUP: {"version": VERSION, "traits": stored}}
