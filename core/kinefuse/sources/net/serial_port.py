"""Serial ports: find them, open them, and keep reading a tracker on one across unplugging."""

import errno
import re
import threading
from collections import deque
from collections.abc import Container
from dataclasses import dataclass

import serial
from serial.tools import list_ports

from kinefuse.body.skeleton import SEGMENTS
from kinefuse.errors import KinefuseError
from kinefuse.flatpak import device_advice
from kinefuse.measurements import Measurement
from kinefuse.plugin import Plug, PlugStatus
from kinefuse.sources.trackers.untimed import UntimedTracker

BAUD = 115200
READ_WAIT, REOPEN_INTERVAL = 0.05, 0.5  # s
MAX_CHUNK = 1024  # bytes
MAX_CHUNKS = 4096  # that wait for the capture; older ones are dropped
MAX_POLL_BYTES = 2**13  # so that a flood cannot starve the rest of the capture
MAX_BACKLOG = 2**17  # bytes, beyond which a flood is thrown away, so that what follows it is not late
NO_PERMISSION = "Add yourself to the group that owns it (dialout or uucp), then log in again."
_NO_SERIAL_NUMBER = (None, "", "0001")  # CP2102s leave the factory with the last


@dataclass(frozen=True)
class UsbPort:
    """A USB serial port."""

    name: str
    description: str
    identity: tuple[int, int, str | None]  # vendor, product, and its serial number or else its USB socket


def ports() -> list[UsbPort]:
    """Those that are plugged in."""
    return [
        UsbPort(
            port.device,
            port.description,
            (port.vid, port.pid, port.location if port.serial_number in _NO_SERIAL_NUMBER else port.serial_number),
        )
        for port in sorted(list_ports.comports())
        if port.vid is not None and port.pid is not None
    ]


def open_port(name: str, baud: int = BAUD) -> serial.Serial:
    """A port that only this program reads. Its reads wait briefly."""
    try:
        return serial.Serial(name, baud, timeout=READ_WAIT, write_timeout=2, exclusive=True)
    except Exception as error:  # pyserial lets each system's own errors through
        number = getattr(error, "errno", None)
        if number == errno.EACCES:
            advice = NO_PERMISSION
        elif number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):  # the latter on Windows
            advice = "It is in use, most likely by a capture or a serial monitor. Close that."
        else:
            advice = device_advice("Plug the board in with a cable that carries data, and see `kinefuse tracker list`.")
        raise KinefuseError(f"Cannot open the serial port {name}. {advice}") from error


class SerialSource(Plug):
    """One tracker on one port. A thread notes when bytes arrive, and opens the port again whenever it is lost."""

    def __init__(self, kind: str, port: str, baud: int, part: str | None) -> None:
        if part is not None and part not in SEGMENTS:
            raise KinefuseError(f"{part!r} is no body segment. Use one of: {', '.join(SEGMENTS)}.")
        if type(baud) is not int or not 1200 <= baud <= 4_000_000:
            raise KinefuseError(f"{baud!r} is no baud rate. Use the sender's, such as {BAUD}.")
        self._name, self._baud = str(port), baud
        name = "-".join(re.findall("[a-z0-9]+", self._name.lower().removeprefix("/dev/")))
        self.stream = UntimedTracker(f"{kind}-{name}", part, self.clock())
        self.dropped = 0
        self._chunks: deque[tuple[float, bytes]] = deque(maxlen=MAX_CHUNKS)
        self._overruns = 0  # counted apart, since the thread does it
        self._problem: str | None = None
        self._identity: object = None
        self._closed = threading.Event()
        self._reader = threading.Thread(target=self._read, name=f"kinefuse {port}", daemon=True)
        self._reader.start()

    def parse(self, data: bytes, arrived: float) -> None:
        """Add to `stream` what these bytes complete, and count in `dropped` what is not sound."""
        raise NotImplementedError

    def poll(self, accepted: Container[str]) -> list[Measurement]:
        """The tracker's samples, once it is `accepted`."""
        budget = MAX_POLL_BYTES
        while self._chunks and budget > 0:
            arrived, data = self._chunks.popleft()
            budget -= len(data)
            self.parse(data, arrived)
        if budget <= 0 and sum(len(data) for _, data in self._chunks.copy()) > MAX_BACKLOG:
            self.dropped += len(self._chunks)
            self._chunks.clear()
        samples = self.stream.release(self.clock())
        return [samples] if samples and samples.source in accepted else []

    def status(self) -> PlugStatus:
        """The tracker, once it has been heard, and why the port is not open."""
        heard = (self.stream.status(self.clock()),) if self.stream.received else ()
        return PlugStatus(heard, self.dropped + self._overruns, tuple(filter(None, [self._problem])))

    def close(self) -> None:
        """Free the port."""
        self._closed.set()
        self._reader.join(5)

    def _read(self) -> None:
        while not self._closed.is_set():
            try:
                with open_port(self._present_name(), self._baud) as port:
                    self._problem = None
                    while not self._closed.is_set():
                        if data := port.read(1):
                            data += port.read(min(port.in_waiting, MAX_CHUNK))
                            self._overruns += len(self._chunks) == MAX_CHUNKS
                            self._chunks.append((self.clock(), data))
            except KinefuseError as error:
                self._problem = str(error)
            except OSError:
                self._problem = f"The serial port {self._name} was unplugged. Plug it in again."
            self._closed.wait(REOPEN_INTERVAL)

    def _present_name(self) -> str:
        """A board that is plugged in again can get another port. It is known by its USB identity."""
        present = ports()
        self._identity = self._identity or next((port.identity for port in present if port.name == self._name), None)
        same = [port.name for port in present if port.identity == self._identity]
        if self._identity and not same and any(port.name == self._name for port in present):
            raise KinefuseError(
                f"{self._name} is now another device. Plug the tracker into its earlier USB socket, or connect again."
            )
        return same[0] if len(same) == 1 else self._name
