"""Have a process search one camera's pictures for tags, or for a person.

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

import numpy as np

from kinefuse.body.skeleton import SIDES
from kinefuse.engine.child_process import Child, listen, yield_to_capture
from kinefuse.errors import KinefuseError
from kinefuse.measurements import FingerSamples, Keypoints, Samples
from kinefuse.vision.detection import Spotter
from kinefuse.vision.feeds import is_device, open_feed
from kinefuse.vision.feeds.frames import Frame, clock
from kinefuse.vision.feeds.newest import Newest
from kinefuse.vision.libraries import opencv
from kinefuse.vision.people.footage import network_threads, person_source
from kinefuse.vision.people.hands import FINGER_NOISE
from kinefuse.vision.people.keypoints import CONFIDENCE, PIXEL, SEEN
from kinefuse.vision.people.tracker import PeopleTracker
from kinefuse.vision.preview import Preview
from kinefuse.vision.setup import Setup, setup_from_json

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


def _for_tags(setup: Setup, name: str, preview: Preview | None) -> Callable[[Frame], dict[str, Any]]:
    spotter = Spotter(setup, name)

    def search(frame: Frame) -> dict[str, Any]:
        rows = {samples.source: samples.values[0].tolist() for samples in spotter.spot(frame)}
        if preview:
            preview.show(frame, spotter.found, spotter.blobs)
        return {"rows": rows, "warning": spotter.warning}

    return search


def _for_a_person(name: str, preview: Preview | None) -> Callable[[Frame], dict[str, Any]]:
    tracker, source = PeopleTracker(network_threads(), live=True), person_source(name, 1)

    def search(frame: Frame) -> dict[str, Any]:
        found, spots, now = list[Samples](), np.empty((0, 2)), np.array([frame.time])
        for person in tracker.see(frame):
            points = person.latest.points
            found.append(Keypoints(source, now, points.reshape(1, -1)))
            found += [
                FingerSamples.of(source, SIDES[side], now, own[None], FINGER_NOISE)
                for side, own in person.fingers.items()
            ]
            spots = points[points[:, CONFIDENCE] > SEEN, PIXEL]
        if preview:
            preview.show(frame, spots=spots)
        return {"rows": {}, "warning": None, "person": found, "size": frame.size}

    return search


def _spot(
    send: Callable[[object], None],
    setup: dict[str, Any] | None,
    name: str,
    source: str,
    previews: str | None,
    at: float,
) -> None:
    """Report each picture's tags, or with no `setup` its person.

    A camera that fails is opened again and again. A recording starts `at`.
    """
    known = setup_from_json(setup, "The set-up") if setup else None
    opencv().setNumThreads(1)
    preview = Preview(Path(previews), name) if previews else None
    search = _for_tags(known, name, preview) if known else _for_a_person(name, preview)
    at = at if known else max(at, clock())  # loading the networks takes a while
    yield_to_capture()
    while True:
        try:
            with (
                open_feed(source, known.cameras[name].size if known else None) as feed,
                contextlib.closing(iter(newest := Newest(feed, at))) as frames,
            ):
                for frame in frames:
                    send({"time": frame.time, **search(frame), "offered": newest.offered})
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
