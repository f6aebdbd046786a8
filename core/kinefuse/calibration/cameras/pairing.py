"""What several cameras saw of a moved target, paired up by time although they share no trigger."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.calibration.cameras.bundle_adjustment import Correspondences
from kinefuse.geometry.rotations import length
from kinefuse.vision.boards import Spots
from kinefuse.vision.camera import Camera
from kinefuse.vision.pnp import CameraView

MAX_MOMENTS = 80
_NEIGHBOUR = 0.25  # s; pictures that are further apart say nothing of the speed
_SAME = 0.04  # s within which pictures of unknown speed count as simultaneous

Footage = Sequence[tuple[float, Spots]]  # one camera's, in order of their stamps


@dataclass(frozen=True, eq=False)
class NearestPicture:
    """One camera's picture that is nearest to a moment."""

    camera: int
    spots: Spots
    speeds: Array  # (spots, 2) pixels a second
    early: float  # s by which its stamp is before the moment

    def view(self, cameras: Sequence[Camera], points: Array, planar: int | None = None) -> CameraView:
        """Of those `points` (numbers, 3) that it shows, and that are not NaN."""
        shown = points[self.spots.numbers]
        known = np.isfinite(shown[:, 0])
        return CameraView(cameras[self.camera], shown[known], self.spots.pixels[known], planar)


def nearest_pictures(
    cameras: Sequence[Camera], footage: Mapping[str, Footage]
) -> Callable[[float], list[NearestPicture]]:
    """A function that gives each camera's picture at a moment, for those that have one."""
    stamps = [np.array([time for time, _ in footage[camera.name]]) for camera in cameras]

    def at(moment: float) -> list[NearestPicture]:
        found = []
        for index, (camera, times) in enumerate(zip(cameras, stamps, strict=True)):
            if not len(times):
                continue
            pictures, nearest = footage[camera.name], int(np.abs(times - camera.delay - moment).argmin())
            around = [n for n in range(max(nearest - 1, 0), nearest + 2) if n < len(times)]
            around = [n for n in around if abs(times[n] - times[nearest]) < _NEIGHBOUR]
            speeds = _speeds(pictures[nearest][1], pictures[around[0]], pictures[around[-1]])
            reach = _SAME if len(around) < 2 else max(_SAME, 0.55 * np.diff(times[around]).min())
            if abs(times[nearest] - camera.delay - moment) <= reach:
                found.append(NearestPicture(index, pictures[nearest][1], speeds, moment - times[nearest]))
        return found

    return at


def _speeds(spots: Spots, before: tuple[float, Spots], after: tuple[float, Spots]) -> Array:
    shared, here, there = np.intersect1d(before[1].numbers, after[1].numbers, assume_unique=True, return_indices=True)
    if after[0] == before[0] or not len(shared):
        return np.zeros_like(spots.pixels)
    speeds = (after[1].pixels[there] - before[1].pixels[here]) / (after[0] - before[0])
    return speeds[np.abs(spots.numbers[:, None] - shared).argmin(1)]


def choose_moments(
    cameras: Sequence[Camera], footage: Mapping[str, Footage], kind: Callable[[list[NearestPicture]], tuple[int, ...]]
) -> list[float]:
    """At most `MAX_MOMENTS`, spread over time. Each `kind` of two or more things seen together gets its share."""
    at = nearest_pictures(cameras, footage)
    times = np.sort([time - camera.delay for camera in cameras for time, _ in footage[camera.name]])
    times = times[np.diff(times, prepend=-np.inf) > 0.002]
    kinds: dict[tuple[int, ...], list[tuple[float, float]]] = {}
    latest = -np.inf
    for time in times[:: max(len(times) // 2000, 1)].tolist():
        if time - latest < 0.7 * _SAME:
            continue
        found = at(time)
        if len(kind(found)) > 1:
            kinds.setdefault(kind(found), []).append((max(length(one.speeds).mean() for one in found), time))
            latest = time
    chosen: list[float] = []
    for left, moments in enumerate(sorted(kinds.values(), key=len)):
        share = min(max((MAX_MOMENTS - len(chosen)) // (len(kinds) - left), 1), len(moments))
        chosen += [min(map(tuple, stretch.tolist()))[1] for stretch in np.array_split(np.array(moments), share)]
    return sorted(chosen)


def correspondences_in(moments: Sequence[Sequence[NearestPicture]], points: Array, parts: Array) -> Correspondences:
    """The rows for a bundle. `points` (numbers, 3) and `parts` (numbers,) say what each spot's number stands for."""
    columns = []
    for moment, found in enumerate(moments):
        for one in found:
            numbers, each = one.spots.numbers, np.ones(len(one.spots.numbers), int)
            labels = one.camera * each, moment * each, parts[numbers]
            columns.append((*labels, points[numbers], one.spots.pixels, one.speeds, one.early * each))
    return Correspondences(*map(np.concatenate, zip(*columns, strict=True)))
