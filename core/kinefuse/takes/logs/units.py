"""Which units a log is in, by physics: gravity has a known size, and the gyro must explain how it turns."""

from collections.abc import Sequence
from itertools import permutations, product

import numpy as np

from kinefuse.arrays import Array, interpolate, moving_average, smooth
from kinefuse.geometry.rotations import accumulate, from_rotvec, length, rotate, skew
from kinefuse.measurements import GRAVITY, MAX_GYRO
from kinefuse.takes.logs.hints import ACCEL_UNITS

GRAVITY_TOLERANCE = 1.35  # times; the units lie at least 2 times apart
RATE = 40  # Hz at which the gyro is tried
WINDOW, SMOOTHING = 4.0, 0.8  # s; the body's own accelerations cancel within the shorter one
WINDOWS = 12
MAX_BIAS_ERROR = 0.15  # rad/s by which a moving gyro's usual rate may differ from its bias
HUNG = 0.5  # s of one and the same reading
FLOOR = 0.08**2  # (m/s²)² of cost that mean nothing
RESTLESS = 0.2**2  # (m/s²)² more where the sensor never rests, since even gravity's size is then in doubt
CLEARLY, IMPOSSIBLE = 2.0, 100.0  # times the best cost; at the first, a scale is ruled out
# A limb leans as it speeds up, so in a steady walk half the right scale can cost up to 2.5 times less than that.
ALONE = 3.5  # times the best cost, at which a scale is doubted although other logs do not share the doubt
SHAKEN, LEAST_TURNING = 0.5, 0.015  # m/s² of movement, and the rad/s that go with each; a walk has 0.1 to 0.5
OTHER_AXES = 2.5  # times the best cost; with the right axes, whole real logs reach 1.6
_ORDERS, _SIGNS = np.array([*product(permutations(range(3)), product((1, -1), repeat=3))]).swapaxes(0, 1)


def resting_magnitude(accel: Array) -> float:
    """The size of what an accelerometer reads where it is steadiest, in its own unit."""
    width = max(min(len(accel) // 4, 40), 1)
    pieces = accel[: len(accel) // width * width].reshape(-1, width, 3)
    # A chip that hangs gives zeros, or its last sample.
    alive = np.ptp(pieces, axis=1).any(1) & (length(pieces) > 0).all(1)
    pieces = pieces[alive] if alive.any() else pieces
    unrest = pieces.var(1).sum(1)
    return float(np.median(length(pieces[unrest <= np.quantile(unrest, 0.2)].mean(1))))


def accel_unit(magnitude: float) -> str | None:
    """The unit in which gravity reads so."""
    return next((name for name, size in ACCEL_UNITS.items() if is_gravity(magnitude * size)), None)


def is_gravity(size: float) -> bool:
    """Whether so many m/s² are what a sensor at rest might read."""
    return 1 / GRAVITY_TOLERANCE < size / GRAVITY < GRAVITY_TOLERANCE


class GyroTrial:
    """Tries scales for a gyro. With the right one, gravity stands still in the frame that the gyro holds."""

    def __init__(self, time: Array, gyro: Array, accel: Array) -> None:
        """`accel` is in m/s²."""
        self._fastest = float(np.quantile(np.abs(gyro).max(1), 0.995))
        # Gaps are closed, so that the grid is no longer than the log.
        step = np.diff(time, prepend=time[0])
        step = np.where(step > 0.2, np.median(step), step)
        # An accelerometer that hangs would agree best with the smallest scale, so that time is left out.
        reading = np.r_[0, (accel[1:] != accel[:-1]).any(1).cumsum()]
        step[np.bincount(reading, step)[reading] > HUNG] = 0
        clock, width = step.cumsum(), round(WINDOW * RATE)
        grid = np.arange(0, max(clock[-1], 1 / RATE), 1 / RATE)
        means = np.diff(interpolate(clock, (np.hstack([gyro, accel]) * step[:, None]).cumsum(0), grid), axis=0) * RATE
        self._windows = np.empty((0, 0, 6))
        self._usual_rate: Array | None = None  # of a gyro that never rests: a cheap chip's bias, or a true turn
        self.sigma = float(length(gyro.std(0)))  # in the gyro's own unit
        if len(means) < width:
            return
        unrest = (moving_average(means[:, :3] ** 2, RATE) - moving_average(means[:, :3], RATE) ** 2).sum(1)
        quiet = unrest <= 3 * max(np.quantile(unrest, 0.02), 0)
        resting = quiet.mean() > 0.5 and length(means[quiet, 3:].std(0)) < SHAKEN  # and not just walking steadily
        if np.sqrt(np.abs(unrest[quiet]).mean()) < 0.1 * self.sigma or resting:
            means[:, :3] -= np.median(means[quiet, :3], 0)  # the bias
        else:
            self._usual_rate = np.median(moving_average(means[:, :3], width), 0)
        self.sigma = float(length(means[:, :3].std(0)))
        starts = np.arange(0, len(means) - width + 1, width // 2)
        lively = starts[np.argsort(-moving_average(length(means[:, :3]), width)[starts + width // 2])]
        lively = lively[: max(len(lively) // 2, WINDOWS)]
        chosen = lively[:: max(len(lively) // WINDOWS, 1)][:WINDOWS]
        self._windows = means[chosen + np.arange(width)[:, None]]  # (ticks, windows, 6)

    def costs(self, scales: Sequence[float]) -> Array:
        """(scales,) how far gravity wanders with each, against its wandering with the best."""
        sizes, costs = np.abs(scales), np.ones(len(scales))
        possible = sizes * self._fastest <= MAX_GYRO
        if self._windows.size:
            gyro, accel = self._windows[..., None, :3], self._windows[..., None, 3:]
            costs = self._least_wander(np.multiply.outer(scales, np.eye(3)))
            # A walk leaves too small a scale hardly worse than the right one, but nobody walks without turning.
            turning, shaking = (float(length(one.std(0)).mean()) for one in (gyro, accel))
            possible &= (shaking < SHAKEN) | (sizes * turning > LEAST_TURNING * shaking)
        best = costs[possible].min() if possible.any() else 1
        return np.where(possible, np.minimum(costs / best, IMPOSSIBLE), IMPOSSIBLE)

    def axis_costs(self, scale: float) -> Array:
        """(48,) likewise for each order and sign of the gyro's axes. The first leaves them as they are."""
        if not self._windows.size:
            return np.ones(len(_SIGNS))
        wander = self._least_wander(scale * _SIGNS[..., None] * np.eye(3)[_ORDERS])
        return np.minimum(wander / wander.min(), IMPOSSIBLE)

    def _least_wander(self, guesses: Array) -> Array:
        """(guesses,) in (m/s²)², for matrices (guesses, 3, 3) that take the gyro's readings to rad/s."""
        gyro = self._windows[..., None, :3]
        wander = self._wander(rotate(guesses, gyro))
        if self._usual_rate is None:
            return wander
        return np.minimum(wander, self._wander(rotate(guesses, gyro - self._usual_rate), fit_bias=True)) + RESTLESS

    def _wander(self, gyro: Array, *, fit_bias: bool = False) -> Array:
        """The same for rates (ticks, windows, guesses, 3) in rad/s."""
        accel, turns, width = self._windows[..., None, 3:], gyro / RATE, round(SMOOTHING * RATE)
        attitude = accumulate(from_rotvec(turns)) @ from_rotvec(-turns / 2)
        gravity = smooth(rotate(attitude, accel), width)[width:-width]
        if fit_bias:
            gravity = _without_drift(gravity, smooth(attitude.cumsum(0) / RATE, width)[width:-width])
        magnitude = resting_magnitude(accel.swapaxes(0, 1).reshape(-1, 3))
        size = magnitude if 0.85 < magnitude / GRAVITY < GRAVITY_TOLERANCE else GRAVITY
        wander = gravity.var(0).sum(-1) + 0.25 * (length(gravity.mean(0)) - size) ** 2
        return np.exp(np.log(wander + FLOOR).mean(0))


def _without_drift(gravity: Array, turn_per_bias: Array) -> Array:
    """`gravity` (ticks, windows, guesses, 3) without the wandering that a small bias explains, by least squares."""
    jacobian = skew(gravity.mean(0)) @ (turn_per_bias - turn_per_bias.mean(0))
    information = np.einsum("twgij,twgik->gjk", jacobian, jacobian) + np.eye(3)
    bias = np.linalg.solve(information, np.einsum("twgij,twgi->gj", jacobian, gravity)[..., None])[..., 0]
    return gravity - rotate(jacobian, bias.clip(-MAX_BIAS_ERROR, MAX_BIAS_ERROR))


def likely_units(own: Array, together: Array) -> Array:
    """The indices of the scales that are not ruled out, by a log's `own` costs and then by its like logs' too."""
    left = np.flatnonzero(own < CLEARLY)
    return left[together[left] < CLEARLY * together[left].min(initial=np.inf)]


def other_axes(own: Array, together: Array) -> str | None:
    """The gyro's axes, such as `y, x, -z`, that suit a log's accelerometer far better, and its like logs' best."""
    best = together.argmin()
    if own[0] < OTHER_AXES * own[best]:
        return None
    signs = np.where(_SIGNS[best] < 0, "-", "")
    return ", ".join(f"{sign}{'xyz'[axis]}" for axis, sign in zip(_ORDERS[best], signs, strict=True))
