"""Send records to any number of TCP clients, and never wait for one."""

import contextlib
import os
import select
import socket

from kinefuse.plugin import bind

MAX_CLIENTS = 16
_BUFFER = 8192  # bytes; what a slow client finds queued is at most about a second old


class Broadcaster:
    """A client that does not keep up misses whole records, and never gets part of one."""

    def __init__(self, host: str, port: int) -> None:
        """Port 0 picks a free one."""
        listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        # On Windows, this option would let two servers share a port.
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name != "nt")
        self._listener = bind(listener, host, port, "another kinefuse")
        self.port: int = self._listener.getsockname()[1]
        self.skipped = 0  # sendings that slow clients have missed
        self._unsent: dict[socket.socket, bytes] = {}

    @property
    def clients(self) -> int:
        """How many are connected."""
        return len(self._unsent)

    def send(self, records: bytes) -> None:
        """Let new clients in, and send whole `records`, if any, to all."""
        self._accept()
        for client, rest in list(self._unsent.items()):
            try:
                rest = _offer(client, rest)
                self.skipped += bool(rest and records)
                self._unsent[client] = rest or _offer(client, records)
            except OSError:
                self._drop(client)

    def close(self) -> None:
        """Hang up on all."""
        for client in list(self._unsent):
            self._drop(client)
        self._listener.close()

    def _accept(self) -> None:
        try:
            client = self._listener.accept()[0]
        except OSError:
            return
        if self.clients >= MAX_CLIENTS:
            # Clients have nothing to say, so those that can be read have hung up.
            for gone in select.select(list(self._unsent), [], [], 0)[0]:
                self._drop(gone)
        if self.clients >= MAX_CLIENTS:
            client.close()
            return
        client.setblocking(False)
        with contextlib.suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER)
        self._unsent[client] = b""

    def _drop(self, client: socket.socket) -> None:
        del self._unsent[client]
        client.close()


def _offer(client: socket.socket, data: bytes) -> bytes:
    """What the client did not take."""
    try:
        return data[client.send(data) :] if data else data
    except BlockingIOError:
        return data
