"""The take file: MCAP, append-only, and readable after a crash. docs/reference/takes.md describes the layout."""

import contextlib
import json
import os
import struct
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from mcap.exceptions import McapError
from mcap.records import Channel, Chunk, McapRecord, Message, Metadata
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.writer import CompressionType, Writer

from kinefuse.arrays import Array
from kinefuse.body.skeleton import SEGMENTS
from kinefuse.calibration.suit.model import Calibration
from kinefuse.documents import require_version
from kinefuse.errors import KinefuseError
from kinefuse.files import unwritable
from kinefuse.measurements import (
    ChannelSamples,
    ImuSamples,
    Measurement,
    OrientationSamples,
    Samples,
    columns_of,
    from_columns,
    joined,
)
from kinefuse.takes.take import MAX_SOURCES, SETTINGS, VERSION, Take

SUFFIX = ".mcap"
MAX_BYTES = 4 * 2**30
MAX_RECORD_BYTES = 16 * 2**20
MESSAGE_SAMPLES = 4096

_MAGIC = b"\x89MCAP0\r\n"
_COUNT = struct.Struct("<I")
_DAMAGE = (McapError, struct.error, ValueError, OverflowError)
_SCHEMA = b"float64[] time\nfloat32[] values\n"


class _PackedOffsets:
    """Stands in for the dictionary of a chunk's index, in a quarter of its memory."""

    __slots__ = ("_pairs",)

    def __init__(self, offsets: Mapping[int, int]) -> None:
        self._pairs = array("Q", [offset << 16 | channel for channel, offset in offsets.items()])

    def __len__(self) -> int:
        return len(self._pairs)

    def items(self) -> Iterator[tuple[int, int]]:
        return ((pair & 0xFFFF, pair >> 16) for pair in self._pairs)


class _LeanWriter(Writer):
    """The library keeps each chunk's index until the end, which would grow by 20 MB an hour."""

    def flush(self) -> None:
        Writer.flush(self)
        for index in getattr(self, "_Writer__chunk_indices", [])[-1:]:
            index.message_index_offsets = _PackedOffsets(index.message_index_offsets)


class TakeWriter:
    """Writes a new take file. What was added before the last `flush` survives a crash of this process."""

    def __init__(self, path: Path, about: Take) -> None:
        """`about` gives all but the measurements."""
        self.path = path
        self._placement = about.placement
        self._channels: dict[tuple[str, tuple[str, ...]], int] = {}
        self._waiting: dict[int, list[Samples]] = defaultdict(list)
        with self._writing():
            path.parent.mkdir(parents=True, exist_ok=True)
            refuse_existing(path)
            self._file = path.open("xb")
            # Not compressed: noisy floats barely shrink, and the add-on then needs no codec.
            self._mcap: Writer = _LeanWriter(self._file, compression=CompressionType.NONE)
            self._mcap.start(profile="ros1", library="kinefuse")
            self._settings = {key: json.dumps(value) for key, value in about.settings().items()}
            if about.calibration is not None:
                self._settings["calibration"] = about.calibration.to_json()
            self._declare(about.version)
            self.describe(about.setups)
            self._schema = self._mcap.register_schema("kinefuse/Samples", "ros1msg", _SCHEMA)
            self._mcap.flush()

    def add(self, samples: Samples) -> None:
        """Queue samples. They may come out of order. Those of a source with no place are observations."""
        source, columns = key = samples.source, columns_of(samples)
        if key not in self._channels:
            if len(self._channels) >= MAX_SOURCES:
                raise KinefuseError(f"A take holds at most {MAX_SOURCES} sources. Remove some, and record again.")
            if self._version < samples.TAKE_VERSION:
                with self._writing():
                    self._declare(samples.TAKE_VERSION)
            about = {"source": source, "columns": ",".join(columns), "noise": str(samples.noise)}
            if segment := self._placement.get(source):
                about["segment"] = segment
            topic = f"/trackers/{segment}" if segment else f"/observations/{source}"
            self._channels[key] = self._mcap.register_channel(topic, "ros1", self._schema, about)
        self._waiting[self._channels[key]].append(samples)

    def flush(self) -> None:
        """Hand all queued samples to the operating system."""
        waiting, self._waiting = self._waiting, defaultdict(list)
        messages = [
            (channel, samples.select(slice(start, start + MESSAGE_SAMPLES)))
            for channel, samples in ((channel, joined(batches)) for channel, batches in waiting.items())
            for start in range(0, len(samples), MESSAGE_SAMPLES)
        ]
        with self._writing():
            for channel, samples in sorted(messages, key=lambda message: message[1].time[0]):
                stamp = max(round(samples.time[0] * 1e9), 0)
                data = _pack(samples.time, "<f8") + _pack(samples.values, "<f4")
                self._mcap.add_message(channel, stamp, data, stamp)
            self._mcap.flush()

    def close(self, setups: Mapping[str, Any] | None = None) -> None:
        """Finish the file with its index, and put it on the disk. `setups` replace those from the start."""
        with self._writing(), self._file:
            self.flush()
            self.describe(setups)
            self._mcap.finish()
            self._file.flush()
            os.fsync(self._file.fileno())

    def _declare(self, version: int) -> None:
        """Every reader goes by the last such record, so the version can rise while the take is recorded."""
        self._version = version
        self._mcap.add_metadata("kinefuse.take", {"version": str(version)} | self._settings)

    def describe(self, setups: Mapping[str, Any] | None) -> None:
        """Store setups, in place of any earlier ones of the same names."""
        if setups:
            with self._writing():
                self._mcap.add_metadata("kinefuse.setups", {name: json.dumps(one) for name, one in setups.items()})
                self._file.flush()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise unwritable(self.path, error) from error


def refuse_existing(path: Path) -> None:
    """A take is never overwritten."""
    if os.path.lexists(path):
        raise KinefuseError(f"{path} already exists, and a take is never overwritten. Choose another name.")


def write_file(take: Take, path: Path) -> None:
    """Write a whole take into a new file."""
    writer = TakeWriter(path, take)
    for samples in (*take.measurements, *take.observations):
        writer.add(samples)
    writer.close()


def read_file(path: Path) -> Take:
    """Read a take file, or as much of it as is whole."""
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise KinefuseError(f"{path} is larger than {MAX_BYTES // 2**30} GB, the limit for a take. Split it.")
    contents = _Contents()
    with path.open("rb") as file:
        if not _MAGIC.startswith(file.read(len(_MAGIC))):
            raise KinefuseError(
                f"{path} is not a kinefuse take. Give a {SUFFIX} file that kinefuse recorded, "
                "or the folder that holds the trackers' CSV files."
            )
        file.seek(0)
        try:
            for record in StreamReader(file, emit_chunks=True, record_size_limit=MAX_RECORD_BYTES).records:
                contents.add(record)
        except _DAMAGE:
            contents.cut_short = True
    if size == 0:
        raise KinefuseError(f"{path} is empty. Copy it again, or record a new take.")
    return contents.take(path)


def read_setups(path: Path) -> dict[str, Any]:
    """A take file's setups alone."""
    contents = _Contents()
    with path.open("rb") as file, contextlib.suppress(*_DAMAGE):
        for record in StreamReader(file, emit_chunks=True, record_size_limit=MAX_RECORD_BYTES).records:
            if isinstance(record, Metadata):
                contents.add(record)
    return contents.setups


@dataclass
class _Contents:
    settings: Mapping[str, str] | None = None
    channels: dict[int, Mapping[str, str]] = field(default_factory=dict)
    messages: dict[int, list[bytes]] = field(default_factory=lambda: defaultdict(list))
    setups: dict[str, Any] = field(default_factory=dict)
    cut_short: bool = False
    damaged: int = 0

    def add(self, record: McapRecord) -> None:
        if isinstance(record, Metadata) and record.name == "kinefuse.take":
            self.settings = record.metadata
        elif isinstance(record, Metadata) and record.name == "kinefuse.setups":
            try:
                self.setups |= {name: json.loads(text) for name, text in record.metadata.items()}
            except (ValueError, RecursionError):
                self.damaged += 1
        elif isinstance(record, Channel):
            # The file's summary repeats the channels, in case the chunk that declared them is damaged.
            self.channels.setdefault(record.id, record.metadata)
        elif isinstance(record, Message):
            self.messages[record.channel_id].append(record.data)
        elif isinstance(record, Chunk) and self.settings is not None:
            try:
                if record.uncompressed_size > MAX_RECORD_BYTES:
                    raise ValueError("oversize chunk")
                for inner in breakup_chunk(record, validate_crc=True):
                    self.add(inner)
            except _DAMAGE:
                self.damaged += 1

    def take(self, path: Path) -> Take:
        if self.settings is None and not self.cut_short:
            raise KinefuseError(f"{path} is an MCAP file, but not a kinefuse take. Give one that kinefuse recorded.")
        settings = self.settings or {}
        version = settings.get("version", str(VERSION))
        require_version(int(version[:9]) if version.isdecimal() else version, VERSION, str(path))
        about = Take((), {})
        for key in SETTINGS:
            try:
                about = about.with_settings({key: json.loads(settings[key])} if key in settings else {}, str(path))
            except (ValueError, RecursionError, KinefuseError):
                self.damaged += 1
        stored = settings.get("calibration")
        calibration = None if stored is None else Calibration.from_json(stored, str(path))

        found, observed = self._samples()
        if not (found or observed):
            cause = "is cut short before its first samples" if self.cut_short else "holds no samples"
            raise KinefuseError(f"{path} {cause}. Copy it again, or record a new take.")
        placement = {samples.source: segment for segment, samples in found.items()}
        take = replace(about, measurements=tuple(found.values()), placement=placement, calibration=calibration)
        take = replace(take, observations=tuple(observed.values()), setups=self.setups)
        warnings = []
        if self.cut_short:
            warnings.append(
                f"{path.name} is cut short, by a crash or an unfinished copy. Its first {take.end:.1f} s are "
                "recovered. `kinefuse convert` writes them to a whole file."
            )
        if self.damaged:
            warnings.append(f"{path.name} has {self.damaged} damaged parts, which are left out.")
        return replace(take, warnings=tuple(warnings))

    def _samples(self) -> tuple[dict[str, Measurement], dict[str, Samples]]:
        """Those of each segment, and those of each other source."""
        found: dict[str, Measurement] = {}
        observed: dict[str, Samples] = {}
        for channel, messages in sorted(self.messages.items()):
            try:
                about = self.channels[channel]
                samples = joined([_unpack(about, data) for data in messages])
            except (KeyError, *_DAMAGE):
                self.damaged += 1
                continue
            if not (samples := samples.select(np.isfinite(samples.time) & samples.plausible())):
                continue
            if (segment := about.get("segment")) is None:
                other = observed.get(samples.source)  # the same sensor, while it gave other columns
                if isinstance(other, ChannelSamples) and isinstance(samples, ChannelSamples):
                    samples, other = joined([other, samples]), None
                self.damaged += other is not None
                observed[samples.source] = samples if len(samples) > len(other or ()) else other or samples
            elif segment in SEGMENTS and segment not in found and isinstance(samples, ImuSamples | OrientationSamples):
                found[segment] = samples
            else:
                self.damaged += 1
        return found, observed


def _pack(numbers: Array, kind: str) -> bytes:
    return _COUNT.pack(numbers.size) + numbers.astype(kind).tobytes()


def _unpack(about: Mapping[str, str], data: bytes) -> Samples:
    names = tuple(about["columns"].split(","))
    (count,) = _COUNT.unpack_from(data)
    time = np.frombuffer(data, "<f8", count, _COUNT.size)
    values = np.frombuffer(data, "<f4", offset=2 * _COUNT.size + time.nbytes).reshape(count, len(names))
    return replace(from_columns(names, about["source"], time, values.astype(float)), noise=float(about["noise"]))
