"""Video: real phones, rendered dances, trackers beside a camera, and speed."""

import itertools
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import mediapipe_peer, video_simulated
from benchmarks.figure import CPU_TIME, FITTED, REAL, TUNED_ON, Figure, Row
from benchmarks.video_simulated import QUANTITIES
from kinefuse import Take, read_take, solve
from kinefuse.vision.feeds.recordings import Video
from kinefuse.vision.people import models
from kinefuse.vision.people.footage import SPACING
from kinefuse.vision.people.networks import Network
from kinefuse.vision.people.tracker import PeopleTracker
from tooling import environments
from tooling.yardstick import DATA, score_joints, score_video

CLIPS, PHONES = DATA / "video", {"phone-walk": 1.66, "phone-squat": 1.74}
MAN = 1.74  # m
ONE, SEVERAL, SPEED = "One phone", "Several phones", "The speed of video"


def measure() -> Iterator[Figure]:
    """It takes about a quarter of an hour."""
    os.environ[models.VARIABLE] = str(environments.networks())
    with tempfile.TemporaryDirectory() as scratch:
        yield from one_phone(Path(scratch))
        yield from several_phones(Path(scratch))
        yield from live_speed()
        yield from video_simulated.measure(Path(scratch))


def _figures(row: Row, scores: Sequence[Mapping[str, float]], goals: Sequence[float | None]) -> Iterator[Figure]:
    for (key, quantity), goal in zip(QUANTITIES.items(), goals, strict=False):
        yield Figure(row, quantity, float(np.mean([one[key] for one in scores])), goal)


def _peer(video: Path, truth: Path, scratch: Path) -> dict[str, float]:
    command = [str(environments.mediapipe()), "-P", mediapipe_peer.__file__, str(video), str(scratch / "peer.npz")]
    subprocess.run(command, check=True, capture_output=True)
    return score_joints(scratch / "peer.npz", truth)


def one_phone(scratch: Path) -> Iterator[Figure]:
    """With only the height given."""
    offline, live, peer = [], [], []
    for name, height in PHONES.items():
        video, truth = CLIPS / name / "video.mp4", CLIPS / name / "truth.npz"
        began, networks = time.process_time(), Network.seconds
        motion = solve(take := read_take(video), height=height).motion
        whole, networks = time.process_time() - began, Network.seconds - networks
        offline.append(score_video(motion, truth))
        live.append(score_video(solve(take, height=height, live=True).motion, truth))
        peer.append(_peer(video, truth, scratch))
        yield from _figures(Row(ONE, f"`{name}`", REAL, TUNED_ON), offline[-1:], [None] * 5)
    yield from _figures(Row(ONE, "The mean of both", REAL, TUNED_ON), offline, (13, 7, 6, 3.5, 4))
    yield from _figures(Row(ONE, "The same with `--live`", REAL, TUNED_ON), live, [None] * 5)
    yield from _figures(Row(ONE, "MediaPipe's own 3D points, at their best tilt", REAL, FITTED), peer, [None] * 3)
    row = Row(SPEED, "`phone-squat`, from the file to the motion", REAL, CPU_TIME)
    yield Figure(row, "Seconds for each second of video", whole / motion.time[-1])
    yield Figure(row, "Times the networks' own time", whole / networks, 1.3)


def _only(take: Take, cameras: Sequence[str]) -> Take:
    return replace(take, observations=tuple(one for one in take.observations if one.source.startswith(tuple(cameras))))


def several_phones(scratch: Path) -> Iterator[Figure]:
    """With no calibration."""
    truth, videos = CLIPS / "four-phones" / "truth.npz", sorted((CLIPS / "four-phones").glob("*.mp4"))
    take, names = read_take(CLIPS / "four-phones"), [video.stem for video in videos]
    for label, takes, goals in (
        ("`four-phones`", [take], (7, 6, 5.5, 4)),
        ("Any two of those, mean", [_only(take, two) for two in itertools.combinations(names, 2)], (9, 7, 6.5, None)),
        ("Any one of those, mean", [_only(take, [one]) for one in names], [None] * 4),
        ("The man in `two-people`", [read_take(CLIPS / "two-people")], (9, 7, 6.5, None)),
    ):
        scores = [score_video(solve(one, height=MAN).motion, truth, any_tilt=True) for one in takes]
        yield from _figures(Row(SEVERAL, label, REAL, TUNED_ON, FITTED), scores, goals)
    peer = [_peer(video, truth, scratch) for video in videos]
    yield from _figures(Row(SEVERAL, "MediaPipe's own 3D points in any one, mean", REAL, FITTED), peer, [None] * 3)


def live_speed() -> Iterator[Figure]:
    """The webcam's process and the capture's each have a core, so either has 50 ms for a picture at 20 fps."""
    video, row = CLIPS / "phone-squat" / "video.mp4", Row(SPEED, "The same as a webcam", REAL, CPU_TIME)
    tracker, seconds = PeopleTracker(live=True), []
    with Video(video, SPACING) as frames:
        for frame in frames:
            began = time.process_time()
            tracker.see(frame)
            seconds.append(time.process_time() - began)
    yield Figure(row, "Finding the person in a picture, ms", 1000 * float(np.mean(seconds)), 50)
    take, began = video_simulated.walking(20), time.process_time()
    solve(take, live=True)
    yield Figure(row, "Solving the body for a picture, ms", 1000 * (time.process_time() - began) / (20 * 30), 50)
