"""Simulated ESP32 boards: the firmware as it is flashed, run by MicroPython against tests/firmware/standins."""

import json
import os
import shutil
import struct
import subprocess
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from kinefuse.arrays import Array
from kinefuse.devices.flash import firmware_files
from kinefuse.measurements import Measurement
from tooling.environments import ROOT
from tooling.micropython import micropython

STANDINS = ROOT / "tests" / "firmware" / "standins"
WIFI = ["studio", "correct horse"]
_ABOUT = {
    "device": "246f28000001",
    "chip": "mpu6050",
    "identity": 0x68,
    "address": 0x68,
    "mcu": "ESP32",
    "i2c_pins": [21, 22],
    "servo_pins": [25, 26, 27],
    "oscillator_ppm": 0,  # by which the chip's sample period is long
    "crystal_ppm": 0,  # by which the ESP32's clock is fast
    "uptime": 0,  # s that its clock shows at a start
    "volts": 3.95,
    "wifi": WIFI,
    "mishaps": [],  # kind, start, end
    "start": 0,  # the true time at which it is switched on, and
    "seconds": 3600,  # off
    "speed": 0,  # times the wall clock's; 0 is as fast as it goes, and with no real network
    "epoch": 0,  # the `perf_counter` at true time 0
    "cue": None,  # a file that will give the true time at which `feels` begins
    "arm": None,  # a sensor's faults, if it is on the robot
    "witness": False,  # whether the chip keeps a record of its samples
}


class Board:
    """One board, with its flash in `folder`. `about` changes `_ABOUT`, and `feels` moves its sensor."""

    def __init__(
        self,
        folder: Path,
        firmware: str | None = "tracker",
        settings: Mapping[str, Any] | None = None,
        feels: Measurement | None = None,
        **about: Any,
    ) -> None:
        self.folder, self.flash = folder, folder / "flash"
        self.about: dict[str, Any] = _ABOUT | {"table": feels is not None} | about
        self.flash.mkdir(parents=True)
        for file in firmware_files(firmware) if firmware else ():
            shutil.copy(file, self.flash)
        if settings is not None:
            stored = {"version": 1, "wifi": WIFI[0], "password": WIFI[1], **settings}
            (self.flash / "kinefuse.json").write_text(json.dumps(stored))
        if feels is not None:
            step = float(np.diff(feels.time).mean())
            rows = np.hstack([feels.values[:, :3].cumsum(0) * step * 1e9, feels.values[:, 3:] * 1e6])
            head = struct.pack("<3q", round(feels.time[0] * 1e6), round(step * 1e6), len(rows) - 1)
            (folder / "table").write_bytes(head + rows.round().astype("<i8").tobytes())

    def _start(self, port: int) -> "subprocess.Popen[bytes]":
        about = self.about | {"epoch": self.about["epoch"] or time.perf_counter()}
        (self.folder / "about.json").write_text(json.dumps(about, ensure_ascii=False), "utf-8")
        command = [str(micropython()), "-X", "heapsize=4M", str(STANDINS / "power_on.py"), "../about.json"]
        return subprocess.Popen(command, cwd=self.flash, stdin=port, stdout=port, stderr=port)

    def run(self) -> "Board":
        """Run it to its end, with nothing on USB."""
        with open(self.folder / "usb", "w+b") as usb, self._start(usb.fileno()) as process:
            process.wait()
        said = (self.folder / "usb").read_text(errors="replace")
        assert not process.returncode and "Traceback" not in said, said
        return self

    @contextmanager
    def plugged_in(self) -> Iterator[str]:
        """Run it, and yield its serial port. That name stays the same from one time to the next."""
        import tty  # Windows has none

        board_end, host_end = os.openpty()
        tty.setraw(host_end)
        link = self.folder / "port"
        link.unlink(missing_ok=True)
        link.symlink_to(os.ttyname(host_end))
        process = self._start(board_end)
        try:
            yield str(link)
        finally:
            process.kill()
            process.wait()
            link.unlink()
            os.close(board_end)
            os.close(host_end)

    def sent(self) -> list[tuple[float, bytes]]:
        """After `run`: each datagram, with the true time of its sending."""
        data, at, datagrams = (self.folder / "sent").read_bytes(), 0, []
        while at < len(data):
            microseconds, size = struct.unpack_from("<qH", data, at)
            datagrams.append((microseconds / 1e6, data[at + 10 : at + 10 + size]))
            at += 10 + size
        return datagrams

    def made(self) -> tuple[Array, Array]:
        """With `witness`: the true time of each of the chip's samples, and its counts."""
        rows = np.fromfile(self.folder / "made", [("time", "<i8"), ("counts", "<i2", 6)])
        return rows["time"] / 1e6, rows["counts"]

    def log(self, kind: str) -> list[tuple[float, str]]:
        """The events of one kind, each with its true time."""
        lines = (line.split(" ", 2) for line in (self.folder / "log").read_text().splitlines())
        return [(int(words[0]) / 1e6, "".join(words[2:])) for words in lines if words[1:2] == [kind]]
