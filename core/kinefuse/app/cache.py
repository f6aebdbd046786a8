"""Solutions on disk, each under a digest of all that it depends on, so that none can be stale."""

import contextlib
import functools
import hashlib
import itertools
import os
import shutil
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np
import scipy

from kinefuse.app import serialization
from kinefuse.errors import KinefuseError
from kinefuse.files import written_atomically

MAX_BYTES = 2**31  # beyond it, those that were used longest ago go
MAX_FILES = 10_000  # a folder with more is no take, and is not read whole only to be refused
ABANDONED = 3600.0  # s after which an unfinished entry is that of a process that was killed
_Value = TypeVar("_Value")


def cached(folder: Path, take: Path, options: object, compute: Callable[[], _Value], *, again: bool = False) -> _Value:
    """What `compute` gives, which must depend on nothing but the take's files and the `repr` of `options`."""
    if (key := _key(take, options)) is None:
        return compute()
    entry = folder / f"{key}.npz"
    if not again:
        with contextlib.suppress(Exception):  # it is missing, or damaged in whatever way
            os.utime(entry)
            return serialization.load(entry)
    value = compute()
    if _key(take, options) == key:  # not so for a take that is still being recorded
        try:
            with written_atomically(entry) as scratch:
                serialization.save(value, scratch)
            _prune(folder)
        except (KinefuseError, OSError, TypeError):
            traceback.print_exc(0)  # the work has succeeded, and will only have to be done again
    return value


def _key(take: Path, options: object) -> str | None:
    # The path counts too, because warnings name the files, and a log's name tells its body part.
    try:
        return hashlib.sha256(repr((_build(), str(take), _contents(take), options)).encode()).hexdigest()
    except OSError:
        return None  # reading the take will say what is wrong


@functools.cache
def _build() -> object:
    """All of kinefuse's own files, and the libraries that do its arithmetic."""
    return _contents(Path(__file__).parents[1]), np.__version__, scipy.__version__, sys.version


def _contents(path: Path) -> list[tuple[str, str]]:
    files = list(itertools.islice(_files(path), MAX_FILES + 1))
    if len(files) > MAX_FILES:
        raise OSError("too many files")
    return [(str(file.relative_to(path)), _digest(file)) for file in files]


def _files(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    for entry in sorted(path.iterdir()):
        if not entry.name.startswith((".", "__pycache__")) and (entry.is_file() or entry.is_dir()):
            yield from _files(entry)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _prune(folder: Path) -> None:
    total = 0
    for entry in sorted(folder.iterdir(), key=os.path.getmtime, reverse=True):
        if entry.suffix == ".npz":
            # The newest stays whatever its size, since the longest take gains the most.
            if total and total + entry.stat().st_size > MAX_BYTES:
                entry.unlink()
            else:
                total += entry.stat().st_size
        elif entry.name.startswith(".kinefuse") and time.time() - entry.stat().st_mtime > ABANDONED:
            shutil.rmtree(entry)
