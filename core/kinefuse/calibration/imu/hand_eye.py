"""Find how an IMU is turned on a body that cameras track, and how late their pictures are, from shared turns.

Hand-eye calibration on rates: ω_body(t) = R (ω_imu(t − delay) − bias). Each delay's R solves Wahba's problem, with
gravity as one more pair of vectors.
"""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, interpolate
from kinefuse.geometry.rotations import inverse, kabsch, length, to_rotvec, unit
from kinefuse.timing.lag import best_lag
from kinefuse.timing.resampling import STEP, Ticks

DELAYS = np.arange(-0.1, 0.501, 0.01)  # s
SPAN = 0.2  # s over which turns are compared
MIN_TURNS = 30
MIN_RATE = 0.15  # rad/s, about the main axis
MAX_SIGMA = 0.06  # rad
MAX_UNEXPLAINED = 0.5  # of the turns' size
_UP_WEIGHT = 0.5  # rad/s that a unit of gravity counts for


@dataclass(frozen=True, eq=False)
class HandEye:
    """A start for the rigid-body filter, which refines it."""

    body_from_imu: Array
    delay: float  # s that the optical times are later than the IMU's
    gyro_bias: Array


def align_imu(time: Array, rotations: Array, ticks: Ticks) -> HandEye | None:
    """From `world_from_body` at rising times, and one tracker's ticks. None until the body has turned enough."""
    ends = np.minimum(np.searchsorted(time, time + SPAN), len(time) - 1)
    spans = time[ends] - time
    covered = (time - DELAYS[-1] > ticks.time[0]) & (time[ends] - DELAYS[0] < ticks.time[-1])
    starts = np.flatnonzero(covered & (spans >= SPAN) & (spans < 2 * SPAN))
    if len(starts) < MIN_TURNS:
        return None
    ends, spans = ends[starts], spans[starts, None]
    optical = to_rotvec(inverse(rotations[starts]) @ rotations[ends]) / spans
    totals = np.hstack([ticks.gyro[:, 0], ticks.accel[:, 0]]).cumsum(0) * STEP

    def total(when: Array) -> Array:
        return interpolate(ticks.time, totals, (when - DELAYS[:, None]).ravel()).reshape(len(DELAYS), -1, 6)

    inertial = (total(time[ends]) - total(time[starts])) / spans
    up = _UP_WEIGHT * unit(rotations[starts, 2].mean(0)), _UP_WEIGHT * unit(inertial[len(DELAYS) // 2, :, 3:].mean(0))
    kept = np.ones(len(optical), bool)
    for _ in range(3):  # a flipped tag seems to turn wildly, and such turns are left out
        ours, theirs = optical - optical[kept].mean(0), inertial[..., :3] - inertial[:, kept, :3].mean(1, keepdims=True)
        weight = np.sqrt(kept.sum())
        ups = np.broadcast_to(weight * up[1], (len(DELAYS), 1, 3))
        turns = kabsch(np.concatenate([theirs[:, kept], ups], 1), np.vstack([ours[kept], weight * up[0]]))
        residuals = length(ours - theirs @ inverse(turns))
        lag = best_lag(DELAYS, -(residuals[:, kept] ** 2).mean(1))
        best = lag.index
        kept = residuals[best] <= 3 * np.median(residuals[best])

    rms = np.sqrt(np.mean(residuals[best, kept] ** 2))
    turned = theirs[best, kept] / np.sqrt(kept.sum())
    main, second = np.linalg.svd(turned)[1][0], np.linalg.svd(np.vstack([turned, up[1]]))[1][1]
    independent = np.ptp(time[starts]) / SPAN + 1
    uncertain = (rms + 0.02) / np.sqrt(independent) > MAX_SIGMA * second
    if main < MIN_RATE or rms > MAX_UNEXPLAINED * main or uncertain or not lag.enclosed:
        return None
    bias = inertial[best, kept, :3].mean(0) - optical[kept].mean(0) @ turns[best]
    return HandEye(turns[best], lag.seconds, bias)
