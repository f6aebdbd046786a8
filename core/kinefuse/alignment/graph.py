"""All systems, and the links that join them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from kinefuse.alignment.arrangement import Arrangement, SavedAlignment
from kinefuse.alignment.extrinsics import BLOCK, SILENT
from kinefuse.alignment.frame_tree import Edge, FrameTree
from kinefuse.alignment.state_machine import LAG, WINDOW, Alignment
from kinefuse.alignment.streams import System
from kinefuse.arrays import Array
from kinefuse.geometry.poses import Pose
from kinefuse.measurements import PoseSamples

MAX_SYSTEMS = 8


@dataclass(frozen=True, eq=False)
class Attachment:
    """Where a device sits, as a skeleton showed it."""

    lever_arm: Array  # (3,) from the device to its joint, in its own axes if it has a rotation, or else the segment's
    mount: Array | None  # (3, 3) sensor_from_segment, if that is known


@dataclass(frozen=True, eq=False)
class SystemFrames:
    """All that the solver needs to know of the alignments."""

    world_from: dict[str, Pose] = field(default_factory=dict)
    delays: dict[str, float] = field(default_factory=dict)  # s by which each system is later than the body
    attachments: dict[str, Attachment] = field(default_factory=dict)


class AlignmentGraph:
    """Runs only the links that it needs: the best ones that join all systems."""

    def __init__(self, arrangement: Arrangement, *, flat_floor: bool = True, memory: float = WINDOW + 4 * LAG) -> None:
        """Each system keeps its last `memory` seconds of samples."""
        self.arrangement, self._memory = arrangement, memory
        self.systems: dict[str, System] = {}
        self.links: dict[tuple[str, str], Alignment] = {}
        self.tree = FrameTree(self.systems, flat_floor=flat_floor)
        self.frames = SystemFrames()  # replaced when it changes
        self._saved = {(link.reference, link.probe): link for link in arrangement.links}
        self._due, self._turn = -np.inf, 0
        self._reached: list[float] = []  # how far each link had come when the layout was made

    def add(self, samples: PoseSamples, now: float | None = None) -> None:
        """Take in a batch that arrives `now`."""
        name, _, sensor = samples.source.partition("/")
        if not (system := self.systems.get(name)):
            if len(self.systems) >= MAX_SYSTEMS:
                return
            system = self.systems[name] = System(name, self.arrangement, self._memory)
        system.add(sensor, samples)
        if now is not None:
            system.latency += 0.1 * (min(max(now - samples.time.item(-1), 0), LAG) - system.latency)

    def remove(self, name: str) -> None:
        """Drop a system that has no links."""
        self.systems.pop(name, None)
        self.tree.delays.pop(name, None)

    def arrange(self, arrangement: Arrangement) -> None:
        """Obey new settings. A system whose sensors' segments or whose traits change is aligned anew."""
        old, self.arrangement = self.arrangement, arrangement
        self._saved |= {(link.reference, link.probe): link for link in arrangement.links}
        moved = {source.partition("/")[0] for source, _ in old.seats.items() ^ arrangement.seats.items()}
        for name, system in self.systems.items():
            before = system.traits
            system.arrange(arrangement)
            if name in moved or (before.drifts, before.level) != (system.traits.drifts, system.traits.level):
                self.forget(name)

    def forget(self, name: str, *, offsets: bool = True) -> None:
        """Drop a system's alignments, and with `offsets` all that was learned about it."""
        for names in [names for names in self.links if name in names]:
            self._retire(names)
        self.tree.forget(name)
        if offsets:
            self._saved = {names: link for names, link in self._saved.items() if name not in names}
            if name in self.systems:
                self.systems[name].found.clear()

    def saved(self) -> list[SavedAlignment]:
        """The alignments that are worth keeping."""
        good = [link.calibrated.saved() for link in self.links.values() if link.calibrated]
        return list((self._saved | {(link.reference, link.probe): link for link in good}).values())

    def work(self, now: float) -> bool:
        """Do one slice, and say whether there was any to do."""
        if now >= self._due:
            self._due = now + BLOCK - 1e-6
            self._choose_links(now)
        links = list(self.links.values())
        reached = [link.estimator.time if link.estimator else self._due for link in links] or [self._due]
        if reached != self._reached and not any(link.behind(now) for link in links):
            self._reached = reached
            self._lay_out(now)
            return True
        for _ in links:
            self._turn += 1
            if links[self._turn % len(links)].work(now):
                return True
        return False

    def ranked(self) -> list[System]:
        """The systems, best first."""
        return sorted(self.systems.values(), key=lambda system: system.rank, reverse=True)

    def lead(self, now: float) -> str | None:
        """The system that the body comes from."""
        live = [system for system in self.systems.values() if system.has_samples(now - SILENT, now)]
        placed = [system for system in live if system.name in self.tree.world_from and system.embodies]
        return max(placed or live, key=lambda system: system.standing).name if live else None

    def _choose_links(self, now: float) -> None:
        ranked, groups = self.ranked(), self.tree.new_groups()
        live, links = {system for system in ranked if system.has_samples(now - SILENT, now)}, {}
        for one, other in itertools.combinations(ranked, 2):
            names = min(one.name, other.name), max(one.name, other.name)
            if groups.connected(one.name, other.name):
                self._retire(names)
            elif any(system.skeleton for system in live) and _strangers(one, other):
                if self.links.pop(names, None):
                    one.found, other.found = {}, {}
            elif names in self.links or live >= {one, other}:
                link = self.links.get(names)
                if not (link and (link.estimator or link.fits(one, other))):
                    link = Alignment(one, other, now - LAG, tuple(self._saved.values()))
                links[names] = link
                if link.calibrated and link.calibrated.fresh:
                    groups.merge(*names)
        self.links = links

    def _retire(self, names: tuple[str, str]) -> None:
        if (link := self.links.pop(names, None)) and link.calibrated:
            self._saved[link.reference.name, link.probe.name] = link.calibrated.saved()

    def _lay_out(self, now: float) -> None:
        if lead := self.lead(now):
            ready = {link: link.estimator for link in self.links.values() if link.estimator}
            edges = [
                Edge(
                    link.reference.name,
                    link.probe.name,
                    one.fit.probe_from_reference,
                    one.fit.delay,
                    one.fresh,
                    len(link.bumps),
                )
                for link, one in ready.items()
                if not one.bumped
            ]
            self.tree.place(now, lead, edges)
            # What a bumped device says is wrong until it is aligned again.
            joined = {name for edge in edges for name in (edge.reference, edge.probe)} | {lead}
            bumped = [link for link, one in ready.items() if one.bumped]
            misplaced = {system.name for link in bumped for system in (link.reference, link.probe)} - joined
            world_from = {name: pose for name, pose in self.tree.world_from.items() if name not in misplaced}
            self.frames = SystemFrames(world_from, self.tree.delays, self._attachments(list(self.links.values())))

    def _attachments(self, links: Sequence[Alignment]) -> dict[str, Attachment]:
        attachments = {}
        for link in sorted(links, key=lambda link: link.reference.skeleton):
            if link.estimator and link.reference.skeleton != link.probe.skeleton:
                fit, pairs = link.estimator.fit, link.estimator.pairs
                for index, (one, other) in enumerate(pairs.names):
                    (theirs, own), lever_arm, mount = pairs.turns[index], fit.lever_arms[index], fit.mounts[index]
                    source = f"{link.reference.name}/{one}" if link.probe.skeleton else f"{link.probe.name}/{other}"
                    if link.probe.skeleton or not theirs:
                        attachments[source] = Attachment(lever_arm, None)
                    elif own:
                        attachments[source] = Attachment(-mount.T @ lever_arm, mount.T)
                    else:
                        attachments[source] = Attachment(-lever_arm, None)
        return attachments


def _strangers(one: System, other: System) -> bool:
    """Devices that are not known to share a limb. Hips and head move alike, so a skeleton is their better partner."""
    first, second = ({s.segment_of(name) for name in s.streams if not s.guessed(name)} for s in (one, other))
    return not (one.skeleton or other.skeleton or (first & second) - {None})
