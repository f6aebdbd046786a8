"""Read text as any editor saves it, and write so that a failure leaves the old file, or none, but never half of one."""

import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kinefuse.errors import KinefuseError

_FORMULA = ("=", "+", "-", "@")


def unwritable(path: Path, error: OSError) -> KinefuseError:
    """The refusal for a file that the system would not write."""
    return KinefuseError(
        f"Cannot write {path}: {error.strerror or error}. Choose a folder that you may write to and that has room."
    )


@contextmanager
def written_atomically(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same name; the file or folder made there then becomes `path`."""
    with _scratch_beside(path) as scratch:
        yield scratch / path.name
        for file in filter(Path.is_file, scratch.rglob("*")):  # or a power cut could leave an empty one
            with file.open("rb+") as written:
                os.fsync(written.fileno())
        os.replace(scratch / path.name, path)


def require_writable(path: Path) -> None:
    """Refuse now a file that could not be made later, when the performer has already begun."""
    with _scratch_beside(path):
        pass


def require_apart(output: Path, *others: Path | None) -> None:
    """Refuse an output that is one of the other files, or lies in one that is a folder."""
    places = (resolved := output.resolve(), *resolved.parents)
    for other in filter(None, others):
        if any(same_file(place, other) for place in places):
            harm = "spoil the take" if other.is_dir() else "replace"
            raise KinefuseError(f"{output} would {harm} {other}. Give it another name or another folder.")


def same_file(one: Path, other: Path) -> bool:
    """Whether two paths lead to one file, which need not exist."""
    with suppress(OSError):  # on a disk that ignores case, two names can be one file
        return one.samefile(other)
    return one.resolve() == other.resolve()


def as_cell(name: str) -> str:
    """A name for a CSV file. One that a spreadsheet would run as a formula gets an apostrophe before it."""
    return f"'{name}" if name.lstrip("'").lstrip().startswith(_FORMULA) else name


def from_cell(cell: str) -> str:
    """The name that `as_cell` was given."""
    return cell.removeprefix("'") if as_cell(cell) != cell else cell


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    # On Windows, `tempfile` retries for hours where it may not write, and its files stay closed to other users.
    scratch = path.parent / f".kinefuse-{secrets.token_hex(6)}"
    try:
        scratch.mkdir(parents=True)
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise unwritable(path, error) from error


def read_text(path: Path, max_bytes: int) -> str:
    """A text file, as any editor saves it."""
    try:
        require_size(str(path), path.stat().st_size, max_bytes)
        return decoded(path.read_bytes())
    except OSError as error:
        raise KinefuseError(f"Cannot read {path}: {error.strerror}. Check its path.") from error


def require_size(name: str, size: int, max_bytes: int) -> None:
    """Refuse a file that is too large."""
    if size > max_bytes:
        raise KinefuseError(f"{name} is larger than {max_bytes // 2**20} MB. Split it, or pick another file.")


def decoded(data: bytes) -> str:
    """Text in the encoding of its byte-order mark, or else in UTF-16, UTF-8 or the Western code page of Windows."""
    from bs4 import UnicodeDammit  # slow to import, and the capture process reads no text

    if not data:  # on which the library logs a warning
        return ""
    # These are tried in order, and the last fits any bytes. Detectors that guess by statistics would not do:
    # they take the lone ° in a table of numbers for Japanese, and some short files in UTF-8 for a code page.
    unmarked = json.detect_encoding(data[len(data) // 4 * 2 :][:4])  # from the middle: a serial log starts with noise
    return str(UnicodeDammit(data, user_encodings=[unmarked, "utf-8", "windows-1252", "latin-1"]).unicode_markup)
