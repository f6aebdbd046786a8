"""Fuse other systems as their samples come. The alignment starts each frame, and both it and the gate guard it.

Nothing here reads a sample that is stamped after the block that it builds, so a recording that is replayed cannot see
its future.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from kinefuse.alignment.graph import AlignmentGraph
from kinefuse.alignment.state_machine import WINDOW
from kinefuse.alignment.streams import System
from kinefuse.arrays import Array
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import length, to_rotvec
from kinefuse.solver.filter import Block, BodyFilter, Disturbance
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.systems.fused import FusedSystem, sensor_on
from kinefuse.solver.systems.observer import LATELY, pose_block
from kinefuse.solver.systems.seeds import Delay, Drift
from kinefuse.solver.updaters.pose import PoseUpdater
from kinefuse.sources.systems.traits import SUIT
from kinefuse.timing.resampling import Ticks

PATIENCE = 0.7  # s for which the gate may reject a whole system before something is started again
PUT_DOWN, PROBATION = 0.25, 0.6  # s of failing after which a sensor is out, and of passing after which it is back
NOTICE = 1.5  # s that the alignment takes to notice a bump
STRAYED = Drift(None, np.radians(8), 0.4)
_FRAME_SIGMAS = np.array([0.15, 0.15, 0.25, 0.5, 0.5, 0.5, 0.015])
_WRONG = np.radians(20), 0.5  # rad and m by which the filter's frame may differ from the alignment's
_LEVEL = 0.01  # rad by which the Z of a system that is level may be off


@dataclass(eq=False)
class _Watch:
    """How one system has fared lately. Times are its own stamps."""

    seeded: set[str] = field(default_factory=set)  # what the current filter has: its sensors, and "" for the frame
    used: dict[str, float] = field(default_factory=dict)  # each sensor's last stamp
    failing: dict[str, float] = field(default_factory=dict)  # since when
    passing: dict[str, float] = field(default_factory=dict)  # since when, for one that is out
    agreed: float = -np.inf  # when the gate last let the system through
    rejected: float | None = None  # since when it has not
    doubted: float = -np.inf  # when it last did not
    suspended: bool = False


class LiveFusion:
    """An `Observer` of the systems in an alignment graph. It keeps what the offline solve needs to know."""

    def __init__(self, graph: AlignmentGraph, parameters: Parameters, *, suit: bool) -> None:
        self.graph, self._parameters, self._suit = graph, parameters, suit
        self.systems: dict[str, FusedSystem] = {}
        self._watches: dict[FusedSystem, _Watch] = {}
        self._filter: BodyFilter | None = None
        self._asked: dict[FusedSystem, tuple[list[str], PoseUpdater]] = {}

    @property
    def segments(self) -> Collection[str]:
        """See `Observer`."""
        return {sensor.holder for fused in self.systems.values() for sensor in fused.sensors.values()}

    def attach(self, body_filter: BodyFilter) -> None:
        """See `Observer`."""
        self._review()
        self._filter = body_filter
        for watch in self._watches.values():
            watch.seeded = set()

    def plan(self, now: float, ground: Pose) -> None:
        """Start and suspend frames as the alignment has them. With no suit, `ground` grounds the first."""
        self._review()
        placed = self.graph.frames.world_from
        fused: FusedSystem | None
        for name, fused in self.systems.items():
            watch = self._watches[fused]
            # The body follows a device, so the gate is the better judge of it. The alignment takes a crouch for a bump.
            vouched = self._suit and not fused.system.skeleton and watch.doubted < now - 2 * NOTICE < watch.agreed
            if name not in placed and not (watch.suspended or vouched):
                watch.suspended = True
                if not (fused.bad and fused.bad[-1][1] > now - 2 * NOTICE):
                    fused.bad.append([now - NOTICE, now])
        ranked = sorted((self.graph.systems[name] for name in placed if name != SUIT), key=lambda one: one.standing)
        for system in ranked[::-1]:
            fused = self.systems.get(system.name)
            if (fused is None or self._watches[fused].suspended) and (world := self._world_from_graph(system, ground)):
                fused = self._start(system, world @ placed[system.name], now)
            elif fused and fused.sigmas[2] and (world := self._world_from_graph(system, ground)):
                self._compare(fused, world @ placed[system.name] @ Pose(position=fused.origin), now)
            if fused:
                self._seat(fused)
        if not self._suit:  # the body keeps the time of the earliest system
            delays = {fused: self.graph.frames.delays.get(name, 0) for name, fused in self.systems.items()}
            for fused, delay in delays.items():
                fused.delay = delay - min(delays.values())

    def forget(self, name: str) -> None:
        """Drop all that was learned of a system."""
        if fused := self.systems.pop(name, None):
            del self._watches[fused]
            self._asked.pop(fused, None)

    def shown_from_world(self, at: Array) -> Pose | None:
        """Into the frame of the system that defines the world, exactly at the point `at`, while that frame holds."""
        fused = self.systems.get(self.graph.tree.root or "")
        if not fused or fused.system.traits.drifts or fused.bad or not fused.sigmas[2]:
            return None
        return (self.graph.tree.world_from[fused.system.name] @ fused.world_from_system.inverse()).upright(at)

    def block(self, ticks: Ticks) -> Block:
        """See `Observer`."""
        self._review()
        body_filter, end, seeds = self._filter, float(ticks.time[-1]), list[Disturbance]()
        assert body_filter
        picked, lately, on_probation = {}, {}, set()
        for fused, watch in self._watches.items():
            if watch.suspended:
                continue
            until = end + min(fused.delay, 0)
            held = [key for key, sensor in fused.sensors.items() if sensor.holder in body_filter.layout.segments]
            found = {key: fused.newest(key, max(watch.used.get(key, 0), until - LATELY), until) for key in held}
            picked[fused] = {key: index for key, index in found.items() if index is not None}
            watch.used |= {key: fused.system.streams[key].all().time[index] for key, index in picked[fused].items()}
            lately[fused] = [
                key for key in held if watch.used.get(key, -np.inf) > until - LATELY and key not in watch.passing
            ]
            on_probation |= {(fused, key) for key in watch.passing}
            seeds += self._recover(fused, watch, until)
            if "" not in watch.seeded:
                seeds.append(fused.frame_seed(body_filter))
            elif not self._suit:
                seeds.append(Delay(body_filter.block_of(fused.system.name), fused.delay))
            seeds += [fused.sensor_seed(body_filter, key, until) for key in picked[fused] if key not in watch.seeded]
            watch.seeded |= {"", *picked[fused]}
        priority = self.graph.arrangement.traits_of(SUIT).priority
        block, updaters = pose_block(body_filter, ticks, picked, lately, on_probation, priority, self._parameters)
        self._asked = {fused: (list(picked[fused]), updater) for fused, updater in updaters.items()}
        return replace(block, disturbances=[*seeds, *block.disturbances])

    def _review(self) -> None:
        """Take in what the filter made of the last block."""
        asked, self._asked = self._asked, {}
        for fused, (keys, updater) in asked.items():
            assert self._filter
            watch, stamp = self._watches[fused], float(updater.samples.time.max())
            fused.learn(self._filter, watch.seeded)
            if updater.discredited:
                watch.rejected, watch.doubted = watch.rejected or stamp, stamp
            elif len(updater.passed):
                watch.agreed, watch.rejected = stamp, None
                for key, passed in zip(keys, updater.passed, strict=True):
                    self._judge(fused, watch, key, stamp, passed=passed)

    @staticmethod
    def _judge(fused: FusedSystem, watch: _Watch, key: str, stamp: float, *, passed: bool) -> None:
        """A controller that is put down is out until it has moved with its hand for a while."""
        spans = fused.sensors[key].bad
        if passed:
            watch.failing.pop(key, None)
        elif key in watch.passing or stamp - watch.failing.setdefault(key, stamp) > PUT_DOWN:
            if key not in watch.passing:
                spans.append([watch.failing[key] - PROBATION, np.inf])
            watch.passing[key] = stamp
        if key in watch.passing and stamp - watch.passing[key] > PROBATION:
            del watch.passing[key]
            spans[-1][1] = stamp

    def _recover(self, fused: FusedSystem, watch: _Watch, now: float) -> list[Disturbance]:
        """A system that fails from one sample to the next was bumped. After a gap, it is the suit that has strayed."""
        if watch.rejected is None or max(watch.used.values()) - watch.rejected < PATIENCE:
            return []
        since, abrupt, watch.rejected = watch.rejected, watch.rejected - watch.agreed < 2 * LATELY, None
        if not abrupt and np.isfinite(watch.agreed):
            watch.agreed = now  # if that does not help either, it was bumped while it saw nothing
            return [STRAYED]
        if now - fused.epochs[0][0] > 2 * NOTICE:  # or else it is the first try that was wrong
            fused.bad.append([since - LATELY, now])
            fused.epochs.append((now, fused.pose))
        watch.seeded.discard("")
        return []

    def _world_from_graph(self, system: System, ground: Pose) -> Pose | None:
        placed = self.graph.frames.world_from
        if self._suit:
            return placed[SUIT].inverse() if SUIT in placed else None
        for fused, watch in self._watches.items():
            if fused.system is not system and fused.system.name in placed and not watch.suspended:
                return fused.world_from_system @ placed[fused.system.name].inverse()
        return ground if system.embodies and set(self.systems) <= {system.name} else None

    def _start(self, system: System, world_from_system: Pose, now: float) -> FusedSystem:
        fused, delays = self.systems.get(system.name), self.graph.frames.delays
        if fused:
            fused.bad[-1][1] = now
        else:
            sigmas, origin = _FRAME_SIGMAS.copy(), system.centre.newest.position[-1]
            sigmas[:2] = _LEVEL if system.traits.level else sigmas[:2]
            sigmas[-1] *= self._suit  # a body that coasts would follow any delay, so the alignment's stands
            if self.systems and not self._suit:  # a body that coasts holds a frame less well than the alignment does
                sigmas /= 5
            elif not self._suit:  # the first frame is the world, apart from its floor and a skeleton's tilt
                footed = any(str(system.segment_of(key)).endswith("foot") for key in system.streams)
                sigmas *= np.array([0.3 * system.skeleton] * 2 + [0, 0, 0, 0.1, 0]) * footed
            fused = FusedSystem(system, origin, Pose(), delays.get(system.name, 0) - delays.get(SUIT, 0), sigmas)
            self.systems[system.name] = fused
        fused.pose = world_from_system @ Pose(position=fused.origin)
        fused.epochs.append((now, fused.pose))
        seeded = self._watches[fused].seeded - {""} if fused in self._watches else set()
        self._watches[fused] = _Watch(seeded)
        return fused

    def _compare(self, fused: FusedSystem, aligned: Pose, now: float) -> None:
        """A young alignment is found again and again, and its first try may have been wrong."""
        here = Pose(position=fused.system.centre.newest.position[-1] - fused.origin)
        apart = (fused.pose @ here).inverse() @ aligned @ here
        wrong = length(to_rotvec(apart.rotation)) > _WRONG[0] or length(apart.position) > _WRONG[1]
        if wrong or not self._filter:
            fused.pose = aligned
        if wrong and now - fused.epochs[-1][0] < WINDOW:
            fused.epochs[-1] = fused.epochs[-1][0], aligned
        elif wrong and self._filter:
            fused.bad.append([now - NOTICE, now])
            fused.epochs.append((now, aligned))
        if wrong:
            self._watches[fused].seeded.discard("")

    def _seat(self, fused: FusedSystem) -> None:
        """Follow where the user, an N-pose or the motion has put each sensor."""
        system, graph = fused.system, self.graph
        worn = {key: system.segment_of(key) for key in system.worn()}
        for key in [
            key for key, sensor in fused.sensors.items() if key not in worn or worn[key] not in (sensor.segment, None)
        ]:
            del fused.sensors[key]
            self._watches[fused].seeded.discard(key)
            self._watches[fused].passing.pop(key, None)
        for key in worn:
            source, old = f"{system.name}/{key}", fused.sensors.get(key)
            attachment = graph.frames.attachments.get(source)
            if old and (old.checked or not attachment):
                continue
            if sensor := sensor_on(system, key, attachment, graph.arrangement.stance.get(source)):
                fused.sensors[key] = replace(sensor, checked=attachment is not None)
                self._watches[fused].seeded.discard(key)
                self._watches[fused].passing.pop(key, None)
        fused.sensors = dict(sorted(fused.sensors.items()))
