"""Solve a whole recording: replay it as the capture would have had it, or smooth it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.alignment.arrangement import Arrangement
from kinefuse.alignment.graph import AlignmentGraph
from kinefuse.alignment.state_machine import LAG
from kinefuse.alignment.status import SystemStatus, summary
from kinefuse.alignment.streams import System
from kinefuse.body.editing import smoothed, with_guessed_contacts
from kinefuse.body.motion import Motion, joined
from kinefuse.body.skeleton import Body
from kinefuse.calibration.suit.model import Calibration
from kinefuse.estimation.imu_state import POSITION
from kinefuse.geometry.poses import Pose
from kinefuse.measurements import PoseSamples
from kinefuse.posing.treadmill import Treadmill
from kinefuse.progress import Progress
from kinefuse.solver.cameras.offline import OfflineCameras
from kinefuse.solver.cameras.views import View
from kinefuse.solver.live_body import LiveBody, placed
from kinefuse.solver.options import Method
from kinefuse.solver.parameters import DEFAULTS, Parameters
from kinefuse.solver.solver import Solver
from kinefuse.solver.systems.fused import FusedSystem
from kinefuse.solver.systems.observer import Observer
from kinefuse.solver.systems.offline import OfflineFusion
from kinefuse.solver.systems.sizing import sized
from kinefuse.solver.systems.skeletons import bend_toes, playable, posed_by
from kinefuse.sources.systems.traits import SUIT
from kinefuse.timing.resampling import Ticks

CHUNK = 10  # ticks that arrive at once in a replay
JITTER = 0.12  # s; what is faster does not count against a contact
FIRST_PASS = 0.55  # of the work, where a suit is joined by other systems


@dataclass(frozen=True, eq=False)
class Recording:
    """All that is known of a performance."""

    ticks: Ticks  # with no suit, they have no columns
    calibration: Calibration | None
    poses: Sequence[PoseSamples]
    arrangement: Arrangement
    body: Body | None  # if the user has given a size
    method: Method
    parameters: Parameters = DEFAULTS
    views: Sequence[View] = ()  # for a replay: the performer in each camera


@dataclass(frozen=True, eq=False)
class SolvedRecording:
    """What became of it."""

    motion: Motion | None  # none if nothing in it makes a body
    solver: Solver | None  # none where a lone skeleton was played as it is
    graph: AlignmentGraph
    systems: tuple[SystemStatus, ...]  # at its end
    bumped: Collection[str] = ()  # the systems whose frames had to start again
    views: tuple[View, ...] = ()  # of the cameras that were used, which stand in the motion's world
    remarks: tuple[str, ...] = ()


def replayed(recording: Recording, progress: Progress) -> SolvedRecording:
    """What the preview would have shown."""
    live, parts = _first_pass(recording, progress, posing=True)
    motion = joined(parts) if parts else None
    if motion and not recording.calibration:  # it starts with the first pose that there is, and holds it in any gap
        held = np.maximum(motion.time.searchsorted(recording.ticks.time + 1e-9) - 1, 0)
        motion = replace(motion[held], time=recording.ticks.time)
    views = tuple(view.moved(live.shown_from_world) for view in live.cameras.views)
    finished = _finished(recording, motion, live.solver, live.graph)
    return replace(finished, bumped=_bumped(live.fusion.systems.values()), views=views)


def smoothed_whole(
    recording: Recording, progress: Progress, *, height_known: bool, cameras: OfflineCameras | None = None
) -> SolvedRecording:
    """The best that all of it gives."""
    calibration, method, ticks = recording.calibration, recording.method, recording.ticks
    share = 0.0 if not recording.poses else FIRST_PASS if calibration else 0.15
    live = _first_pass(recording, lambda done: progress(share * done), posing=False)[0] if recording.poses else None
    graph = live.graph if live else AlignmentGraph(recording.arrangement)
    systems = [_with_all_samples(one, recording) for one in live.fusion.systems.values()] if live else []
    if not (calibration or systems):
        return _finished(recording, None, None, graph)
    body, start = recording.body or Body(), None
    if not calibration:
        first, lead = systems[0], max(systems, key=lambda one: one.system.standing)
        body, floor = sized(lead.system, recording.body)
        if len(systems) == 1:
            first.epochs = [(0.0, floor @ Pose(position=first.origin))]
        world = lead.epochs[0][1] @ Pose(position=-lead.origin)
        if len(systems) == 1 and playable(first.system) and not cameras:
            motion = posed_by(first.system, world, body, ticks.time[1:], causal=False)
            return _finished(recording, Treadmill().apply(motion) if method.in_place else motion, None, graph)
        start = posed_by(
            lead.system, world, body, np.maximum(ticks.time[:1], lead.system.centre.all().time[0]), causal=False
        )
    priority = recording.arrangement.traits_of(SUIT).priority
    observers: list[Observer] = [cameras] if cameras else []
    observers += [OfflineFusion(systems, float(ticks.time[1]), priority, recording.parameters)] if systems else []
    solver = Solver(calibration or Calibration(0.0, {}), body, method, observers, start, recording.parameters)
    motion = solver.smooth(
        ticks, lambda done: progress(share + done * (1 - share)), height_known=height_known or not calibration
    )
    for fused in sorted(systems, key=lambda one: one.system.standing):
        bend_toes(motion, fused.system, fused.delay, causal=False)
    shown = _shown_from_world(solver, systems, graph, motion) if calibration or len(systems) > 1 else Pose()
    motion = placed(motion, shown, flat_floor=method.flat_floor)
    return replace(
        _finished(recording, Treadmill().apply(motion) if method.in_place else motion, solver, graph),
        bumped=_bumped(systems),
        views=tuple(view.moved(shown) for view in cameras.learned()) if cameras and solver.filter else (),
    )


def _first_pass(recording: Recording, progress: Progress, *, posing: bool) -> tuple[LiveBody, list[Motion]]:
    """Hand over the samples in order of time. A suit is solved even without `posing`, to be aligned with."""
    graph, ticks, calibration = AlignmentGraph(recording.arrangement), recording.ticks, recording.calibration
    live = LiveBody(graph, calibration, recording.body, recording.method, recording.parameters)
    if calibration:
        ticks = ticks[min(ticks.index_at(calibration.time) + 1, len(ticks) - 1) :]
    if not (recording.poses or recording.views):
        return live, [motion] if (motion := live.advance(ticks, progress)) else []
    parts, handed = [], [0] * len(recording.poses)
    shown = [0] * len(recording.views)
    for start in range(0, len(ticks), CHUNK):
        progress(start / len(ticks))
        chunk = ticks[start : start + CHUNK]
        now = float(chunk.time[-1])
        for index, samples in enumerate(recording.poses):
            if (stop := int(samples.time.searchsorted(now + 1e-9))) > handed[index]:
                graph.add(samples.select(slice(handed[index], stop)))
                handed[index] = stop
        for index, view in enumerate(recording.views):
            until = now + live.cameras.ahead(view.footage.name) + 1e-9
            if (stop := int(view.keypoints.time.searchsorted(until))) > shown[index]:
                live.cameras.add(replace(view, keypoints=view.keypoints.select(slice(shown[index], stop))))
                shown[index] = stop
        if (posing or calibration) and (motion := live.advance(chunk)) and posing:
            parts.append(motion)
        while graph.work(now):
            pass
        live.plan(now)
    while graph.work(float(ticks.time[-1]) + LAG):
        pass
    return live, parts


def _bumped(systems: Iterable[FusedSystem]) -> list[str]:
    return [fused.system.name for fused in systems if fused.bad]


def _with_all_samples(fused: FusedSystem, recording: Recording) -> FusedSystem:
    system = System(fused.system.name, recording.arrangement, np.inf)
    for samples in recording.poses:
        if samples.system == system.name:
            system.add(samples.sensor, samples)
    system.found = fused.system.found
    steady = len(fused.epochs) == 1 and not (system.traits.drifts or recording.calibration)
    return replace(fused, system=system, epochs=[(0.0, fused.pose)] if steady else fused.epochs)


def _shown_from_world(solver: Solver, systems: Sequence[FusedSystem], graph: AlignmentGraph, motion: Motion) -> Pose:
    """Into the frame of the best system that does not drift, as it was before any bump. With none, to the start."""
    fixed = [one for one in systems if not one.system.traits.drifts]
    if not (fixed and solver.filter and solver.smoothed):
        return Pose(position=-motion.root[0] * (1, 1, 0) * bool(solver.segments))
    fused = max(fixed, key=lambda one: one.system.rank)
    point = int(solver.smoothed.time.searchsorted(fused.bad[0][0] if fused.bad else np.inf)) - 1
    frame = solver.smoothed.states[max(point, min(1, len(solver.smoothed.time) - 1))][
        solver.filter.block_of(fused.system.name)
    ]
    system_from_world = (Pose(frame.attitude, frame.values[POSITION]) @ Pose(position=-fused.origin)).inverse()
    levelled = (
        graph.tree.world_from.get(fused.system.name, Pose()) if not (fused.bad or fused.system.traits.level) else Pose()
    )
    return (levelled @ system_from_world).upright(motion.root.mean(0))


def _finished(
    recording: Recording, motion: Motion | None, solver: Solver | None, graph: AlignmentGraph
) -> SolvedRecording:
    if motion and not solver:
        motion = replace(motion, contacts=with_guessed_contacts(smoothed(motion, JITTER)).contacts)
    systems = summary(graph, float(recording.ticks.time[-1]), Pose()) if recording.poses else ()
    return SolvedRecording(motion, solver, graph, systems)
