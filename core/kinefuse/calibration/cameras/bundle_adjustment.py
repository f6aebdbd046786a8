"""Bundle adjustment: move cameras, a target's poses and its tags, until every point appears where it was seen.

A picture is not taken just at its moment, so a reprojection residual is u + u' (early + delay) − π(moment · part · x).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from kinefuse.arrays import Array
from kinefuse.estimation.least_squares import huber_fit
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import length
from kinefuse.vision.camera import Camera

# Each camera's parameters.
PLACE, DELAY, LENS = slice(0, 6), 6, slice(7, 12)
CAMERA_SIZE = 12
_KNEE = 1.0  # pixels beyond which a residual counts less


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

    def residuals(self, seen: Correspondences) -> Array:
        """(rows, 2) pixels."""
        places = self.moments[seen.moment].apply(self.parts[seen.part].apply(seen.points))
        residuals = seen.pixels.copy()
        for index, camera in enumerate(self.cameras):
            rows = seen.camera == index
            moved = seen.speeds[rows] * (seen.early[rows, None] + camera.delay)
            residuals[rows] += moved - camera.project(places[rows])
        return residuals

    def boxplus(self, cameras: Array, moments: Array, parts: Array) -> "Bundle":
        """With a row of changes to each camera, each moment and each part."""
        changed = list(map(_changed, self.cameras, cameras))
        return Bundle(changed, self.moments.boxplus(moments), self.parts.boxplus(parts))


def _changed(camera: Camera, change: Array) -> Camera:
    zoom, right, down, k1, k2 = change[LENS].tolist()
    (fx, fy), (cx, cy), bend = camera.focal, camera.centre, camera.distortion
    return replace(
        camera.at(camera.pose.boxplus(change[PLACE])),
        delay=camera.delay + float(change[DELAY]),
        focal=(fx * (1 + zoom), fy * (1 + zoom)),
        centre=(cx + fx * right, cy + fy * down),
        distortion=(bend[0] + k1, bend[1] + k2, *bend[2:]),
    )


def adjust(bundle: Bundle, seen: Correspondences, cameras: Array, parts: Array) -> Bundle:
    """`cameras` (cameras, CAMERA_SIZE) and `parts` (parts, 6) are each parameter's prior sigma: 0 holds it."""
    sigmas = cameras, np.full((len(bundle.moments.rotation), 6), 1e3), parts
    prior_sigma, cuts = np.concatenate(sigmas, None), np.cumsum([one.size for one in sigmas[:-1]])
    free = prior_sigma > 0

    def changed(values: Array) -> Bundle:
        whole = np.zeros(len(free))
        whole[free] = values
        blocks = zip(np.split(whole, cuts), sigmas, strict=True)
        return bundle.boxplus(*(block.reshape(sigma.shape) for block, sigma in blocks))

    # A row depends on one camera, one moment and one part.
    owners = zip(sigmas, (seen.camera, seen.moment, seen.part), strict=True)
    blocks = [sparse.kron(np.eye(len(one))[owner], np.ones((2, one.shape[1])), "csc") for one, owner in owners]
    start, sparsity = np.zeros(free.sum()), sparse.hstack(blocks, "csc")[:, free]
    values, _ = huber_fit(lambda values: changed(values).residuals(seen), start, prior_sigma[free], _KNEE, sparsity)
    return changed(values)


def adjust_without_strays(
    bundle: Bundle, seen: Correspondences, cameras: Array, parts: Array
) -> tuple[Bundle, Correspondences]:
    """Adjust, leave out points that are far off, and adjust again. Also gives the points that stay."""
    bundle = adjust(bundle, seen, cameras, parts)
    sizes = length(bundle.residuals(seen))
    seen = seen[sizes < max(6 * np.median(sizes), 2 * _KNEE)]
    return adjust(bundle, seen, cameras, parts), seen


def root_mean_square(residuals: Array) -> float:
    """Of the lengths of `residuals` (rows, 2)."""
    return float(np.sqrt(np.sum(residuals**2) / max(len(residuals), 1)))
