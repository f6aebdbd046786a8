"""How good the one body is that several systems make, and what it costs. All of it is simulated."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import fountain
from benchmarks.figure import CPU_TIME, FITTED, SIMULATED, TUNED_ON, Figure, Row
from kinefuse import Motion, Take, read_take, solve
from kinefuse.alignment.graph import AlignmentGraph
from kinefuse.arrays import Array, interpolate
from kinefuse.body.skeleton import INDEX, SIDES
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import length
from kinefuse.measurements import PoseSamples
from kinefuse.solver.live_body import LiveBody
from kinefuse.solver.options import Method
from tooling import yardstick
from tooling.simulation.systems import HEADSET, MARKER, VR, any_frame, observe
from tooling.trials.alignment import ARRANGEMENT, KINDS, SETUP, Truth, best_transform, part

LIMBS = [
    f"{side}_{part}" for side in SIDES for part in ("upper_arm", "lower_arm", "hand", "upper_leg", "lower_leg", "foot")
]
SETTLED = 15.0  # s, after which a body is scored
SEEN, HIDDEN = 14.0, 6.0  # s for which a tag is in sight, and out of it, in turn
ANCHORED, ROOT = "A suit with other systems", "Hips in the room, cm"
NAMES = {"vr": "VR devices", "camera": "depth camera", "mocopi": "mocopi"}


def _misses(motion: Motion, truth: Truth, frame: Pose, delay: float = 0) -> Array:
    """(frames, hips and limbs, 3) centimetres."""
    true = [interpolate(truth[0], truth[1][name].position, motion.time - delay) for name in ("hips", *LIMBS)]
    return 100 * (motion.positions()[:, [0, *(INDEX[name] for name in LIMBS)]] - frame.apply(np.stack(true, 1)))


def mixed(samples: Sequence[PoseSamples], suit: Take | None = None, *, live: bool = False) -> Motion:
    """The body that the systems make, with a suit or without."""
    take = replace(suit or Take((), {}), observations=tuple(samples), setups={"systems": SETUP})
    return solve(take, live=live).motion


def anchored(recording: Path, truth: Truth) -> Iterator[Figure]:
    """Ten minutes of a suit: alone, with VR devices, and with a tag that a webcam sees now and then."""
    take, room = read_take(recording / "take"), any_frame(np.random.default_rng(0), level=True)
    (tag,) = observe(*truth, "webcam", MARKER, room, 1)
    anchors = {
        "a headset": observe(*truth, "vr", HEADSET, room, 1),
        "a headset and controllers": observe(*truth, "vr", VR, room, 1),
        "a tag on the hips": [tag.select(tag.time % (SEEN + HIDDEN) < SEEN)],
    }

    def scored(motion: Motion, frame: Pose) -> dict[str, float]:
        errors = length(_misses(motion[motion.time > SETTLED], truth, frame))
        own = yardstick.score(motion, recording / "truth.npz")
        return {
            ROOT: errors[:, 0].mean(),
            "Joints in the room, cm": errors[:, 1:].mean(),
            "Joints from the hips, with the heading fitted, cm": own["joint_cm"],
            "Foot slide, cm/s": own["slide_cms"],
        }

    suit = solve(take).motion
    alone = scored(suit, Pose(position=-truth[1]["hips"].position[0] * (1, 1, 0)))
    for quantity, value in alone.items():
        yield Figure(Row(ANCHORED, "15 trackers alone, offline", SIMULATED, TUNED_ON), quantity, value)
    for label, samples in anchors.items():
        goals: dict[str, float] = {ROOT: 5}
        if "headset" in label:
            goals |= {quantity: value for quantity, value in alone.items() if quantity.startswith("Joints")}
        row = Row(ANCHORED, f"With {label}, offline", SIMULATED, TUNED_ON)
        for quantity, value in scored(mixed(samples, take), room).items():
            yield Figure(row, quantity, value, goals.get(quantity))


def skeletons(truth: Truth) -> Iterator[Figure]:
    """Three minutes with no suit. Each result is laid on the truth by one rigid fit, at its least delay."""
    random, truth = np.random.default_rng(1), part(truth, 6, 180)
    samples = {
        name: observe(*truth, name, kind, any_frame(random, level=name != "camera"), 1) for name, kind in KINDS.items()
    }
    errors: dict[str, float] = {}
    for names in (["camera"], ["mocopi"], ["camera", "vr"], ["mocopi", "vr"], ["mocopi", "camera"]):
        motion = mixed([one for name in names for one in samples[name]])
        motion, delay = (
            motion[(motion.time > SETTLED) & (motion.time < truth[0][-1])],
            min(KINDS[name].delay for name in names),
        )
        got = motion.positions()[:, [0, *(INDEX[name] for name in LIMBS)]].reshape(-1, 3)
        frame = best_transform(got - _misses(motion, truth, Pose(), delay).reshape(-1, 3) / 100, got)
        goal = min((errors[name] for name in names if name in errors), default=None)
        error = errors[" and ".join(names)] = length(_misses(motion, truth, frame, delay))[:, 1:].mean()
        label = " and ".join(NAMES[name] for name in names)
        row = Row("A body with no suit", f"A {label}, offline", SIMULATED, FITTED)
        yield Figure(row, "Joint error after one rigid fit to the truth, cm", error, goal)


def costs(truth: Truth) -> Iterator[Figure]:
    """Three systems at 90 frames a second, sample by sample, as the capture process has them."""
    random, (frames, joints) = np.random.default_rng(0), part(truth, 6, 60)
    samples = {
        name: observe(frames, joints, name, kind, any_frame(random, level=name != "camera"), 1)
        for name, kind in KINDS.items()
    }
    times = np.arange(0, 60, 1 / 90)
    arrivals: list[list[PoseSamples]] = [[] for _ in range(len(times) + 1)]
    for one in (one for system in samples.values() for one in system):
        for index, frame in enumerate(times.searchsorted(one.time)):
            arrivals[frame].append(one.select(slice(index, index + 1)))
    body, clocks = LiveBody(graph := AlignmentGraph(ARRANGEMENT), None, None, Method()), np.empty((len(times), 4))
    for now, batches, clock in zip(times, arrivals, clocks, strict=False):
        clock[0], before = time.thread_time(), graph.frames
        for batch in batches:
            graph.add(batch, now)
        clock[1] = time.thread_time()
        graph.work(now)
        clock[2] = time.thread_time()
        if graph.frames is not before:
            body.plan(now)
        if ticks := body.ticks_due(now):
            body.advance(ticks)
        clock[3] = time.thread_time()
    for name in ("camera", "mocopi"):
        list(fountain.calibrate(samples["vr"], samples[name]))
    peer = 1000 * (time.thread_time() - clocks[-1, 3]) / len(times)
    adding, working, posing = 1000 * np.diff(clocks).T
    row = Row("The cost of mixing", "VR devices, a depth camera and a mocopi", SIMULATED, CPU_TIME)
    yield Figure(row, "Taking samples in and aligning, ms a frame", (adding + working).mean(), 0.3)
    yield Figure(row, "That and making the whole body, ms a frame", (adding + working + posing).mean(), 0.3)
    yield Figure(row, "The longest step of aligning, ms", working.max(), 3)
    yield Figure(row, "The paper's aligning, of samples that are all at hand, ms a frame", peer)
