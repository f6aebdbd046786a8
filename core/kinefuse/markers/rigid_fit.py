"""What the cameras alone say of a body: its shape, and its pose in the frames that show enough of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, bracket, interpolate
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY, X, kabsch, length
from kinefuse.markers.graph.state import KNOT_STEP

HOLE = 0.11  # s between two samples, beyond which the path between them is unknown
SLENDER = 0.04  # markers whose width is less than this share of their length lie on a line, and show no rotation


@dataclass(frozen=True, eq=False)
class OpticalPath:
    """Where a body is, at the times when the cameras alone can tell."""

    time: Array  # (frames,) seconds, at least one
    position: Array  # (frames, 3) of the point at `offset`
    offset: Array  # (3,) in the body's frame
    rotation: Array | None = None  # (frames, 3, 3) world_from_body
    others: Sequence[tuple[Array, Array, Array]] = ()  # with no rotation: the first three again, for other markers

    @classmethod
    def of(cls, time: Array, points: Array, shape: Array) -> "OpticalPath | None":
        """From its markers' positions (frames, markers, 3), which are NaN where unknown, and their `shape`."""
        found = np.isfinite(points[..., 0])
        posed, pose = fit_poses(points, shape)
        if posed.sum() > max(0.1 * found.any(1).sum(), 1):
            centre = shape.mean(0)
            return cls(time[posed], pose.apply(centre), centre, pose.rotation)
        if found.sum(0).max(initial=0) < 2:
            return None
        best = int(found.sum(0).argmax())
        others = [
            (time[both], points[both, index], shape[index])
            for index, both in enumerate((found & found[:, best, None]).T)
            if index != best and both.any()
        ]
        return cls(time[found[:, best]], points[found[:, best], best], shape[best], None, others)

    def during(self, start: float, end: float) -> "OpticalPath":
        """Those between two times."""
        span = slice(*np.searchsorted(self.time, [start, end]))
        rotation, others = None if self.rotation is None else self.rotation[span], []
        for time, place, offset in self.others:
            own = slice(*np.searchsorted(time, [start, end]))
            if own.stop > own.start:
                others.append((time[own], place[own], offset))
        return OpticalPath(self.time[span], self.position[span], self.offset, rotation, others)

    def known(self, knots: Array) -> Array:
        """Which knots lie between close samples."""
        before, after, _ = bracket(self.time, knots)
        inside = (knots > self.time[0] - KNOT_STEP) & (knots < self.time[-1] + KNOT_STEP)
        return inside & (self.time[after] - self.time[before] < HOLE)

    def path(self, knots: Array) -> Array:
        """(knots, 3) the mean position around each knot, with straight lines across gaps."""
        fine = (knots[:, None] + np.linspace(-0.45, 0.45, 10) * (knots[1] - knots[0])).ravel()
        return interpolate(self.time, self.position, fine).reshape(len(knots), -1, 3).mean(1)

    def turns(self, knots: Array) -> Array:
        """(knots, 3, 3) world_from_body."""
        if self.rotation is None:
            return np.tile(IDENTITY, (len(knots), 1, 1))
        return Pose(self.rotation, self.position).interpolated(self.time, knots).rotation


def fit_poses(points: Array, shape: Array) -> tuple[Array, Pose]:
    """Which frames of `points` (frames, markers, 3) show the pose of a body of this `shape`, and those poses."""
    found = np.isfinite(points[..., 0]) & np.isfinite(shape[:, 0])
    posed = found.sum(1) >= 3
    weights = (found[posed] / found[posed].sum(1, keepdims=True))[..., None]
    own, seen = np.nan_to_num(shape), np.nan_to_num(points[posed])
    own_centre, seen_centre = (weights * own).sum(1), (weights * seen).sum(1)
    centred = np.where(weights > 0, own - own_centre[:, None], 0)
    rotation = kabsch(centred, seen - seen_centre[:, None])
    sizes = np.linalg.eigvalsh(centred.swapaxes(1, 2) @ centred)
    posed[posed] = wide = sizes[:, 1] > SLENDER**2 * sizes[:, 2]
    return posed, Pose.taking(own_centre, seen_centre, rotation)[wide]


def distances(points: Array) -> Array:
    """The usual distance between each two markers (markers, markers); NaN for two that are never seen together."""
    markers = points[:: len(points) // 5000 + 1].swapaxes(0, 1)
    return np.array([[finite_median(length(one - other)) for one in markers] for other in markers])


def finite_median(values: Array) -> float:
    """The median of those that are known; NaN if none is."""
    return float(np.nanmedian(values)) if np.isfinite(values).any() else np.nan


def learn_shape(points: Array) -> Array:
    """The markers' places (markers, 3) around their centre; NaN for those never seen along with enough of the others.

    The axes are the world's in the first frame that shows a pose, so that the body's rotation starts at none.
    """
    found, usual = np.isfinite(points[..., 0]), distances(points)
    fullest = points[found.sum(1) == found.sum(1).max()][:2000]
    oddness = np.nansum(np.abs(length(fullest[:, :, None] - fullest[:, None]) - usual), (1, 2))
    shape = fullest[oddness.argmin()]
    pair = np.flatnonzero(np.isfinite(shape[:, 0]))
    if len(pair) == 2:
        shape = shape * 0
        shape[pair] = np.outer([-0.5, 0.5], usual[*pair] * X)
    for _ in range(3):
        posed, pose = fit_poses(points, shape)
        if posed.any():
            local = (points[posed] - pose.position[:, None]) @ pose.rotation @ pose.rotation[0].T
            shape = np.array([[finite_median(axis) for axis in marker.T] for marker in local.swapaxes(0, 1)])
    placed = np.isfinite(shape[:, 0])
    return shape - (shape[placed].mean(0) if placed.any() else 0)
