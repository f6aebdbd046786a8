"""Positions from the cameras alone: each frame's planes are intersected by singular value decomposition."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array, bracket, interpolate
from kinefuse.geometry.rotations import IDENTITY, rotate
from kinefuse.markers.detectors import NEAREST, Detectors, MarkerReadings

OUTLIER = 4.5  # standard deviations
MAX_DILUTION = 25.0  # how much worse the worst direction may be than the best; two cameras 5° apart reach it
LEAST_NOISE = 0.1  # of the stated noise
SAME_FRAME, MAX_FRAME = 1e-4, 0.11  # s between stamps that are one exposure, and between frames at the lowest rate
_QUARTILE = -0.6745  # of the normal distribution


@dataclass(frozen=True, eq=False)
class Triangulation:
    """One marker's triangulated frames."""

    time: Array  # (frames,) seconds
    position: Array  # (frames, 3) metres; NaN where the readings fix no point
    covariance: Array  # (frames, 3, 3) m²
    residuals: Array  # (frames, detectors) residuals in standard deviations; NaN where unseen or rejected
    rejected: Array  # (frames, detectors) the outliers
    degenerate: Array  # (frames,) three or more planes that nearly share a line
    noise: Array  # (detectors,) as the residuals show it
    interpolated: bool = False  # from cameras that do not expose together, so that the residuals say little

    @property
    def found(self) -> Array:
        """Which frames have a position."""
        return np.isfinite(self.position[:, 0])

    @property
    def sigma(self) -> Array:
        """(frames,) metres."""
        return sigma_of(self.covariance)


def sigma_of(covariance: Array) -> Array:
    """The expected distance from the truth, of points with this `covariance` (..., 3, 3)."""
    return np.sqrt(np.abs(np.einsum("...ii", covariance)))


def triangulate(seen: MarkerReadings, detectors: Detectors) -> Triangulation:
    """Each frame alone. The reading that fits worst is dropped until the rest agree, or too few remain to tell.

    The stated noise is scaled to the residuals, if there are enough of them.
    """
    used = np.isfinite(seen.readings)
    position, covariance, residuals, sound = _intersect(seen, used, detectors)
    scale = _noise_scale(residuals[sound])
    degenerate = ~sound & (used.sum(1) >= 3) & ~_one_housing(used, detectors)
    while True:
        sizes = np.abs(np.nan_to_num(residuals))
        frames = np.flatnonzero(sound & (sizes.max(1, initial=0) > OUTLIER * scale))
        if not len(frames):
            break
        used[frames, sizes[frames].argmax(1)] = False
        again = _intersect(seen[frames], used[frames], detectors)
        position[frames], covariance[frames], residuals[frames], sound[frames] = again
        # Three planes always meet, so they cannot show that the right one was dropped; nor can a minority.
        kept = used[frames].sum(1)
        sound[frames] &= (kept > 3) & (2 * kept > np.isfinite(seen.readings[frames]).sum(1))
        if len(frames) > len(seen) / 20:
            scale = min(scale, _noise_scale(residuals[sound]))
    position[~sound], residuals[~sound] = np.nan, np.nan
    rejected = np.isfinite(seen.readings) & ~used
    covariance, residuals, noise = covariance * scale**2, residuals / scale, seen.noise * scale
    return Triangulation(seen.time, position, covariance, residuals, rejected, degenerate, noise)


def _one_housing(used: Array, detectors: Detectors) -> Array:
    return (used @ detectors.housing).max(1, initial=0) == used.sum(1)


def _intersect(seen: MarkerReadings, used: Array, detectors: Detectors) -> tuple[Array, Array, Array, Array]:
    """Positions, covariances, standardised residuals, and which frames have a sound geometry."""
    readings = np.where(used, seen.readings, 0)
    planes = (detectors.across - readings[..., None] * detectors.along) * (used / seen.noise)[..., None]
    position, depth = np.zeros((len(seen), 3)), np.ones(used.shape)
    if len(detectors.centres):
        # The smallest singular vector minimises an algebraic error. With the origin at a first guess, and each row
        # divided by its depth, that is the geometric error.
        position = _least_squares(planes)[0]
        depth = detectors.read(position)[1]
        rows = planes / depth[..., None]
        rows[..., 3] += rotate(rows[..., :3], position)
        null = np.linalg.svd(rows, full_matrices=len(detectors) < 4)[2][:, -1]
        position = position + null[:, :3] / np.where(np.abs(null[:, 3:]) > 1e-9, null[:, 3:], 1e-9)
        depth = detectors.read(position)[1]
    rows = planes / depth[..., None]
    direct, covariance, strengths = _least_squares(rows)
    position = position if len(detectors.centres) else direct
    leverage = np.einsum("fdi,fdi->fd", rows[..., :3] @ covariance, rows[..., :3])
    residuals = -(rotate(rows[..., :3], position) + rows[..., 3]) / np.sqrt(np.maximum(1 - leverage, 1e-4))
    sound = (strengths[:, 0] * MAX_DILUTION**2 > strengths[:, 2]) & ~(used & (depth <= NEAREST)).any(1)
    return position, covariance, np.where(used, residuals, np.nan), sound


def _least_squares(planes: Array) -> tuple[Array, Array, Array]:
    """The point nearest to the planes, its covariance, and the eigenvalues of its information, rising."""
    gram = planes.swapaxes(1, 2) @ planes
    information = gram[:, :3, :3]
    covariance = np.linalg.inv(information + 1e-12 * (1 + np.einsum("fii->f", information))[:, None, None] * IDENTITY)
    return -rotate(covariance, gram[:, :3, 3]), covariance, np.linalg.eigvalsh(information)


def _noise_scale(residuals: Array) -> float:
    """The true noise over the stated one, from the quietest quarter of the frames, which outliers spare."""
    count = np.isfinite(residuals).sum(1)
    telling = count > 3
    if telling.sum() < 20:
        return 1.0
    variance = 2 / (9 * (count[telling] - 3))  # Wilson and Hilferty: the cube root of χ² is close to normal
    quartile = (1 - variance + _QUARTILE * np.sqrt(variance)) ** 3
    return max(float(np.sqrt(np.quantile(np.nanmean(residuals[telling] ** 2, 1) / quartile, 0.25))), LEAST_NOISE)


def triangulate_any(seen: MarkerReadings, detectors: Detectors) -> Triangulation:
    """Whether or not the cameras expose together."""
    if 2 * (np.isfinite(seen.readings).sum(1) >= 3).sum() > len(seen):
        return triangulate(seen, detectors)
    return replace(triangulate(_synchronized(seen), detectors), noise=seen.noise, interpolated=True)


def _synchronized(seen: MarkerReadings) -> MarkerReadings:
    """For cameras that do not expose together: each detector's readings, interpolated to the others' frames."""
    readings = seen.readings.copy()
    for column, known in zip(readings.T, np.isfinite(readings).T, strict=True):
        if known.sum() > 1:
            column[:] = _between_neighbours(seen.time[known], column[known, None], seen.time)[:, 0]
    return MarkerReadings(seen.time, readings, seen.noise)


def sampled(markers: Collection[Triangulation], time: Array) -> tuple[Array, Array]:
    """Positions (frames, markers, 3) and their sigmas (frames, markers) at other times; NaN in gaps."""
    rows = np.empty((len(time), len(markers), 4))
    for index, one in enumerate(markers):
        known = np.column_stack([one.position, one.sigma])[one.found]
        rows[:, index] = _between_neighbours(one.time[one.found], known, time)
    return rows[..., :3], rows[..., 3]


def _between_neighbours(known: Array, rows: Array, wanted: Array) -> Array:
    """Linear interpolation that does not reach across a missing frame."""
    if len(known) < 2:
        return np.full((len(wanted), rows.shape[1]), np.nan)
    before, after, _ = bracket(known, wanted)
    reach = min(1.6 * float(np.median(np.diff(known))), MAX_FRAME)
    early, late = wanted - known[before], known[after] - wanted
    sound = (np.minimum(np.abs(early), np.abs(late)) < SAME_FRAME) | ((early > 0) & (late > 0) & (early + late < reach))
    return np.where(sound[:, None], interpolate(known, rows, wanted), np.nan)
