"""What is known about the systems beforehand: the setup "systems" of a take, and what a user saves."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import SEGMENTS
from kinefuse.documents import Format
from kinefuse.errors import KinefuseError
from kinefuse.geometry.poses import Pose
from kinefuse.sources.systems.traits import SUIT, VERSION, Traits

FORMAT = Format(
    "set of alignments",
    "Give one that kinefuse saved, or go without: the systems are then aligned anew.",
    VERSION,
    version_optional=True,
)
SETTINGS = ("traits", "priorities", "seats", "stance")  # what is stored beside the version and the links


@dataclass(frozen=True, eq=False)
class SavedAlignment:
    """An alignment from an earlier capture."""

    reference: str
    probe: str
    probe_from_reference: Pose
    delay: float  # s by which the probe is later
    offsets: Mapping[tuple[str, str], Pose]  # for each pair of sensors: the mount and the lever arm


@dataclass(frozen=True, eq=False)
class Arrangement:
    """Sensors go by their sources, "system/sensor"."""

    traits: Mapping[str, Traits] = field(default_factory=dict)
    seats: Mapping[str, str | None] = field(default_factory=dict)  # a sensor's segment; none if it is not worn
    stance: Mapping[str, Pose] = field(default_factory=dict)  # sensor_from_segment, as an N-pose showed it
    links: tuple[SavedAlignment, ...] = ()

    @classmethod
    def from_json(cls, stored: Any, origin: str = "The systems' set-up") -> "Arrangement":
        """Check and read the setup. `priorities` are the user's, and override those in `traits`."""
        with FORMAT.checking(stored, origin):
            known, priorities = stored.get("traits", {}), stored.get("priorities", {})
            traits = {}
            for name in (*known, *priorities):
                own = {"drifts": name == SUIT, "level": name == SUIT, "priority": 0} | known.get(name, {})
                traits[name] = Traits(
                    bool(own["drifts"]), bool(own["level"]), int(priorities.get(name, own["priority"]))
                )
            seats = {source: segment or None for source, segment in stored.get("seats", {}).items()}
            if wrong := set(seats.values()) - {None, *SEGMENTS}:
                raise KinefuseError(f"{wrong.pop()!r} is no body segment. Use one of: {', '.join(SEGMENTS)}.")
            stance = {source: _pose(numbers) for source, numbers in stored.get("stance", {}).items()}
            return cls(traits, seats, stance, tuple(map(_saved, stored.get("links", ()))))

    def traits_of(self, system: str) -> Traits:
        """A system's traits, or the usual ones."""
        return self.traits.get(system, Traits(drifts=system == SUIT, level=system == SUIT))


def stored_link(link: SavedAlignment) -> dict[str, Any]:
    """An entry of the setup's `links`."""
    return {
        "reference": link.reference,
        "probe": link.probe,
        "transform": stored_pose(link.probe_from_reference),
        "delay": round(link.delay, 5),
        "pairs": [[*pair, stored_pose(offset)] for pair, offset in link.offsets.items()],
    }


def stored_pose(transform: Pose) -> list[float]:
    """x, y, z, then a quaternion."""
    return transform.numbers().round(6).tolist()


def _saved(entry: Any) -> SavedAlignment:
    offsets = {(str(one), str(other)): _pose(numbers) for one, other, numbers in entry["pairs"]}
    if not (offsets and abs(delay := float(entry["delay"])) <= 1):
        raise ValueError("no pairs, or an impossible delay")
    return SavedAlignment(str(entry["reference"]), str(entry["probe"]), _pose(entry["transform"]), delay, offsets)


def _pose(stored: Any) -> Pose:
    numbers: Array = np.array(stored, float).reshape(7)
    if not (np.abs(numbers) < 1e5).all() or abs(numbers[3:] @ numbers[3:] - 1) > 0.1:
        raise ValueError(f"{stored} is no position and quaternion")
    return Pose.from_numbers(numbers)
