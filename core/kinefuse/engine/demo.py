"""A simulated performer in a process of its own, who streams to a port on this computer."""

import sys
import threading

from kinefuse.body.skeleton import Body
from kinefuse.engine.child_process import Child, listen
from kinefuse.simulate.imu import SUITS, record
from kinefuse.simulate.routines import perform
from kinefuse.simulate.tracker_senders import NetworkFaults, datagrams, device_id, stream
from kinefuse.sources.net.sockets import LOOPBACK

SUIT = SUITS[15]
PLACEMENT = {device_id(segment): segment for segment in SUIT}
BODY = Body()
COUNTDOWN = 1.5  # s; the performer then holds the N-pose for as long as a calibration needs


class DemoPerformer:
    """Starts in the N-pose as soon as it is made, and performs until it is closed."""

    def __init__(self, port: int) -> None:
        self._process = Child(__name__, str(port))
        next(self._process.messages, None)

    def close(self) -> None:
        """Stop streaming."""
        self._process.finish()


def main() -> None:
    """Stream until the input closes."""
    closed = threading.Event()
    send = listen(lambda _: closed.set())
    take = record(perform(BODY), SUIT, seed=1)
    send("started")
    for _ in stream(datagrams(take, NetworkFaults(), seed=1, loop=True), LOOPBACK, int(sys.argv[1])):
        if closed.is_set():
            return


if __name__ == "__main__":
    main()
