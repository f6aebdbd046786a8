"""A long day: an hour's capture, and other programs' recordings."""

import itertools
import os
import pickle
import socket
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import numpy as np
from mcap.writer import CompressionType, Writer

from benchmarks import importing
from benchmarks.figure import SIMULATED, Figure, Row
from kinefuse import read_take
from kinefuse.body.skeleton import Body
from kinefuse.engine.capture import FLUSH_INTERVAL
from kinefuse.engine.loop import Studio
from kinefuse.engine.messages import MAIN, Phase
from kinefuse.plugin import Plug
from kinefuse.simulate.imu import SUITS, record
from kinefuse.simulate.routines import perform
from kinefuse.simulate.tracker_senders import PACKET_INTERVAL, NetworkFaults, datagrams, device_id
from kinefuse.sources.net.sockets import LOOPBACK
from kinefuse.sources.trackers.protocol import decode
from kinefuse.sources.trackers.wifi import UdpTrackers

SECONDS, SETTLED = 3600, 300
TRACKERS = 17
TABLE, GROWTH = "An hour's capture", "Growth of the memory from minute 5 to the end, MB"
NETWORK = NetworkFaults(duplicates=0.01, jitter=0.003)


def measure() -> Iterator[Figure]:
    """It takes about 25 minutes."""
    yield from importing.measure()
    with tempfile.TemporaryDirectory() as scratch:
        for work in (capture, bare_writer):
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                yield from fresh.submit(work, Path(scratch) / f"{work.__name__}.mcap", SECONDS).result()


def capture(path: Path, seconds: float) -> list[Figure]:
    """Stream over loopback UDP into all that the capture process runs, on a clock that does not wait."""
    take, now = record(perform(Body()), SUITS[TRACKERS], seed=1), 0.0
    placement = {device_id(segment): segment for segment in take.placement.values()}
    memory, began = _Memory(seconds), None
    with (
        patch.object(Plug, "clock", staticmethod(lambda: now)),
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender,
        path.with_suffix(".sent").open("wb") as sent,
    ):
        studio = Studio(trackers := UdpTrackers(LOOPBACK, 0))
        studio.obey(MAIN, "place", {"placement": placement})
        studio.obey(MAIN, "calibrate", {"height": Body().height, "countdown": 0})
        live, cpu = studio.captures[MAIN], time.process_time()
        rounds = itertools.groupby(datagrams(take, NETWORK, 1, loop=True), lambda one: one[0] // PACKET_INTERVAL)
        for number, (_, arrivals) in enumerate(rounds):
            for now, data in arrivals:
                sender.sendto(data, (LOOPBACK, trackers.port))
                if began is not None and began + 1 < now < began + seconds + 1:
                    sent.write(len(data).to_bytes(2) + data)
            studio.step()
            if live.pose:
                pickle.dumps(live.pose)
            if number % 5 == 0:
                pickle.dumps(studio.statuses()[MAIN])
            assert live.error is None, live.error
            if began is None and live.phase is Phase.LIVE:
                studio.obey(MAIN, "record", {"path": str(path), "countdown": 0})
                began = now
            if began is not None:
                memory.note(now - began)
                if now > began + seconds + 2:
                    break
        load = (time.process_time() - cpu) / now
        studio.close()
    count, lost = _lost(path)
    row = Row(TABLE, "17 trackers at 200 Hz", SIMULATED)
    return [
        Figure(row, "Samples sent, millions", count / 1e6),
        Figure(row, "Samples that the take lacks", lost, 0),
        Figure(row, "Memory after 5 minutes, MB", memory.early),
        Figure(row, GROWTH, memory.late - memory.early, 10),
        Figure(row, "CPU load with the sender's share, % of one core", 100 * load),
        Figure(row, "The take file, MB", path.stat().st_size / 1e6),
    ]


def _lost(path: Path) -> tuple[int, int]:
    """How many samples were sent, and how many of them are not in the take, value for value and in order."""
    data, at = path.with_suffix(".sent").read_bytes(), 0
    batches: dict[str, dict[int, bytes]] = {}
    while at < len(data):
        size = int.from_bytes(data[at : at + 2])
        packet, at = decode(data[at + 2 : at + 2 + size]), at + 2 + size
        assert packet.samples
        batches.setdefault(packet.device, {})[packet.sequence] = packet.samples.values.astype("<f4").tobytes()
    stored = {one.source: one.values.astype("<f4").tobytes() for one in read_take(path).measurements}
    count = lost = 0
    for device, packets in batches.items():
        at = stored[device].find(packets[min(packets)], 0, 2**16)
        for _, values in sorted(packets.items()):
            found = stored[device].find(values, max(at, 0), at + 2**12)
            count, lost = count + len(values) // 24, lost + (found < 0) * len(values) // 24
            at = at if found < 0 else found + len(values)
    return count, lost


def bare_writer(path: Path, seconds: float) -> list[Figure]:
    """The peer: the mcap library alone, as it comes, handed the same amount at the same pace."""
    memory = _Memory(seconds)
    with path.open("wb") as file:
        writer = Writer(file, compression=CompressionType.NONE)
        writer.start()
        channels = [writer.register_channel(str(number), "", 0) for number in range(TRACKERS)]
        for now in np.arange(0, seconds + 1, FLUSH_INTERVAL):
            for channel in channels:
                writer.add_message(channel, round(now * 1e9), bytes(1600), round(now * 1e9))
            writer.flush()
            memory.note(now)
    return [Figure(Row(TABLE, "The mcap library alone, handed as much", SIMULATED), GROWTH, memory.late - memory.early)]


class _Memory:
    """This process's resident MB, once it has settled and at the end. It needs Linux."""

    def __init__(self, seconds: float) -> None:
        self._due = [seconds, min(SETTLED, seconds / 2)]
        self.early = self.late = 0.0

    def note(self, elapsed: float) -> None:
        if self._due and elapsed >= self._due[-1]:
            self._due.pop()
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            self.early, self.late = self.late, pages * os.sysconf("SC_PAGE_SIZE") / 1e6
