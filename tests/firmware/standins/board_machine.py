"""The ESP32's `machine`, with one sensor on its I2C pins."""

import binascii
import errno

import bench
import chips
import worlds

_BYTE_US = 25  # at 400 kHz
# Each chip's pins that its flash and its USB leave free, those of its first ADC, and where the tests wire the cell.
_FREE, _ANALOG, _CELL = {
    "ESP32": ({0, 1, 2, 3, 4, 5, 12, 13, 14, 15, 18, 19, 21, 22, 23, 25, 26, 27, 32, 33, 35}, range(32, 40), 35),
    "ESP32C3": (set(range(11)) | {20, 21}, range(5), 3),
    "ESP32S3": (set(range(19)) | {21} | set(range(38, 49)), range(1, 11), 1),
}[bench.about["mcu"].replace("-", "")]


def unique_id():
    return binascii.unhexlify(bench.about["device"])


def deepsleep():
    bench.log("deepsleep")
    raise SystemExit


def reset():
    raise bench.Reset("asked for")


class WDT:
    def __init__(self, timeout):
        self._timeout = 1000 * timeout
        self.feed()

    def feed(self):
        bench.watchdog_due = bench.now + self._timeout


class Pin:
    OUT = 3

    def __init__(self, number, mode=None):
        if number not in _FREE:
            raise ValueError("invalid pin")
        self.number, self._level = number, None

    def value(self, level):
        if level != self._level:
            self._level = level
            bench.unlock_heap()
            bench.log("pin", self.number, int(level))


class ADC:
    ATTN_11DB = 3

    def __init__(self, pin, atten):
        assert pin.number in _ANALOG, "the second ADC does not work beside the Wi-Fi"
        self._microvolts = int(bench.about["volts"] * 500_000) if pin.number == _CELL else 0

    def read_uv(self):
        return self._microvolts


class PWM:
    def __init__(self, pin, freq, duty_ns):
        assert freq == 50
        self._joint = bench.about["servo_pins"].index(pin.number)
        self.duty_ns(duty_ns)

    def duty_ns(self, nanoseconds):
        assert 500_000 <= nanoseconds <= 2_500_000
        worlds.servo_degrees[self._joint] = (nanoseconds - 1_500_000) / 10_400  # no servo is quite as labelled


class I2C:
    def __init__(self, _unit=None, *, sda, scl, freq, timeout=0):
        self._wired = [sda.number, scl.number] == bench.about["i2c_pins"]

    def _chip(self, address, length):
        bench.spend(100 + _BYTE_US * (length + 3))
        if bench.during("loose sensor"):
            chips.chip.reset()
        elif self._wired and address == chips.chip.address:
            return chips.chip
        raise OSError(errno.ENODEV)

    def readfrom_mem_into(self, address, register, buffer):
        self._chip(address, len(buffer)).read(register, buffer)

    def writeto_mem(self, address, register, buffer):
        self._chip(address, len(buffer)).write(register, buffer[0])

    def readfrom_into(self, address, buffer):
        self._chip(address, len(buffer)).transmit(buffer)

    def writeto(self, address, buffer):
        self._chip(address, len(buffer)).receive(bytes(buffer))


SoftI2C = I2C
