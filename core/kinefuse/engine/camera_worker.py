"""Have a process search one camera's pictures for tags.

A driver that hangs or crashes then takes nothing else with it.
"""

import contextlib
import os
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kinefuse.engine.child_process import Child, listen, yield_to_capture
from kinefuse.errors import KinefuseError
from kinefuse.vision.detection import Spotter
from kinefuse.vision.feeds import is_device, open_feed
from kinefuse.vision.feeds.newest import Newest
from kinefuse.vision.libraries import opencv
from kinefuse.vision.preview import Preview
from kinefuse.vision.setup import setup_from_json

RETRY = 1.0  # s between attempts to open a camera
CRASHED = "The camera's process has ended; the console may say why."
_MAX_UNREAD = 1000  # answers


class Worker:
    """The parent's end. Nothing here waits for the child."""

    def __init__(self, **arguments: object) -> None:
        self.process = Child(__name__)
        self._answers: deque[dict[str, Any]] = deque(maxlen=_MAX_UNREAD)
        self._reader = threading.Thread(target=self._read, args=(arguments,), name="kinefuse camera", daemon=True)
        self._reader.start()

    @property
    def ended(self) -> bool:
        """Whether all its answers have been taken, and no more will come."""
        return not (self._reader.is_alive() or self._answers)

    def answers(self) -> list[dict[str, Any]]:
        """Those that are new."""
        return [self._answers.popleft() for _ in range(len(self._answers))]

    def close(self) -> None:
        """Have the process end, which frees its camera at once."""
        threading.Thread(target=self.process.finish, daemon=True).start()

    def _read(self, order: object) -> None:
        self.process.send(order)
        for answer in self.process.messages:
            self._answers.append(answer)


def _spot(
    send: Callable[[object], None], setup: dict[str, Any], name: str, source: str, previews: str | None, at: float
) -> None:
    """Report each picture's sightings. A camera that fails is opened again and again. A recording starts `at`."""
    spotter = Spotter(known := setup_from_json(setup, "The set-up"), name)
    opencv().setNumThreads(1)
    preview = Preview(Path(previews), name) if previews else None
    yield_to_capture()
    while True:
        try:
            with (
                open_feed(source, known.cameras[name].size) as feed,
                contextlib.closing(iter(newest := Newest(feed, at))) as frames,
            ):
                for frame in frames:
                    rows = {samples.source: samples.values[0].tolist() for samples in spotter.spot(frame)}
                    send({"time": frame.time, "rows": rows, "offered": newest.offered, "warning": spotter.warning})
                    if preview:
                        preview.show(frame, spotter.found, spotter.blobs)
            raise KinefuseError("Its recording has ended.")
        except KinefuseError as error:
            if not is_device(source):
                raise
            send({"warning": f"{name}: {error}"})
            time.sleep(RETRY)


def main() -> None:
    """Search the pictures of the camera that the parent names."""
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
    send = listen(lambda order: orders.put(order) if order else os._exit(0))  # a driver may never return
    try:
        _spot(send, **orders.get())
    except KinefuseError as error:
        send({"error": str(error)})


if __name__ == "__main__":
    main()
