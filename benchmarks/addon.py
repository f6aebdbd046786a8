"""The add-on: how closely rigs follow the body, and what the preview and baking cost."""

import json
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.figure import REAL, SIMULATED, TUNED_ON, WALL_CLOCK, Figure, Row
from benchmarks.game_clips import judged
from build_addon import build, this_platform
from kinefuse.body.skeleton import Body
from kinefuse.engine.client import CaptureClient
from kinefuse.simulate.imu import SUITS, record
from kinefuse.simulate.routines import perform
from kinefuse.simulate.tracker_senders import PACKET_INTERVAL, device_id
from kinefuse.sources.net.sockets import LOOPBACK
from kinefuse.sources.trackers.protocol import Packet, encode
from tooling import environments
from tooling.yardstick import DATA, standard_take

SPEED = "The add-on's speed"
# Under each key of the survey in Blender: the quantity, and its goal.
FIDELITY = {
    "arms and head, degrees": ("Arms and head, °", 3),
    "legs, degrees": ("Legs, °", 7),
    "added slide, cm/s": ("Added foot slide, cm/s", 2),
}


def measure() -> Iterator[Figure]:
    """It takes about ten minutes."""
    delays = _delays()
    row = Row(SPEED, "From 17 trackers' packets to their pose in the client", SIMULATED, WALL_CLOCK)
    yield Figure(row, "Median delay, ms", float(np.median(delays)))
    yield Figure(row, "95th percentile, ms", float(np.percentile(delays, 95)), 10)
    with tempfile.TemporaryDirectory() as scratch:
        takes = {
            ("the real walk", REAL): DATA / "walk-vicon" / "take",
            ("the standard take", SIMULATED): standard_take(Path(scratch), 15, 1) / "take",
        }
        archive = build(this_platform(), Path(scratch))
        _in_blender("timing", Path(scratch), archive, DATA / "rigs", *takes.values())
        _in_blender("game_clips", Path(scratch), archive, DATA / "rigs", DATA / "full-body" / "take")
        yield from judged(Path(scratch))
        results = json.loads((Path(scratch) / "results.json").read_text())
    row = Row(SPEED, f"The preview of {results['bones']} bones", SIMULATED, WALL_CLOCK)
    yield Figure(row, "Median time of a tick, ms", results["tick"], 1)
    row, keying = Row(SPEED, "Writing ten minutes of keys", SIMULATED, WALL_CLOCK), results["keying"]
    yield Figure(row, "kinefuse, s", keying["ours"], keying["keyframe_insert"] / 100)
    yield Figure(row, "Blender's `keyframe_insert`, scaled up from 150 frames, s", keying["keyframe_insert"])
    for (take, basis), cast, apart in zip(takes, results["fidelity"], results["kept apart"], strict=True):
        for rig in dict.fromkeys(label.partition(",")[0] for label in cast):
            row = Row("Characters", f"{rig}, on {take}", basis, TUNED_ON)
            for key, (quantity, goal) in FIDELITY.items():
                worst = max(figures[key] for label, figures in cast.items() if label.startswith(rig))
                yield Figure(row, quantity, worst, goal)
            yield Figure(row, "Arms, once kept out of the body, °", apart[rig]["arms and head, degrees"])


def _in_blender(script: str, folder: Path, *arguments: Path) -> None:
    """Run one of `tooling.in_blender` in `folder`, with a profile of its own."""
    (profile := folder / script).mkdir()
    subprocess.run(
        [environments.blender("4.5"), "-m", f"tooling.in_blender.{script}", *arguments],
        cwd=folder,
        env=os.environ | {"BLENDER_USER_RESOURCES": str(profile), "PYTHONPATH": str(environments.ROOT)},
        check=True,
        stdout=subprocess.DEVNULL,
    )


def _delays() -> list[float]:
    """Milliseconds from sending a round of 17 packets until the client has the pose that they make."""
    take, delays = record(perform(Body(), 22), SUITS[17], 1), []
    size = round(PACKET_INTERVAL * 200)
    with CaptureClient(LOOPBACK, 0) as client, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        client.place({device_id(segment): segment for segment in take.placement})
        client.calibrate(Body(), 0)
        began, address = time.perf_counter(), (LOOPBACK, client.status.port)
        for number, start in enumerate(range(0, len(take.measurements[0]), size)):
            batches = [samples.select(slice(start, start + size)) for samples in take.measurements]
            packets = [
                encode(Packet(device_id(one.source), 1, number, float(one.time[-1]), one.source, 100, one))
                for one in batches
            ]
            time.sleep(max(began + batches[0].time[-1] - time.perf_counter(), 0))
            before, sent = client.pose(), time.perf_counter()
            for packet in packets:
                sender.sendto(packet, address)
            while (
                before
                and (now := client.pose())
                and now.time[0] == before.time[0]
                and time.perf_counter() < sent + 2 * PACKET_INTERVAL
            ):
                time.sleep(0.0002)
            if before and batches[0].time[-1] > 12:
                delays.append(1000 * (time.perf_counter() - sent))
    return delays
