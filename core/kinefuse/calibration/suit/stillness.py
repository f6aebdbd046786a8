"""Tell a performer who holds still from one who moves, to guide a live calibration."""

import numpy as np

from kinefuse.arrays import Array, moving_average, runs, smooth
from kinefuse.calibration.suit.gyro_bias import MAX_GYRO_BIAS
from kinefuse.calibration.suit.verdicts import CalibrationError, Verdict
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import length
from kinefuse.timing.resampling import STEP, Ticks, tick_count

WINDOW = 0.8  # s over which stillness is judged
STILL_GYRO = 0.12  # rad/s of variation; a person who stands quietly stays under 0.04
STILL_ACCEL = 0.35  # m/s² of variation
FIDGETING = 3  # times as much for the arms and the head, which nobody holds quite still
MIN_STILL = 1.0  # s
MOVING_GYRO = 0.5  # rad/s


def restless(ticks: Ticks) -> Array:
    """(ticks, trackers): whether each tracker moves. Judged by variation, because the bias is not yet known."""
    width = tick_count(WINDOW)

    def mean(signal: Array) -> Array:
        heard = moving_average(ticks.present, width)[..., None]
        return moving_average(signal * ticks.present[..., None], width) / np.maximum(heard, 1e-9)

    def variation(signal: Array) -> Array:
        return np.sqrt(np.maximum(mean(signal**2) - mean(signal) ** 2, 0).sum(-1))

    slack = np.array([FIDGETING if segment.endswith(("arm", "hand", "head")) else 1 for segment in ticks.segments])
    return (
        (variation(ticks.gyro) > np.hypot(STILL_GYRO * slack, 2 * ticks.gyro_noise))
        | (variation(ticks.accel) > STILL_ACCEL * slack)
        | (length(mean(ticks.gyro)) > MAX_GYRO_BIAS)
    )


def first_stillness(ticks: Ticks, seconds: float = MIN_STILL) -> slice | None:
    """The first stretch of at least `seconds` in which a tracker is heard and none moves."""
    still = np.asarray(~restless(ticks).any(1) & ticks.present.any(1))
    return next((run for run in runs(still) if run.stop - run.start >= tick_count(seconds)), None)


def never_still(ticks: Ticks) -> KinefuseError:
    """The refusal for ticks that hold no stillness."""
    if not ticks.present.any():
        message = "The trackers sent nothing. Check their batteries and the Wi-Fi, then try again."
        return CalibrationError(message, dict.fromkeys(ticks.segments, Verdict.SILENT))
    share = restless(ticks).mean(0)
    worst = [ticks.segments[index] for index in np.argsort(-share)[:3] if share[index] > share.max() / 2]
    return CalibrationError(
        f"The performer never stood still in {len(ticks) * STEP:.0f} s"
        + (f" (most restless: {', '.join(worst)})" if worst else "")
        + ". Start again with 3 s in an N-pose, a T-pose or an A-pose. Tighten any loose strap.",
        dict.fromkeys(worst, Verdict.MOVED),
    )


def moving(ticks: Ticks, still: slice) -> Array:
    """(ticks,): whether the body is under way, judged by the legs where they are tracked."""
    heard = ticks.present[still, :, None]
    bias = ticks.gyro[still].sum(0) / np.maximum(heard.sum(0), 1)
    rate = smooth(length(ticks.gyro - bias) * ticks.present, tick_count(0.2))
    legs = [index for index, segment in enumerate(ticks.segments) if segment.endswith(("leg", "foot"))]
    return rate[:, legs].max(1) > MOVING_GYRO if legs else rate.max(1) > MOVING_GYRO / 3
