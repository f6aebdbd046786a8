"""The far end of a `Job`. It does one piece of work after another, and ends when its input closes.

Both ends come from one installation, so the pipes carry pickles: work one way, and news of it the other.
"""

import io
import os
import pickle
import queue
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any, BinaryIO

from kinefuse.engine.child_process import from_parent, yield_to_capture
from kinefuse.errors import KinefuseError

GRACE = 2.0  # s for cancelled work to reach its next report and tidy up, unless it is stuck in a driver
REPORT_INTERVAL = 0.05  # s
HURRY = "hurry"  # the one message to a worker that is no work


class Reporter:
    """A `Progress` that also carries advice to the user, and their wish to end early."""

    def __init__(self, send: Callable[[object], None]) -> None:
        self.hurried = self.cancelled = False
        self._send, self._advice, self._due = send, "", 0.0

    def __call__(self, share: float, advice: str = "") -> bool:
        """Report the share that is done. True means that the user wants the work to make do with what it has."""
        if self.cancelled:
            raise CancelledError
        if advice != self._advice or time.monotonic() >= self._due:
            self._advice, self._due = advice, time.monotonic() + REPORT_INTERVAL
            self._send((share, advice))
        return self.hurried


@dataclass(frozen=True)
class Ending:
    """The last message about a piece of work."""

    result: Any
    error: Exception | None
    reusable: bool  # whether the process may be given more work


def _done(work: Callable[[Reporter], Any], progress: Reporter) -> Ending:
    result: Any = None
    error: Exception | None = None
    try:
        result = work(progress)
    except KinefuseError as refusal:
        error = KinefuseError(str(refusal))
    except Exception:
        error = RuntimeError(traceback.format_exc())
    # A camera's driver may hold on to its device until the process ends.
    return Ending(result, error, not {"cv2", "pyrealsense2"} & sys.modules.keys())


def _listen(send: Callable[[object], None], orders: "queue.SimpleQueue[Any]", parent: BinaryIO) -> None:
    progress = Reporter(send)
    try:
        while True:
            if (order := pickle.load(parent)) == HURRY:
                progress.hurried = True
            else:
                progress = Reporter(send)
                orders.put((order, progress))
    except EOFError:
        pass
    except Exception:
        traceback.print_exc()
    progress.cancelled = True
    orders.put(None)
    time.sleep(GRACE)
    os._exit(0)


def main() -> None:
    """Serve the parent."""
    # Whatever a library prints goes to the console, and not among the messages.
    output = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def send(message: object) -> None:
        pickle.dump(message, output, pickle.HIGHEST_PROTOCOL)
        output.flush()

    yield_to_capture()
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(send, orders, io.BufferedReader(from_parent())), daemon=True).start()
    try:
        while order := orders.get():
            send(_done(*order))
    except BrokenPipeError:
        pass
    os._exit(0)  # no library's threads are waited for
