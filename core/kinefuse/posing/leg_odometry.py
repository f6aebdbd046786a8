"""Find the contacts and the root's velocity from the legs' pose, where the body filter cannot.

A Kalman filter carries the root's velocity. The hips' accelerometer, if there is one, predicts it. Each planted
point measures it, because the root moves opposite to a point that rests on the floor.
"""

import numpy as np

from kinefuse.arrays import Array, smooth
from kinefuse.measurements import GRAVITY
from kinefuse.posing.track import Travel
from kinefuse.timing.resampling import RATE, STEP, tick_count

ACCEL_NOISE = 0.35  # m/s per √s; mostly the tracker's swing around the root
BLIND_ACCEL_NOISE = 3.0  # the same when the hips report no acceleration
POINT_NOISE = 0.15  # m/s of error in a point's velocity
CONTACT_SPEED = 0.4  # m/s at which a point is unlikely to be planted
CONTACT_HEIGHT = 0.04  # m above the lowest point, likewise
FALLING = -0.6 * GRAVITY
FALL_TIME = 0.04  # s over which falling is judged
MAX_FLIGHT = 0.9  # s; after longer with no contact, the filter's velocity is wrong and is forgotten


class LegOdometry:
    """Keeps its state from call to call, so a take gives the same live result in blocks of any size."""

    def __init__(self, *, look_ahead: bool) -> None:
        self._look_ahead = look_ahead
        self._points: Array | None = None
        self._velocity = np.zeros(3)
        self._variance = 1.0  # (m/s)²; a recording may start in mid-stride
        self._fall = 0.0
        self._unsupported = 0.0

    def update(self, points: Array, accel: Array) -> Travel:
        """`points` (ticks, contacts, 3) are from the root. `accel` (ticks, 3) is the hips', or NaN, in the world."""
        previous = points[:1] if self._points is None else self._points
        self._points = points[-1:]
        relative = np.diff(points, axis=0, prepend=previous) * RATE
        above = points[..., 2] - points[..., 2].min(1, keepdims=True)
        low = np.exp(-(np.minimum(above / CONTACT_HEIGHT, 7) ** 2))
        noise = np.where(np.isnan(accel[:, 0]), BLIND_ACCEL_NOISE, ACCEL_NOISE) ** 2 * STEP
        accel = np.nan_to_num(accel)

        velocity, gain, contacts, grounded = self._filter(accel, noise, relative, low)
        if self._look_ahead:
            for tick in range(len(velocity) - 2, -1, -1):  # Rauch-Tung-Striebel
                predicted = velocity[tick] + accel[tick + 1] * STEP
                velocity[tick] += gain[tick + 1] * (velocity[tick + 1] - predicted)
            speed_squared = (smooth(velocity[:, None] + relative, tick_count(0.03)) ** 2).sum(2)
            contacts = grounded[:, None] * low * np.exp(-speed_squared / CONTACT_SPEED**2)
        velocities = np.full((len(points), 3, 3), np.nan)
        velocities[:, 0] = velocity
        return Travel(velocities, contacts, np.full((len(points), 5, 3), np.nan))

    def _filter(self, accel: Array, noise: Array, relative: Array, low: Array) -> tuple[Array, Array, Array, Array]:
        count = len(relative)
        velocity, gain = np.empty((count, 3)), np.empty(count)
        contacts, grounded = np.empty(low.shape), np.empty(count)
        for tick in range(count):
            predicted = self._velocity + accel[tick] * STEP
            variance = self._variance + noise[tick] + (self._unsupported > MAX_FLIGHT)
            gain[tick] = self._variance / variance
            self._fall += (accel[tick, 2] - self._fall) * STEP / FALL_TIME
            grounded[tick] = self._fall > FALLING

            slip = predicted + relative[tick]
            speed_squared = (slip * slip).sum(1)
            planted = grounded[tick] * low[tick] * np.exp(-speed_squared / (CONTACT_SPEED**2 + 2 * variance))
            evidence = planted**2 / POINT_NOISE**2
            self._variance = 1 / (1 / variance + evidence.sum())
            velocity[tick] = self._velocity = predicted - self._variance * (evidence @ slip)
            contacts[tick] = planted
            self._unsupported = 0.0 if planted.max() > 0.3 else self._unsupported + STEP
        return velocity, gain, contacts, grounded
