"""The one χ² gate, through which every measurement enters a filter."""

from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.kalman import Linearization

_REJECTED = 1e8  # times its variance, which leaves a measurement no weight


def chi_squared(linearization: Linearization, projection: Array | None = None) -> Array:
    """(measurements,) each residual's squared Mahalanobis length. `projection` is H P Hᵀ, the state's share in it."""
    residual, variance, width = linearization.residual, linearization.variance, linearization.width
    if projection is None or width == 1:
        return (
            (residual**2 / (variance + (0 if projection is None else projection.diagonal()))).reshape(-1, width).sum(1)
        )
    count, residual = len(residual) // width, residual.reshape(-1, width, 1)
    innovation = (projection + np.diag(variance)).reshape(count, width, count, width).diagonal(0, 0, 2)
    return (residual * np.linalg.solve(innovation.transpose(2, 0, 1), residual)).sum((1, 2))


def gated_variance(linearization: Linearization, projection: Array | None = None) -> Array:
    """(rows,) with Cauchy weights: each grows by the factor 1 + χ² / threshold, and is rejected beyond the limit."""
    if np.isinf(linearization.threshold) and np.isinf(linearization.limit).all():
        return linearization.variance
    chi2 = chi_squared(linearization, projection)
    inflation = np.where(chi2 > linearization.limit, _REJECTED, 1 + chi2 / linearization.threshold)
    return linearization.variance * np.repeat(inflation, linearization.width)


def gated(linearization: Linearization) -> Linearization:
    """The measurements with those variances, judged by their own noise alone."""
    return replace(linearization, variance=gated_variance(linearization))
