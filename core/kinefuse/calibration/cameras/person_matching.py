"""Synchronise two accounts of one performance, and find the turn between them, from the person alone.

An account is the limbs' joints about the hips over time: a camera's, or a suit's. For each lag, the best rotation
solves Wahba's problem, and the score is the correlation of the two accounts' movements under that rotation.
"""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, moving_average
from kinefuse.geometry.rotations import nearest_rotation
from kinefuse.timing.lag import best_lag

RATE = 30  # samples a second
MAX_LAG = 30.0  # s
_LASTING = 3.0  # s; a slower change is a posture, in which each account has errors of its own
_STILL = 0.012  # m of movement that the networks' noise alone gives
_SHORTER, _LATER = 0.35, 0.03  # what the score loses with no overlap, and with each factor e of the lag in seconds


@dataclass(frozen=True, eq=False)
class Account:
    """Its samples are 1 / RATE apart."""

    start: float  # s
    joints: Array  # (samples, joints, 3) m from the hips
    seen: Array  # (samples, joints) bool

    @property
    def movement(self) -> Array:
        """The `joints` without their posture, and zero where they are not seen."""
        seen, width = self.seen[..., None], round(_LASTING * RATE)
        padded = (np.pad(one, ((width, width), (0, 0), (0, 0))) for one in (self.joints * seen, seen))
        total, count = (moving_average(one, width)[width:-width] for one in padded)
        return (self.joints - total / np.maximum(count, 1e-9)) * seen


@dataclass(frozen=True, eq=False)
class Match:
    """How another account fits the reference."""

    lag: float  # s by which its stamps are later
    rotation: Array  # reference_from_other
    correlation: float  # of their movements
    still: bool  # whether both move so little that the lag and the correlation tell nothing


def match(reference: Account, other: Account, max_lag: float = MAX_LAG) -> Match:
    """A long overlap and a small lag are preferred, which settles a motion that repeats."""
    count, before = len(reference.joints) + len(other.joints), len(reference.joints) - 1
    lags = other.start - reference.start + (np.arange(count) - before) / RATE
    tried = np.abs(lags) <= max(max_lag, np.abs(lags).min() + 1 / RATE)

    def correlated(first: Array, second: Array) -> Array:
        """(lags, i, j): the sums over time and joints of `first` (samples, joints, i) times `second`."""
        spectra = np.fft.rfft(first, count, axis=0).conj(), np.fft.rfft(second, count, axis=0)
        return np.roll(np.fft.irfft(np.einsum("fki,fkj->fij", *spectra), count, axis=0), before, 0)[tried]

    masks = reference.seen[..., None] * 1.0, other.seen[..., None] * 1.0
    moves = reference.movement, other.movement
    overlap, profile = correlated(*masks)[:, 0, 0], correlated(*moves)
    rotations = nearest_rotation(correlated(reference.joints * masks[0], other.joints * masks[1]) + profile)
    # An account that has no depth is compared across its picture alone.
    shown = rotations[..., :2] if not other.joints[..., 2].any() else rotations
    powers = (
        np.einsum("lia,lij,lja->l", shown, correlated(_outer(moves[0]), masks[1]).reshape(-1, 3, 3), shown),
        correlated(masks[0], (moves[1] ** 2).sum(2, keepdims=True))[:, 0, 0],
    )
    noise = 3 * _STILL**2 * np.maximum(overlap, 1)
    correlations = np.einsum("lij,lij->l", rotations, profile) / np.sqrt((powers[0] + noise) * (powers[1] + noise))
    share = overlap / max(overlap.max(), 1)
    scores = correlations - _SHORTER * (1 - share) - _LATER * np.log1p(np.abs(lags[tried]))
    best = best_lag(lags[tried], np.where(share > 0.3, scores, np.nan), refine=True)
    still = all(power[best.index] < 4 * noise[best.index] for power in powers)
    return Match(best.seconds, rotations[best.index], float(correlations[best.index]), still)


def _outer(vectors: Array) -> Array:
    return (vectors[..., :, None] * vectors[..., None, :]).reshape(*vectors.shape[:-1], 9)
