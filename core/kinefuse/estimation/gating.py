"""The one χ² gate, through which every measurement enters a filter."""

from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.kalman import Linearization


def chi_squared(linearization: Linearization) -> Array:
    """(measurements,) each residual's squared Mahalanobis length."""
    return (linearization.residual**2 / linearization.variance).reshape(-1, linearization.width).sum(1)


def gated(linearization: Linearization) -> Linearization:
    """The measurements with Cauchy weights: each variance grows by the factor 1 + χ² / threshold."""
    inflation = 1 + chi_squared(linearization) / linearization.threshold
    return replace(linearization, variance=linearization.variance * np.repeat(inflation, linearization.width))
