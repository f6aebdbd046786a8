"""A capture's other tracking systems: what is set for them, and when they make a pose."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kinefuse.alignment.arrangement import SETTINGS, Arrangement, stored_link, stored_pose
from kinefuse.alignment.extrinsics import SILENT
from kinefuse.alignment.status import SystemStatus, summary
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import Body
from kinefuse.geometry.poses import Pose
from kinefuse.measurements import PoseSamples
from kinefuse.solver.merge.device_offsets import stance
from kinefuse.solver.merge.mixer import Mixer
from kinefuse.solver.solver import Solver
from kinefuse.sources.systems.traits import SUIT, VERSION
from kinefuse.timing.resampling import MAX_GAP

INTERVAL = 1 / 125  # s; the least between poses that no suit paces


class LiveSystems:
    """Costs nothing until a system is heard."""

    def __init__(self) -> None:
        self._mixer = Mixer(Arrangement(), None, flat_floor=True)
        self._network = self._mixer.network
        self._stored: dict[str, Any] = {}  # the arrangement, apart from its links
        self._suit_heard = self._posed = -np.inf
        self._news = False

    @property
    def body(self) -> Body | None:
        """The performer's, once they have calibrated."""
        return self._mixer.body

    def describe(self, setup: Mapping[str, Any]) -> None:
        """Take in what the plugs say about their systems."""
        if (traits := setup.get("traits", {})) != self._stored.get("traits", {}):
            self._set({"traits": traits})

    def arrange(self, arrangement: Mapping[str, Any]) -> None:
        """Each part that is given replaces the one before. Traits stay the plugs' to tell."""
        self._set({key: value for key, value in arrangement.items() if key != "traits"})

    def stored(self) -> dict[str, Any]:
        """The arrangement with all that was learned, as JSON values."""
        links = [stored_link(link) for link in self._network.saved()]
        return self._stored | {"version": VERSION, "links": links} if self._stored or links else {}

    def forget(self, system: str) -> None:
        """Align a system anew."""
        self._network.forget(system)

    def statuses(self, now: float, shown_from_world: Pose) -> tuple[SystemStatus, ...]:
        """The systems, best first."""
        return summary(self._network, now, shown_from_world)

    def has_devices(self, now: float) -> bool:
        """Whether there is a headset or the like that an N-pose could calibrate."""
        systems = self._network.systems.values()
        return any(
            system.embodies and not system.skeleton and system.has_samples(now - SILENT, now) for system in systems
        )

    def strike_pose(self, body: Body, now: float) -> None:
        """Learn where the devices sit from a performer who stands in an N-pose."""
        devices = [system for system in self._network.systems.values() if not system.skeleton]
        found = stance(max(devices, key=lambda system: system.standing), body, now)
        self._set({"stance": {source: stored_pose(pose) for source, pose in found.items()}})
        self._mixer.resize(body)

    def add(self, samples: PoseSamples, now: float) -> None:
        """Take in a batch."""
        if samples.system != SUIT:
            self._network.add(samples, now)
            self._news = True

    def with_suit(self, motion: Motion, solver: Solver, now: float) -> Motion:
        """The pose at the end of the suit's newest frames."""
        self._suit_heard, pose = now, motion[-1:]
        if not self._network.systems:
            return pose
        self._network.tree.flat_floor = solver.method.flat_floor
        self._mixer.add_suit(motion, solver.segments)
        return self._mixer.pose(pose.time, pose) or pose

    def drop_suit(self) -> None:
        """The suit is gone, or starts over in a new frame."""
        self._mixer.drop_suit()

    def step(self, now: float) -> Motion | None:
        """Work on the alignments for a moment. Gives a pose if there is a new one that no suit has brought."""
        if not self._network.systems:
            return None
        if self._news and now - self._suit_heard > 2 * MAX_GAP and now - self._posed >= INTERVAL:
            self._news, self._posed = False, now
            pose = self._mixer.pose(np.array([now]), None)
        else:
            pose = None
        self._network.work(now)
        return pose

    def _set(self, parts: Mapping[str, Any]) -> None:
        self._network.arrange(Arrangement.from_json(stored := self._stored | dict(parts)))
        self._stored = {key: value for key, value in stored.items() if key in SETTINGS}
