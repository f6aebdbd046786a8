"""What the tests of markers share."""

import functools
from dataclasses import replace

import numpy as np

from kinefuse.geometry.rotations import from_rotvec, length
from kinefuse.measurements import Sightings
from kinefuse.simulate.optics import MarkerCarrier, Optics, Stage, film
from kinefuse.simulate.scenarios import any_way_up
from kinefuse.simulate.splines import Trajectory

OPTICS = replace(Optics.around(), rate=200.0)
PLATE = np.array([[0.0, 0, 0], [0.2, 0, 0], [0, 0.12, 0], [0.05, 0.03, 0.16]])


def wandering(seconds, seed, centre=(0, 0, 1.2)):
    """A lively path, like a waving hand's."""
    random, time = np.random.default_rng(seed), np.arange(round(seconds * 100) + 1)[:, None, None] / 100
    waves = np.sin(time * random.uniform(2, 8, (3, 6)) + random.uniform(0, 7, (3, 6))).sum(1)
    return Trajectory(100, centre + 0.12 * waves[:, :3], from_rotvec(0.4 * waves[:, 3:]))


def marker(name, seconds=3, seed=1, *, imu=True, centre=(0, 0, 1.2)):
    return MarkerCarrier(name, wandering(seconds, seed, centre), {name: np.zeros(3)}, any_way_up(seed) if imu else None)


def plate(name, seconds=3, seed=1, *, imu=False, count=4):
    markers = {f"{name}{n}": offset for n, offset in enumerate(PLATE[:count])}
    return MarkerCarrier(name, wandering(seconds, seed), markers, any_way_up(seed) if imu else None)


def shot(stage, hidden=(), optics=OPTICS, seed=1):
    """`hidden` are (marker, start, end), and perhaps the cameras that still see it."""
    lines = stage.sightlines(optics.cameras)
    for name, start, end, *spared in hidden:
        blind = [camera for camera in range(len(optics.cameras)) if camera not in spared]
        lines.clear[round(start * lines.fps) : round(end * lines.fps), stage.markers.index(name), blind] = False
    return film(stage, optics, seed, lines, 500)


def swapped(take, a, b, start, end):
    """The take with two markers under each other's names for a while."""
    by_source, observations = {one.source: one for one in take.observations}, []
    for one in take.observations:
        camera, _, name = one.source.partition("/")
        if isinstance(one, Sightings) and name in (a, b):
            other = by_source[f"{camera}/{b if name == a else a}"]
            own, foreign = (
                one.select((one.time < start) | (one.time >= end)),
                other.select((other.time >= start) & (other.time < end)),
            )
            order = np.argsort(time := np.concatenate([own.time, foreign.time]))
            one = replace(one, time=time[order], values=np.vstack([own.values, foreign.values])[order])
        observations.append(one)
    return replace(take, observations=tuple(observations))


def error(solution, stage, name, start=-np.inf, end=np.inf):
    """A marker's RMS error in millimetres; NaN if any frame is missing."""
    frames = (solution.clock >= start) & (solution.clock < end)
    truth = stage.points(solution.clock[frames])[:, stage.markers.index(name)]
    return 1000 * np.sqrt((length(solution.positions(name)[frames] - truth) ** 2).mean())


def kinds(solution):
    return {(finding.kind, finding.name) for finding in solution.findings}


@functools.cache
def lone(seconds=3, seed=1):
    return Stage([marker("a", seconds, seed)])
