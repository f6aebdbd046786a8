"""The linear algebra of an error-state Kalman filter and its smoother, for a state of equal blocks.

Only a block's leading states change with time, and only from states of the same block. A state takes up room only
from when it first has a variance, so a block may use as few of its states as it needs. Transitions and Jacobians are
sparse. Large products go through scipy's BLAS, because the numpy inside Blender is built without one.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg.blas import dgemm, dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf
from scipy.sparse import csr_array
from threadpoolctl import ThreadpoolController

from kinefuse.arrays import Array

_SMALL = 64  # states, up to which a dense product is faster than making a sparse matrix


class DivergenceError(ArithmeticError):
    """The covariance is no longer positive, or no longer finite."""


@dataclass(frozen=True, eq=False)
class Transition:
    """How the error grows over one step."""

    rows: Array  # (first blocks, moving, size) the leading rows of each block's matrix; the others are the identity's
    noise: Array  # (blocks, size) added variances
    noise_columns: Array  # (columns, blocks, size) the G of further process noise G Gᵀ, which couples states


@dataclass(frozen=True, eq=False)
class Linearization:
    """Measurements with independent errors."""

    jacobian: Array  # (rows, first blocks, size)
    residual: Array  # (rows,) measured minus predicted
    variance: Array  # (rows,)
    width: int = 1  # consecutive rows that make one measurement
    threshold: float = np.inf  # the χ² at which the gate halves a measurement's weight
    limit: Array | float = np.inf  # the χ² beyond which it is rejected, for all or for each


@dataclass(frozen=True, eq=False)
class Update:
    """What one update did. The smoother needs no more than this and the transition."""

    states: Array  # (states,) the flat indices of those that had a variance
    jacobian: Any  # (rows, states), sparse unless small
    root: Array  # (rows, rows) lower Cholesky factor of the innovation covariance
    gain: Array  # (states, rows) for the whitened residual
    whitened: Array  # (rows,)
    correction: Array  # (blocks, size)

    def compact(self) -> "Update":
        """The same in half the memory."""
        return replace(self, gain=self.gain.astype(np.float32))


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """Keep BLAS on one core. At these sizes its other threads only spin, and they would stall Blender."""
    return _threads().limit(limits=1, user_api="blas")


def _times(matrix: Array, vector: Array) -> Array:
    return np.einsum("ij,j->i", matrix, vector)


def _matrix(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Any:
    """From its entries, in the order of their rows."""
    if shape[1] > _SMALL:
        return csr_array((values, columns, rows.searchsorted(np.arange(shape[0] + 1))), shape)
    matrix = np.zeros(shape)
    matrix[rows, columns] = values
    return matrix


class Covariance:
    """The covariance of the error state."""

    def __init__(self, variances: Array, noise_columns: Array) -> None:
        """Start from independent `variances` (blocks, size) plus `noise_columns`, as in `Transition`."""
        self._shape, self._moving = variances.shape, 0
        self._states, self._matrix = np.empty(0, int), np.empty((0, 0))
        self._places = np.full(variances.size, -1)  # of each state in the matrix
        self._add(variances, noise_columns)

    @property
    def variances(self) -> Array:
        """The diagonal (blocks, size)."""
        return self._unpacked(self._matrix.diagonal())

    def grow(self, blocks: int) -> None:
        """Append blocks that have no variance yet."""
        self._shape = self._shape[0] + blocks, self._shape[1]
        self._places = np.pad(self._places, (0, blocks * self._shape[1]), constant_values=-1)

    def times(self, vector: Array) -> Array:
        """The covariance times `vector` (blocks, size)."""
        return self._unpacked(_times(self._matrix, vector.ravel()[self._states]))

    def projected(self, jacobian: Array) -> Array:
        """The variance (rows,) of what each row of `jacobian` (rows, ...) measures."""
        return self.projection(jacobian).diagonal()

    def projection(self, jacobian: Array) -> Array:
        """Their whole covariance H P Hᵀ (rows, rows)."""
        packed = self._packed([jacobian])
        return packed @ (packed @ self._matrix).T

    def predict(self, transition: Transition) -> None:
        """Carry the covariance over one step."""
        (blocks, moving, _), size = transition.rows.shape, self._shape[1]
        block, row, column = np.nonzero((transition.rows != 0) & (self._places.reshape(-1, 1, size)[:blocks] >= 0))
        self._activate(block * size + row, moving)
        count = int(np.count_nonzero((self._states % size < moving) & (self._states < blocks * size)))
        rows, columns = self._places[block * size + row], self._places[block * size + column]
        matrix = _matrix(rows, columns, transition.rows[block, row, column], (count, len(self._states)))
        moved = matrix @ self._matrix
        self._matrix[:count], self._matrix[:, :count] = moved, (across := moved.T.copy())
        corner = matrix @ across
        self._matrix[:count, :count] = (corner + corner.T) / 2
        self._add(transition.noise, transition.noise_columns)

    def update(
        self, parts: Sequence[Linearization], gate: Callable[[Linearization, Array], Array] | None = None
    ) -> Update:
        """Take in measurements. From a part and its H P Hᵀ, `gate` gives the variances that it counts with."""
        if not sum(len(part.residual) for part in parts):
            return Update(self._states, None, np.empty((0, 0)), np.empty((0, 0)), np.empty(0), np.zeros(self._shape))
        jacobian = self._packed([part.jacobian for part in parts])
        cross = (jacobian @ self._matrix).T
        innovation, start, variances = jacobian @ cross, 0, []
        for part in parts:
            own = slice(start, start := start + len(part.residual))
            variances.append(gate(part, innovation[own, own]) if gate else part.variance)
        innovation += np.diag(np.concatenate(variances))
        root, failed = dpotrf(innovation, lower=True, overwrite_a=True)
        whitened = dtrsv(root, np.concatenate([part.residual for part in parts]), lower=True)
        if failed or not np.isfinite(whitened).all():
            raise DivergenceError
        gain = dtrsm(1.0, root, cross, side=1, lower=True, trans_a=True, overwrite_b=True)
        dgemm(-1.0, gain, gain, 1.0, self._matrix.T, trans_b=True, overwrite_c=True)
        return Update(self._states, jacobian, root, gain, whitened, self._unpacked(_times(gain, whitened)))

    def _packed(self, jacobians: Sequence[Array]) -> Any:
        """Jacobians one below the other, over the states that have a variance."""
        entries, count = [], 0
        for jacobian in jacobians:
            flat = np.flatnonzero(jacobian != 0)
            rows, columns = np.divmod(flat, max(math.prod(jacobian.shape[1:]), 1))
            entries.append((rows + count, self._places[columns], jacobian.ravel()[flat]))
            count += len(jacobian)
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        kept = columns >= 0
        return _matrix(rows[kept], columns[kept], values[kept], (count, len(self._states)))

    def _unpacked(self, vector: Array) -> Array:
        whole = np.zeros(self._shape)
        whole.ravel()[self._states] = vector
        return whole

    def _activate(self, states: Array, moving: int) -> None:
        """Make room for `states`. Each block's `moving` ones come first, so a transition changes one corner."""
        if moving == self._moving and (self._places[states] >= 0).all():
            return
        states = np.union1d(self._states, states)
        states = states[np.argsort(states % self._shape[1] >= moving, kind="stable")]
        self._places[states] = np.arange(len(states))
        matrix, old = np.zeros((len(states), len(states))), self._places[self._states]
        matrix[np.ix_(old, old)] = self._matrix
        self._states, self._matrix, self._moving = states, matrix, moving

    def _add(self, variances: Array, noise_columns: Array) -> None:
        columns = noise_columns.reshape(len(noise_columns), variances.size)
        self._activate(np.flatnonzero((variances.ravel() > 0) | columns.any(0)), self._moving)
        self._matrix.ravel()[:: len(self._matrix) + 1] += variances.ravel()[self._states]
        used = np.flatnonzero(columns.any(0))
        if len(used) > len(self._states) / 3:
            packed = columns[:, self._states].T
            dgemm(1.0, packed, packed, 1.0, self._matrix.T, trans_b=True, overwrite_c=True)
        elif len(used):
            packed = columns[:, used]
            self._matrix[np.ix_(self._places[used], self._places[used])] += dgemm(1.0, packed, packed, trans_a=True)


def smooth(steps: Sequence[tuple[Transition, Update]], start: Covariance, adjoint: Array) -> tuple[Array, Array]:
    """Smooth a run of steps without their covariances (Durbin and Koopman's fast state smoother).

    `start` is the covariance before the first step. The `adjoint` (blocks, size) sums up all that comes after the last
    step, and is zero at a take's end. Gives the error of the filtered state before the first step and after each
    one (steps + 1, blocks, size), and the adjoint to hand to the run before this one.
    """
    adjoints = []
    for transition, update in reversed(steps):
        adjoint = adjoint.copy()
        if len(update.whitened):
            unexplained = update.whitened - _times(update.gain.T, adjoint.ravel()[update.states])
            adjoint.ravel()[update.states] += dtrsv(update.root, unexplained, lower=True, trans=True) @ update.jacobian
        adjoints.append(adjoint.copy())
        blocks, moving, _ = transition.rows.shape
        carried = np.einsum("bms,bm->bs", transition.rows, adjoint[:blocks, :moving])
        adjoint[:blocks, :moving] = 0
        adjoint[:blocks] += carried

    errors = [start.times(adjoint)]
    for (transition, update), later in zip(steps, reversed(adjoints), strict=True):
        error, columns = errors[-1].copy(), transition.noise_columns
        blocks, moving, _ = transition.rows.shape
        error[:blocks, :moving] = np.einsum("bms,bs->bm", transition.rows, error[:blocks])
        error += transition.noise * later - update.correction
        if len(columns):
            error += np.einsum("jbs,j->bs", columns, np.einsum("jbs,bs->j", columns, later))
        errors.append(error)
    return np.array(errors), adjoint
