"""The capture process: `python -m kinefuse.engine.process HOST PORT`. It ends when its input closes."""

import json
import os
import queue
import sys
import threading
import time
from typing import Any, BinaryIO

from kinefuse.body.motion import Motion
from kinefuse.engine.child_process import from_parent
from kinefuse.engine.loop import Studio
from kinefuse.engine.messages import encode_fixes, encode_pose, encode_status
from kinefuse.errors import KinefuseError
from kinefuse.sources.trackers.wifi import UdpTrackers

STATUS_INTERVAL = 0.1  # s
STATUS_SLACK = 0.05  # s for which a status gives way to poses, since making one would hold them up
FIXES_INTERVAL = 1 / 120  # s


class Outbox:
    """Sends lines from a thread and keeps only the newest of each kind, so a busy client never stalls capture."""

    def __init__(self) -> None:
        self._waiting: dict[str, Any] = {}
        self._changed = threading.Condition()
        threading.Thread(target=self._send, daemon=True).start()

    def post(self, **messages: Any) -> None:
        """Queue messages, each under its kind. They are sent in this order, but a reply goes last."""
        with self._changed:
            for kind, message in messages.items():
                self._waiting.pop(kind, None)
                self._waiting[kind] = message
            self._changed.notify()

    def _send(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting)
                waiting, self._waiting = self._waiting, {}
            if "reply" in waiting:  # a newer status may have replaced its own, and the client reads one right after it
                waiting["reply"] = waiting.pop("reply")
            data = "".join(f"{kind} {json.dumps(message)}\n" for kind, message in waiting.items()).encode()
            try:
                while data:
                    data = data[os.write(sys.stdout.fileno(), data) :]
            except OSError:
                return  # the client is gone, and the main loop learns that from its input


def _read_commands(lines: BinaryIO, commands: "queue.SimpleQueue[dict[str, Any] | None]") -> None:
    try:
        for line in lines:
            commands.put(json.loads(line))
    finally:
        commands.put(None)


def serve(studio: Studio) -> None:
    """Capture until the input closes."""
    commands: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
    threading.Thread(target=_read_commands, args=(from_parent(), commands), daemon=True).start()
    outbox = Outbox()

    def statuses() -> dict[str, Any]:
        return {name: encode_status(status) for name, status in studio.statuses().items()}

    outbox.post(status=statuses(), reply={"id": 0, "error": None})
    status_due, fixes_due, fixes = 0.0, 0.0, studio.fixes
    sent: dict[str, Motion | None] = {}
    while True:
        studio.step()
        posed = False
        for name, capture in studio.captures.items():
            if capture.pose is not sent.get(name):
                sent[name] = pose = capture.pose
                posed = True
                outbox.post(**{f"pose:{name}": pose and encode_pose(pose)})
        if studio.fixes is not fixes and time.monotonic() >= fixes_due:
            fixes, fixes_due = studio.fixes, time.monotonic() + FIXES_INTERVAL
            outbox.post(fixes=encode_fixes(fixes))
        if not commands.empty():
            if (command := commands.get()) is None:
                return
            reply = {"id": command["id"], "error": None}
            try:
                studio.obey(command["capture"], command["name"], command["arguments"])
            except KinefuseError as error:
                reply["error"] = str(error)
            outbox.post(status=statuses(), reply=reply)
        elif time.monotonic() >= status_due + (STATUS_SLACK if posed else 0):
            status_due = time.monotonic() + STATUS_INTERVAL
            outbox.post(status=statuses())


def main() -> None:
    """Listen, capture, and finish any recording on the way out."""
    try:
        trackers = UdpTrackers(sys.argv[1], int(sys.argv[2]))
    except KinefuseError as error:
        print("reply", json.dumps({"id": 0, "error": str(error)}))
        return
    studio = Studio(trackers)
    try:
        serve(studio)
    finally:
        studio.close()


if __name__ == "__main__":
    main()
