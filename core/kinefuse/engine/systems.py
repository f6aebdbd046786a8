"""A capture's other tracking systems: what is set for them, and their alignment."""

from collections.abc import Mapping
from typing import Any

from kinefuse.alignment.arrangement import SETTINGS, Arrangement, stored_link, stored_pose
from kinefuse.alignment.extrinsics import SILENT
from kinefuse.alignment.graph import AlignmentGraph
from kinefuse.body.skeleton import Body
from kinefuse.solver.systems.sizing import stance
from kinefuse.sources.systems.traits import VERSION


class LiveSystems:
    """Costs nothing until a system is heard."""

    def __init__(self) -> None:
        self.graph = AlignmentGraph(Arrangement())
        self._stored: dict[str, Any] = {}  # the arrangement, apart from its links

    def describe(self, setup: Mapping[str, Any]) -> None:
        """Take in what the plugs say about their systems."""
        if (traits := setup.get("traits", {})) != self._stored.get("traits", {}):
            self._set({"traits": traits})

    def arrange(self, arrangement: Mapping[str, Any]) -> None:
        """Each part that is given replaces the one before. Traits stay the plugs' to tell."""
        self._set({key: value for key, value in arrangement.items() if key != "traits"})

    def stored(self) -> dict[str, Any]:
        """The arrangement with all that was learned, as JSON values."""
        links = [stored_link(link) for link in self.graph.saved()]
        return self._stored | {"version": VERSION, "links": links} if self._stored or links else {}

    def has_devices(self, now: float) -> bool:
        """Whether there is a headset or the like that an N-pose could calibrate."""
        systems = self.graph.systems.values()
        return any(
            system.embodies and not system.skeleton and system.has_samples(now - SILENT, now) for system in systems
        )

    def strike_pose(self, body: Body, now: float) -> None:
        """Learn where the devices sit from a performer who stands in an N-pose."""
        devices = [system for system in self.graph.systems.values() if not system.skeleton]
        found = stance(max(devices, key=lambda system: system.standing), body, now)
        self._set({"stance": {source: stored_pose(pose) for source, pose in found.items()}})

    def _set(self, parts: Mapping[str, Any]) -> None:
        self.graph.arrange(Arrangement.from_json(stored := self._stored | dict(parts)))
        self._stored = {key: value for key, value in stored.items() if key in SETTINGS}
