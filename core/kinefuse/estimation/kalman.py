"""The linear algebra of an error-state Kalman filter and its smoother, for a state of equal blocks.

Each tracker has one block. Only a block's leading states change with time, and only from states of the
same block. Large products go through scipy's BLAS, because the numpy inside Blender is built without one.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg.blas import dgemm, dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf
from threadpoolctl import ThreadpoolController

from kinefuse.arrays import Array


class DivergenceError(ArithmeticError):
    """The covariance is no longer positive, or no longer finite."""


@dataclass(frozen=True, eq=False)
class Transition:
    """How the error grows over one step."""

    rows: Array  # (blocks, moving, size) the leading rows of each block's matrix; the others are the identity's
    noise: Array  # (blocks, size) added variances
    noise_columns: Array  # (columns, blocks, size) the G of further process noise G Gᵀ, which couples states


@dataclass(frozen=True, eq=False)
class Linearization:
    """Measurements with independent errors."""

    jacobian: Array  # (rows, blocks, size)
    residual: Array  # (rows,) measured minus predicted
    variance: Array  # (rows,)
    width: int = 1  # consecutive rows that make one measurement
    threshold: float = np.inf  # the χ² at which the gate halves a measurement's weight


@dataclass(frozen=True, eq=False)
class Update:
    """What one update did. The smoother needs no more than this and the transition."""

    jacobian: Array  # (rows, states)
    root: Array  # (rows, rows) lower Cholesky factor of the innovation covariance
    gain: Array  # (states, rows) for the whitened residual
    whitened: Array  # (rows,)
    correction: Array  # (blocks, size)


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """Keep BLAS on one core. At these sizes its other threads only spin, and they would stall Blender."""
    return _threads().limit(limits=1, user_api="blas")


def _times(matrix: Array, vector: Array) -> Array:
    return np.einsum("ij,j->i", matrix, vector)


class Covariance:
    """The covariance of the error state."""

    def __init__(self, variances: Array, noise_columns: Array) -> None:
        """Start from independent `variances` (blocks, size) plus `noise_columns`, as in `Transition`."""
        self._shape = variances.shape
        self._matrix = np.diag(variances.ravel())
        self._add(noise_columns)

    @property
    def variances(self) -> Array:
        """The diagonal (blocks, size)."""
        return self._matrix.diagonal().reshape(self._shape)

    def times(self, vector: Array) -> Array:
        """The covariance times `vector` (blocks, size)."""
        return _times(self._matrix, vector.ravel()).reshape(self._shape)

    def projected(self, jacobian: Array) -> Array:
        """The variance (rows,) of what each row of `jacobian` (rows, states) measures."""
        return np.einsum("sr,sr->r", dgemm(1.0, self._matrix.T, jacobian.T), jacobian.T)

    def predict(self, transition: Transition) -> None:
        """Carry the covariance over one step."""
        blocks, size = self._shape
        moving = transition.rows.shape[1]

        def moved(matrix: Array) -> Array:
            result = np.empty((blocks, moving, matrix.shape[1]))
            for rows, block, out in zip(transition.rows, matrix.reshape(blocks, size, -1), result, strict=True):
                dgemm(1.0, block.T, rows.T, c=out.T, overwrite_c=True)
            return result

        rows = moved(self._matrix)
        columns = rows.reshape(blocks * moving, -1).T.copy()
        corner = moved(columns).reshape(blocks * moving, -1)
        split = self._matrix.reshape(blocks, size, blocks, size)
        split[:, :moving] = rows.reshape(blocks, moving, blocks, size)
        split[..., :moving] = columns.reshape(blocks, size, blocks, moving)
        split[:, :moving, :, :moving] = ((corner + corner.T) / 2).reshape(blocks, moving, blocks, moving)
        self._matrix.ravel()[:: len(self._matrix) + 1] += transition.noise.ravel()
        self._add(transition.noise_columns)

    def update(self, parts: Sequence[Linearization]) -> Update:
        """Take in measurements."""
        jacobian = np.concatenate([part.jacobian for part in parts]).reshape(-1, len(self._matrix))
        if not len(jacobian):
            return Update(jacobian, np.empty((0, 0)), jacobian.T, np.empty(0), np.zeros(self._shape))
        cross = dgemm(1.0, self._matrix.T, jacobian.T)
        innovation = dgemm(1.0, jacobian.T, cross, trans_a=True)
        innovation += np.diag(np.concatenate([part.variance for part in parts]))
        root, failed = dpotrf(innovation, lower=True, overwrite_a=True)
        whitened = dtrsv(root, np.concatenate([part.residual for part in parts]), lower=True)
        if failed or not np.isfinite(whitened).all():
            raise DivergenceError
        gain = dtrsm(1.0, root, cross, side=1, lower=True, trans_a=True, overwrite_b=True)
        dgemm(-1.0, gain, gain, 1.0, self._matrix.T, trans_b=True, overwrite_c=True)
        return Update(jacobian, root, gain, whitened, _times(gain, whitened).reshape(self._shape))

    def _add(self, noise_columns: Array) -> None:
        if len(noise_columns):
            columns = noise_columns.reshape(len(noise_columns), -1).T
            dgemm(1.0, columns, columns, 1.0, self._matrix.T, trans_b=True, overwrite_c=True)


def smooth(steps: Sequence[tuple[Transition, Update]], start: Covariance, adjoint: Array) -> tuple[Array, Array]:
    """Smooth a run of steps without their covariances (Durbin and Koopman's fast state smoother).

    `start` is the covariance before the first step. The `adjoint` (blocks, size) sums up all that comes after the last
    step, and is zero at a take's end. Gives the error of the filtered state before the first step and after each
    one (steps + 1, blocks, size), and the adjoint to hand to the run before this one.
    """
    adjoints = []
    for transition, update in reversed(steps):
        if len(update.whitened):
            left = dtrsv(update.root, update.whitened - _times(update.gain.T, adjoint.ravel()), lower=True, trans=True)
            adjoint = adjoint + _times(update.jacobian.T, left).reshape(adjoint.shape)
        adjoints.append(adjoint)
        moving = transition.rows.shape[1]
        adjoint = np.einsum("bms,bm->bs", transition.rows, adjoint[:, :moving]) + adjoint * (
            np.arange(adjoint.shape[1]) >= moving
        )

    errors = [start.times(adjoint)]
    for (transition, update), later in zip(steps, reversed(adjoints), strict=True):
        error = errors[-1].copy()
        error[:, : transition.rows.shape[1]] = np.einsum("bms,bs->bm", transition.rows, error)
        error += transition.noise * later - update.correction
        if len(transition.noise_columns):
            error += np.einsum(
                "jbs,j->bs", transition.noise_columns, np.einsum("jbs,bs->j", transition.noise_columns, later)
            )
        errors.append(error)
    return np.array(errors), adjoint
