"""The far end of a `Worker`.

The order is the first line of its input, the answers are JSON lines, and it ends when its input closes.
"""

import contextlib
import json
import os
import sys
import threading
import time
from pathlib import Path
from typing import Any

from kinefuse.engine.camera_worker import RETRY
from kinefuse.engine.child_process import from_parent, yield_to_capture
from kinefuse.errors import KinefuseError
from kinefuse.vision.detection import Spotter
from kinefuse.vision.feeds import is_device, open_feed
from kinefuse.vision.feeds.newest import Newest
from kinefuse.vision.libraries import opencv
from kinefuse.vision.preview import Preview
from kinefuse.vision.setup import setup_from_json


def _answer(**fields: object) -> None:
    sys.stdout.buffer.write(json.dumps(fields).encode() + b"\n")
    sys.stdout.buffer.flush()


def _spot(setup: dict[str, Any], name: str, source: str, previews: str | None, at: float) -> None:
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
                    _answer(time=frame.time, rows=rows, offered=newest.offered, warning=spotter.warning)
                    if preview:
                        preview.show(frame, spotter.found, spotter.blobs)
            raise KinefuseError("Its recording has ended.")
        except KinefuseError as error:
            if not is_device(source):
                raise
            _answer(warning=f"{name}: {error}")
            time.sleep(RETRY)


def main() -> None:
    """Do what the first line orders."""
    lines = from_parent()
    arguments = json.loads(lines.readline())

    def listen() -> None:
        lines.read()
        os._exit(0)  # the main thread may be stuck in a driver

    threading.Thread(target=listen, daemon=True).start()
    try:
        _spot(**arguments)
    except KinefuseError as error:
        _answer(error=str(error))
    except BrokenPipeError:
        os._exit(0)


if __name__ == "__main__":
    main()
