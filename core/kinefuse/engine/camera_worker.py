"""Have a process search one camera's pictures for tags.

A driver that hangs or crashes then takes nothing else with it.
"""

import contextlib
import json
import queue
import threading
from collections import deque
from typing import Any

from kinefuse.engine.child_process import finish, spawn

RETRY = 1.0  # s between attempts to open a camera
CRASHED = "The camera's process has ended; the console may say why."
_MAX_UNREAD = 1000  # answers


class Worker:
    """The parent's end. Nothing here waits for the child."""

    def __init__(self, **arguments: object) -> None:
        self.process = spawn("kinefuse.engine.camera_tasks")
        self._answers: deque[bytes] = deque(maxlen=_MAX_UNREAD)
        self._orders: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._orders.put(json.dumps(arguments))
        self._reader = threading.Thread(target=self._read, name="kinefuse camera", daemon=True)
        self._reader.start()
        self._writer = threading.Thread(target=self._write, name="kinefuse camera", daemon=True)
        self._writer.start()

    @property
    def ended(self) -> bool:
        """Whether all its answers have been taken, and no more will come."""
        return not (self._reader.is_alive() or self._answers)

    def answers(self) -> list[dict[str, Any]]:
        """Those that are new."""
        return [json.loads(self._answers.popleft()) for _ in range(len(self._answers))]

    def close(self) -> None:
        """Have the process end, which frees its camera at once."""
        self._orders.put(None)

    def _read(self) -> None:
        assert self.process.stdout
        with self.process.stdout as lines:
            # A driver may print, too.
            for line in lines:
                if line.startswith(b'{"') and line.endswith(b"}\n"):
                    self._answers.append(line)

    def _write(self) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError):
            while (order := self._orders.get()) is not None:
                self.process.stdin.write(order.encode() + b"\n")
                self.process.stdin.flush()
        finish(self.process)
