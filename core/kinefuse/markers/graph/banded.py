"""The normal equations of a path, which are a band with a dense border, and their solution.

Knots couple only to their neighbours, so the band's Cholesky factor costs time and memory in proportion to the length.
The constants couple to all knots; they form the border, which a Schur complement takes care of.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg.blas import dgemm, dsyrk
from scipy.linalg.lapack import dpbtrf, dtbtrs

from kinefuse.arrays import Array
from kinefuse.estimation.kalman import DivergenceError

_DAMPINGS = 1 + 10.0 ** np.arange(-14, -3, 2)  # of the diagonal, tried in turn where rounding spoils the factor


class NormalEquations:
    """JᵀJ for a Jacobian J whose last column is the residual, so that the gradient comes along."""

    def __init__(self, knots: int, size: int, constants: int, reach: int) -> None:
        """No state couples to one more than `reach` places after its own in the next knot."""
        self._width = size + reach + 1
        self._columns = np.zeros((knots, size, size + self._width))  # each state's column, from its knot's top
        self.diagonal = self._columns[..., :size]  # (knots, size, size)
        self.onward = self._columns[:-1, :, size : 2 * size]  # (knots - 1, size, size) this knot's rows, the next's
        self.border = np.zeros((knots, size, constants + 1))
        self.corner = np.zeros((constants + 1, constants + 1))

    def add(self, rows: tuple[Array, Array], border: Array, products: Array) -> None:
        """Add each interval's JᵀJ, whose columns are `rows` of its first and second knot, and then of the `border`.

        The rows of `products` may end before the border's.
        """
        first, both = len(rows[0]), len(rows[0]) + len(rows[1])
        for knots, own, part in ((slice(-1), rows[0], slice(first)), (slice(1, None), rows[1], slice(first, both))):
            _add(self.diagonal[knots], own, own, products[:, part, part])
            _add(self.border[knots], own, border, products[:, part, both:])
        _add(self.onward, *rows, products[:, :first, first:both])

    def factor(self) -> "Factorization":
        """Eliminate the knots."""
        knots, size, _ = self.border.shape
        for damping in _DAMPINGS:
            band = _skewed(self._columns, self._width).reshape(knots * size, self._width).T
            band[0] *= damping
            root, failed = dpbtrf(band, lower=1, overwrite_ab=1)
            if not failed:
                border = dtbtrs(root, self.border.reshape(knots * size, -1), uplo="L")[0]
                product = np.triu(dsyrk(1.0, border, trans=1))
                return Factorization(size, root, border, self.corner - product - np.triu(product, 1).T)
        raise DivergenceError


@dataclass(frozen=True, eq=False)
class Factorization:
    """Normal equations with the knots eliminated."""

    size: int
    root: Array  # the band's lower Cholesky factor L, as LAPACK stores it
    border: Array  # (knots × size, constants + 1) L⁻¹ times the border
    reduced: Array  # (constants + 1, constants + 1) what remains for the constants

    def step(self, constants: Array) -> Array:
        """The step (knots, size) of the knots that goes with a step of the constants."""
        gradient = dgemm(-1.0, self.border, np.append(constants, 1)[:, None])
        return dtbtrs(self.root, gradient, uplo="L", trans="T")[0].reshape(-1, self.size)

    def last_knot(self) -> Array:
        """The square root [A | b] of what is known of the last knot and the constants, with all others marginalised."""
        size, own = self.size, np.zeros((self.size, self.size + len(self.root)))
        _skewed(own[None], len(self.root))[0] = self.root.T[-size:]
        lower = np.linalg.cholesky(self.reduced[:-1, :-1])
        constants = np.column_stack([lower.T, np.linalg.solve(lower, self.reduced[:-1, -1])])
        return np.block([[own[:, :size], self.border[-size:]], [np.zeros((len(lower), size)), constants]])

    def covariances(self, parts: Sequence[slice]) -> list[Array]:
        """For each of some `parts` of a knot, its covariance with itself and the next knot, (knots - 1, 2 n, 2 n).

        It is Takahashi's recursion, and takes the constants as known.
        """
        size, width = self.size, len(self.root)
        columns = np.zeros((self.root.shape[1] // size, size, size + width))
        _skewed(columns, width)[:] = self.root.T.reshape(-1, size, width)
        inverse = np.linalg.inv(columns[..., :size])
        own, gain = inverse @ inverse.swapaxes(1, 2), -inverse[:-1] @ columns[:-1, :, size : 2 * size]
        onward = np.empty_like(gain)
        for knot in range(len(gain) - 1, -1, -1):
            onward[knot] = gain[knot] @ own[knot + 1]
            own[knot] += onward[knot] @ gain[knot].T
        back = onward.swapaxes(1, 2)
        return [np.block([[own[:-1, at, at], onward[:, at, at]], [back[:, at, at], own[1:, at, at]]]) for at in parts]


def _add(blocks: Array, rows: Array, columns: Array, values: Array) -> None:
    """Add to some rows and columns of each block, run by run, which is several times faster than by index."""
    for row, from_row in _runs(tuple(rows.tolist())):
        for column, from_column in _runs(tuple(columns.tolist())):
            blocks[:, row, column] += values[:, from_row, from_column]


@lru_cache(256)
def _runs(indices: tuple[int, ...]) -> list[tuple[slice, slice]]:
    """Each run of consecutive indices, and where it lies among them."""
    starts = [place for place, index in enumerate(indices) if not place or index != indices[place - 1] + 1]
    return [(slice(indices[a], indices[b - 1] + 1), slice(a, b)) for a, b in pairwise([*starts, len(indices)])]


def _skewed(columns: Array, width: int) -> Array:
    """A view in which each column starts at its entry on the diagonal."""
    block, row, item = columns.strides
    return as_strided(columns, (*columns.shape[:2], width), (block, row + item, item))


def sum_by_interval(left: Array, right: Array, interval: Array, count: int) -> Array:
    """For each of `count` intervals, the sum of leftᵀ right over its frames. `interval` is sorted."""
    frames = np.bincount(interval, minlength=count)
    most = int(frames.max())
    if (frames != most).any():
        place = np.arange(len(interval)) + (np.arange(count) * most - np.cumsum(frames) + frames)[interval]
        padded = [np.zeros((count * most, *part.shape[1:])) for part in (left, right)]
        padded[0][place], padded[1][place] = left, right
        left, right = padded
    left, right = (part.reshape(count, most * part.shape[1], part.shape[2]) for part in (left, right))
    return left.swapaxes(1, 2) @ right
