"""A performer's suit and other systems, as they come: when there is a body, what makes it, and where it is shown."""

import math
from dataclasses import replace

import numpy as np

from kinefuse.alignment.graph import AlignmentGraph
from kinefuse.alignment.streams import System
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import Body
from kinefuse.calibration.suit.model import Calibration
from kinefuse.geometry.poses import Pose
from kinefuse.posing.transitions import Glide, Handover
from kinefuse.posing.treadmill import Treadmill
from kinefuse.progress import Progress, unheard
from kinefuse.solver.cameras.live import LiveCameras
from kinefuse.solver.cameras.parameters import for_cameras_alone
from kinefuse.solver.options import WHOLE_BODY, Method
from kinefuse.solver.parameters import DEFAULTS, Parameters
from kinefuse.solver.solver import NO_SUIT, Solver
from kinefuse.solver.systems.live import LiveFusion
from kinefuse.solver.systems.observer import Observer
from kinefuse.solver.systems.reference import BodyReference
from kinefuse.solver.systems.sizing import sized
from kinefuse.solver.systems.skeletons import bend_toes, playable, posed_by
from kinefuse.sources.systems.traits import SUIT
from kinefuse.timing.resampling import RATE, Ticks, silence

RESIZING = (0, 3, 8)  # s after a system first makes the body at which that is measured
_LONGEST_STEP = 2.0  # s of silence after which a body with no suit starts anew


class LiveBody:
    """Causal by construction: `advance` uses no sample from after its ticks, and `plan` acts only on later ones."""

    def __init__(
        self,
        graph: AlignmentGraph,
        calibration: Calibration | None,
        body: Body | None,
        method: Method,
        parameters: Parameters = DEFAULTS,
    ) -> None:
        """With no `calibration` there is no suit. With no `body`, its size is measured."""
        graph.forget(SUIT, offsets=False)
        graph.remove(SUIT)
        graph.tree.flat_floor = method.flat_floor
        self.graph, self.given, self.method, self._parameters = graph, body, method, parameters
        self.fusion = LiveFusion(graph, parameters, suit=calibration is not None)
        self.cameras = LiveCameras(calibration.segments if calibration else ())
        self.solver: Solver | None = None
        self.shown_from_world = Pose()
        self._reference = None
        if calibration:
            observers = self._observers if method.filter == WHOLE_BODY else []
            self.solver = Solver(calibration, body or Body(), method, observers, parameters=parameters)
            self._reference = BodyReference(graph, calibration.segments)
        self._body, self._ground = body or Body(), Pose()
        self._sized: tuple[float, int] | None = None  # when the body was first measured, and how often
        self._time, self._root = -np.inf, np.zeros(3)
        self._glide, self._handover, self._treadmill = Glide(), Handover(), Treadmill()

    @property
    def _observers(self) -> list[Observer]:
        return [self.fusion, self.cameras]

    @property
    def has_suit(self) -> bool:
        """Whether trackers make the body."""
        return self._reference is not None

    def ticks_due(self, now: float) -> Ticks | None:
        """With no suit: the ticks up to the newest sample that makes the body."""
        ends = [min(one.system.centre.end - one.delay, now) for one in self.fusion.systems.values()]
        ends = ends or [min(end, now) for end in self.cameras.ends]
        if not ends or (stop := math.floor(max(ends) * RATE + 1e-6) + 1) <= self._time * RATE + 1.5:
            return None
        if max(ends) - self._time > _LONGEST_STEP:
            self.solver, self._time = None, (stop - 2) / RATE
        return silence(np.arange(round(self._time * RATE) + 1, stop) / RATE)

    def advance(self, ticks: Ticks, progress: Progress = unheard, *, hurry: bool = False) -> Motion | None:
        """One frame for each of the next ticks. None while nothing makes a body."""
        systems = list(self.fusion.systems.values())
        if not (self.has_suit or systems) and not self._from_cameras(ticks):
            return None
        if not self.solver and (len(systems) > 1 or not playable(systems[0].system) or self.cameras.segments):
            first = max(systems, key=lambda one: one.system.standing)
            start = posed_by(first.system, first.world_from_system, self._body, ticks.time[:1], causal=True)
            self.solver = Solver(
                Calibration(0.0, {}), self._body, self.method, self._observers, start, self._parameters
            )
        if self.solver:
            motion = self.solver.advance(ticks, progress, hurry=hurry)
            for fused in sorted(systems, key=lambda one: one.system.standing):
                bend_toes(motion, fused.system, fused.delay, causal=True)
        else:
            motion = posed_by(systems[0].system, systems[0].world_from_system, self._body, ticks.time, causal=True)
        if self._reference:
            self._reference.add(motion)
        if self.method.filter == WHOLE_BODY:
            self.cameras.follow(motion)
        self._time, self._root = float(ticks.time[-1]), motion.root[-1]
        if self.graph.systems:
            motion = self._glide.apply(placed(motion, self.shown_from_world, flat_floor=self.method.flat_floor))
        if not self.has_suit:
            motion = self._handover.apply(motion, (self.solver, self._sized))
        return self._treadmill.apply(motion) if self.method.in_place else motion

    def _from_cameras(self, ticks: Ticks) -> bool:
        """Whether cameras alone make a body. It starts again when they have lost it, and waits while they see none."""
        if not self.cameras.sees(float(ticks.time[0])):
            self.solver = None
        elif not self.solver or self.cameras.lost:
            start, tuned = (
                self.cameras.first_pose(self._body, float(ticks.time[0])),
                for_cameras_alone(self._parameters),
            )
            self.solver = Solver(NO_SUIT, self._body, self.method, self._observers, start, tuned) if start else None
        if not self.solver:
            self._time = float(ticks.time[-1])
        return self.solver is not None

    def plan(self, now: float) -> None:
        """Follow the alignment, after it has done some work."""
        if not self.graph.systems or (self.solver and self.solver.method.filter != WHOLE_BODY):
            return
        if not self.has_suit and (lead := self.graph.lead(now)) and lead in self.graph.frames.world_from:
            self._measure(self.graph.systems[lead], now)
        self.fusion.plan(now, self._ground)
        if shown := self.fusion.shown_from_world(self._root):
            self._glide.hold(self.shown_from_world @ shown.inverse(), grounded=self.method.flat_floor)
            self.shown_from_world = shown

    def _measure(self, lead: System, now: float) -> None:
        """Size the body and find the floor, a few times as the samples mount up. The first system keeps that say."""
        since, done = self._sized or (now, 0)
        alone = set(self.fusion.systems) <= {lead.name}
        if lead.embodies and alone and done < len(RESIZING) and now >= since + RESIZING[done]:
            body, floor = sized(lead, self.given)
            if not done or lead.skeleton or body != self._body:
                self._body, self._ground = body, floor @ self.graph.frames.world_from[lead.name].inverse()
                self.fusion, self.solver = LiveFusion(self.graph, self._parameters, suit=False), None
                self.cameras.forget()
            self._sized = since, done + 1


def placed(motion: Motion, shown_from_world: Pose, *, flat_floor: bool) -> Motion:
    """`motion` in another upright frame. A flat floor stays at height zero."""
    root = shown_from_world.apply(motion.root)
    if flat_floor:
        root[:, 2] = motion.root[:, 2]
    return replace(motion, root=root, rotations=shown_from_world.rotation @ motion.rotations)
