"""Receive the TCP pose stream, and connect again whenever it breaks."""

import select
import socket

import numpy as np

from kinefuse.errors import KinefuseError
from kinefuse.measurements import MAX_DISTANCE
from kinefuse.plugin import address_of
from kinefuse.sources.net.sockets import LOOPBACK
from kinefuse.sources.systems.base import SenderClock, SystemSource, sensor_name
from kinefuse.sources.systems.pose_protocol import DEFAULT_PORT, Decoder, PoseRecord
from kinefuse.sources.systems.traits import Traits

RETRY = 1.0  # s
TIMEOUT = 5.0  # s of silence. A pulled cable ends no connection by itself.
POLL_BYTES = 2**14  # some 200 records; TCP makes a faster server wait
NOISE = 0.005  # m, where a record gives none
TURN_NOISE = 0.02  # rad


class PoseClient(SystemSource):
    """Each rigid body is a sensor. Poses that coast, unseen, are no measurements and are left out."""

    def __init__(self, host: str = LOOPBACK, port: int = DEFAULT_PORT, system: str = "poses") -> None:
        # The cameras' Z is only as true as their reference object is level.
        super().__init__(system, {"": Traits(level=False, noise=NOISE)})
        self._address = address_of(host, port)
        self._socket: socket.socket | None = None
        self._connected, self._due = False, -np.inf  # when to try again, or to give up
        self._decoder, self._timing = Decoder(), SenderClock()

    def receive(self) -> None:
        """Take the next step: connect, see whether that has worked, or read."""
        now = self.clock()
        try:
            if self._socket is None:
                if now >= self._due:
                    self._connect(now)
            elif self._connected:
                self._read(self._socket, now)
            elif any(select.select([], [self._socket], [self._socket], 0)):
                self._socket.getpeername()  # raises unless it has worked
                self._connected, self.sockets = True, (self._socket,)
            if self._socket and now >= self._due:
                raise TimeoutError
        except (OSError, KinefuseError) as error:
            if isinstance(error, KinefuseError):
                self.dropped += 1
                self.warn(str(error))
            self.close()
            self._due = now + RETRY

    def origin(self) -> str:
        """The server's address."""
        return f"{'From' if self._connected else 'Calling'} {self._address[0]}, port {self._address[1]}"

    def close(self) -> None:
        """Hang up."""
        if self._socket:
            self._socket.close()
        self._socket, self._connected, self.sockets = None, False, ()

    def _connect(self, now: float) -> None:
        self._socket, self._due = socket.socket(socket.AF_INET, socket.SOCK_STREAM), now + TIMEOUT
        self._decoder, self._timing = Decoder(), SenderClock()
        self._socket.setblocking(False)
        self._socket.connect_ex(self._address)

    def _read(self, connection: socket.socket, now: float) -> None:
        try:
            data = connection.recv(POLL_BYTES)
        except BlockingIOError:
            return
        if not data:
            raise ConnectionResetError
        self._due, before = now + TIMEOUT, self._decoder.dropped
        for record in self._decoder.feed(data):
            if record.seen:
                self._yield(record, now)
        self.dropped += self._decoder.dropped - before

    def _yield(self, record: PoseRecord, now: float) -> None:
        variance = (min(record.sigma, MAX_DISTANCE) if record.sigma > 0 else NOISE) ** 2
        row = *record.position, *record.quaternion, variance, 0, 0, variance, 0, variance, TURN_NOISE
        self.emit([sensor_name(record.name)], self._timing.on_host(record.time, now), np.array([row]))
