"""What a picture costs beside OpenCV's bare detector, and what four live cameras get of this computer."""

import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.figure import CPU_TIME, SIMULATED, WALL_CLOCK, Figure, Row
from kinefuse.engine.cameras import MAX_DROPPED, RATE_SPAN
from kinefuse.engine.client import CaptureClient
from kinefuse.plugin import PlugStatus
from kinefuse.sources.net.sockets import LOOPBACK
from kinefuse.tracking.bodies import SetupTracker
from kinefuse.tracking.offline import sightings_in
from kinefuse.vision.detection import Spotter
from kinefuse.vision.feeds.frames import Frame
from kinefuse.vision.feeds.multi import Guide
from kinefuse.vision.libraries import opencv
from kinefuse.vision.setup import SYSTEM, Setup, write_setup
from kinefuse.vision.tags import dictionary
from tooling.simulation.filming.stages import carried, write_video
from tooling.trials.feet import tracked_live
from tooling.trials.headset import BODY, FPS

WIDTH, HEIGHT = 848, 480
TABLE = "The cameras' speed"
ROUNDS = 5
LIVE_SECONDS = 20.0
UNEVEN = 3.0  # mean intervals that the longest gap may last


def _least_cost(*works: Callable[[], object]) -> list[float]:
    """CPU seconds of each, taken in turns."""
    costs = np.zeros((ROUNDS, len(works)))
    for round_, index in np.ndindex(costs.shape):
        began = time.process_time()
        works[index]()
        costs[round_, index] = time.process_time() - began
    return costs.min(0).tolist()


def picture_cost() -> Iterator[Figure]:
    """Both start from the colour picture, and use one thread."""
    cv2, stage = opencv(), carried(3.0, (0.08,), WIDTH)
    setup = stage.setup.with_cameras(replace(stage.setup.cameras["camera0"], size=(WIDTH, HEIGHT)))
    grey = replace(stage, setup=setup).filmed("camera0", stage.stamps("camera0", FPS), 1)
    frames: Sequence[Frame] = [replace(one, picture=cv2.cvtColor(one.picture, cv2.COLOR_GRAY2BGR)) for one in grey]
    bare, spotter, threads = (
        cv2.aruco.ArucoDetector(dictionary(setup.family)),
        Spotter(setup, "camera0"),
        cv2.getNumThreads(),
    )

    def tracked() -> None:
        tracking = SetupTracker(setup.with_body(BODY, replace(setup.bodies[BODY], imu=None)))
        for frame in frames:
            tracking.update(spotter.spot(replace(frame)), frame.time)

    cv2.setNumThreads(1)
    theirs, spotted, whole = _least_cost(
        lambda: [bare.detectMarkers(frame.picture) for frame in frames],
        lambda: [spotter.spot(replace(frame)) for frame in frames],
        tracked,
    )
    cv2.setNumThreads(threads)
    row = Row(TABLE, f"One picture of {WIDTH} × {HEIGHT}, the best of {ROUNDS} rounds", SIMULATED, CPU_TIME)
    yield Figure(row, "OpenCV's bare detection, ms", 1000 * theirs / len(frames))
    yield Figure(row, "kinefuse to refined corners, times OpenCV's", spotted / theirs, 1.5)
    yield Figure(row, "kinefuse on to a filtered pose, times OpenCV's", whole / theirs, 1.5)


def _cost(setup: Setup) -> float:
    """CPU seconds for every picture of a set-up's videos. Unlike the live rates, load barely changes it."""
    began = time.process_time()
    tracked_live(setup, sightings_in(setup, {}, Guide(), 0), LIVE_SECONDS)
    return time.process_time() - began


def four_live() -> Iterator[Figure]:
    """Compressed videos play in real time through the capture process, as webcams would."""
    stage = carried(LIVE_SECONDS, width=WIDTH)
    with tempfile.TemporaryDirectory() as scratch, CaptureClient(LOOPBACK, 0) as client:
        videos = {name: str(Path(scratch) / f"{name}.avi") for name in stage.setup.cameras}
        for name, video in videos.items():
            write_video(Path(video), stage.filmed(name, stage.stamps(name, FPS), 1))
        setup = replace(stage.setup.with_body(BODY, replace(stage.setup.bodies[BODY], imu=None)), sources=videos)
        write_setup(path := Path(scratch) / "setup.json", setup)
        row = Row(TABLE, "Four such cameras at 30 fps, with no IMU", SIMULATED, CPU_TIME)
        yield Figure(row, "Cores to decode, search and track every picture", _cost(setup) / LIVE_SECONDS, 2)
        client.plug(SYSTEM, SYSTEM, setup=str(path), previews=scratch)
        statuses, end = list[PlugStatus](), time.monotonic() + LIVE_SECONDS
        while not all(rates["fps"] for rates in client.status.plugs[SYSTEM].details["cameras"].values()):
            if time.monotonic() > end - 2 * RATE_SPAN:
                break  # the figures then show it
            time.sleep(0.1)
        while time.monotonic() < end - RATE_SPAN:
            time.sleep(RATE_SPAN)
            statuses.append(client.status.plugs[SYSTEM])
    fps, gaps = (
        np.array([[rates[key] for rates in status.details["cameras"].values()] for status in statuses])
        for key in ("fps", "gap")
    )
    told = np.array([any("dropped evenly" in warning for warning in status.warnings) for status in statuses])
    row = Row(TABLE, "The same four, live in the capture process", SIMULATED, WALL_CLOCK)
    yield Figure(row, "Pictures dropped, %", 100 * max(1 - fps.mean() / FPS, 0))
    yield Figure(row, "Longest gap between two pictures, times the mean gap", float((gaps * fps).max()), UNEVEN)
    untold = (fps < (1 - MAX_DROPPED) * FPS).any(1) & ~told
    yield Figure(row, "Spells of dropping with no warning", int(untold.sum()), 0)
