"""An IMU on a foot that a camera tracks: its accelerations in the world, once its heading and lever arm are learned.

The tag is at Rz(heading) (p + R · lever arm), where p and R are the IMU's dead reckoning. A second difference over
time, here called a bend, removes the unknown start of p and of its velocity.
"""

from collections import deque

import numpy as np
import vqf

from kinefuse.arrays import Array
from kinefuse.estimation.least_squares import cauchy_fit
from kinefuse.estimation.strapdown import integrate
from kinefuse.geometry.rotations import Z, about, angle_between, cross, from_quaternion, heading, length, rotate
from kinefuse.measurements import GRAVITY
from kinefuse.timing.resampling import STEP, Ticks, tick_count
from kinefuse.tracking.feet.filter import OPEN, InertialReading

STILL_RATE, STILL_ACCELERATION = 0.35, 0.7  # rad/s and m/s²
_STILL_TICKS = 4
_STRIDE = tick_count(0.12)  # between the three positions whose bend is compared with the IMU's
_MIN_BEND = 0.015  # m
_MIN_BENDS = 8
_PRIOR_SIGMA = np.array([1e3, 0.1, 0.1, 0.1])  # rad of the heading, and m of the lever arm
_BEND_NOISE = 0.024  # m
_ASTRAY = 0.7  # rad between the newest bends of the camera and of the IMU, beyond which the heading no longer holds


class FootImu:
    """Its own world is level, but has any heading."""

    def __init__(self) -> None:
        self.heading: float | None = None  # rad from its world to the camera's
        self.lever_arm = np.zeros(3)  # m from the IMU to the tag, in the IMU's axes
        self.latest = -(10**9)  # tick
        self._filter = vqf.VQF(STEP, biasClip=25.0)
        self._past: dict[int, tuple[Array, Array, bool]] = {}  # by tick: rotation, position, and stillness
        self._velocity, self._position, self._calm = np.zeros(3), np.zeros(3), 0
        self._tags: deque[tuple[int, Array]] = deque(maxlen=40)
        self._bends: deque[tuple[Array, Array, Array]] = deque(maxlen=200)
        self._unused = 0

    def add_ticks(self, ticks: Ticks) -> dict[int, InertialReading]:
        """What new ticks tell the foot's filter."""
        present = np.flatnonzero(ticks.present[:, 0])
        if not len(present):
            return {}
        gaps = np.flatnonzero(np.diff(ticks.time[present] / STEP, prepend=self.latest) > _STRIDE)
        if len(gaps):
            present = present[gaps[-1] :]
            self._start_over()
        gyro, accel = ticks.gyro[present, 0], ticks.accel[present, 0]
        fused = self._filter.updateBatch(gyro, accel)
        rotations, rates = from_quaternion(fused["quat6D"]), length(gyro - fused["bias"])
        accelerations = rotate(rotations, accel) - GRAVITY * Z
        velocities, positions = integrate(self._velocity, self._position, accelerations * STEP)
        self._velocity, self._position, readings = velocities[-1], positions[-1], {}
        for index, size in enumerate(length(accelerations)):
            self._calm = self._calm + 1 if rates[index] < STILL_RATE and size < STILL_ACCELERATION else 0
            self.latest, still = tick_count(ticks.time[present[index]]), self._calm >= _STILL_TICKS
            self._past[self.latest] = rotations[index], positions[index + 1], still
            if ticks.has_accel[0] and (still or self.heading is not None):
                # Errors of tilt last for many ticks, so each tick's must seem larger.
                variance = np.full(3, (1.0 + 0.1 * size) ** 2)
                readings[self.latest] = InertialReading(self._turn @ accelerations[index], variance, still)
        while len(self._past) > 4 * OPEN:
            del self._past[next(iter(self._past))]
        return readings

    def rotation(self, tick: int) -> Array | None:
        """`world_from_imu` at a recent tick, once the heading is known."""
        past = self._past.get(min(tick, self.latest)) if tick - self.latest < 10 else None
        return None if past is None or self.heading is None else self._turn @ past[0]

    def still(self, tick: int) -> bool:
        """Whether the foot stood at a recent tick."""
        return tick in self._past and self._past[tick][2]

    def learn(self, tick: int, tag: Array) -> None:
        """Take in where the tag was at a recent tick."""
        self._tags.append((tick, tag))
        three = [min(self._tags, key=lambda one: abs(tick - back * _STRIDE - one[0])) for back in (2, 1, 0)]
        ticks, places = zip(*three, strict=True)
        first, second = np.diff(ticks)
        if min(first, second) < _STRIDE / 2 or first + second > 4 * _STRIDE or not self._past.keys() >= set(ticks):
            return
        weights = 2 * np.array([second, -first - second, first]) / (first + second)
        rotations, positions, _ = zip(*(self._past[when] for when in ticks), strict=True)
        bend = weights @ np.array(places)
        if length(bend[:2]) > _MIN_BEND:
            self._bends.append((bend, weights @ np.array(positions), np.tensordot(weights, np.array(rotations), 1)))
            self._unused += 1
        if self._unused >= _MIN_BENDS:
            self._unused = 0
            self._drop_outdated()
            self._solve()

    @property
    def _turn(self) -> Array:
        return about(Z, self.heading or 0.0)

    def _start_over(self) -> None:
        """The foot may have turned any way while its IMU was silent."""
        bias, _ = self._filter.getBiasEstimate()
        self._filter.resetState()
        self._filter.setBiasEstimate(bias)
        self.heading, self._unused = None, 0
        self._past.clear()
        self._bends.clear()

    def _drop_outdated(self) -> None:
        """A headset that is recentred turns the camera's world, and then only the newest bends are true."""
        if self.heading is None:
            return
        newest = list(self._bends)[-_MIN_BENDS:]
        optical, inertial, turned = map(np.array, zip(*newest, strict=True))
        own = (inertial + turned @ self.lever_arm) @ self._turn.T
        if np.median(angle_between(optical, own)) > _ASTRAY:
            self.heading, self._bends = None, deque(newest, self._bends.maxlen)

    def _solve(self) -> None:
        optical, inertial, turned = map(np.array, zip(*self._bends, strict=True))

        def linearize(values: Array) -> tuple[Array, Array]:
            turn = about(Z, values[0])
            predicted = (inertial + turned @ values[1:]) @ turn.T
            return optical - predicted, np.dstack([cross(Z, predicted), turn @ turned])

        level = optical[:, :2].T @ (inertial + turned @ self.lever_arm)[:, :2]
        start = np.append(heading(level), self.lever_arm)
        values, _, sizes = cauchy_fit(linearize, start, _PRIOR_SIGMA, _BEND_NOISE, 4)
        if np.median(sizes / length(optical)) < 0.5:
            self.heading, self.lever_arm = float(values[0]), values[1:]
