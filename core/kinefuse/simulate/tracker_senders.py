"""Play a take onto the network as trackers would send it, each with its own clock."""

import heapq
import itertools
import secrets
import socket
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.body.skeleton import SEGMENTS
from kinefuse.errors import KinefuseError
from kinefuse.measurements import Measurement
from kinefuse.sources.trackers.protocol import MAX_SAMPLES, Packet, encode
from kinefuse.takes.take import Take

PACKET_INTERVAL = 0.02  # s
CLOCK_SKEW = 50e-6


@dataclass(frozen=True)
class NetworkFaults:
    """What happens to packets on their way."""

    loss: float = 0.0  # share that never arrives
    duplicates: float = 0.0  # share that arrives twice
    jitter: float = 0.0  # s of mean extra delay, which also reorders them


def device_id(segment: str) -> str:
    """The id of the simulated tracker on `segment`: a locally administered MAC address, which no board has."""
    return f"026b660000{SEGMENTS.index(segment):02x}"


def datagrams(take: Take, network: NetworkFaults, seed: int, *, loop: bool = False) -> Iterator[tuple[float, bytes]]:
    """Every datagram with its time of arrival, in seconds from the take's start, in order."""
    seeds = np.random.SeedSequence(seed)  # numpy 1.24 has no `Generator.spawn`
    trackers = [_tracker(take, one, np.random.default_rng(seeds.spawn(1)[0]), loop) for one in take.measurements]
    return delivered(heapq.merge(*trackers), network, np.random.default_rng(seed))


def delivered(
    departures: Iterator[tuple[float, bytes]], network: NetworkFaults, random: np.random.Generator
) -> Iterator[tuple[float, bytes]]:
    """Datagrams with their times of arrival, from the same with their times of sending."""
    under_way: list[tuple[float, int, bytes]] = []
    for number, (sent, data) in enumerate(departures):
        while under_way and under_way[0][0] <= sent:
            yield heapq.heappop(under_way)[::2]
        if random.random() >= network.loss:
            for _ in range(1 + (random.random() < network.duplicates)):
                heapq.heappush(under_way, (sent + random.exponential(network.jitter), number, data))
    yield from (entry[::2] for entry in sorted(under_way))


def _tracker(
    take: Take, samples: Measurement, random: np.random.Generator, loop: bool
) -> Iterator[tuple[float, bytes]]:
    segment = take.placement[samples.source]
    uptime, rate = random.uniform(10, 1000), 1 + random.uniform(-CLOCK_SKEW, CLOCK_SKEW)
    battery = int(random.integers(60, 100))
    # A new boot id each time, whatever the seed: the host would drop a repeated stream as duplicates.
    boot, sequence = secrets.randbits(32), itertools.count()
    samples = samples.shifted(-take.start)
    slots = np.floor(samples.time / PACKET_INTERVAL + random.random())
    starts = np.union1d(np.flatnonzero(np.diff(slots)) + 1, np.arange(0, len(samples), MAX_SAMPLES))
    lap_seconds = (take.end - take.start) * (1 + 1 / max(len(samples) - 1, 1))
    for lap in itertools.count() if loop else [0]:
        for start, stop in itertools.pairwise([*starts, len(samples)]):
            batch = samples.select(slice(start, stop)).shifted(lap * lap_seconds)
            stamped = replace(batch, time=uptime + rate * batch.time)
            number = next(sequence) % 2**32
            packet = Packet(device_id(segment), boot, number, float(stamped.time[-1]), segment, battery, stamped)
            yield float(batch.time[-1]), encode(packet)


def stream(arrivals: Iterator[tuple[float, bytes]], host: str, port: int) -> Iterator[float]:
    """Send each datagram at its time. Yields that time after each, so that the caller can stop."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        try:
            address = socket.gethostbyname(host), port
            began = time.perf_counter()
            for due, data in arrivals:
                if (early := began + due - time.perf_counter()) > 0:
                    time.sleep(early)
                sender.sendto(data, address)
                yield due
        except (OSError, OverflowError, UnicodeError) as error:
            raise KinefuseError(
                f"Cannot send to {host!r}, port {port}: {error}. Check the address and the port."
            ) from error
