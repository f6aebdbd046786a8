"""Perspective-n-point: a rigid body's pose from its points' pixels. It needs no OpenCV, so takes solve without it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.least_squares import gauss_newton_step
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import Z, angle_apart, angle_between, cross, length, shortest_arc, skew, unit
from kinefuse.vision.camera import Camera

CORNER_NOISE = 0.25  # pixels, each corner's own
AIM_NOISE = 0.8  # pixels that a view's corners share, from errors of calibration and timing
DECISIVE = 8.0  # by how much one pose's χ² must be less than another's to rule that out
MAX_RMS = 4.0  # the root mean square of whitened residuals beyond which points are not the body's
_HINT_SIGMA = 0.3  # rad by which a hint may be off
_STEPS = 15


@dataclass(frozen=True, eq=False)
class CameraView:
    """What one camera sees of a body."""

    camera: Camera
    points: Array  # (points, 3) metres, in the body's frame
    pixels: Array  # (points, 2)
    planar: int | None = None  # how many of the first points lie in one plane; by default all

    def residuals(self, pose: Pose) -> Array:
        """(points, 2) the reprojection residuals of a body at `pose`, in pixels."""
        return self.pixels - self.camera.project(pose.apply(self.points))

    def linearize(self, pose: Pose) -> tuple[Array, Array]:
        """The whitened residuals r = u − π(R x + p) (rows,), and the Jacobian ∂π · [−[R x]×, I] (rows, 6).

        Along each axis of the picture, the corners' covariance is CORNER_NOISE² I + AIM_NOISE² 1 1ᵀ.
        """
        arms = self.points @ pose.rotation.T
        by_point = self.camera.jacobian(arms + pose.position)
        both = np.concatenate([-by_point @ skew(arms), by_point, self.residuals(pose)[..., None]], -1)
        own = CORNER_NOISE / np.sqrt(CORNER_NOISE**2 + len(arms) * AIM_NOISE**2)
        both = ((both - (1 - own) * both.mean(0)) / CORNER_NOISE).reshape(-1, 7)
        return both[:, 6], both[:, :6]

    def ippe_poses(self) -> list[Pose]:
        """The two rough poses in which a plane looks alike: leaning toward the camera, and away from it.

        Collins and Bartoli's infinitesimal plane-based pose, from an affine fit around the line of sight.
        """
        points, rays = self.points[: self.planar], self.camera.rays(self.pixels[: self.planar])
        centre, world_from_sight = points.mean(0), shortest_arc(Z, unit(rays.mean(0)))
        plane = np.linalg.svd(points - centre, full_matrices=False)[2]
        plane[2] = cross(plane[0], plane[1])
        seen = rays @ world_from_sight
        seen = seen[:, :2] / seen[:, 2:]
        affine = np.linalg.lstsq((points - centre) @ plane[:2].T, seen - seen.mean(0), rcond=None)[0].T
        _, sizes, axes = np.linalg.svd(affine)
        scale = max(sizes[0], 1e-9)
        lean = np.sqrt(max(1 - (sizes[1] / scale) ** 2, 1e-4)) * axes[1]
        place = self.camera.position + world_from_sight @ np.append(seen.mean(0), 1) / scale
        poses = []
        for sign in (1, -1):
            x, y = unit(np.vstack([affine / scale, sign * lean]).T)
            z = unit(cross(x, y))
            rotation = world_from_sight @ np.column_stack([x, cross(z, x), z]) @ plane
            poses.append(Pose(rotation, place - rotation @ centre))
        return poses


@dataclass(frozen=True, eq=False)
class PnpSolution:
    """A pose that explains some views."""

    pose: Pose
    covariance: Array  # (6, 6) along `Pose.boxplus`
    cost: float  # χ²
    rows: int
    ambiguity: float = 0.0  # rad to another pose that the views do not rule out

    @property
    def sound(self) -> bool:
        """Whether the points really are where the pose puts them."""
        return bool(self.cost < MAX_RMS**2 * max(self.rows - 6, 2))


def refine(views: Sequence[CameraView], pose: Pose) -> PnpSolution:
    """The best pose near `pose`."""
    for iteration in range(_STEPS):
        residual, jacobian = map(np.concatenate, zip(*(view.linearize(pose) for view in views), strict=True))
        # Seen face on, a plane's tilt has no gradient, and undamped steps would leap.
        damping, gradient = np.repeat([10.0 * (1 + iteration), 0.01], 3), residual @ jacobian
        step, covariance = gauss_newton_step(jacobian.T @ jacobian, gradient, damping**-0.5)
        if not step @ gradient > 0.02 or iteration == _STEPS - 1:
            break
        pose = pose.boxplus(step / max(length(step[:3]) / 0.5, 1))
    return PnpSolution(pose, covariance, float(residual @ residual), len(residual))


def candidates(views: Sequence[CameraView]) -> list[PnpSolution]:
    """The best poses near the clearest view's two IPPE poses. Depth, or a second view, makes them one."""
    clearest = max(views, key=lambda view: view.pixels[: view.planar].std(0).prod())
    return [refine(views, guess) for guess in clearest.ippe_poses()]


def solve_pnp(views: Sequence[CameraView], expected: Array | None = None, up: Array | None = None) -> PnpSolution:
    """The pose that best explains `views`.

    Where a small plane leaves two, these decide: a rotation that is `expected`, and `up` in the body's axes.
    """

    def score(fit: PnpSolution) -> float:
        turned = 0 if expected is None else angle_apart(fit.pose.rotation, expected)
        tipped = 0 if up is None else angle_between(fit.pose.rotation @ up, Z)
        return float(np.nan_to_num(fit.cost + min((turned**2 + tipped**2) / _HINT_SIGMA**2, 4 * DECISIVE), nan=np.inf))

    best, other = sorted(candidates(views), key=score)
    if score(other) - score(best) < DECISIVE:
        return replace(best, ambiguity=float(angle_apart(best.pose.rotation, other.pose.rotation)))
    return best
