"""Hilbert's room: a headset with tags and an IMU, and cameras whose rendered pictures are 80 ms late."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import inverse, length, to_rotvec
from kinefuse.measurements import PoseSamples, Sightings
from kinefuse.vision.setup import Setup
from tooling.simulation.filming.stages import FilmedRoom, distances
from tooling.trials.feet import tracked_live

BODY, FPS, DELAY = "headset", 30, 0.08
SETTLED = 8.0  # s that the IMU gets to align itself
LOSS = 0.5  # s for which sight is lost
MISPLACED, JITTER = np.repeat([0.002, 0.003], 3), 0.015  # rad and m, as standard deviations; and s at most
IMU_SPOT = np.array([0.04, 0.05, -0.1])  # m from the first tag


def shown(stage: FilmedRoom, sightings: Sequence[Sightings], seed: int | None) -> PoseSamples:
    """The live poses from `SETTLED` on. With a seed there is an IMU; its mounting and the delays must be learned."""
    setup, imus = stage.setup, [] if seed is None else [stage.imu(BODY, seed, IMU_SPOT)]
    if imus:
        setup = setup.with_cameras(*(replace(camera, delay=0.0) for camera in setup.cameras.values()))
    else:
        setup = setup.with_body(BODY, replace(setup.bodies[BODY], imu=None))
    poses = tracked_live(_seeing(setup, sightings), [*imus, *sightings], stage.time[-1])[BODY]
    return poses.select(poses.time > SETTLED)


def lag(stage: FilmedRoom, poses: PoseSamples) -> float:
    """The seconds by which the truth must be delayed to fit best."""
    lags = np.arange(-0.05, 0.15, 0.0005)
    return float(lags[np.argmin([distances(poses, stage.pose(BODY, poses.time - one)).mean() for one in lags])])


def misses(stage: FilmedRoom, poses: PoseSamples) -> tuple[Array, Array]:
    """Each pose's error in metres and in radians."""
    truth = stage.pose(BODY, poses.time)
    assert poses.rotation is not None
    return distances(poses, truth), length(to_rotvec(inverse(truth.rotation) @ poses.rotation))


def as_displayed(optical: PoseSamples, time: Array) -> PoseSamples:
    """The newest optical pose that has arrived by each `time`."""
    newest = np.maximum((optical.time + DELAY).searchsorted(time, "right") - 1, 0)
    return replace(optical.select(newest), time=time)


def blinded(sightings: Sequence[Sightings], starts: Sequence[float]) -> list[Sightings]:
    """Without the pictures that were taken within `LOSS` of each start."""
    return [one.select(~during(one.time - DELAY, starts, LOSS)) for one in sightings]


def roughened(stage: FilmedRoom, sightings: Sequence[Sightings], seed: int) -> tuple[FilmedRoom, list[Sightings]]:
    """With cameras that stand a little off their calibration, and pictures whose stamps jitter."""
    random = np.random.default_rng(seed)
    cameras = [one.at(one.pose.boxplus(random.normal(0, MISPLACED))) for one in stage.setup.cameras.values()]
    jitter = {stamp: random.uniform(-JITTER, JITTER) for stamp in sorted({t for one in sightings for t in one.time})}
    late = [replace(one, time=one.time + np.array([jitter[stamp] for stamp in one.time])) for one in sightings]
    return replace(stage, setup=stage.setup.with_cameras(*cameras)), late


def during(time: Array, starts: Sequence[float] | Array, seconds: float) -> Array:
    """Which times lie within `seconds` after any of `starts`."""
    return np.any((time[:, None] >= starts) & (time[:, None] < np.add(starts, seconds)), axis=1)


def _seeing(setup: Setup, sightings: Sequence[Sightings]) -> Setup:
    for name in setup.cameras.keys() - {one.source.partition("/")[0] for one in sightings}:
        setup = setup.without(name)
    return setup
