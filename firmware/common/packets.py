"""Keep samples until they are sent, and pack them as docs/reference/protocol.md says. Only setting up allocates."""

import os
import struct
import time
from array import array

import machine

RAW, QUATERNION, EULER = 1, 3, 4
CAPACITY = 1024  # samples: a stall of 5 s loses nothing
MAX_SAMPLES = 40  # in one packet
MAX_AGE_US = 8_000_000
NO_BATTERY = 255
# Places in a packet, in 16-bit words. The ESP32 is little-endian, as the protocol is.
_KIND, _SEQUENCE, _TIME, _PART, _COUNT, _SAMPLES = 2, 8, 10, 14, 15, 20
_VERSION = 1


class Packets:
    """A ring of samples. `pack` makes a packet of the oldest, and `sent` forgets them."""

    def __init__(self, part: int) -> None:
        self.part, self.battery = part, NO_BATTERY
        self.waiting = 0
        self._times, self._ring = array("i", range(CAPACITY)), array("h", range(7 * CAPACITY))
        self._oldest, self._sequence = 0, 1
        self._words = array("H", range(_SAMPLES + 9 * MAX_SAMPLES + 2))
        self._noise = array("H", (0, 0))
        self.identity = machine.unique_id()[-6:] + os.urandom(4)  # the device and this boot
        struct.pack_into("<4sH10s", self._words, 0, b"KFTR", 0, self.identity)
        self._ticks, self._low, self._high = time.ticks_us(), 0, 0  # the clock: 16 bits of µs, and the rest
        self.describe(RAW, 0, 0)

    def describe(self, kind: int, scale_a: float, scale_b: float, noise: float = 0) -> None:
        """Say what the samples are from now on. Those that wait are dropped."""
        self._kind, self._width, self.waiting = kind, 7 if kind == QUATERNION else 6, 0
        struct.pack_into("<ff", self._words, 32, scale_a, scale_b)
        struct.pack_into("<f", self._noise, 0, noise)
        whole = memoryview(self._words)
        self._views = [whole[: _SAMPLES + (self._width + 2) * count + 2] for count in range(MAX_SAMPLES + 1)]

    def add(self, when: int, counts: list) -> None:
        """Queue a sample. In a full ring, it replaces the oldest."""
        if self.waiting == CAPACITY:
            self._forget(1)
        slot = (self._oldest + self.waiting) % CAPACITY
        self._times[slot] = when
        ring, start = self._ring, 7 * slot
        for index in range(self._width):
            ring[start + index] = counts[index]
        self.waiting += 1

    def tick(self) -> int:
        """Advance the clock, and give `ticks_us`. That wraps every 18 minutes, so call this more often."""
        now = time.ticks_us()
        self._low += time.ticks_diff(now, self._ticks)
        self._ticks, self._high, self._low = now, self._high + (self._low >> 16), self._low & 0xFFFF
        while self.waiting and time.ticks_diff(now, self._times[self._oldest]) > MAX_AGE_US:
            self._forget(1)
        return now

    def pack(self, most: int, repeat: bool = False) -> memoryview:
        """A packet of up to `most` samples, or a hello. With `repeat`, it has the number of the previous one."""
        now, words, ring = self.tick(), self._words, self._ring
        count, at = min(most, self.waiting), _SAMPLES
        if count and time.ticks_diff(now, self._times[(self._oldest + count - 1) % CAPACITY]) < 0:
            count -= 1  # while the sampler's estimate settles, the newest can lie just ahead
        sequence = self._sequence - repeat
        words[_KIND] = _VERSION | (self._kind if count else 0) << 8
        words[_SEQUENCE], words[_SEQUENCE + 1] = sequence & 0xFFFF, sequence >> 16
        words[_TIME], words[_TIME + 1] = self._low, self._high & 0xFFFF
        words[_TIME + 2], words[_TIME + 3] = self._high >> 16, 0
        words[_PART], words[_COUNT] = self.part | self.battery << 8, count
        for number in range(count):
            slot = (self._oldest + number) % CAPACITY
            age = max(time.ticks_diff(now, self._times[slot]), 0)
            words[at], words[at + 1] = age & 0xFFFF, age >> 16
            for index in range(self._width):
                words[at + 2 + index] = ring[7 * slot + index] & 0xFFFF
            at += 2 + self._width
        words[at], words[at + 1] = self._noise[0], self._noise[1]
        return self._views[count]

    def sent(self) -> None:
        """The latest packet is on its way."""
        self._forget(self._words[_COUNT])
        self._sequence += 1

    def _forget(self, count: int) -> None:
        self._oldest = (self._oldest + count) % CAPACITY
        self.waiting -= count
