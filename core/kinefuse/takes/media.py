"""The timecode that a recorder or a camera stamps on its file: Broadcast WAV's, and QuickTime's and MP4's."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from kinefuse.errors import KinefuseError
from kinefuse.timing.timecode import Timecode

MAX_PARTS = 100_000  # chunks or boxes that are walked past
_TIME_REFERENCE = 338  # bytes into a `bext` chunk
_Span = tuple[int, int]  # where a part's contents start and end in the file


def timecode_of(path: Path) -> Timecode | None:
    """That of the file's start, if it has one."""
    try:
        with path.open("rb") as file:
            whole = 0, file.seek(0, io.SEEK_END)
            file.seek(0)
            wave = file.read(12)[8:] == b"WAVE"
            return _of_wave(file, whole) if wave else _of_movie(file, whole)
    except (struct.error, KeyError, ZeroDivisionError, OverflowError):
        return None
    except OSError as error:
        raise KinefuseError(f"Cannot read {path}: {error.strerror}. Check its path.") from error


def _read(file: BinaryIO, at: int, layout: str) -> tuple[int, ...]:
    file.seek(min(at, 2**40))
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _of_wave(file: BinaryIO, whole: _Span) -> Timecode | None:
    chunks, at = {}, 12
    for _ in range(MAX_PARTS):
        if at + 8 > whole[1]:
            break
        name, size = _read(file, at, "<II")
        chunks[name.to_bytes(4, "little")], at = at + 8, at + 8 + size + size % 2
    (rate,) = _read(file, chunks[b"fmt "] + 4, "<I")
    (samples,) = _read(file, chunks[b"bext"] + _TIME_REFERENCE, "<Q")
    return Timecode(samples / rate) if samples else None


def _boxes(file: BinaryIO, span: _Span, *path: bytes) -> Iterator[_Span]:
    """The boxes at the end of a path of names."""
    at, end = span
    for _ in range(MAX_PARTS):
        if at + 8 > end:
            return
        (size, name), start = _read(file, at, ">II"), at + 8
        if size == 1:
            (size,), start = _read(file, start, ">Q"), start + 8
        at = min(max(at + size, start), end) if size else end
        if name.to_bytes(4) == path[0]:
            yield from _boxes(file, (start, at), *path[1:]) if path[1:] else [(start, at)]


def _of_movie(file: BinaryIO, whole: _Span) -> Timecode | None:
    """A timecode track describes its rate, and its one sample is the first frame's number."""
    for table in _boxes(file, whole, b"moov", b"trak", b"mdia", b"minf", b"stbl"):
        for start, end in _boxes(file, table, b"stsd"):
            for entry, _ in _boxes(file, (start + 8, end), b"tmcd"):
                timescale, duration = _read(file, entry + 16, ">II")
                for name, layout in ((b"stco", ">I"), (b"co64", ">Q")):
                    for offsets, _ in _boxes(file, table, name):
                        (frame,) = _read(file, _read(file, offsets + 8, layout)[0], ">I")
                        rate = timescale / duration
                        # A camera whose timecode is not set writes zero.
                        return Timecode(frame / rate, rate) if frame and rate >= 1 else None
    return None
