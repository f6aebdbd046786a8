"""The detector factor: one for each reading, so that even a single detector helps.

The residual is ((a · x) / (c · x) − u) / noise, under Cauchy's loss on the sum of each sensor's squares.
"""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.least_squares import cauchy_loss, cauchy_weight
from kinefuse.geometry.rotations import cross, left_jacobian
from kinefuse.markers.detectors import Detectors, MarkerReadings

KNEE = 4.0  # standard deviations at which Cauchy's loss halves a sensor's weight


@dataclass(frozen=True, eq=False)
class DetectorFactors:
    """The factors of each frame, summed in terms of the point. The other columns are the cameras' and the residual."""

    cost: float
    information: Array  # (frames, 3, 3)
    coupling: Array  # (frames, 3, columns)
    corner: Array  # (columns, columns)


def linearize_readings(
    seen: MarkerReadings, points: Array, detectors: Detectors, knee: float, corrections: Array | None = None
) -> DetectorFactors:
    """Compare `points` (frames, 3) with the readings. `corrections`, if they are variables, made `detectors`."""
    readings, depth = detectors.read(points)
    used = np.isfinite(seen.readings)
    residual = np.where(used, readings - seen.readings, 0) / seen.noise
    members = (detectors.sensor[:, None] == np.arange(len(detectors.names))).astype(float)
    squares = residual**2 @ members / knee**2
    weight = used * np.sqrt(cauchy_weight(squares))[:, detectors.sensor]
    jacobian = detectors.jacobian(readings, depth) * (weight / seen.noise)[..., None]
    residual, cost = residual * weight, knee**2 * cauchy_loss(squares).sum()
    product = jacobian.swapaxes(1, 2) @ np.concatenate([jacobian, residual[..., None]], 2)
    coupling, corner = product[..., 3:], (residual**2).sum().reshape(1, 1)
    if corrections is not None:
        housing = detectors.housing
        turning = cross(jacobian, points[:, None] - housing @ detectors.centres).swapaxes(0, 1)
        moved = np.concatenate([-jacobian, (turning @ left_jacobian(housing @ corrections[:, 3:])).swapaxes(0, 1)], 2)
        both = np.einsum("fdi,fdj->fijd", jacobian, moved) @ housing
        coupling = np.concatenate([both.swapaxes(2, 3).reshape(len(points), 3, corrections.size), coupling], 2)
        own = moved.transpose(1, 2, 0) @ moved.swapaxes(0, 1)
        blocks = np.einsum("dh,dij,hg->higj", housing, own, np.eye(len(corrections)))
        gradient = (housing.T @ np.einsum("fdi,fd->di", moved, residual)).reshape(-1, 1)
        corner = np.block([[blocks.reshape(corrections.size, corrections.size), gradient], [gradient.T, corner]])
    return DetectorFactors(float(cost), product[..., :3], coupling, corner)
