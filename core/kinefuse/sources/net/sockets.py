"""What the sources that listen on UDP share."""

import contextlib
import errno
import socket
from collections.abc import Iterator

from kinefuse.errors import KinefuseError

ALL_NETWORKS, LOOPBACK = "0.0.0.0", "127.0.0.1"
MAX_BURST = 1000  # datagrams in one poll, so that a flood cannot starve the rest of the capture
BUFFER_BYTES = 4 * 2**20


def listen(host: str, port: int, owner: str = "another Blender or `kinefuse live`") -> socket.socket:
    """A socket that never waits. `owner` is who most likely has the port, if it is taken."""
    listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        listener.bind((host, port))
    except (OSError, OverflowError, TypeError, ValueError) as error:
        listener.close()
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            raise KinefuseError(
                f"UDP port {port} is in use, most likely by {owner}. "
                "Close that program, or choose another port here and on the sender."
            ) from error
        raise KinefuseError(
            f"Cannot listen on {host!r}, UDP port {port}: {error}. "
            f"Use one of this computer's addresses or {ALL_NETWORKS}, and a port from 1024 to 65535."
        ) from error
    with contextlib.suppress(OSError):  # macOS refuses more than its limit
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
    listener.setblocking(False)
    return listener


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
