"""A suit of simulated boards that plays a take: into a real capture process, or through a bad network."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kinefuse import Motion, Take, read_take
from kinefuse.arrays import Array, interpolate
from kinefuse.body.skeleton import DEFAULT_HEIGHT, INDEX, Body
from kinefuse.engine.client import CaptureClient
from kinefuse.engine.messages import Phase
from kinefuse.files import written_atomically
from kinefuse.geometry.rotations import Z, about, heading, inverse, length, to_rotvec
from kinefuse.measurements import Measurement, joined
from kinefuse.simulate.tracker_senders import device_id
from kinefuse.sources.net.sockets import LOOPBACK
from kinefuse.sources.trackers.jitter_buffer import JitterBuffer
from kinefuse.sources.trackers.protocol import BODY_PARTS, BadPacketError, decode
from tooling.boards import Board

LEAD = 4.0  # s for which the boards are on before the take starts
_CHIPS: list[dict[str, Any]] = [{}, {"chip": "lsm6dsv", "address": 0x6B}, {"identity": 0x72, "address": 0x69}]


def boards(folder: Path, take: Take, lead: float, port: int = 7340, **about: Any) -> list[Board]:
    """One for each tracker, with three kinds of chip and their own errors of time. The take starts at `lead`."""
    random, suit = np.random.default_rng(1), []
    for number, samples in enumerate(take.measurements):
        segment = take.placement[samples.source]
        own = {
            "device": device_id(segment),
            "crystal_ppm": 100 * (-1) ** number,
            "oscillator_ppm": int(random.integers(-15_000, 15_000)),
            "uptime": 2**30 / 1e6 - random.uniform(1, 20),  # so that its ticks wrap
            "start": random.uniform(0, 0.2),
            "seconds": lead + take.end,
        }
        settings = {"host": LOOPBACK, "port": port, "part": BODY_PARTS.index(segment)}
        suit.append(
            Board(folder / segment, "tracker", settings, samples.shifted(lead), **own, **_CHIPS[number % 3], **about)
        )
    return suit


def capture(folder: Path, take: Take) -> Take:
    """Play `take` over loopback in real time: once to calibrate, and again to give what is recorded of it."""
    with CaptureClient(LOOPBACK, 0) as client, ExitStack() as running:
        epoch, cue = time.perf_counter(), folder / "cue"

        def play(delay: float) -> float:
            with written_atomically(cue) as scratch:
                scratch.write_text(str((begins := time.perf_counter() + delay) - epoch))
            return begins

        play(1000)
        for board in boards(folder, take, 0, client.status.port, speed=1, epoch=epoch, cue=str(cue)):
            board.about["seconds"] = 600
            running.enter_context(board.plugged_in())
        until(client, lambda: len(client.status.acceptable) == len(take.measurements))
        client.place(client.status.acceptable)
        client.calibrate(Body(take.height or DEFAULT_HEIGHT), 0)
        play(0.2)
        until(client, lambda: client.status.phase is Phase.LIVE)
        client.record(folder / "recorded.mcap", 0)
        until(client, lambda: client.status.phase is Phase.RECORDING)
        begins = play(0.5)
        until(client, lambda: (pose := client.pose()) is not None and pose.time[0] > begins + take.end)
        client.stop()
        assert not client.status.dropped
    return _on_clock_of(read_take(folder / "recorded.mcap"), take)


def until(client: CaptureClient, done: Callable[[], object]) -> None:
    """Wait for a capture, which must not fail meanwhile."""
    deadline = time.monotonic() + 200
    while not done():
        assert time.monotonic() < deadline and not client.status.error, client.status
        client.check()
        time.sleep(0.05)


def _on_clock_of(recorded: Take, played: Take) -> Take:
    """A recording, shifted as a whole to where one leg's gyro fits that of the take that was played."""
    ours, theirs = (
        next(one for one in take.measurements if take.placement[one.source] == "left_lower_leg")
        for take in (recorded, played)
    )

    def misfit(shift: float) -> float:
        return float(np.abs(interpolate(theirs.time, theirs.values, ours.time[::4] + shift) - ours.values[::4]).mean())

    coarse = min(np.arange(-recorded.end + played.end - 1, 0, 0.02), key=misfit)
    shift = float(min(coarse + np.arange(-0.02, 0.02, 0.0005), key=misfit))
    moved = [one.shifted(shift) for one in recorded.measurements]
    cut = tuple(one.select((one.time > played.start - 0.005) & (one.time < played.end)) for one in moved)
    return replace(recorded, measurements=cut, calibration=None)


def degrees_between(a: Motion, b: Motion, segments: Sequence[str], start: float, end: float) -> float:
    """The mean angle between two solves' segments over a span of time, apart from the way that the body faces."""
    times = np.arange(start, end, 0.04)
    first, second = (
        motion.rotations[np.rint(np.interp(times, motion.time, np.arange(len(motion)))).astype(int)]
        for motion in (a, b)
    )
    first, second = (rotations[:, [INDEX[segment] for segment in segments]] for rotations in (first, second))
    facing = about(Z, np.angle(np.exp(1j * heading(second @ inverse(first))).sum()))
    return float(np.degrees(length(to_rotvec(inverse(facing @ first) @ second))).mean())


@dataclass(frozen=True)
class Delivery:
    """A take as the host got it."""

    take: Take
    spread: float  # s: the most by which two trackers' errors of time differ, at any moment of the take


def over_bad_network(folder: Path, take: Take, seed: int, reboot: tuple[str, float]) -> Delivery:
    """Play a take with 5% loss, 100 ms stalls, reordering, and a power cut for one segment at one time."""
    random, measurements, errors = np.random.default_rng(seed), [], []
    grid = np.arange(0, take.end - 0.1, 0.01)
    for board in boards(folder, take, LEAD, witness=True):
        if board.folder.name == reboot[0]:
            board.about["mishaps"] = [("power cut", LEAD + reboot[1], LEAD + reboot[1] + 1)]
        sent, datagrams = zip(*board.run().sent(), strict=True)
        arrived = np.array(sent) + 0.002 + random.exponential(0.002, len(sent))
        for stall in random.uniform(0, sent[-1], round(sent[-1] / 2)):
            arrived += (stall + 0.1 - np.array(sent)) * ((stall <= np.array(sent)) & (np.array(sent) < stall + 0.1))
        arrived += 0.045 * (random.random(len(sent)) < 0.03)  # these are overtaken
        kept = [index for index in arrived.argsort() if random.random() > 0.05]
        samples = _received([(arrived[index], datagrams[index]) for index in kept])
        time, error = _time_errors(samples, *board.made())
        nearest = np.minimum(time.searchsorted(grid + LEAD), len(time) - 1)
        errors.append(np.where(np.abs(time[nearest] - grid - LEAD) < 0.05, error[nearest], np.nan))
        # What all trackers' times have in common is the network's least delay.
        moved = samples.shifted(-LEAD - 0.002)
        measurements.append(replace(moved.select(moved.time > -0.02), source=board.folder.name))
    spread = np.nanmax(np.nanmax(errors, axis=0) - np.nanmin(errors, axis=0))
    placement = {segment: segment for segment in take.placement.values()}
    return Delivery(replace(take, measurements=tuple(measurements), placement=placement), float(spread))


def _received(arrivals: Sequence[tuple[float, bytes]]) -> Measurement:
    link, batches = JitterBuffer(decode(arrivals[0][1]), arrivals[0][0]), []
    for now, data in arrivals:
        with suppress(BadPacketError):
            batches += link.receive(decode(data), now)
    return joined(batches + link.release(np.inf))


def _time_errors(samples: Measurement, made: Array, counts: Array) -> tuple[Array, Array]:
    """Each sample's true time, and its error. A sample is known by its counts, which noise makes its own."""
    steps = [np.diff(np.unique(sensor)).min() for sensor in np.hsplit(samples.values, 2)]
    ours = np.rint(samples.values / np.repeat(steps, 3)).astype(counts.dtype)
    times: dict[bytes, float] = {}
    for when, row in zip(made, counts, strict=True):
        times[row.tobytes()] = np.nan if row.tobytes() in times else when
    true = np.array([times.get(row.tobytes(), np.nan) for row in ours])
    known = np.isfinite(true)
    assert known[samples.time > LEAD].mean() > 0.9
    return true[known], (samples.time - true)[known]
