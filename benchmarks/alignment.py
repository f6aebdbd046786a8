"""How well systems align themselves and merge. All but the figures that name `walk-vicon` are simulated."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import fountain, yardstick
from benchmarks.alignment_merging import anchored, costs, skeletons
from benchmarks.alignment_trials import ARRANGEMENT, KINDS, Truth, apart, following, found, part
from benchmarks.figure import Figure
from kinefuse.alignment.arrangement import Arrangement
from kinefuse.alignment.extrinsics import BLOCK
from kinefuse.alignment.state_machine import LAG, AlignmentState
from kinefuse.arrays import interpolate
from kinefuse.body.skeleton import SIDES
from kinefuse.geometry.poses import Pose, stacked
from kinefuse.geometry.rotations import from_quaternion, from_rotvec, unit
from kinefuse.measurements import PoseSamples
from kinefuse.simulate.systems import DEPTH_CAMERA, VR, any_frame, observe
from kinefuse.sources.bvh import read_bvh

TRIALS, SEED = 20, 21


def measure() -> Iterator[Figure]:
    """All of this topic's figures."""
    yield from real()
    with tempfile.TemporaryDirectory() as scratch:
        recording = yardstick.standard_take(Path(scratch), 15, SEED, 600)
        truth = yardstick.true_joints(recording)
        yield from finding(truth)
        yield from other_pairs(truth)
        yield from bumps(truth)
        yield from costs(truth)
        yield from skeletons(truth)
        yield from anchored(recording, truth)
        yield from false_alarms(yardstick.true_joints(yardstick.standard_take(Path(scratch), 6, SEED + 1, 1800)))


def _trial(truth: Truth, one: str, other: str, seed: int) -> tuple[list[float], list[float]]:
    """From a random moment, in any frames. Ours after 10 s: cm, degrees, ms of delay, and when it first had one.

    The paper's first alignment: cm, degrees, and when it came.
    """
    random = np.random.default_rng([SEED, seed])
    frames, joints = part(truth, random.uniform(6, 500), 60)
    here, there = (any_frame(random, level=ARRANGEMENT.traits_of(name).level) for name in (one, other))
    delay = random.uniform(0, 0.2)
    # With drift there would be no one true alignment to compare with.
    first = observe(frames, joints, one, replace(KINDS[one], drift=0), here, seed)
    second = observe(frames, joints, other, replace(KINDS[other], drift=0, delay=KINDS[one].delay + delay), there, seed)
    states = [(now, found(link, other)) for now, link in following([*first, *second], 10)]
    pose, late = states[-1][1] or (None, np.inf)
    began = next((now for now, alignment in states if alignment), np.inf)
    when, peer = next(iter(fountain.calibrations(first, second)), (np.inf, None))
    true, places = there @ here.inverse(), here.apply(joints["chest"].position[frames < 10])
    return [*apart(pose, true, places), 1000 * abs(late - delay), began], [*apart(peer, true, places), when]


def finding(truth: Truth) -> Iterator[Figure]:
    """A depth camera and a VR system, as in the paper."""
    own, theirs = zip(*(_trial(truth, "vr", "camera", seed) for seed in range(TRIALS)), strict=True)
    for name, values, goal in zip(("cm", "degrees", "delay, ms"), np.transpose(own), (3, 1.5, 5), strict=False):
        yield Figure(f"VR and camera after 10 s, mean of {TRIALS}: {name}", values.mean(), goal)
        yield Figure(f"VR and camera after 10 s, worst of {TRIALS}: {name}", values.max(), goal)
    yield Figure("seconds to the first alignment", np.mean(own, 0)[3], 10)
    for name, value in zip(("cm", "degrees", "seconds"), np.median(theirs, 0), strict=True):
        yield Figure(f"the paper's first alignment, median: {name}", value)


def other_pairs(truth: Truth) -> Iterator[Figure]:
    """An inertial skeleton with each of the two."""
    for other in ("vr", "camera"):
        own, theirs = zip(*(_trial(truth, other, "mocopi", seed) for seed in range(TRIALS)), strict=True)
        for name, values, goal in zip(("cm", "degrees", "delay, ms"), np.transpose(own), (3, 1.5, 5), strict=False):
            yield Figure(f"mocopi and {other} after 10 s, mean of {TRIALS}: {name}", values.mean(), goal)
            yield Figure(f"mocopi and {other} after 10 s, worst of {TRIALS}: {name}", values.max(), goal)
        for name, value in zip(("cm", "degrees"), np.median(theirs, 0), strict=False):
            yield Figure(f"the paper's first alignment of these, median: {name}", value)


def false_alarms(truth: Truth) -> Iterator[Figure]:
    """Half an hour of a VR system and a skeleton, with no bump."""
    random = np.random.default_rng(SEED)
    devices = observe(*truth, "vr", VR, any_frame(random, level=True), SEED)
    for name in ("camera", "mocopi"):
        skeleton = observe(*truth, name, KINDS[name], any_frame(random, level=name == "mocopi"), SEED)
        lost = [link.state is AlignmentState.UNCALIBRATED for _, link in following([*devices, *skeleton], 1800)]
        alarms = np.inf if all(lost) else (np.diff(np.array(lost, int)) > 0).sum()
        yield Figure(f"false alarms in 30 minutes: {name}", alarms, 0)
        theirs = sum(pose is None for _, pose in fountain.calibrations(devices, skeleton))
        yield Figure(f"the paper's alarms in the same: {name}", theirs)


def bumps(truth: Truth) -> Iterator[Figure]:
    """The camera, 3 m from the room's middle, is turned by 8° about any axis after 40 s."""
    own, theirs = [], []
    for seed in range(TRIALS // 2):
        random = np.random.default_rng([SEED, seed, 1])
        frames, joints = part(truth, random.uniform(6, 400), 120)
        vr, before = any_frame(random, level=True), any_frame(random, level=False)
        before = Pose(before.rotation, 3 * unit(before.position))
        after = Pose(from_rotvec(np.radians(8) * unit(random.normal(size=3)))) @ before
        devices = observe(frames, joints, "vr", VR, vr, seed)
        skeleton = observe(frames, joints, "camera", DEPTH_CAMERA, stacked([before, after])[(frames > 40) * 1], seed)

        def repaired(changes: Sequence[tuple[float, Pose | None]], cm: float, degrees: float) -> float:
            for now, pose in changes:
                place = vr.apply(interpolate(frames, joints["chest"].position, np.array([now])))  # noqa: B023
                if now > 40 and np.less(apart(pose, after @ vr.inverse(), place), (cm, degrees)).all():  # noqa: B023
                    return now - 40
            return 80

        links = following([*devices, *skeleton], 70)
        own.append(repaired([(now, (found(link, "camera") or [None])[0]) for now, link in links], 3, 1.5))
        theirs.append(repaired(fountain.calibrations(devices, skeleton), 15, 4))
    yield Figure("a bump of 8°, to within 3 cm and 1.5°: mean seconds", float(np.mean(own)), 10)
    yield Figure("the same: worst seconds", max(own), 10)
    yield Figure("the paper's, to within 15 cm and 4°: median seconds, of at most 80", np.median(theirs))


def real() -> Iterator[Figure]:
    """Xsens MVN against Vicon, in any frame and with any delay. The best fit is the least-squares one."""
    folder = yardstick.DATA / "walk-vicon"
    clip, vicon = read_bvh(folder / "xsens_mvn.bvh"), np.load(folder / "truth.npz")
    bones = {"upper_leg": "Hip", "lower_leg": "Knee", "foot": "Ankle"}
    names = {f"{side}_{part}": side.title() + bone for side in SIDES for part, bone in bones.items()}
    frames, seconds = np.arange(len(clip.positions)) / clip.fps, vicon["t"] - vicon["t"][0]
    mvn = {name: clip.positions[:, list(clip.names).index(bone)] / 1000 for name, bone in names.items()}
    points = np.concatenate([vicon[name] for name in names])

    def fitted(delay: float) -> tuple[float, Pose]:
        other = np.concatenate([interpolate(frames, mvn[name], vicon["t"] - delay) for name in names])
        pose = Pose.fitted(points, other)
        return float(((pose.apply(points) - other) ** 2).mean()), pose

    best = min(map(fitted, np.arange(-0.1, 0.1, 0.002)), key=lambda fit: fit[0])[1]
    errors = []
    for seed in range(5):
        random = np.random.default_rng(seed)
        frame, delay = Pose(from_quaternion(random.normal(size=4)), random.uniform(-3, 3, 3)), random.uniform(0, 0.2)
        samples = [PoseSamples.of(f"mvn/{name}", frames - vicon["t"][0], mvn[name]) for name in names]
        samples += [
            PoseSamples.of(f"vicon/{name}", seconds + delay, frame.apply(vicon[name]), noise=0.002) for name in names
        ]
        *_, (_, link) = following(samples, seconds[-1] + delay + LAG + BLOCK, Arrangement())
        pose = (found(link, "mvn") or [None])[0]
        errors.append(apart(pose and pose @ frame, best, points))
    for name, value in zip(("cm", "degrees"), np.max(errors, 0), strict=True):
        yield Figure(f"walk-vicon, MVN to Vicon, worst of 5 from the best fit: {name}", value, 1)
