"""The far end of a `Job`. It does one piece of work after another, and ends when its input closes."""

import os
import queue
import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from kinefuse.engine.child_process import listen, yield_to_capture
from kinefuse.errors import NO_MEMORY, KinefuseError

GRACE = 2.0  # s for cancelled work to reach its next report and tidy up, unless it is stuck in a driver
REPORT_INTERVAL = 0.05  # s
HURRY = "hurry"  # the one message to a worker that is no work


class Reporter:
    """A `Progress` that also carries advice to the user, and their wish to end early."""

    def __init__(self) -> None:
        self.hurried = self.cancelled = False
        self.waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()  # the work to do, and then None
        self._advice, self._due = "", 0.0
        self.send = listen(self._hear)

    def __call__(self, share: float, advice: str = "") -> bool:
        """Report the share that is done. True means that the user wants the work to make do with what it has."""
        if self.cancelled:
            raise CancelledError
        if advice != self._advice or time.monotonic() >= self._due:
            self._advice, self._due = advice, time.monotonic() + REPORT_INTERVAL
            self.send((share, advice))
        return self.hurried

    def _hear(self, order: Any) -> None:
        self.hurried, self.cancelled = order == HURRY, order is None
        if not self.hurried:
            self.waiting.put(order)
        if self.cancelled:
            time.sleep(GRACE)
            os._exit(0)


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
    except MemoryError:
        error = KinefuseError(NO_MEMORY)
    except Exception:
        error = RuntimeError(traceback.format_exc())
    # A camera's driver may hold on to its device until the process ends.
    return Ending(result, error, not {"cv2", "pyrealsense2"} & sys.modules.keys())


def main() -> None:
    """Serve the parent."""
    yield_to_capture()
    progress = Reporter()
    while work := progress.waiting.get():
        progress.send(_done(work, progress))
    os._exit(0)  # no library's threads are waited for
