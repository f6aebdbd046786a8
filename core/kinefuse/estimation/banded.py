"""The normal equations of a trajectory: a few unknowns for each frame, and some constants that all frames share.

A frame is tied to the next by any rows, and to the one after that only unknown by unknown. So the frames' part is a
band matrix, whose Cholesky factor takes linear time, and the constants follow from their Schur complement.
"""

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dpbtrf, dtbtrs

from kinefuse.arrays import Array
from kinefuse.estimation.kalman import DivergenceError


class TrajectoryEquations:
    """All rows are whitened, and all residuals are measured minus predicted."""

    def __init__(self, frames: int, size: int, constants: int) -> None:
        self._size, width = size, size + constants
        self._own = np.zeros((frames, width + 1, width + 1))  # JᵀJ of each frame's rows, with the residual as a column
        self._next = np.zeros((frames, size, size))  # [t, unknown of t, unknown of t + 1]
        self._bands = np.zeros((3, frames, size))  # between an unknown and itself, 0 to 2 frames later
        self._gradient = np.zeros((frames, size))
        self._prior = np.zeros((constants + 1, constants + 1))

    def add(self, jacobian: Array, residual: Array) -> None:
        """Rows (frames, rows, unknowns) that each concern one frame. They may leave out the last constants."""
        rows = np.zeros((*residual.shape, self._own.shape[1]))
        rows[..., : jacobian.shape[2]], rows[..., -1] = jacobian, residual
        for own, frame in zip(self._own, rows, strict=True):
            dgemm(1.0, frame.T, frame.T, 1.0, own.T, trans_b=True, overwrite_c=True)

    def add_steps(self, before: Array, after: Array, residual: Array) -> None:
        """Rows (frames - 1, rows, size) by a frame's unknowns and by the next one's."""
        size, rows = self._size, np.concatenate([before, after, residual[..., None]], 2)
        for frame, own in enumerate(rows):
            product = dgemm(1.0, own.T, own.T, trans_b=True)
            self._own[frame, :size, :size] += product[:size, :size]
            self._own[frame + 1, :size, :size] += product[size:-1, size:-1]
            self._next[frame] += product[:size, size:-1]
            self._gradient[frame : frame + 2] += product[-1, :-1].reshape(2, size)

    def add_differences(self, stencil: tuple[float, ...], weights: Array, residual: Array) -> None:
        """For each unknown, rows (frames + 1 - len(stencil), size) on it in up to three frames, not whitened."""
        count = len(weights)
        for first, factor in enumerate(stencil):
            self._gradient[first : first + count] += factor * weights**2 * residual
            for gap, other in enumerate(stencil[first:]):
                self._bands[gap, first : first + count] += factor * other * weights**2

    def add_prior(self, jacobian: Array, residual: Array) -> None:
        """Rows (rows, constants) on the constants alone."""
        rows = np.column_stack([jacobian, residual])
        self._prior += rows.T @ rows

    def solve(self) -> tuple[Array, Array]:
        """The steps of the frames' unknowns (frames, size), and of the constants."""
        size, frames = self._size, len(self._own)
        # LAPACK wants each column from its diagonal down. Reading each row one further to the right gives that.
        wide, each = np.zeros((frames, size, 3 * size + 1)), np.arange(size)
        wide[..., :size], wide[..., size : 2 * size] = self._own[:, :size, :size], self._next
        for gap, band in enumerate(self._bands):
            wide[:, each, gap * size + each] += band
        strides = (wide.strides[0], wide.strides[1] + wide.strides[2], wide.strides[2])
        band = np.lib.stride_tricks.as_strided(wide, (frames, size, 2 * size + 1), strides).reshape(frames * size, -1)
        root, failed = dpbtrf(band.T, lower=True, overwrite_ab=True)
        if failed:
            raise DivergenceError
        sides = self._own[:, :size, size:].copy()
        sides[..., -1] += self._gradient
        whitened = dtbtrs(root, sides.reshape(frames * size, -1), uplo="L")[0]
        schur = self._own[:, size:, size:].sum(0) + self._prior - dgemm(1.0, whitened, whitened, trans_a=True)
        constants = np.linalg.solve(schur[:-1, :-1], schur[:-1, -1])
        rest = whitened[:, -1] - np.einsum("ij,j->i", whitened[:, :-1], constants)
        steps = dtbtrs(root, rest[:, None], uplo="L", trans="T")[0].reshape(frames, size)
        if not np.isfinite(steps).all():
            raise DivergenceError
        return steps, constants
