"""The capture process: `python -m kinefuse.engine.process HOST PORT`. It ends when its input closes."""

import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from kinefuse.body.motion import Motion
from kinefuse.engine.child_process import listen
from kinefuse.engine.loop import Studio
from kinefuse.errors import KinefuseError
from kinefuse.sources.trackers.wifi import UdpTrackers

STATUS_INTERVAL = 0.1  # s
STATUS_SLACK = 0.05  # s for which a status gives way to poses, since making one would hold them up
FIXES_INTERVAL = 1 / 120  # s


class Outbox:
    """Sends messages from a thread and keeps only the newest of each kind, so a busy client never stalls capture."""

    def __init__(self, send: Callable[[object], None]) -> None:
        self._waiting: dict[str, bytes] = {}
        self._changed = threading.Condition()
        threading.Thread(target=self._deliver, args=(send,), daemon=True).start()

    def post(self, **messages: Any) -> None:
        """Queue messages, each under its kind. They are sent in this order, but a reply goes last."""
        with self._changed:
            for kind, message in messages.items():
                self._waiting.pop(kind, None)
                self._waiting[kind] = pickle.dumps(message)
            self._changed.notify()

    def _deliver(self, send: Callable[[object], None]) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting)
                waiting, self._waiting = self._waiting, {}
            if "reply" in waiting:  # a newer status may have replaced its own, and the client reads one right after it
                waiting["reply"] = waiting.pop("reply")
            for message in waiting.items():
                send(message)


def serve(studio: Studio, commands: queue.SimpleQueue[Any], outbox: Outbox) -> None:
    """Capture until the commands end. A reply is its command's number, and a refusal or none."""
    outbox.post(status=studio.statuses(), reply=(0, None))
    status_due, fixes_due, fixes = 0.0, 0.0, studio.fixes
    sent: dict[str, Motion | None] = {}
    while True:
        studio.step()
        posed = False
        for name, capture in studio.captures.items():
            if capture.shown is not sent.get(name):
                sent[name], posed = capture.shown, True
                outbox.post(**{f"pose:{name}": capture.shown})
        if studio.fixes is not fixes and time.monotonic() >= fixes_due:
            fixes, fixes_due = studio.fixes, time.monotonic() + FIXES_INTERVAL
            outbox.post(fixes={source: samples.select(slice(-1, None)) for source, samples in fixes.items()})
        if not commands.empty():
            if (command := commands.get()) is None:
                return
            (number, *order), refusal = command, None
            try:
                studio.obey(*order)
            except KinefuseError as error:
                refusal = str(error)
            outbox.post(status=studio.statuses(), reply=(number, refusal))
        elif time.monotonic() >= status_due + (STATUS_SLACK if posed else 0):
            status_due = time.monotonic() + STATUS_INTERVAL
            outbox.post(status=studio.statuses())


def main() -> None:
    """Listen, capture, and finish any recording on the way out."""
    commands: queue.SimpleQueue[Any] = queue.SimpleQueue()
    send = listen(commands.put)
    try:
        trackers = UdpTrackers(sys.argv[1], int(sys.argv[2]))
    except KinefuseError as error:
        send(("reply", pickle.dumps((0, str(error)))))
        return
    studio = Studio(trackers)
    try:
        serve(studio, commands, Outbox(send))
    finally:
        studio.close()


if __name__ == "__main__":
    main()
