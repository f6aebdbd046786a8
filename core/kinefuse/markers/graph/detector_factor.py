"""The detector factor: one for each reading, so that even a single detector helps."""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import cross, left_jacobian
from kinefuse.markers.detectors import Detectors, MarkerReadings

ROBUST = 4.0  # standard deviations at which Cauchy's loss halves a sensor's weight


@dataclass(frozen=True, eq=False)
class DetectorFactors:
    """The factors of each frame, summed in terms of the point. The other columns are the cameras' and the residual."""

    cost: float
    information: Array  # (frames, 3, 3)
    pull: Array  # (frames, 3, columns)
    corner: Array  # (columns, columns)


def linearize_readings(
    seen: MarkerReadings, points: Array, detectors: Detectors, robust: float, corrections: Array | None = None
) -> DetectorFactors:
    """Compare `points` (frames, 3) with the readings. `corrections`, if they are variables, made `detectors`."""
    readings, depth = detectors.read(points)
    used = np.isfinite(seen.readings)
    miss = np.where(used, readings - seen.readings, 0) / seen.noise
    members = (detectors.sensor[:, None] == np.arange(len(detectors.names))).astype(float)
    squares = miss**2 @ members / robust**2
    weight = used / np.sqrt(1 + squares)[:, detectors.sensor]
    slopes, miss = detectors.slopes(readings, depth) * (weight / seen.noise)[..., None], miss * weight
    product = slopes.swapaxes(1, 2) @ np.concatenate([slopes, miss[..., None]], 2)
    cost, pull, corner = robust**2 * np.log1p(squares).sum(), product[..., 3:], (miss**2).sum().reshape(1, 1)
    if corrections is not None:
        housing = detectors.housing
        turning = cross(slopes, points[:, None] - housing @ detectors.centres).swapaxes(0, 1)
        moved = np.concatenate([-slopes, (turning @ left_jacobian(housing @ corrections[:, 3:])).swapaxes(0, 1)], 2)
        both = np.einsum("fdi,fdj->fijd", slopes, moved) @ housing
        pull = np.concatenate([both.swapaxes(2, 3).reshape(len(points), 3, corrections.size), pull], 2)
        blocks = np.einsum(
            "dh,dij,hg->higj", housing, moved.transpose(1, 2, 0) @ moved.swapaxes(0, 1), np.eye(len(corrections))
        )
        gradient = (housing.T @ np.einsum("fdi,fd->di", moved, miss)).reshape(-1, 1)
        corner = np.block([[blocks.reshape(corrections.size, corrections.size), gradient], [gradient.T, corner]])
    return DetectorFactors(float(cost), product[..., :3], pull, corner)
