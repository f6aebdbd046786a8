"""A simulated performer in a process of its own, who streams to a port on this computer."""

import sys
import threading

from kinefuse.body.skeleton import Body
from kinefuse.engine.child_process import finish, from_parent, spawn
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
        self._process = spawn(__name__, str(port))
        assert self._process.stdout
        with self._process.stdout as started:
            started.readline()

    def close(self) -> None:
        """Stop streaming."""
        finish(self._process)


def main() -> None:
    """Stream until the input closes."""
    parent = threading.Thread(target=from_parent().read, daemon=True)
    parent.start()
    take = record(perform(BODY), SUIT, seed=1)
    print("started", flush=True)
    for _ in stream(datagrams(take, NetworkFaults(), seed=1, loop=True), LOOPBACK, int(sys.argv[1])):
        if not parent.is_alive():
            return


if __name__ == "__main__":
    main()
