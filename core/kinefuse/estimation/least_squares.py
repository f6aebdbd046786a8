"""Robust least squares with a Gaussian prior: the x that minimises Σ ρ(|rᵢ(x) / σ|²) + |x / σ_prior|².

Calibrations use scipy's solver. Tracking and alignment take Gauss-Newton steps instead, since they run live and in
bakes: loading `scipy.optimize` stalls a capture for half a second, and makes Blender 4.5 as a module hang at exit.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import length


def cauchy_loss(squares: Array) -> Array:
    """ρ(s) = ln(1 + s), where s is a residual's square over that of the knee."""
    return np.log1p(squares)


def cauchy_weight(squares: Array) -> Array:
    """Its derivative ρ'(s), which is a half at the knee."""
    return 1 / (1 + squares)


def huber_fit(
    residuals: Callable[[Array], Array], start: Array, prior_sigma: Array, knee: float, sparsity: Any = None
) -> tuple[Array, Array]:
    """The optimum and its covariance under Huber's loss, which grows linearly beyond the `knee`.

    `residuals` gives them whitened, as (measurements, width). A sparse matrix (rows, values) may give the
    Jacobian's `sparsity`.
    """
    from scipy import sparse
    from scipy.optimize import least_squares

    def with_prior(values: Array) -> Array:
        # scipy's own losses would judge each component alone, and soften the prior too.
        residual = residuals(values)
        size = np.maximum(length(residual) / knee, 1)[:, None]
        return np.append(residual * np.sqrt(2 * size - 1) / size, values / prior_sigma)

    pattern = None if sparsity is None else sparse.vstack([sparsity, sparse.identity(len(start))])
    result = least_squares(with_prior, start, x_scale="jac", ftol=1e-5, max_nfev=60, jac_sparsity=pattern)
    jacobian = sparse.csr_matrix(result.jac)
    return result.x, np.linalg.inv((jacobian.T @ jacobian).toarray())


def gauss_newton_step(
    information: Array, gradient: Array, prior_sigma: Array, to_prior: Array | float = 0.0
) -> tuple[Array, Array]:
    """The step and its covariance, from JᵀJ, from Jᵀr for r = measured − predicted, and from the way `to_prior`."""
    covariance = np.linalg.inv(information + np.diag(prior_sigma**-2.0))
    return covariance @ (gradient + to_prior / prior_sigma**2), covariance


def cauchy_fit(
    linearize: Callable[[Array], tuple[Array, Array]], values: Array, prior_sigma: Array, sigma: float, steps: int
) -> tuple[Array, Array, Array]:
    """The values after some reweighted Gauss-Newton `steps`, their covariance, and the last residuals' lengths.

    `linearize` gives the residuals (measurements, width) and the prediction's Jacobian (measurements, width, values).
    The knee is at twice the median residual, or at `sigma`, so that a rough start takes nothing for an outlier.
    """
    for _ in range(steps):
        residual, jacobian = linearize(values)
        sizes = length(residual)
        weights = cauchy_weight((sizes / max(2 * np.median(sizes), sigma)) ** 2) / sigma**2
        weighted = (jacobian * weights[:, None, None]).reshape(-1, len(values)).T
        information, gradient = weighted @ jacobian.reshape(-1, len(values)), weighted @ residual.ravel()
        step, covariance = gauss_newton_step(information, gradient, prior_sigma, -values)
        values = values + step
    return values, covariance, sizes
