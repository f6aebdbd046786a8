"""Child processes that run kinefuse on the parent's own Python, and end when the parent does."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path
from typing import BinaryIO

from kinefuse.errors import KinefuseError

EXIT_WAIT = 5.0  # s


def spawn(module: str, *arguments: str) -> "subprocess.Popen[bytes]":
    """Run `module` with pipes for its input and output. It must exit when its input closes."""
    # Blender adds an extension's wheels to its own path only.
    specs = [importlib.util.find_spec(package) for package in ("kinefuse", "vqf", "mcap", "numpy")]
    folders = dict.fromkeys(str(Path(spec.origin).parents[1]) for spec in specs if spec and spec.origin)
    # The matrices are small, and a pool of spinning BLAS threads would take the viewport's cores.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders), "OPENBLAS_NUM_THREADS": "1"}
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            # Ctrl+C is for the parent, which then stops the child in good order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise KinefuseError(f"Cannot start {sys.executable}: {error}. Reinstall Blender or Python.") from error


def from_parent() -> BinaryIO:
    """In a child: what its parent sends, for a thread to wait on. Call it once, before that thread starts."""
    # On Windows, loading a library hangs while a thread waits on the standard input, so the pipe moves elsewhere.
    pipe = os.dup(sys.stdin.fileno())
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    # Unbuffered, because a thread that holds the buffer's lock would abort the interpreter's exit.
    return open(pipe, "rb", buffering=0, closefd=False)


def yield_to_capture() -> None:
    """In a child: where the cores do not suffice, the live solver and the viewport come first."""
    if hasattr(os, "nice"):
        os.nice(5)


def finish(process: "subprocess.Popen[bytes]") -> None:
    """Let a child end, and kill it if it does not."""
    assert process.stdin
    try:
        process.stdin.close()
        process.wait(EXIT_WAIT)
    except (OSError, subprocess.TimeoutExpired):
        process.kill()
        process.wait()
