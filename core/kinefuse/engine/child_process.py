"""Child processes that run kinefuse on the parent's own Python, and end when the parent does.

Both ends come from one installation, so their pipes carry pickles, and any of the core's values can be a message.
"""

import contextlib
import importlib.util
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from kinefuse.errors import KinefuseError

EXIT_WAIT = 5.0  # s


class Child(subprocess.Popen[bytes]):
    """The parent's end."""

    stdin: IO[bytes]
    stdout: IO[bytes]

    def __init__(self, module: str, *arguments: str) -> None:
        """Run `module`, which must exit when its input closes."""
        # Blender adds an extension's wheels to its own path only.
        specs = [importlib.util.find_spec(package) for package in ("kinefuse", "vqf", "mcap", "numpy")]
        folders = dict.fromkeys(str(Path(spec.origin).parents[1]) for spec in specs if spec and spec.origin)
        try:
            super().__init__(
                [sys.executable, "-P", "-m", module, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                # The matrices are small, and a pool of spinning BLAS threads would take the viewport's cores.
                env=os.environ | {"PYTHONPATH": os.pathsep.join(folders), "OPENBLAS_NUM_THREADS": "1"},
                # Ctrl+C is for the parent, which then stops the child in good order.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise KinefuseError(f"Cannot start {sys.executable}: {error}. Reinstall Blender or Python.") from error
        self.messages = _messages(self.stdout)  # they end when the child does

    def send(self, message: object) -> None:
        """A child that has ended hears nothing, and `messages` tells of its end."""
        data = pickle.dumps(message)
        with contextlib.suppress(OSError, ValueError):
            self.stdin.write(data)
            self.stdin.flush()

    def finish(self) -> None:
        """Let it end, and kill it if it does not."""
        try:
            self.stdin.close()
            self.wait(EXIT_WAIT)
        except (OSError, subprocess.TimeoutExpired):
            self.kill()
            self.wait()


def _messages(pipe: IO[bytes]) -> Iterator[Any]:
    with pipe, contextlib.suppress(EOFError, pickle.UnpicklingError):  # the last may be cut short
        while True:
            yield pickle.load(pipe)


def listen(hear: Callable[[Any], object]) -> Callable[[object], None]:
    """In a child, once: a thread hands `hear` each of the parent's messages, then None. Gives the way to answer."""
    incoming, outgoing = os.dup(sys.stdin.fileno()), os.dup(sys.stdout.fileno())
    # On Windows, loading a library hangs while a thread waits on the standard input. And a driver may print.
    with open(os.devnull, "r+b") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
        os.dup2((sys.stderr or nothing).fileno(), sys.stdout.fileno())

    def send(message: object) -> None:
        data = memoryview(pickle.dumps(message))
        with contextlib.suppress(OSError):  # the parent is gone, which the end of its messages tells
            while data:
                data = data[os.write(outgoing, data) :]

    def relay() -> None:
        try:
            for message in _messages(os.fdopen(incoming, "rb")):
                hear(message)
        finally:
            hear(None)

    threading.Thread(target=relay, daemon=True).start()
    return send


def yield_to_capture() -> None:
    """In a child: where the cores do not suffice, the live solver and the viewport come first."""
    if hasattr(os, "nice"):
        os.nice(5)
