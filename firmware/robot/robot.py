"""The calibration robot: three servos turn a sensor board, whose samples go to the host over USB."""

import time

from machine import PWM, Pin

import packets
import store
from console import Console
from sampler import Sampler
from tether import Tether

PINS = store.SERVO_PINS  # from the stand outward
MAX_ANGLE = 80  # degrees each way, which keeps an SG90 off its end stops
MAX_SPEED = 60  # °/s. A jerk would clip the gyro and shake the arm.
MIN_SECONDS = 1.0
_CENTRE_NS, _NS_PER_DEGREE = 1_500_000, 10_000
_PEAK = 1.875  # a minimum-jerk move's top speed, over its mean


class Robot:
    """One run. The servos stay limp until the first move."""

    def __init__(self) -> None:
        self._console = Console("robot", self)
        self._sampler = Sampler(*store.BOARDS[self._console.settings["board"]][:2])
        self._packets, self._tether = packets.Packets(0), Tether()
        self._servos, self._angles = [], [0, 0, 0]
        self._move = None  # from, to, when it began, and its milliseconds
        self._describe()

    def _describe(self) -> None:
        if chip := self._sampler.chip:
            self._packets.describe(packets.RAW, chip.gyro_scale, chip.accel_scale)

    def step(self) -> bool:
        """Do what is due. False once the settings have changed."""
        if not self._sampler.poll(self._packets.add):
            self._describe()
        self._packets.tick()
        self._tether.poll(self._packets)
        if self._move:
            start, end, began, length = self._move
            t = min(time.ticks_diff(time.ticks_ms(), began) / length, 1)
            share = t * t * t * (10 - 15 * t + 6 * t * t)
            self._angles = [a + (b - a) * share for a, b in zip(start, end)]
            for servo, angle in zip(self._servos, self._angles):
                servo.duty_ns(_CENTRE_NS + round(angle * _NS_PER_DEGREE))
            if t == 1:
                self._move = None
        self._console.poll()
        return not self._console.outdated

    def check(self, _settings: dict) -> None:
        """Any settings will do."""

    def status(self) -> dict:
        """For the console."""
        chip = self._sampler.chip
        return {"state": "ready", "sensor": chip and chip.name, "overflows": self._sampler.overflows}

    def on_stream(self, request: dict) -> None:
        """The `stream` command."""
        if not self._tether.on:
            self._packets.waiting = 0
        self._tether.ask(request["on"])

    def on_move(self, request: dict) -> dict:
        """The `move` command. It answers at once, with the time that the move will take."""
        end = [float(angle) for angle in request["angles"]]
        if len(end) != len(PINS) or not all(abs(angle) <= MAX_ANGLE for angle in end):
            raise ValueError("three angles within the servos' range")
        if not self._servos:
            self._servos = [PWM(Pin(pin), freq=50, duty_ns=_CENTRE_NS) for pin in PINS]
        seconds = max(_PEAK * max(abs(b - a) for a, b in zip(self._angles, end)) / MAX_SPEED, MIN_SECONDS)
        self._move = self._angles, end, time.ticks_ms(), 1000 * seconds
        return {"seconds": seconds}
