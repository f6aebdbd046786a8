"""Put every system into one world, by chaining their alignments.

The world is the frame of the best system that does not drift, stood upright on the floor. It stays where it is when
that system drops out or is bumped.
"""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from kinefuse.alignment.streams import System
from kinefuse.arrays import Array
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY, Z, about, heading, shortest_arc

FLOOR_SHARE, FLOOR_STEP = 0.1, 0.05  # of a change in the floor's height that is taken at once, unless it is this many m
HEADING_KEPT, MOVED = 0.99, np.radians(3)  # of a mean heading at each call, and the turn at which it starts over
_ANY_FIXED = (False, sys.maxsize, 0.0, "")  # a rank that only a system with no drift is above


@dataclass(frozen=True, eq=False)
class Edge:
    """One alignment at one moment."""

    reference: str
    probe: str
    probe_from_reference: Pose
    delay: float  # s by which the probe is later
    fresh: bool  # whether the two have seen the same thing lately
    repairs: int  # bumps that it has recovered from


class FrameTree:
    """A spanning tree of the alignments. It keeps its state from call to call."""

    def __init__(self, systems: Mapping[str, System], *, flat_floor: bool) -> None:
        from scipy.cluster.hierarchy import DisjointSet  # slow to load, so neither for every command nor amid a capture

        self.new_groups = partial(DisjointSet, systems)  # gives the systems, with none joined yet
        self.world_from: dict[str, Pose] = {}
        self.delays: dict[str, float] = {}  # s by which each system is later than the lead
        self.root: str | None = None  # the system that the others are placed by
        self.flat_floor = flat_floor
        self._systems = systems
        self._best = (False, 0, 0.0, "")  # the rank of the system whose frame the world is
        self._base, self._floor = Pose(), 0.0
        self._headings: dict[str, complex] = {}  # each system's, as a fading sum of unit numbers
        self._repairs: dict[tuple[str, str], int] = {}

    def place(self, time: float, lead: str, edges: Sequence[Edge]) -> None:
        """Place the systems that are joined to `lead`, which the body comes from. `edges` come best first."""
        groups, fresh_first = self.new_groups(), sorted(edges, key=lambda edge: not edge.fresh)
        tree = [edge for edge in fresh_first if groups.merge(edge.reference, edge.probe)]
        members = groups.subset(lead)
        tree = [edge for edge in tree if edge.probe in members]
        seen = {name for edge in tree if edge.fresh for name in (edge.reference, edge.probe)}
        root = max(seen or ({self.root or ""} & members) or members, key=lambda name: self._systems[name].rank)
        root_from, delays, stale = {root: Pose()}, {root: 0.0}, set()
        for known, new, edge in _outward(root, tree):
            back = edge.probe_from_reference if new == edge.reference else edge.probe_from_reference.inverse()
            root_from[new] = root_from[known] @ back
            delays[new] = delays[known] + (edge.delay if new == edge.probe else -edge.delay)
            if not (edge.fresh or self._systems[new].traits.drifts) and new in self.world_from:
                stale.add(new)

        bumped = self._bumped(root, tree)
        if not members & self.world_from.keys() or self._systems[root].rank > self._best:
            self.world_from, self._best, self._base = {}, self._systems[root].rank, Pose()
            self.root = bumped = None
        world = self._upright(time, root, root_from)
        keeper = bumped or next((name for name in (root, *root_from) if name in self.world_from), None)
        if keeper and (bumped or root != self.root):
            here = self._hips(keeper, time)
            now = world @ root_from[keeper]
            kept = self.world_from[keeper]
            kept = Pose.taking(here, kept.apply(here), about(Z, self._off_usual(keeper, kept)) @ kept.rotation)
            self._base = (kept @ now.inverse()).upright(now.apply(here))
            self._base = Pose(self._base.rotation, self._base.position * (1, 1, 0))
        if len(members) > 1 or root not in self.world_from:
            placed = {name: self._base @ world @ pose for name, pose in root_from.items() if name not in stale}
            self.world_from = self.world_from | placed
            for name, pose in placed.items():
                if not self._systems[name].traits.drifts:
                    earlier = self._headings[name] if self._off_usual(name, pose) else 0
                    self._headings[name] = HEADING_KEPT * earlier + complex(np.exp(1j * heading(pose.rotation)))
        self.delays = self.delays | {name: delay - delays[lead] for name, delay in delays.items()}
        self.root = root

    def forget(self, name: str) -> None:
        """A system's frame has jumped. If the world was that frame, it is so again once the system is aligned."""
        if self._best[0] and self._best[-1] == name:
            self._best = _ANY_FIXED
        self.world_from = {other: pose for other, pose in self.world_from.items() if other != name}

    def _off_usual(self, name: str, pose: Pose) -> float:
        """The turn from a system's heading to its mean one, or 0 if it has none or has been moved since.

        An alignment by way of an inertial body wavers, and the world must not take over its error of the moment.
        """
        if name not in self._headings:
            return 0
        turn = float(np.angle(self._headings[name] * np.exp(-1j * heading(pose.rotation))))
        return turn if abs(turn) < MOVED else 0

    def _bumped(self, root: str, tree: Iterable[Edge]) -> str | None:
        """An inertial system that the root has just been aligned to anew. It cannot be bumped, so the root was."""
        witness = None
        for edge in tree:
            names = edge.reference, edge.probe
            before, self._repairs[names] = self._repairs.get(names, edge.repairs), edge.repairs
            if root in names and edge.repairs > before:
                other = names[root == edge.reference]
                witness = other if self._systems[other].traits.drifts and other in self.world_from else witness
        return witness

    def _upright(self, time: float, root: str, root_from: Mapping[str, Pose]) -> Pose:
        """The root's frame, turned and lifted so that an inertial body stands on the floor as it says it does."""
        bodies = [name for name in root_from if self._systems[name].skeleton and self._systems[name].traits.level]
        if not bodies:
            return self._base.inverse() @ self.world_from.get(root, self._base)
        body = max(bodies, key=lambda name: self._systems[name].standing)
        pose, hips = root_from[body], self._hips(body, time)
        turn = IDENTITY if self._systems[root].traits.level else shortest_arc(pose.rotation[:, 2], Z)
        if self.flat_floor or root != self.root:
            lifted = self.world_from[body].apply(hips) if body in self.world_from and not self.flat_floor else hips
            floor = float(lifted[2] - turn[2] @ pose.apply(hips))
            self._floor += (floor - self._floor) * (FLOOR_SHARE if abs(floor - self._floor) < FLOOR_STEP else 1)
        return Pose(turn, self._floor * Z)

    def _hips(self, name: str, time: float) -> Array:
        return self._systems[name].centre.at(np.array([time]))[0][0, :3]


def _outward(root: str, tree: Sequence[Edge]) -> Iterator[tuple[str, str, Edge]]:
    """Each edge with its two systems, of which the first has been reached before."""
    reached = [root]
    for known in reached:
        for edge in tree:
            for near, far in ((edge.reference, edge.probe), (edge.probe, edge.reference)):
                if near == known and far not in reached:
                    reached.append(far)
                    yield known, far, edge
