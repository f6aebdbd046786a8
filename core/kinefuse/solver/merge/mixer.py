"""From the samples of all systems, and perhaps the suit's motion, to one body."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from kinefuse.alignment.arrangement import Arrangement
from kinefuse.alignment.extrinsics import BLOCK
from kinefuse.alignment.graph import AlignmentGraph, Attachment, SystemFrames
from kinefuse.alignment.streams import MAX_GAP, Readings, System
from kinefuse.arrays import Array
from kinefuse.body.motion import Motion, joined
from kinefuse.body.skeleton import INDEX, JOINTS, Body
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY
from kinefuse.measurements import PoseSamples
from kinefuse.solver.merge.device_offsets import FROM_EYES, sized
from kinefuse.solver.merge.priorities import View, merged, steers
from kinefuse.solver.merge.transitions import Footing, Glide, Handover
from kinefuse.sources.systems.traits import SUIT

SUIT_NOISE = 0.005  # m
RESIZING = (0, 3, 8)  # s after a system first leads at which its body is measured


class Mixer:
    """Keeps its state from call to call. The suit counts as the system "suit"."""

    def __init__(self, arrangement: Arrangement, body: Body | None, *, flat_floor: bool, whole: bool = False) -> None:
        """`body` is the performer's, if known. With `whole`, it is given a whole take at once."""
        self.network, self.body = AlignmentGraph(arrangement, flat_floor=flat_floor, whole=whole), body
        self._whole = whole
        self._tracked: Collection[str] = ()
        self._suit: list[Motion] = []
        self._suit_body = Body()
        self._layout, self._lead = SystemFrames(), ""
        self._sizes: dict[str, tuple[float, int, Body, Pose]] = {}
        self._handover, self._glide, self._footing = Handover(), Glide(), Footing()

    def add_suit(self, motion: Motion, tracked: Collection[str]) -> None:
        """Take in the suit's next frames. `tracked` are the segments that wear a tracker."""
        self._tracked, self._suit_body = tracked, motion.body
        self._suit.append(motion)
        if motion.time[-1] - self._suit[0].time[0] < BLOCK / 2 and SUIT in self.network.systems:
            return
        motion, self._suit = joined(self._suit), []
        # A joint's place follows from the segment above it. The trunk's and the legs' are near enough without.
        known = [
            j.name
            for j in JOINTS
            if {j.name, j.parent} & set(tracked) or j.name in ("chest", "head") or "leg" in j.name or "foot" in j.name
        ]
        joints = [INDEX[name] for name in known]
        values = Pose(motion.rotations[:, joints], motion.positions()[:, joints]).numbers()
        for index, name in enumerate(known):
            own = values[:, index, : 7 if name in tracked else 3]
            self.network.add(PoseSamples(f"{SUIT}/{name}", motion.time, own, SUIT_NOISE))

    def resize(self, body: Body) -> None:
        """The performer's size is known now."""
        self.body, self._sizes = body, {}

    def drop_suit(self) -> None:
        """The suit is gone, or starts over in a new frame."""
        self.network.forget(SUIT, offsets=False)
        self.network.remove(SUIT)
        self._suit = []

    def pose(self, time: Array, suit: Motion | None, layout: SystemFrames | None = None) -> Motion | None:
        """The body at the next `time`s, which are the `suit`'s if there is one. None until there is a body.

        A `frames` for just these frames replaces the one that the network has found so far.
        """
        if layout is None:
            layout, before = self.network.frames, self._layout
            if layout is not before and self._lead in layout.world_from and self._lead in before.world_from:
                jump = before.world_from[self._lead] @ layout.world_from[self._lead].inverse()
                self._glide.hold(jump, grounded=self._lead == SUIT and self.network.tree.flat_floor)
            self._layout = layout
        systems = [self.network.systems[name] for name in layout.world_from if name in self.network.systems]
        systems.sort(key=lambda system: system.standing, reverse=True)
        if not systems:
            return suit
        read = {system: self._read(system, time, layout) for system in systems if system.name != SUIT}
        parts = []
        for run in _runs(len(time), read):
            views: dict[System, View] = {}
            ground = self._ground(systems, float(time[run.start]))
            for system in systems:
                world_from = layout.world_from[system.name]
                world_from = world_from[run] if world_from.position.ndim > 1 else world_from
                if system.name != SUIT:
                    view = self._view(system, *read[system], run, ground @ world_from if ground else world_from, layout)
                else:
                    view = self._suit_view(system, suit[run], world_from) if suit else None
                if view:
                    views[system] = view
            parts.append(self._merged(time[run], views, systems[0], suit[run] if suit else None))
        motions = [part for part in parts if part]
        return joined(motions) if motions else suit

    def _merged(self, time: Array, views: Mapping[System, View], best: System, suit: Motion | None) -> Motion | None:
        if lead := next(iter(views), None):
            # The performer keeps their size while a lesser system stands in.
            body = self._suit_body if best.name == SUIT else self._size(best, float(time[0]))[0]

            def settle(motion: Motion) -> Motion:
                motion = self._glide.apply(motion)
                anchored = suit and lead.name == SUIT and len(self.network.tree.world_from) > 1
                return self._footing.apply(motion, suit) if suit and anchored else motion

            if motion := merged(body, time, list(views.values()), settle):
                self._lead = lead.name
                known = views[lead].rotations if lead.skeleton else ()
                sources = [system.name for system in views if system.skeleton] + [
                    f"{system.name}/{segment}"
                    for system, view in views.items()
                    for segment in view.seats or ()
                    if steers(segment, known)
                ]
                return self._handover.apply(motion, (sources, body))
        last = self._handover.last
        if last is None or not self._whole:
            return None
        return self._handover.apply(replace(last[np.full(len(time), -1)], time=time), None)

    def _ground(self, systems: Sequence[System], now: float) -> Pose | None:
        """floor_from_world, where the world is a skeleton's frame and no other system knows the vertical."""
        first = max(systems, key=lambda system: system.rank)
        alone = len(systems) == 1 or not any(system.traits.level for system in systems)
        return self._size(first, now)[1] if first.skeleton and first.name != SUIT and alone else None

    def _size(self, system: System, now: float) -> tuple[Body, Pose]:
        since, done, body, floor = self._sizes.get(system.name, (now, 0, Body(), Pose()))
        if done < len(RESIZING) and now >= since + RESIZING[done]:
            body, floor = sized(system, self.body)
            self._sizes[system.name] = since, len(RESIZING) if self._whole else done + 1, body, floor
        return body, floor

    def _read(self, system: System, time: Array, layout: SystemFrames) -> tuple[list[str], Readings]:
        sensors = [sensor for sensor in system.worn() if system.segment_of(sensor)]
        if self._whole:
            readings = system.at(sensors, time := time + layout.delays.get(system.name, 0))
        else:
            readings = system.newest(sensors, time[-1] - MAX_GAP - system.latency)
        if system.skeleton:
            system.carry(sensors, readings, time)
        return sensors, readings

    def _view(
        self,
        system: System,
        sensors: list[str],
        readings: Readings,
        run: slice,
        world_from: Pose,
        layout: SystemFrames,
    ) -> View | None:
        known = readings.known[:, run.start].tolist()
        if sum(known) <= (len(known) / 2 if system.skeleton else 0):
            return None
        poses = world_from @ Pose(readings.rotation[:, run], readings.position[:, run])
        positions, rotations, seats = {}, {}, {}
        for index, sensor in enumerate(sensors):
            if (segment := system.segment_of(sensor)) and (known[index] or system.skeleton):
                positions[segment] = poses.position[index]
                if system.streams[sensor].turns:
                    rotations[segment] = poses.rotation[index]
                if not system.skeleton:
                    seats[segment] = self._seat(f"{system.name}/{sensor}", sensor, layout)
        age = 0 if self._whole else max(layout.delays.get(system.name, 0), 0) + system.latency
        return View(
            system.traits.priority,
            system.centre.newest.noise,
            age,
            positions,
            rotations,
            None if system.skeleton else seats,
        )

    def _seat(self, source: str, sensor: str, layout: SystemFrames) -> Attachment:
        learned, usual = layout.attachments.get(source), IDENTITY if sensor in INDEX else None
        if learned and learned.mount is not None:
            return learned
        if stance := self.network.arrangement.stance.get(source):
            return Attachment(stance.position, stance.rotation)
        return Attachment(learned.lever_arm if learned else FROM_EYES * (sensor == "head"), usual)

    def _suit_view(self, system: System, motion: Motion, world_from: Pose) -> View:
        upright = world_from.upright(motion.root)
        root = upright.apply(motion.root)
        if self.network.tree.flat_floor:
            root[:, 2] = motion.root[:, 2]
        motion = replace(motion, root=root, rotations=upright.rotation.reshape(-1, 1, 3, 3) @ motion.rotations)
        rotations = {segment: motion.rotations[:, INDEX[segment]] for segment in self._tracked}
        return View(system.traits.priority, SUIT_NOISE, 0, {}, rotations, motion=motion)


def _runs(frames: int, read: Mapping[System, tuple[list[str], Readings]]) -> Iterator[slice]:
    """The stretches in which the same skeletons and the same devices are known."""
    changes = np.zeros(frames - 1, bool)
    if frames > 1:
        for system, (_, readings) in read.items():
            known = readings.known.mean(0, keepdims=True) > 0.5 if system.skeleton else readings.known
            changes |= np.diff(known, axis=1).any(0)
    edges = [0, *(np.flatnonzero(changes) + 1), frames]
    return map(slice, edges[:-1], edges[1:])
