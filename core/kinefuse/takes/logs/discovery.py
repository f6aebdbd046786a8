"""Find each sensor's files in a recording: a folder, a zip, or one file."""

import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TypeAlias

from kinefuse.body.names import segment_in
from kinefuse.errors import KinefuseError
from kinefuse.files import decoded, read_text, require_size
from kinefuse.takes.logs.file_names import understood, worth_reading
from kinefuse.takes.logs.table import MAX_BYTES

SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".dat")
MAX_FILES = 1000  # in one folder
MAX_DEPTH = 3
SETTINGS, OWN_FOLDERS = "take.toml", ("observations", "setups")
_BROKEN_ZIP = (zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError, EOFError, ValueError, OSError)

File: TypeAlias = Path | zipfile.Path


@dataclass(frozen=True)
class LogFiles:
    """The files of what seems to be one sensor."""

    name: str
    files: tuple[File, ...]
    events: File | None = None  # phyphox's list of when it was started
    metadata: File | None = None  # Sensor Logger's description of the phone


def find_logs(path: Path, archives: ExitStack) -> list[LogFiles]:
    """Zips stay open in `archives`."""
    if path.is_dir():
        return _within(path, path.resolve().name, archives, 0)
    if suffix(path) == ".zip":
        return _within(_opened(path, archives), path.stem, archives, 0)
    return [LogFiles(path.stem, (path,))]


def holds_logs(folder: Path) -> bool:
    """Whether a folder looks like one recording, by its files' names alone."""
    with ExitStack() as archives, suppress(KinefuseError, OSError):
        names = [found.name for found in find_logs(folder, archives)]
        return any(map(segment_in, names)) or (folder / SETTINGS).exists()
    return False


def text_of(file: File) -> str:
    """A file's text."""
    if isinstance(file, Path):
        return read_text(file, MAX_BYTES)
    try:
        require_size(str(file), file.root.getinfo(file.at).file_size, MAX_BYTES)
        with file.open("rb") as opened:
            return decoded(opened.read(MAX_BYTES))
    except _BROKEN_ZIP as error:
        raise KinefuseError(f"Cannot read {file}: {error}. Unpack the zip, or export it again.") from error


def suffix(file: File) -> str:
    """In lower case."""
    return file.suffix.lower()


def _opened(path: Path, archives: ExitStack) -> zipfile.Path:
    try:
        return zipfile.Path(archives.enter_context(zipfile.ZipFile(path)))
    except _BROKEN_ZIP as error:
        raise KinefuseError(f"Cannot read {path}: {error}. Copy it again, or unpack it.") from error


def _entries(folder: File) -> list[File]:
    entries: list[File] = list(islice(folder.iterdir(), MAX_FILES + 1))
    if len(entries) > MAX_FILES:
        raise KinefuseError(f"{folder} holds more than {MAX_FILES} files. Give the folder of one recording.")
    return sorted((one for one in entries if not one.name.startswith((".", "__", "~$"))), key=lambda one: one.name)


def _within(folder: File, name: str, archives: ExitStack, depth: int) -> list[LogFiles]:
    entries = _entries(folder)
    files = [one for one in entries if suffix(one) in SUFFIXES and one.is_file()]
    if not isinstance(folder, Path) and any(one.name == SETTINGS for one in entries):
        raise KinefuseError(f"{folder} is a take folder in a zip. Unpack it, so that its settings are read.")
    if not any(segment_in(file.stem) for file in files) and (one_sensor := _as_one_sensor(name, files, entries)):
        return [one_sensor]
    if len(files) == 1 and depth:
        return [LogFiles(f"{name} {files[0].stem}", (files[0],))]
    found = _by_device(name, files)

    if len(found) > 1:  # beside a recording's own files, most folders hold copies or results
        entries = [entry for entry in entries if segment_in(entry.name)]
    below = dict(_below(entries, archives, depth)) if depth < MAX_DEPTH else {}
    suits = [inner for inner, logs in below.items() if len(logs) > 1]
    if len(suits) > 1 or (suits and isinstance(folder, Path) and not depth):
        raise KinefuseError(f"{folder} holds whole recordings: {', '.join(suits[:5])}. Give the path of one.")
    return found + [one for logs in below.values() for one in logs]


def _below(entries: list[File], archives: ExitStack, depth: int) -> Iterator[tuple[str, list[LogFiles]]]:
    for entry in entries:
        if entry.is_dir() and entry.name not in OWN_FOLDERS:
            yield entry.name, _within(entry, entry.name, archives, depth + 1)
        elif isinstance(entry, Path) and suffix(entry) == ".zip":
            yield entry.name, _within(_opened(entry, archives), entry.stem, archives, depth + 1)


def _as_one_sensor(name: str, files: list[File], entries: list[File]) -> LogFiles | None:
    """A folder whose files are named after their quantities alone, as x-IMU3, phyphox and Sensor Logger save it."""
    stems = {file.stem.lower(): file for file in files}
    chosen = _worth_reading([file for file in files if not understood(file.stem).device])
    if "inertial" in stems or ("raw data" in stems and len(chosen) < 2):
        chosen = (stems.get("inertial") or stems["raw data"],)
    if not chosen:
        return None
    events = next((one / "time.csv" for one in entries if one.name == "meta"), None)
    return LogFiles(name, chosen, events if events and events.exists() else None, stems.get("metadata"))


def _worth_reading(files: list[File]) -> tuple[File, ...]:
    return tuple(files[index] for index in worth_reading([file.stem for file in files]))


def _by_device(name: str, files: list[File]) -> list[LogFiles]:
    """Files whose names differ only in the sensor and its rate are one device's. Any other stands alone."""
    devices: dict[str, list[File]] = defaultdict(list)
    for file in files:
        if (named := understood(file.stem)).quantity:
            devices[named.device].append(file)
    useful = {device: chosen for device, own in devices.items() if len(own) > 1 and (chosen := _worth_reading(own))}
    found = [LogFiles(device or name, chosen) for device, chosen in useful.items()]
    alone = [file for file in files if not any(file in devices[device] for device in useful)]
    # The only gyro and the only accelerometer belong together, even if each is named after its own starting time.
    halves = [file for file in alone if understood(file.stem).quantity in ("gyro", "accel")]
    if sorted(str(understood(file.stem).quantity) for file in halves) == ["accel", "gyro"]:
        first, second = (understood(file.stem).device for file in halves)
        if segment_in(first) == segment_in(second):
            found, alone = [*found, LogFiles(first or name, tuple(halves))], [one for one in alone if one not in halves]
    return sorted(found + [LogFiles(file.stem, (file,)) for file in alone], key=lambda one: one.files[0].name)
