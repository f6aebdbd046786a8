"""Bundle adjustment: move cameras, a target's poses and its tags, until every point appears where it was seen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from kinefuse.arrays import Array
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import from_rotvec, length
from kinefuse.vision.camera import Camera

# Each camera's parameters.
PLACE, DELAY, LENS = slice(0, 6), 6, slice(7, 12)
CAMERA_SIZE = 12
_NUDGE = 1e-6
_HUBER = 1.0  # pixels beyond which a miss counts less
_ITERATIONS = 60


@dataclass(frozen=True, eq=False)
class Correspondences:
    """Points in pictures. Each row is one point of one of the target's parts, in one camera, at one moment."""

    camera: Array  # (rows,) indices
    moment: Array
    part: Array
    points: Array  # (rows, 3) in the part's frame
    pixels: Array  # (rows, 2)
    speeds: Array  # (rows, 2) pixels a second
    early: Array  # (rows,) s by which the picture's stamp is before the moment

    def __getitem__(self, rows: Array) -> "Correspondences":
        return Correspondences(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Bundle:
    """All that can be adjusted."""

    cameras: list[Camera]
    moments: Pose  # (moments,) world_from_target
    parts: Pose  # (parts,) target_from_part

    def misses(self, seen: Correspondences) -> Array:
        """(rows, 2) pixels."""
        places = self.moments[seen.moment].apply(self.parts[seen.part].apply(seen.points))
        misses = seen.pixels.copy()
        for index, camera in enumerate(self.cameras):
            rows = seen.camera == index
            misses[rows] += seen.speeds[rows] * (seen.early[rows, None] + camera.delay) - camera.project(places[rows])
        return misses

    def nudged(self, changes: Mapping[str, Array]) -> "Bundle":
        """With changes (count, parameters) to some of "camera", "moment" and "part"."""
        cameras = list(map(_nudged, self.cameras, changes["camera"])) if "camera" in changes else self.cameras
        moments = self.moments.boxplus(changes["moment"]) if "moment" in changes else self.moments
        return Bundle(cameras, moments, self.parts.boxplus(changes["part"]) if "part" in changes else self.parts)


def _nudged(camera: Camera, change: Array) -> Camera:
    zoom, right, down, k1, k2 = change[LENS].tolist()
    (fx, fy), (cx, cy), bend = camera.focal, camera.centre, camera.distortion
    return replace(
        camera,
        rotation=from_rotvec(change[:3]) @ camera.rotation,
        position=camera.position + change[3:6],
        delay=camera.delay + float(change[DELAY]),
        focal=(fx * (1 + zoom), fy * (1 + zoom)),
        centre=(cx + fx * right, cy + fy * down),
        distortion=(bend[0] + k1, bend[1] + k2, *bend[2:]),
    )


def adjust(bundle: Bundle, seen: Correspondences, cameras: Array, parts: Array) -> Bundle:
    """Levenberg and Marquardt's method, with Huber's weights.

    `cameras` (cameras, CAMERA_SIZE) and `parts` (parts, 6) say how far each parameter may be off: 0 holds it.
    """
    leeways = {"camera": cameras, "moment": np.full((len(bundle.moments.rotation), 6), 1e3), "part": parts}
    leeway = np.concatenate([one.ravel() for one in leeways.values()])
    free, cuts = leeway > 0, np.cumsum([one.size for one in leeways.values()])
    stiffness, gone = leeway[free] ** -2.0, np.zeros(free.sum())

    def stepped(step: Array) -> Bundle:
        whole = np.zeros(len(free))
        whole[free] = step
        pieces = zip(leeways.items(), np.split(whole, cuts[:-1]), strict=True)
        return bundle.nudged({kind: piece.reshape(one.shape) for (kind, one), piece in pieces})

    def cost(misses: Array, gone: Array) -> float:
        sizes = length(misses)
        return float(np.where(sizes < _HUBER, sizes**2, _HUBER * (2 * sizes - _HUBER)).sum() + stiffness @ gone**2)

    damping, misses = 1e-4, bundle.misses(seen)
    for _ in range(_ITERATIONS):
        weights = np.repeat(_HUBER / np.maximum(length(misses), _HUBER), 2)
        slopes = _slopes(bundle, seen, misses, leeways)[:, free]
        normal = (slopes.T @ sparse.diags(weights) @ slopes).toarray() + np.diag(stiffness)
        pull, before = -(slopes.T @ (weights * misses.ravel())) - stiffness * gone, cost(misses, gone)
        while damping < 1e6:
            step = cho_solve(cho_factor(normal + damping * np.diag(normal.diagonal())), pull)
            after = cost(tried_misses := (tried := stepped(step)).misses(seen), gone + step)
            if after < before:
                bundle, misses, gone, damping = tried, tried_misses, gone + step, max(damping / 10, 1e-10)
                break
            damping *= 10
        if not after < before * (1 - 1e-5):
            break
    return bundle


def _slopes(bundle: Bundle, seen: Correspondences, misses: Array, leeways: Mapping[str, Array]) -> sparse.csc_matrix:
    """A row depends on one camera, one moment and one part, so all of a kind can be nudged at once."""
    values, columns, first = [], [], 0
    for kind, leeway in leeways.items():
        for parameter in np.flatnonzero(leeway.any(0)):
            change = np.zeros(leeway.shape)
            change[:, parameter] = _NUDGE
            values.append((bundle.nudged({kind: change}).misses(seen) - misses).ravel() / _NUDGE)
            columns.append(np.repeat(first + getattr(seen, kind) * leeway.shape[1] + parameter, 2))
        first += leeway.size
    rows = np.tile(np.arange(misses.size), len(values))
    return sparse.csc_matrix((np.concatenate(values), (rows, np.concatenate(columns))), (misses.size, first))


def adjust_without_strays(
    bundle: Bundle, seen: Correspondences, cameras: Array, parts: Array
) -> tuple[Bundle, Correspondences]:
    """Adjust, leave out points that are far off, and adjust again. Also gives the points that stay."""
    bundle = adjust(bundle, seen, cameras, parts)
    sizes = length(bundle.misses(seen))
    seen = seen[sizes < max(6 * np.median(sizes), 2 * _HUBER)]
    return adjust(bundle, seen, cameras, parts), seen


def root_mean_square(misses: Array) -> float:
    """Of the lengths of `misses` (rows, 2)."""
    return float(np.sqrt(np.sum(misses**2) / max(len(misses), 1)))
