"""SlimeVR trackers that play a take, written from the protocol's description. They share no code with the parser."""

import socket
import struct
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from kinefuse import Take
from kinefuse.geometry.rotations import Z, about
from kinefuse.measurements import ImuSamples, Measurement, joined
from kinefuse.sources.trackers.slimevr import SlimeTrackers
from tooling.simulation.faults import fused_on_board

POSITIONS = {"head": 1, "chest": 4, "spine": 5, "hips": 6} | {
    f"{side}_{part}": 7 + 2 * row + column
    for row, part in enumerate(("upper_leg", "lower_leg", "foot", "lower_arm", "upper_arm", "hand", "shoulder"))
    for column, side in enumerate(("left", "right"))
}
Inner = tuple[int, bytes]  # a packet's type and payload


class SlimeBoard:
    """One board, on its own loopback socket. It follows the firmware's steps of connecting."""

    def __init__(self, port: int, mac: bytes, positions: list[int], version: int = 19) -> None:
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self.server, self.mac, self.version = ("127.0.0.1", port), mac, version
        self.connected = self.bundles = False
        self.unacknowledged = dict(enumerate(positions))
        self.number, self._asked, self._heard = 0, -1e9, 0.0

    def datagrams(self, packets: list[Inner]) -> list[bytes]:
        """Packets as this board would send them now."""
        if self.bundles and len(packets) > 1:
            packets = [(100, b"".join(struct.pack(">HI", 4 + len(data), kind) + data for kind, data in packets))]
        self.number += len(packets)
        first = self.number - len(packets) + 1
        return [struct.pack(">IQ", kind, first + at) + data for at, (kind, data) in enumerate(packets)]

    def converse(self, now: float) -> list[bytes]:
        """Read the server's datagrams, and give what the board sends beside its samples."""
        out: list[bytes] = []
        while True:
            try:
                data = self.socket.recv(128)
            except BlockingIOError:
                break
            self._heard = now
            if data.startswith(b"\x03Hey OVR =D 5"):
                self.connected, self._asked = True, -1e9
            elif data[:4] == b"\0\0\0\x0f" and len(data) == 6:
                self.unacknowledged.pop(data[4], None)
            elif data[:4] == b"\0\0\0\x16":
                self.bundles = bool(data[12] & 1)
            elif data[:4] == b"\0\0\0\x01":
                out += self.datagrams([(0, b"")])
        self.connected &= now - self._heard < 3
        if now - self._asked >= 1:
            self._asked = now
            if not self.connected:
                about_me = struct.pack(">7IB", 9, 13, 1, 0, 0, 0, self.version, 5) + b"0.5.4" + self.mac
                return [struct.pack(">IQ", 3, 0) + about_me]
            for sensor, position in self.unacknowledged.items():
                out += self.datagrams([(15, struct.pack(">BBBHBBB", sensor, 1, 13, 0, 1, position, 0))])
            out += self.datagrams([(12, struct.pack(">ff", 3.9, 0.73))])
            out += [] if self.bundles else self.datagrams([(22, b"\0")])
        return out


class SlimeSuit:
    """Boards of two sensors each. `turns` are the degrees about Z that the accelerations will need, in rotation."""

    def __init__(
        self, take: Take, port: int, turns: Sequence[float] = (270,), version: int = 19, seed: int = 0
    ) -> None:
        random = np.random.default_rng(seed)
        segments = [take.placement[samples.source] for samples in take.measurements]
        self.boards = [
            SlimeBoard(port, bytes([2, 0, 0, 0, 0, at]), [POSITIONS[one] for one in segments[at : at + 2]], version)
            for at in range(0, len(segments), 2)
        ]
        self._rows = []
        for samples, turn in zip(take.measurements, cycle(turns)):
            assert isinstance(samples, ImuSamples)
            # The firmware has learned its gyro's bias while it lay on a table.
            unbiased = samples.values - np.r_[samples.gyro[:200].mean(0), 0, 0, 0]
            fused = fused_on_board(ImuSamples(samples.source, samples.time, unbiased))
            values = np.hstack([fused.values[:, [1, 2, 3, 0]], fused.values[:, 4:] @ about(Z, np.radians(turn))])
            self._rows.append((fused.time, values))
        self._beats = [(random.uniform(0, 0.01), 0.01 * random.uniform(0.99, 1.01)) for _ in self.boards]
        self._sent = np.zeros((len(segments), 4))
        self._ticks = [0] * len(self.boards)

    def due(self, now: float, take_time: float) -> Iterator[tuple[SlimeBoard, float, bytes]]:
        """Each datagram that is due by `now`, with its time. `take_time` is the take's at `now`; before 0, all rest."""
        for at, board in enumerate(self.boards):
            yield from ((board, now, data) for data in board.converse(now))
            phase, period = self._beats[at]
            self._ticks[at] = self._ticks[at] or int((now - phase) / period)
            while (when := phase + period * self._ticks[at]) <= now:
                self._ticks[at] += 1
                packets = [one for sensor in (0, 1) for one in self._sample(at, sensor, take_time + when - now)]
                yield from ((board, when, data) for data in board.datagrams(packets))

    def _sample(self, board: int, sensor: int, time: float) -> list[Inner]:
        if (index := 2 * board + sensor) >= len(self._rows) or not self.boards[board].connected:
            return []
        times, rows = self._rows[index]
        after = int(np.clip(times.searchsorted(time), 1, len(times) - 1))
        share = np.clip((time - times[after - 1]) / (times[after] - times[after - 1]), 0, 1)
        row = rows[after - 1] + share * (rows[after] - rows[after - 1])
        if np.abs(row[:4] - self._sent[index]).max() < 1e-4:  # a still tracker sends nothing
            return []
        self._sent[index] = row[:4]
        return [(17, struct.pack(">BB4fB", sensor, 1, *row[:4], 0)), (4, struct.pack(">3fB", *row[4:], sensor))]

    def close(self) -> None:
        """Free the sockets."""
        for board in self.boards:
            board.socket.close()


def received(take: Take, seed: int = 0, loss: float = 0.0, jitter: float = 0.002, **suit: Any) -> Take:
    """The take as the SlimeVR source makes it, over loopback on a simulated clock."""
    source, random = SlimeTrackers("127.0.0.1", 0), np.random.default_rng(seed)
    sender, now = SlimeSuit(take, source.port, seed=seed, **suit), 100.0
    source.clock = lambda: now
    under_way: list[tuple[float, SlimeBoard, bytes]] = []
    latest: dict[SlimeBoard, float] = {}
    batches: dict[str, list[Measurement]] = {}
    begins = now + 2
    while now < begins + take.end + 0.1:
        now += random.uniform(0.002, 0.012)  # the capture process has other work too
        for board, when, data in sender.due(now, now - begins):
            latest[board] = max(latest.get(board, 0), when + random.exponential(jitter))  # Wi-Fi keeps their order
            under_way += [(latest[board], board, data)] * (now < begins or random.random() >= loss)
        for _, board, data in [one for one in under_way if one[0] <= now]:
            board.socket.sendto(data, board.server)
        under_way = [one for one in under_way if one[0] > now]
        for samples in source.poll(batches):
            batches[samples.source].append(samples)
        if now < begins:
            batches = {tracker.device: [] for tracker in source.status().trackers}
    status = source.status()
    source.close()
    sender.close()
    placement = {tracker.device: str(tracker.suggested) for tracker in status.trackers}
    measurements = [joined(batches[device]).shifted(-begins) for device in placement]
    return Take(tuple(one.select(one.time >= 0) for one in measurements), placement, take.height)
