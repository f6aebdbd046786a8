"""The array type, and helpers for signals whose first axis is time."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def moving_average(signal: Array, width: int) -> Array:
    """Centred mean over about `width` samples; the ends are held."""
    half = width // 2
    padded = np.concatenate([np.repeat(signal[:1], half + 1, 0), signal, np.repeat(signal[-1:], half, 0)])
    total = np.cumsum(padded, axis=0, dtype=float)
    return (total[2 * half + 1 :] - total[: len(signal)]) / (2 * half + 1)


def smooth(signal: Array, width: int) -> Array:
    """Low-pass with no delay: a triangular window whose half-height width is `width` samples."""
    return moving_average(moving_average(signal, width), width)


def envelope(signal: Array, width: int) -> Array:
    """A smooth signal (samples,) that is nowhere below `signal`, and leaves it about `width` samples before a peak."""
    reach = 2 * (width // 2)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(signal, reach, "edge"), 2 * reach + 1)
    return smooth(windows.max(1), width)


def last_true(mask: Array) -> Array:
    """For each sample, the index of the latest true one up to it; -1 before the first."""
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), -1))


def runs(mask: Array) -> list[slice]:
    """The stretches in which `mask` is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(int(start), int(stop)) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def spans(time: Array, mask: Array, together: float = 0) -> list[tuple[float, float]]:
    """The first and last time of each of those stretches. Those less than `together` apart count as one."""
    found: list[tuple[float, float]] = []
    for run in runs(mask):
        start, end = round(float(time[run.start]), 2), round(float(time[run.stop - 1]), 2)
        found.append((found.pop()[0] if found and start - found[-1][1] < together else start, end))
    return found


def bracket(known: Array, wanted: Array) -> tuple[Array, Array, Array]:
    """Where `wanted` times fall among rising `known` ones: index before, index after, share of the way."""
    place = np.interp(wanted, known, np.arange(len(known)))
    before = place.astype(int)
    return before, np.minimum(before + 1, len(known) - 1), place - before


def interpolate(known: Array, rows: Array, wanted: Array) -> Array:
    """Linear interpolation of `rows` (samples, columns) in time; the ends are held."""
    before, after, share = bracket(known, wanted)
    return rows[before] + (rows[after] - rows[before]) * share[:, None]


def is_number(value: object) -> bool:
    """Whether it is one real number, be it Python's or numpy's."""
    if isinstance(value, np.ndarray | np.generic):
        return not value.ndim and value.dtype.kind in "iuf"
    return isinstance(value, int | float) and not isinstance(value, bool)
