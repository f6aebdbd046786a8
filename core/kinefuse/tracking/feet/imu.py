"""An IMU on a foot that a camera tracks: its accelerations in the world, once its heading and its place are learned."""

from collections import deque

import numpy as np
import vqf

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import IDENTITY, Z, about, angle_between, from_quaternion, length, rotate
from kinefuse.measurements import GRAVITY
from kinefuse.timing.resampling import STEP, Ticks, tick_count
from kinefuse.tracking.feet.filter import OPEN, InertialReading

STILL_RATE, STILL_PUSH = 0.35, 0.7  # rad/s and m/s²
_STILL_TICKS = 4
_STRIDE = tick_count(0.12)  # between the three fixes whose bend is compared with the IMU's
_MIN_BEND = 0.015  # m
_MIN_BENDS = 8
_LEVER = 0.1  # m, how far the tag is likely to be from the IMU
_BEND_NOISE = 0.012  # m
_ASTRAY = 0.7  # rad between the newest bends as seen and as felt, beyond which the heading no longer holds


class FootImu:
    """Its own world is level, but has any heading."""

    def __init__(self) -> None:
        self.heading: float | None = None  # rad from its world to the camera's
        self.lever = np.zeros(3)  # m from the IMU to the tag, in the IMU's axes
        self.latest = -(10**9)  # tick
        self._filter = vqf.VQF(STEP, biasClip=25.0)
        self._past: dict[int, tuple[Array, Array, bool]] = {}  # by tick: rotation, way gone, and stillness
        self._speed, self._way, self._calm = np.zeros(3), np.zeros(3), 0
        self._fixes: deque[tuple[int, Array]] = deque(maxlen=40)
        self._bends: deque[tuple[Array, Array, Array]] = deque(maxlen=200)
        self._unused = 0

    def feel(self, ticks: Ticks) -> dict[int, InertialReading]:
        """What new ticks tell the foot's filter."""
        heard = np.flatnonzero(ticks.present[:, 0])
        if not len(heard):
            return {}
        if len(gaps := np.flatnonzero(np.diff(ticks.time[heard] / STEP, prepend=self.latest) > _STRIDE)):
            heard = heard[gaps[-1] :]
            self._start_over()
        gyro, accel = ticks.gyro[heard, 0], ticks.accel[heard, 0]
        fused = self._filter.updateBatch(gyro, accel)
        rotations, rates = from_quaternion(fused["quat6D"]), length(gyro - fused["bias"])
        felt = {}
        for time, rotation, push, rate in zip(
            ticks.time[heard], rotations, rotate(rotations, accel) - GRAVITY * Z, rates, strict=True
        ):
            self.latest, size = tick_count(time), float(length(push))
            self._calm = self._calm + 1 if rate < STILL_RATE and size < STILL_PUSH else 0
            self._way = self._way + (self._speed + push * (STEP / 2)) * STEP
            self._speed = self._speed + push * STEP
            self._past[self.latest] = rotation, self._way, self._calm >= _STILL_TICKS
            # Errors of tilt last for many ticks, so each tick's must seem larger.
            variance, still = np.full(3, (1.0 + 0.1 * size) ** 2), self._calm >= _STILL_TICKS
            if ticks.has_accel[0] and (still or self.heading is not None):
                felt[self.latest] = InertialReading(self._turn @ push, variance, still)
        while len(self._past) > 4 * OPEN:
            del self._past[next(iter(self._past))]
        return felt

    def rotation(self, tick: int) -> Array | None:
        """`world_from_imu` at a recent tick, once the heading is known."""
        past = self._past.get(min(tick, self.latest)) if tick - self.latest < 10 else None
        return None if past is None or self.heading is None else self._turn @ past[0]

    def still(self, tick: int) -> bool:
        """Whether the foot stood at a recent tick."""
        return tick in self._past and self._past[tick][2]

    def learn(self, tick: int, tag: Array) -> None:
        """Take in where the tag was at a recent tick."""
        self._fixes.append((tick, tag))
        three = [min(self._fixes, key=lambda fix: abs(tick - back * _STRIDE - fix[0])) for back in (2, 1, 0)]
        first, second = np.diff([when for when, _ in three])
        if (
            min(first, second) < _STRIDE / 2
            or first + second > 4 * _STRIDE
            or any(t not in self._past for t, _ in three)
        ):
            return
        # A second difference knows nothing of where the IMU started, or how fast.
        weights = 2 * np.array([second, -first - second, first]) / (first + second)
        rotations, ways, _ = zip(*(self._past[when] for when, _ in three), strict=True)
        bend = weights @ np.array([place for _, place in three])
        if length(bend[:2]) > _MIN_BEND:
            self._bends.append((bend, weights @ np.array(ways), np.tensordot(weights, np.array(rotations), 1)))
            self._unused += 1
        if self._unused >= _MIN_BENDS:
            self._unused = 0
            self._drop_outdated()
            self._solve()

    @property
    def _turn(self) -> Array:
        return IDENTITY if self.heading is None else about(Z, self.heading)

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
        seen, felt, swung = map(np.array, zip(*newest, strict=True))
        own = (felt + swung @ self.lever) @ self._turn.T
        if np.median(angle_between(seen, own)) > _ASTRAY:
            self.heading, self._bends = None, deque(newest, self._bends.maxlen)

    def _solve(self) -> None:
        seen, felt, swung = map(np.array, zip(*self._bends, strict=True))
        lever, weights = self.lever, np.ones(len(seen))
        for _ in range(4):
            own = felt + swung @ lever
            heading = float(np.angle(weights @ ((seen[:, :2] @ (1, 1j)) * (own[:, :2] @ (1, -1j)))))
            left = seen @ about(Z, heading) - felt
            normal = np.einsum("n,nij,nik->jk", weights, swung, swung) + IDENTITY * (2 * _BEND_NOISE / _LEVER) ** 2
            lever = np.linalg.solve(normal, np.einsum("n,nij,ni->j", weights, swung, left))
            misses = length(left - swung @ lever)
            weights = 1 / (1 + (misses / (2 * _BEND_NOISE)) ** 2)
        if np.median(misses / length(seen)) < 0.5:
            self.heading, self.lever = heading, lever
