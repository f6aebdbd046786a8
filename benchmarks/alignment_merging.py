"""How good the one body is that several systems make, and what it costs. All of it is simulated."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks import fountain, yardstick
from benchmarks.alignment_trials import ARRANGEMENT, KINDS, Truth, part
from benchmarks.figure import Figure
from kinefuse import Motion, read_take, solve
from kinefuse.arrays import Array, interpolate
from kinefuse.body.skeleton import INDEX, SIDES
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import length, rotate
from kinefuse.measurements import PoseSamples
from kinefuse.simulate.systems import HEADSET, MARKER, VR, any_frame, observe
from kinefuse.solver.merge.mixer import Mixer
from kinefuse.solver.merge.offline import mix

LIMBS = [
    f"{side}_{part}" for side in SIDES for part in ("upper_arm", "lower_arm", "hand", "upper_leg", "lower_leg", "foot")
]
SETTLED = 15.0  # s, after which a body is scored
TURNED = 60.0  # s, likewise live with one tag: until the performer turns in its sight, the camera's tilt is open
SEEN, HIDDEN = 14.0, 6.0  # s for which a tag is in sight, and out of it, in turn
REPEATS = 3


def _misses(motion: Motion, truth: Truth, frame: Pose, delay: float = 0) -> Array:
    """(frames, hips and limbs, 3) centimetres."""
    true = [interpolate(truth[0], truth[1][name].position, motion.time - delay) for name in ("hips", *LIMBS)]
    return 100 * (motion.positions()[:, [0, *(INDEX[name] for name in LIMBS)]] - frame.apply(np.stack(true, 1)))


def _mixed(samples: Sequence[PoseSamples], suit: Motion | None, tracked: Sequence[str], *, live: bool) -> Motion:
    mixed = mix(samples, ARRANGEMENT, suit, tracked, None, flat_floor=True, live=live, progress=bool)
    assert mixed.motion
    return mixed.motion


def anchored(recording: Path, truth: Truth) -> Iterator[Figure]:
    """Ten minutes of a suit: alone, with VR devices, and with a tag that a webcam sees now and then."""
    take, room = read_take(recording / "take"), any_frame(np.random.default_rng(0), level=True)
    (tag,) = observe(*truth, "webcam", MARKER, room, 1)
    anchors = {
        "a headset": observe(*truth, "vr", HEADSET, room, 1),
        "a headset and controllers": observe(*truth, "vr", VR, room, 1),
        "a tag on the hips": [tag.select(tag.time % (SEEN + HIDDEN) < SEEN)],
    }

    def scored(motion: Motion, frame: Pose, since: float = SETTLED) -> dict[str, float]:
        errors = length(_misses(motion[motion.time > since], truth, frame))
        own = yardstick.score(motion, recording / "truth.npz")
        values = {"root cm": errors[:, 0].mean(), "joint cm in the room": errors[:, 1:].mean()}
        return values | {"joint cm from the hips": own["joint_cm"], "slide cm/s": own["slide_cms"]}

    for mode in ("offline", "live"):
        suit = solve(take, live=mode == "live").motion
        alone = scored(suit, Pose(position=-truth[1]["hips"].position[0] * (1, 1, 0)))
        yield from (Figure(f"suit alone, {mode}: {name}", value) for name, value in alone.items())
        for label, samples in anchors.items():
            motion = _mixed(samples, suit, list(take.placement.values()), live=mode == "live")
            goals = {"root cm": 5} | {
                name: value for name, value in alone.items() if "joint" in name and "headset" in label
            }
            since = TURNED if mode == "live" and "tag" in label else SETTLED
            for name, value in scored(motion, room, since).items():
                yield Figure(f"with {label}, {mode} from {since:g} s: {name}", value, goals.get(name))
        # The tag came last. Its corrections are what the root does beyond the suit's own steps.
        turn = motion.rotations[1:, 0] @ suit.rotations[1:, 0].swapaxes(1, 2)
        extra = length(np.diff(motion.root, axis=0) - rotate(turn, np.diff(suit.root, axis=0)))
        yield Figure("the same: largest correction in 10 ms, cm", 100 * extra[suit.time[1:] > since].max(), 1)


def skeletons(truth: Truth) -> Iterator[Figure]:
    """Three minutes with no suit. Each result is laid on the truth by one rigid fit, at its own delay."""
    random, truth = np.random.default_rng(1), part(truth, 6, 180)
    samples = {
        name: observe(*truth, name, kind, any_frame(random, level=name != "camera"), 1) for name, kind in KINDS.items()
    }
    errors: dict[str, float] = {}
    for names in (["camera"], ["mocopi"], ["camera", "vr"], ["mocopi", "vr"], ["mocopi", "camera"]):
        motion = _mixed([one for name in names for one in samples[name]], None, (), live=False)
        motion, delay = motion[(motion.time > SETTLED) & (motion.time < truth[0][-1])], KINDS[names[0]].delay
        got = motion.positions()[:, [0, *(INDEX[name] for name in LIMBS)]].reshape(-1, 3)
        frame = Pose.fitted(got - _misses(motion, truth, Pose(), delay).reshape(-1, 3) / 100, got)
        goal = min((errors[name] for name in names if name in errors), default=None)
        errors[label := " and ".join(names)] = length(_misses(motion, truth, frame, delay))[:, 1:].mean()
        yield Figure(f"{label}: joint cm in the room", errors[label], goal)


def costs(truth: Truth) -> Iterator[Figure]:
    """Three systems at 90 frames a second, sample by sample, as the capture process has them.

    Each run does the same work in the same frames, so the least of a frame's times leaves out the machine's load.
    """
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
    spent, peers = np.empty((REPEATS, len(times), 4)), []
    for run in spent:
        mixer = Mixer(ARRANGEMENT, None, flat_floor=True)
        for now, batches, clock in zip(times, arrivals, run, strict=False):
            clock[0] = time.thread_time()
            for batch in batches:
                mixer.network.add(batch, now)
            clock[1] = time.thread_time()
            mixer.network.work(now)
            clock[2] = time.thread_time()
            mixer.pose(np.array([now]), None)
            clock[3] = time.thread_time()
        began = time.thread_time()
        for name in ("camera", "mocopi"):
            fountain.calibrations(samples["vr"], samples[name])
        peers.append(1000 * (time.thread_time() - began) / len(times))
    adding, working, posing = 1000 * np.diff(spent).min(0).T
    yield Figure("three systems: taking in and aligning, ms a frame", (adding + working).mean(), 0.3)
    yield Figure("the paper's aligning of the same, ms a frame", min(peers))
    yield Figure("three systems: that and making the whole body, ms a frame", (adding + working + posing).mean(), 0.3)
    yield Figure("the longest calibration step, ms", working.max(), 3)
