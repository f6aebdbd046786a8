"""What the sources that listen on UDP share."""

import contextlib
import errno
import socket
from collections.abc import Iterator

from kinefuse.plugin import Plug, bind

ALL_NETWORKS, LOOPBACK = "0.0.0.0", "127.0.0.1"
MAX_BURST = 1000  # datagrams in one poll, so that a flood cannot starve the rest of the capture
BUFFER_BYTES = 4 * 2**20


def listen(host: str, port: int, owner: str) -> socket.socket:
    """A socket that never waits. `owner` is who most likely has the port, if it is taken."""
    listener = bind(socket.socket(socket.AF_INET, socket.SOCK_DGRAM), host, port, owner)
    with contextlib.suppress(OSError):  # macOS refuses more than its limit
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
    return listener


class UdpPlug(Plug):
    """A plug that listens on one port."""

    def __init__(self, host: str, port: int, owner: str = "another Blender or `kinefuse live`") -> None:
        self._socket = listen(host, port, owner)
        self.sockets = (self._socket,)
        self.port: int = self._socket.getsockname()[1]
        self.dropped = 0  # datagrams that were not sound

    def answer(self, data: bytes, address: tuple[str, int]) -> None:
        """Send to a tracker. If that fails, the tracker asks again."""
        with contextlib.suppress(OSError):
            self._socket.sendto(data, address)

    def close(self) -> None:
        """Free the port."""
        self._socket.close()


def waiting(listener: socket.socket, most: int = MAX_BURST) -> Iterator[tuple[bytes, tuple[str, int]]]:
    """The datagrams that have arrived, each with its sender."""
    for _ in range(most):
        try:
            yield listener.recvfrom(65536)
        except BlockingIOError:
            return
        except OSError as error:
            # Windows reports here that an earlier answer found nobody, or expired on its way.
            if error.errno not in (errno.ECONNRESET, errno.ENETRESET):
                raise


def own_address() -> str:
    """This computer's address on its main network."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            # Connecting a UDP socket only looks up a route; nothing is sent. The address is reserved for examples.
            probe.connect(("192.0.2.1", 9))
        except OSError:
            return LOOPBACK
        return str(probe.getsockname()[0])
