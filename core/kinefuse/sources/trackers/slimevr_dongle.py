"""Read the USB dongle of SlimeVR's nRF ("smol") trackers. Its reports are runs of 16-byte little-endian records."""

import importlib
import math
import struct
import sys
import threading
from collections import deque
from collections.abc import Container, Sequence
from contextlib import closing
from typing import Any

from kinefuse.errors import KinefuseError
from kinefuse.flatpak import device_advice
from kinefuse.measurements import Measurement
from kinefuse.plugin import Plug, PlugStatus
from kinefuse.sources.trackers.protocol import BadPacketError
from kinefuse.sources.trackers.roster import Roster
from kinefuse.sources.trackers.untimed import UntimedTracker

VENDOR, PRODUCTS = 0x1209, (0x7690, 0x7692)  # the dongle, and a tracker on its own cable
RECORD, REPORT = 16, 64  # bytes
MAX_DONGLES = 8
MAX_REPORTS = 4096  # that wait for the capture; older ones are dropped
MAX_POLL_REPORTS = 256  # so that a flood cannot starve the rest of the capture
SEARCH_INTERVAL, READ_WAIT = 2.0, 0.05  # s
UDEV_RULE = 'KERNEL=="hidraw*", ATTRS{idVendor}=="1209", ATTRS{idProduct}=="769[02]", TAG+="uaccess"'
_INFO, _FULL, _PACKED_WITH_BATTERY, _WITH_COMPASS, _PACKED, _ADDRESS = 0, 1, 2, 4, 7, 255


class SlimeDongles(Plug):
    """All that are plugged in, now or later. A thread for each notes when its reports arrive."""

    def __init__(self) -> None:
        try:  # on Linux, `hid` would take the device away from the kernel
            self._hid: Any = importlib.import_module("hidraw" if sys.platform == "linux" else "hid")
        except ImportError as error:
            raise KinefuseError(f"SlimeVR's dongle needs hidapi ({error}). Install kinefuse again.") from error
        self._trackers: Roster[UntimedTracker] = Roster()
        self._names: dict[tuple[bytes, int], str] = {}  # of each dongle's numbers
        self._reports: deque[tuple[bytes, float, bytes]] = deque(maxlen=MAX_REPORTS)  # dongle, arrival, data
        self._readers: dict[bytes, threading.Thread] = {}
        self._refusing: set[bytes] = set()
        self._dropped, self._closed = 0, threading.Event()
        self._searcher = _started(self._search)

    def poll(self, accepted: Container[str]) -> list[Measurement]:
        """The samples of the `accepted` trackers that are ready."""
        for _ in range(min(len(self._reports), MAX_POLL_REPORTS)):
            dongle, arrived, report = self._reports.popleft()
            for start in range(0, len(report), RECORD):
                try:
                    self._obey(dongle, report[start : start + RECORD], arrived, accepted)
                except BadPacketError:
                    self._dropped += 1
        now = self.clock()
        ready = (one.release(now) or one.hold_if_mute(now) for one in self._trackers.values())
        return [samples for samples in ready if samples and samples.source in accepted]

    def status(self) -> PlugStatus:
        """Every tracker that has sent a sample, and why a dongle cannot be read."""
        advice = "Quit the SlimeVR Server."
        if sys.platform == "linux":
            advice = device_advice(f"Put this into /etc/udev/rules.d/70-slimevr.rules, and replug it: {UDEV_RULE}")
        warnings = (f"SlimeVR's dongle cannot be opened. {advice}",) if self._refusing else ()
        trackers = tuple(one.status(self.clock()) for one in self._trackers.values() if one.received)
        return PlugStatus(trackers, self._dropped, warnings)

    def close(self) -> None:
        """Let go of the dongles."""
        self._closed.set()
        self._searcher.join(5)
        for reader in list(self._readers.values()):
            reader.join(5)

    def _search(self) -> None:
        while not self._closed.is_set():
            paths = [one["path"] for one in self._hid.enumerate(VENDOR, 0) if one["product_id"] in PRODUCTS]
            self._refusing.intersection_update(paths)
            self._readers = {path: reader for path, reader in self._readers.items() if reader.is_alive()}
            for path in set(paths[:MAX_DONGLES]) - self._readers.keys():
                self._readers[path] = _started(self._read, path)
            self._closed.wait(SEARCH_INTERVAL)

    def _read(self, path: bytes) -> None:
        with closing(self._hid.device()) as device:
            try:
                device.open_path(path)
            except OSError:
                self._refusing.add(path)
                return
            self._refusing.discard(path)
            while not self._closed.is_set():
                try:
                    report = device.read(REPORT, round(1000 * READ_WAIT))
                except OSError:  # it was unplugged, and the search finds it again
                    return
                if report:
                    self._reports.append((path, self.clock(), bytes(report)))

    def _obey(self, dongle: bytes, record: bytes, now: float, accepted: Container[str]) -> None:
        if len(record) < RECORD:
            raise BadPacketError("too short")
        kind, number = record[:2]
        if kind == _ADDRESS and (address := int.from_bytes(record[2:8], "little")):
            self._names[dongle, number] = f"slime-{address:012x}"
        # The dongle names all that were ever paired, also those that are off. It pads reports with zeros.
        if kind == _ADDRESS or not any(record) or not (name := self._names.get((dongle, number))):
            return
        tracker = self._trackers.admit(name, lambda: UntimedTracker(name, None, now), accepted)
        tracker.last_heard = now
        if kind in (_INFO, _PACKED_WITH_BATTERY) and record[2]:
            tracker.battery = min(record[2] & 0x7F, 100)
        if kind in (_FULL, _WITH_COMPASS):
            x, y, z, w = (part / 32768 for part in struct.unpack_from("<4h", record, 2))
            tracker.add([w, x, y, z, *(_accel(record, 10) if kind == _FULL else ())], now)
        elif kind in (_PACKED_WITH_BATTERY, _PACKED):
            tracker.add([*_unpacked_rotation(int.from_bytes(record[5:9], "little")), *_accel(record, 9)], now)


def _started(work: Any, *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=work, args=arguments, name="kinefuse dongle", daemon=True)
    thread.start()
    return thread


def _accel(record: bytes, start: int) -> list[float]:
    return [part / 128 for part in struct.unpack_from("<3h", record, start)]


def _unpacked_rotation(bits: int) -> Sequence[float]:
    """10, 11 and 11 bits hold a rotation vector, in half turns."""
    vector = [2 * part - 1 for part in ((bits & 1023) / 1024, (bits >> 10 & 2047) / 2048, (bits >> 21) / 2048)]
    size = math.hypot(*vector) or 1e-9
    return [math.cos(math.pi * size / 2), *(part * math.sin(math.pi * size / 2) / size for part in vector)]
