"""Flood every port and serial line of a capture on loopback, while it records the demo's performer."""

import itertools
import os
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kinefuse import Take, read_take
from kinefuse.engine import demo
from kinefuse.engine.client import CaptureClient
from kinefuse.engine.messages import Phase, Status
from kinefuse.measurements import ImuSamples
from kinefuse.simulate.tracker_senders import device_id
from kinefuse.sources.net.sockets import LOOPBACK
from kinefuse.sources.trackers.protocol import Packet, encode
from tooling.suit import until

ROUND = 0.01  # s


@dataclass(frozen=True)
class Flooded:
    """What became of the capture."""

    take: Take
    status: Status  # at the flood's end
    poses: int  # that were seen during it
    megabytes: tuple[float, float, float]  # of the process: before, halfway, and at the end


def flood(folder: Path, seconds: float, each_round: int, *, whole_body: bool = True) -> Flooded:
    """Each port gets `each_round` datagrams every 10 ms, and each serial line as many writes.

    Without `whole_body` only the hips' tracker counts, as a prop, which is calibrated sooner and costs less.
    """
    import tty  # Windows has none

    with CaptureClient(LOOPBACK, 0) as client, ExitStack() as opened:
        ports, lines = {"trackers": client.status.port}, {}
        for kind in ("slimevr", "text"):
            client.plug(kind, kind, host=LOOPBACK, port=0)
            ports[kind] = client.status.plugs[kind].details["port"]
        for kind in ("serial", "rvc"):
            lines[kind], host_end = os.openpty()
            tty.setraw(host_end)
            os.set_blocking(lines[kind], False)
            opened.callback(os.close, lines[kind])
            opened.callback(os.close, host_end)
            client.plug(kind, kind, port=os.ttyname(host_end))
        sender = opened.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        sender.bind((LOOPBACK, 0))
        junk = {kind: itertools.cycle(list(_junk(kind))) for kind in (*ports, *lines)}
        opened.enter_context(closing(demo.DemoPerformer(client.status.port)))
        client.place(demo.PLACEMENT if whole_body else {device_id("hips"): "hips"})
        client.calibrate(demo.BODY, demo.COUNTDOWN if whole_body else 0, prop=not whole_body)
        until(client, lambda: client.status.phase is Phase.LIVE)
        client.record(folder / "flooded.mcap", 0)
        until(client, lambda: client.status.phase is Phase.RECORDING)

        megabytes, poses = [_megabytes(client)], set()
        for end in (seconds / 2, seconds):
            while client.status.seconds < end:
                client.check()
                if client.status.phase is not Phase.RECORDING:
                    raise RuntimeError(f"The recording has ended: {client.status.error}")
                for kind, _ in itertools.product(junk, range(each_round)):
                    with suppress(BlockingIOError):
                        if kind in ports:
                            sender.sendto(next(junk[kind]), (LOOPBACK, ports[kind]))
                        else:
                            os.write(lines[kind], next(junk[kind]))
                poses |= {float(pose.time[0])} if (pose := client.pose()) else set()
                time.sleep(ROUND)
            megabytes.append(_megabytes(client))
        status = client.status
        client.stop()
    return Flooded(read_take(folder / "flooded.mcap"), status, len(poses), (megabytes[0], megabytes[1], megabytes[2]))


def _junk(kind: str) -> Iterator[bytes]:
    """Random bytes, oversize packets, and sound ones from ever new devices."""
    random = np.random.default_rng(0)
    for number in range(500):
        yield random.bytes(int(random.integers(200)))
        yield b"1 " * (30_000 if number % 20 == 0 else 800)
        if kind == "trackers":
            samples = ImuSamples("", np.arange(64) / 200, np.ones((64, 6)))
            yield encode(Packet(f"ff{number:010x}", 1, number, 1.0, "hips", None, samples))
        elif kind == "slimevr":
            yield struct.pack(">IQ7IB2xI", 3, 0, *[22] * 7, 0, number + 1)
            sample = struct.pack(">3B7h", 16, 23, number % 16, 0, 0, 0, 32767, 0, 0, 0)
            yield struct.pack(">IQ", 101, 0) + sample * 20
        else:
            sound = {"text": b"%d 1 0 0 0\n" % (number % 256), "serial": b"\nR 1 0 0 0", "rvc": b"\xaa\xaa" + bytes(17)}
            yield sound[kind] * 20


def _megabytes(client: CaptureClient) -> float:
    """Resident memory, where the system tells it as Linux does."""
    with suppress(OSError):
        return int(Path(f"/proc/{client.process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20
    return float("nan")
