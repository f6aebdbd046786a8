"""Carry an animator's edits of a baked curve over to its next bake, by a three-way merge.

A curve is its keys (keys, frame | value).
"""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array


@dataclass(frozen=True, eq=False)
class MergedCurve:
    """The keys of the result: some of the animator's, and some of the new bake's."""

    kept: Array  # the indices of the animator's keys
    shifts: Array  # by which each of those moves up or down, as the bake did under it
    added: Array  # (keys, frame | value)


def merged(baked: Array, edited: Array, plain: Array, fresh: Array) -> MergedCurve:
    """`edited` was `baked` once, and `fresh` is to replace that. `plain` says which keys still have straight lines."""
    frames = edited[:, 0]
    place = np.minimum(np.searchsorted(baked[:, 0], frames), len(baked) - 1)
    untouched = plain & np.isclose(baked[place], edited, rtol=1e-6, atol=1e-7).all(1)
    # Of the stretches before the first key, between each two and after the last, those that are as they were baked.
    ends, order = np.pad(untouched, 1, constant_values=True), np.concatenate([[-1], place, [len(baked)]])
    as_baked = ends[:-1] & ends[1:] & (np.diff(order) == 1)
    kept = np.flatnonzero(~(as_baked[:-1] & as_baked[1:]))
    free = as_baked[np.searchsorted(frames, fresh[:, 0])] & ~np.isin(fresh[:, 0], frames[kept])
    shifts = np.interp(frames[kept], *fresh.T) - np.interp(frames[kept], *baked.T)
    return MergedCurve(kept, shifts, fresh[free])
