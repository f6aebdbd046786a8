"""Bayer's six tasks: rendered colour and depth go through pyrealsense2's pipeline, the detectors and the filters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinefuse import Motion, Take, solve
from kinefuse.arrays import Array
from kinefuse.body.skeleton import LEGS, Body
from kinefuse.geometry.rotations import length
from kinefuse.measurements import PoseSamples, Samples, Sightings, joined
from kinefuse.tracking.bodies import SetupTracker
from kinefuse.tracking.feet.tracker import FEET
from kinefuse.vision.detection import Spotter
from kinefuse.vision.setup import Setup
from tooling.simulation.filming.depth_camera import through_realsense
from tooling.simulation.filming.people import TASKS, foot_tasks
from tooling.simulation.filming.stages import FilmedRoom, arrivals, distances, headset, watching_feet

FPS = 30  # half of the paper's
INSTEP = np.array([0.0, -0.05, 0.02])  # m from the ankle to the IMU


@dataclass(frozen=True, eq=False)
class Run:
    """One performer's tasks."""

    truth: Motion
    stage: FilmedRoom
    spans: dict[str, tuple[float, float]]
    sightings: list[Sightings]
    seed: int


def filmed(seed: int, height: float) -> Run:
    """Film all tasks."""
    motion, spans = foot_tasks(Body(height))
    stage = watching_feet(motion, seed)
    return Run(motion, stage, spans, spotted(stage, stage.stamps("head", FPS), seed), seed)


def spotted(stage: FilmedRoom, times: Array, seed: int) -> list[Sightings]:
    """What the detectors find in the worn camera's pictures."""
    spotter, delay = Spotter(stage.setup, "head"), stage.setup.cameras["head"].delay
    frames = through_realsense(stage.scene_at, times, seed)
    return [one for frame in frames for one in spotter.spot(replace(frame, time=frame.time + delay))]


def as_given(stage: FilmedRoom, *, imus: bool) -> Setup:
    """The set-up that a user makes: it knows neither where the camera is on the head, nor its delay."""
    setup = stage.setup.with_cameras(replace(stage.setup.cameras["head"], delay=0.0))
    bodies = {name: replace(body, imu=body.imu if imus else None) for name, body in setup.bodies.items()}
    return replace(setup, bodies=bodies).wearing("head", setup.worn["head"])


def tracked_live(setup: Setup, sources: Sequence[Samples], end: float) -> dict[str, PoseSamples]:
    """Each body's poses, as a capture that hears `sources` would give them."""
    tracking, found = SetupTracker(setup), {name: list[PoseSamples]() for name in setup.bodies}
    for samples, now in arrivals(sources, end):
        for poses in tracking.samples(tracking.update(samples, now)):
            found[poses.sensor].append(poses)
    return {name: joined(batches) for name, batches in found.items() if batches}


def feet_of(run: Run, *, imus: bool) -> dict[str, PoseSamples]:
    """Both ankles, as they are shown live."""
    stage = run.stage
    felt = [stage.imu(foot, 10 * run.seed + side, INSTEP) for side, foot in enumerate(FEET) if imus]
    sources: list[Samples] = [headset(stage, run.seed), *felt, *run.sightings]
    return tracked_live(as_given(stage, imus=imus), sources, stage.time[-1])


def errors(run: Run, shown: dict[str, PoseSamples], *tasks: str) -> Array:
    """Both ankles' errors in millimetres, during some neighbouring tasks or else all."""
    spans = [run.spans[task] for task in tasks or run.spans]
    parts = [one.select(slice(*one.time.searchsorted([spans[0][0], spans[-1][1]]))) for one in shown.values()]
    return 1000 * np.concatenate([distances(part, run.stage.pose(part.sensor, part.time)) for part in parts])


def knee_error(truth: Motion, poses: Sequence[PoseSamples], start: float) -> float:
    """The mean in millimetres from `start` on, for the body that the `poses` of a head and two feet make."""
    solved = solve(Take((), {}, truth.body.height, observations=tuple(poses))).motion.at_rate(FPS)
    frames = np.arange(round(FPS * start), len(solved) - 1)
    return 1000 * float(
        length(solved.positions()[frames] - truth.at_rate(FPS).positions()[frames])[:, LEGS[:, 1]].mean()
    )


def without_tags(run: Run) -> Run:
    """The same with both tags covered from the first task on."""
    start = run.spans[TASKS[0]][0]
    return replace(
        run, sightings=[one.select(one.time < start) if "/tag" in one.source else one for one in run.sightings]
    )
