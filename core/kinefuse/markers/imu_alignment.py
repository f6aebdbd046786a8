"""Align an IMU with the cameras before any graph: its attitude, its gyro's bias, its mounting and its delay.

The gyro gives the attitude up to a slowly drifting turn. That turn is the one which best takes the forces that the
IMU measured to those that the marker's path shows (Wahba's problem), in a window that moves along the take.
"""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, bracket, moving_average, smooth
from kinefuse.geometry.rotations import (
    IDENTITY,
    Z,
    accumulate,
    inverse,
    kabsch,
    length,
    nearest_rotation,
    rotate,
    slerp,
    to_rotvec,
    wahba_gain,
)
from kinefuse.markers.graph.preintegration import ImuSteps, preintegrate
from kinefuse.markers.graph.state import CHIP
from kinefuse.markers.rigid_fit import OpticalPath
from kinefuse.measurements import GRAVITY
from kinefuse.timing.lag import best_lag

LAG = 0.12  # s on each side, over which accelerations are compared
WINDOW = 0.6  # s over which the gyro is trusted before its bias is known
INERTIA = 0.05  # (m/s²)²; weaker horizontal acceleration leaves the heading to the gyro
POSE_WEIGHT = 30.0  # (m/s²)² that a rigid body's own rotation counts as
MAX_DELAY = 0.3  # s


@dataclass(frozen=True, eq=False)
class DeadReckoning:
    """An IMU's own account, in a frame that is the world's but for a slowly drifting turn."""

    attitude: Array  # (knots, 3, 3)
    force: Array  # (knots, 3) m/s², smoothed like `optical_force`'s

    @classmethod
    def of(cls, steps: ImuSteps, gyro_bias: Array | float = 0.0) -> "DeadReckoning":
        """From the samples alone."""
        biases = np.zeros((len(steps.rate), 6))
        biases[:, :3] = gyro_bias
        motion, seconds = preintegrate(steps, biases, np.zeros(CHIP)), steps.seconds * steps.rate.shape[1]
        attitude = np.concatenate([IDENTITY[None], accumulate(motion.rotation[:, -1])])
        gained = rotate(attitude[:-1], motion.velocity[:, -1])
        moved = (np.cumsum(gained, 0) - gained) * seconds + rotate(attitude[:-1], motion.position[:, -1])
        return cls(attitude, _acceleration(np.concatenate([np.zeros((1, 3)), np.cumsum(moved, 0)]), seconds))


def _acceleration(path: Array, seconds: float) -> Array:
    lag = round(LAG / seconds)
    padded = np.pad(moving_average(path, lag), ((lag, lag), (0, 0)), "edge")
    return (padded[2 * lag :] - 2 * padded[lag:-lag] + padded[: -2 * lag]) / (lag * seconds) ** 2


def optical_force(knots: Array, optical: OpticalPath) -> tuple[Array, Array]:
    """The specific force (knots, 3) that the cameras show, and at which knots they show it."""
    seconds = knots[1] - knots[0]
    known = optical.known(knots)
    known[[0, -1]] = False
    valid = moving_average(known, 3 * round(LAG / seconds) + 2) > 1 - 1e-9
    return _acceleration(optical.path(knots), seconds) + GRAVITY * Z, valid


def attitudes(knots: Array, optical: OpticalPath, steps: ImuSteps) -> tuple[Array, Array, Array]:
    """world_from_imu at each knot, the gyro's bias, and imu_from_body."""
    seconds, bias, imu_from_body = knots[1] - knots[0], np.zeros(3), IDENTITY
    (force, valid), known, turns = optical_force(knots, optical), optical.known(knots), optical.turns(knots)
    width = round(WINDOW / seconds)
    for _ in range(3):
        inertial = DeadReckoning.of(steps, bias)
        pairs = force[:, :, None] * inertial.force[:, None] * valid[:, None, None]
        if not valid.any():  # too little is seen at a stretch: take the body to be unaccelerated on average
            mean_force = steps.force.mean(1)[np.r_[0, : len(knots) - 1]]
            pairs = GRAVITY * Z[:, None] * rotate(inertial.attitude, mean_force)[:, None]
        if optical.rotation is not None:
            imu_from_body = _mounting(inertial, turns, force, valid, known, round(LAG / seconds))
            pairs = pairs + POSE_WEIGHT * known[:, None, None] * (turns @ inverse(inertial.attitude @ imu_from_body))
        stations = np.unique(np.r_[: len(knots) : max(width // 3, 1), len(knots) - 1])
        sums = smooth(pairs, width)[stations]
        drift = _followed(sums)
        # A bias b turns the drift at the rate -R b, of which the cameras show the tilt at least.
        rates = to_rotvec(drift[1:] @ inverse(drift[:-1])) / (np.diff(stations) * seconds)[:, None]
        before, after, share = bracket(stations, np.arange(len(knots)))
        attitude = slerp(drift[before], drift[after], share) @ inertial.attitude
        seen = length(sums.reshape(-1, 9)) > GRAVITY**2 / 2
        telling = seen[1:] & seen[:-1]
        if telling.any():
            rows = smooth(attitude, width)[stations[1:]][telling, :2].reshape(-1, 3)
            normal = rows.T @ rows + 0.02 * telling.sum() * IDENTITY
            update = np.linalg.solve(normal, rows.T @ rates[telling, :2].ravel())
            if length(update) < 0.01:
                break
            bias = bias - update
    return attitude, bias, imu_from_body


def _followed(sums: Array) -> Array:
    """The rotations that fit `sums` of vector pairs, from the most telling one outward, each held near the last."""
    start = int(np.linalg.svd(sums, compute_uv=False)[:, 1].argmax()) if np.any(sums) else 0
    drift = np.empty_like(sums)
    drift[start] = nearest_rotation(sums[start] + 1e-9 * IDENTITY)
    for index in [*range(start + 1, len(sums)), *range(start - 1, -1, -1)]:
        drift[index] = nearest_rotation(sums[index] + INERTIA * drift[index + (1 if index < start else -1)])
    return drift


def _mounting(inertial: DeadReckoning, turns: Array, force: Array, valid: Array, known: Array, lag: int) -> Array:
    """imu_from_body, from turns and forces as the body and the IMU each see them in their own axes."""
    both, vectors = known[lag:] & known[:-lag], []
    for attitude, in_world in ((turns, force), (inertial.attitude, inertial.force)):
        turned = GRAVITY * to_rotvec(inverse(attitude[:-lag]) @ attitude[lag:])[both]
        vectors.append(np.vstack([turned, rotate(inverse(attitude), in_world)[valid], 1e-6 * IDENTITY]))
    return kabsch(*vectors)


def disagreement(inertial: Array, force: Array, valid: Array, seconds: float) -> float:
    """m/s² by which the two forces differ under the best drifting turn; NaN if too few are `valid`."""
    width = round(WINDOW / seconds)
    if valid.sum() < width / 4:
        return np.nan
    stations = np.flatnonzero(valid)[:: width // 4]
    pairs = smooth(force[:, :, None] * inertial[:, None] * valid[:, None, None], width)[stations]
    squares = smooth((force**2 + inertial**2).sum(1) * valid, width)[stations]
    return float(np.sqrt(np.maximum((squares - 2 * wahba_gain(pairs)) / smooth(valid, width)[stations], 0)).mean())


def delay_of(knots: Array, optical: OpticalPath, steps: ImuSteps) -> float:
    """Roughly how late the IMU's stamps are, if the motion clearly shows it; or else 0."""
    seconds, inertial = float(knots[1] - knots[0]), DeadReckoning.of(steps).force
    (force, valid), reach = optical_force(knots, optical), round(MAX_DELAY / seconds)
    valid[:reach] = valid[-reach:] = False
    shifts = np.arange(-reach, reach + 1)
    rms = np.array([disagreement(np.roll(inertial, -late, 0), force, valid, seconds) for late in shifts])
    lag = best_lag(shifts * seconds, -(rms**2), refine=True)
    return lag.seconds if lag.enclosed and rms[lag.index] < 0.7 * rms[reach] else 0.0
