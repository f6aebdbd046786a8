"""A first estimate of a gyro's bias: from a stretch of rest, or else from how gravity seems to turn."""

import numpy as np

from kinefuse.arrays import Array, moving_average, runs, smooth
from kinefuse.geometry.rotations import IDENTITY, accumulate, from_rotvec, length, rotate, skew, unit
from kinefuse.timing.resampling import STEP, tick_count

MAX_GYRO_BIAS = 0.65  # rad/s: 20 °/s on each axis. A steadier, faster rate is a turn.
UNKNOWN_BIAS = np.radians(3)  # the sigma of a gyro's bias where it never rests
_CALM = 0.45  # rad/s by which a gyro varies while its limb only sways or fidgets
_BIAS_SECONDS = 4.0
_APART = tick_count(2.0)  # over which the specific force averages to gravity, and between two that are compared
_UP_SIGMA = np.radians(2)  # by which that average is off, as the performer speeds up or slows down


def estimated_bias(gyro: Array, accel: Array) -> tuple[Array, float]:
    """The bias (3,) of one tracker's ticks, and its sigma about the axis that is least sure."""
    bias, sigma = _resting_bias(gyro)
    if sigma < UNKNOWN_BIAS / 4 or len(gyro) <= 2 * _APART:
        return bias, sigma
    return _moving_bias(gyro, accel, bias, sigma)


def _moving_bias(gyro: Array, accel: Array, prior: Array, sigma: float) -> tuple[Array, float]:
    """In the frame that the true rates integrate to, up stays put: u(t + T) − u(t) = (∫ R dt δb) × u."""
    bias, information = prior, IDENTITY / sigma**2
    first = np.arange(_APART // 2, len(gyro) - 3 * _APART // 2, _APART // 4)
    for _ in range(6):
        attitude = accumulate(from_rotvec((gyro - bias) * STEP))
        up, swept = unit(smooth(rotate(attitude, accel), _APART)), smooth(attitude.cumsum(0) * STEP, _APART)
        residual = up[first + _APART] - up[first]
        jacobian = -skew(up[first + _APART // 2]) @ (swept[first + _APART] - swept[first])
        weights = 1 / (4 * (_UP_SIGMA**2 + length(residual) ** 2 / 4))  # four rows overlap
        seen = np.einsum("t,tij,tik->jk", weights, jacobian, jacobian)
        # Where gravity shows a large bias, the chip is a cheap one, and its other axes are as bad.
        prior_weight = 1 / (sigma**2 + length(bias - prior) ** 2 / 3)
        information = seen + prior_weight * IDENTITY
        gradient = np.einsum("t,tij,ti->j", weights, jacobian, residual) + prior_weight * (prior - bias)
        bias = bias + np.linalg.solve(information, gradient)
    return bias, float(np.linalg.eigvalsh(information)[0] ** -0.5)


def _resting_bias(gyro: Array) -> tuple[Array, float]:
    """The bias and its sigma, from the stretch in which the gyro shows it best."""
    width = tick_count(0.4)
    mean = moving_average(gyro, width)
    variation = np.sqrt(np.maximum(moving_average(gyro**2, width) - mean**2, 0).sum(1))
    best, least = np.zeros(3), UNKNOWN_BIAS
    for limit in (_CALM / 9, _CALM / 3, _CALM):
        for run in runs((variation < limit) & (length(mean) < MAX_GYRO_BIAS)):
            if len(calm := gyro[run][: tick_count(_BIAS_SECONDS)]) < width:
                continue
            # The slope of a line through the integrated rate, which sway disturbs less than it does the mean.
            place = (np.arange(len(calm)) + 0.5) / len(calm)
            bias, seconds = np.average(calm, 0, place * (1 - place)), len(calm) * STEP
            sway = np.sqrt(((np.cumsum(calm - bias, 0) * STEP).std(0) ** 2).mean())
            # A slow, steady turn looks like a bias for a moment, but not for long.
            if (sigma := np.radians(0.05) + (2 * sway + calm.std(0).mean() / seconds / 3) / seconds) < least:
                best, least = bias, sigma
    return best, float(least)
