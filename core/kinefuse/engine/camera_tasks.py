"""The far end of a `Worker`.

The order is the first line of its input, the answers are JSON lines, and it ends when its input closes.
"""

import contextlib
import json
import os
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kinefuse.calibration.cameras import steps
from kinefuse.calibration.cameras.print_sheets import write_board, write_tags
from kinefuse.engine.camera_worker import RETRY
from kinefuse.engine.child_process import from_parent
from kinefuse.errors import KinefuseError
from kinefuse.files import require_writable
from kinefuse.vision.boards import Board
from kinefuse.vision.detection import Spotter
from kinefuse.vision.feeds import devices, is_device, open_feed
from kinefuse.vision.feeds.multi import Guide
from kinefuse.vision.feeds.newest import Newest
from kinefuse.vision.libraries import opencv
from kinefuse.vision.preview import Preview
from kinefuse.vision.setup import read_setup, setup_from_json, write_setup


def _answer(**fields: object) -> None:
    sys.stdout.buffer.write(json.dumps(fields).encode() + b"\n")
    sys.stdout.buffer.flush()


def _spot(_: threading.Event, setup: dict[str, Any], name: str, source: str, previews: str | None, at: float) -> None:
    """Report each picture's sightings. A camera that fails is opened again and again. A recording starts `at`."""
    spotter = Spotter(known := setup_from_json(setup, "The set-up"), name)
    opencv().setNumThreads(1)
    preview = Preview(Path(previews), name) if previews else None
    if hasattr(os, "nice"):
        os.nice(5)  # where the cores do not suffice, the solver comes first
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


def _step(
    hurry: threading.Event, path: str, step: str, previews: str, family: str | None = None, **options: Any
) -> None:
    """Run one of `steps` on a set-up file."""

    def tell(share: float, advice: str) -> bool:
        _answer(share=share, advice=advice)
        return hurry.is_set()

    if "board" in options:
        options["board"] = Board(**options["board"])
    if options.get("size") and step == "lens":
        options["size"] = tuple(options["size"])
    setup = read_setup(Path(path), or_new=True).of_family(family)
    require_writable(Path(path))
    outcome = getattr(steps, step)(setup, Guide(tell, Path(previews)), **options)
    write_setup(Path(path), outcome.setup)
    _answer(done=outcome.text, warnings=outcome.warnings)


def _sheet(_: threading.Event, path: str, paper: str, board: dict[str, Any] | None = None, **tags: Any) -> None:
    if board:
        write_board(Path(path), Board(**board), paper)
    else:
        write_tags(Path(path), paper=paper, **tags)
    _answer(done=f"Wrote {path}. Print it at 100%.", warnings=())


def _list(_: threading.Event) -> None:
    found = devices()
    text = ", ".join(f"{source} ({model})" for source, model in found.items())
    _answer(done=f"Found {text}." if found else "No camera is plugged in.", warnings=(), devices=found)


_TASKS: dict[str, Callable[..., None]] = {"spot": _spot, "step": _step, "sheet": _sheet, "list": _list}


def main() -> None:
    """Do what the first line orders."""
    lines, hurry = from_parent(), threading.Event()
    task, arguments = json.loads(lines.readline())

    def listen() -> None:
        for _ in lines:
            hurry.set()
        os._exit(0)  # the main thread may be stuck in a driver

    threading.Thread(target=listen, daemon=True).start()
    try:
        _TASKS[task](hurry, **arguments)
    except KinefuseError as error:
        _answer(error=str(error))
    except BrokenPipeError:
        os._exit(0)


if __name__ == "__main__":
    main()
