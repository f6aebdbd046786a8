"""How well systems align themselves, beside Fountain and Smith's algorithm."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import fountain
from benchmarks.alignment_merging import NAMES, anchored, costs, skeletons
from benchmarks.figure import REAL, SIMULATED, TUNED_ON, Figure, Row
from kinefuse.alignment.state_machine import AlignmentState
from kinefuse.arrays import interpolate
from kinefuse.geometry.poses import Pose, stacked
from kinefuse.geometry.rotations import from_rotvec, unit
from kinefuse.measurements import PoseSamples
from tooling import yardstick
from tooling.simulation.systems import DEPTH_CAMERA, VR, SystemModel, any_frame, observe
from tooling.trials.alignment import ARRANGEMENT, KINDS, Truth, apart, following, found, mvn_to_vicon, part

TRIALS, SEED = 20, 21
PAIRS = (("vr", "camera"), ("vr", "mocopi"), ("camera", "mocopi"))
BUMP, BUMPED = np.radians(8), 40.0  # and the second at which it comes
# The paper takes both systems to see the same points. Only with such sensors does it come to look for faults.
IDEAL = replace(VR, offset=0, delay=0), replace(DEPTH_CAMERA, offset=0, delay=0, noise=0.005, wander=0.004)
BASIS = SIMULATED, "the fit's own error model"


def measure() -> Iterator[Figure]:
    """It takes about ten minutes."""
    row = Row("Aligning two real systems", "Xsens MVN and Vicon, the worst of five frames and delays", REAL, TUNED_ON)
    for symbol, error in zip(("cm", "°"), mvn_to_vicon(), strict=True):
        yield Figure(row, f"Distance from the least-squares fit of the whole walk, {symbol}", error, 1)
    with tempfile.TemporaryDirectory() as scratch:
        recording = yardstick.standard_take(Path(scratch), 15, SEED, 600)
        truth = yardstick.true_joints(recording)
        for pair in PAIRS:
            yield from finding(truth, *pair)
        yield from bumps(truth, "The usual sensors", VR, DEPTH_CAMERA)
        yield from bumps(truth, "Ideal sensors", *IDEAL)
        yield from costs(truth)
        yield from skeletons(truth)
        yield from anchored(recording, truth)
        yield from false_alarms(yardstick.true_joints(yardstick.standard_take(Path(scratch), 6, SEED + 1, 1800)))


def _label(one: str, other: str) -> str:
    label = f"{NAMES[one]} and {NAMES[other]}"
    return label[0].upper() + label[1:]


def _peer(first: Sequence[PoseSamples], second: Sequence[PoseSamples], delay: float) -> list[fountain.Step]:
    """The paper's algorithm, told by how many seconds the `second` system is later."""
    return list(fountain.calibrate(first, [one.shifted(-delay) for one in second]))


def _trial(truth: Truth, one: str, other: str, seed: int) -> tuple[list[float], dict[str, list[float]]]:
    """From a random moment, in any frames. Ours after 10 s: cm, degrees, ms of delay, and when it first had a result.

    For each of the paper's fits that applies, the first one's cm, degrees, time and quality, and whether any of the
    minute was accepted.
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
    true, places = there @ here.inverse(), here.apply(joints["chest"].position[frames < 10])
    given = {"point set": [PoseSamples.of(samples.source, samples.time, samples.position) for samples in second]}
    if all(samples.rotation is not None for samples in (*first, *second)):
        given["hand-eye"] = second
    theirs = {}
    for fit, probe in given.items():
        steps = _peer(first, probe, delay)
        accepted = any(step.probe_from_reference for step in steps)
        theirs[fit] = [*apart(steps[0].fit, true, places), steps[0].time, steps[0].quality, accepted]
    return [*apart(pose, true, places), 1000 * abs(late - delay), began], theirs


def finding(truth: Truth, one: str, other: str) -> Iterator[Figure]:
    """The first alignment of two systems."""
    trials = [_trial(truth, one, other, seed) for seed in range(TRIALS)]
    *errors, began = np.transpose([own for own, _ in trials])
    row = Row("Alignment after 10 s", _label(one, other), *BASIS)
    for name, values, goal in zip(("place, cm", "turn, °", "delay, ms"), errors, (3, 1.5, 5), strict=True):
        yield Figure(row, f"Mean error in {name}", values.mean(), goal)
        yield Figure(row, f"Worst error in {name}", values.max(), goal)
    yield Figure(row, "First result after, s", began.mean(), 10)
    for fit in trials[0][1]:
        *firsts, accepted = np.transpose([theirs[fit] for _, theirs in trials])
        row = Row("The paper's first fit", f"{_label(one, other)}, {fit}", SIMULATED, "told the true delay")
        quantities = "Error in place, cm", "Error in turn, °", "Made after, s", "Quality"
        for quantity, values in zip(quantities, firsts, strict=True):
            yield Figure(row, quantity, np.median(values))
        yield Figure(row, f"Trials of {TRIALS} in which it accepts any fit within a minute", accepted.sum())


def false_alarms(truth: Truth) -> Iterator[Figure]:
    """Half an hour of a VR system and a skeleton, with no bump."""
    random = np.random.default_rng(SEED)
    devices = observe(*truth, "vr", VR, any_frame(random, level=True), SEED)
    for name in ("camera", "mocopi"):
        row = Row("Half an hour with no bump", _label("vr", name), *BASIS)
        skeleton = observe(*truth, name, KINDS[name], any_frame(random, level=name == "mocopi"), SEED)
        lost = [link.state is AlignmentState.UNCALIBRATED for _, link in following([*devices, *skeleton], 1800)]
        alarms = np.inf if all(lost) else (np.diff(np.array(lost, int)) > 0).sum()
        yield Figure(row, "kinefuse's false alarms", alarms, 0)
        steps = _peer(devices, skeleton, KINDS[name].delay - VR.delay)
        yield Figure(row, "The paper's alarms", sum(step.fault for step in steps))
        watching = [step.stage is fountain.Stage.CALIBRATED for step in steps]
        yield Figure(row, "The paper looks for faults, % of its batches", 100 * float(np.mean(watching)))


def bumps(truth: Truth, label: str, devices: SystemModel, camera: SystemModel) -> Iterator[Figure]:
    """Ten trials of a bumped depth camera."""
    trials = np.array([_bump(truth, devices, camera, seed) for seed in range(TRIALS // 2)])
    for name, seconds, goal in zip(("kinefuse", "the paper"), trials.T, (10, None), strict=True):
        row, repairs = Row("A bumped camera", f"{label}, {name}", *BASIS), seconds[np.isfinite(seconds)]
        yield Figure(row, f"Trials of {len(trials)} with no repair", len(trials) - len(repairs), 0 if goal else None)
        if len(repairs):
            yield Figure(row, "Mean time to the repair, s", repairs.mean(), goal)
            yield Figure(row, "Longest, s", repairs.max(), goal)


def _bump(truth: Truth, devices: SystemModel, camera: SystemModel, seed: int) -> tuple[float, float]:
    """Seconds until kinefuse, and the paper's algorithm, are again within 3 cm and 1.5°.

    The camera stands 3 m from the room's middle, and is turned about any axis.
    """
    random = np.random.default_rng([SEED, seed, 1])
    frames, joints = part(truth, random.uniform(6, 400), 120)
    vr, before = any_frame(random, level=True), any_frame(random, level=False)
    before = Pose(before.rotation, 3 * unit(before.position))
    after = Pose(from_rotvec(BUMP * unit(random.normal(size=3)))) @ before
    first = observe(frames, joints, "vr", devices, vr, seed)
    second = observe(frames, joints, "camera", camera, stacked([before, after])[(frames > BUMPED).astype(int)], seed)

    def repaired(changes: Iterable[tuple[float, Pose | None]]) -> float:
        for now, pose in changes:
            place = vr.apply(interpolate(frames, joints["chest"].position, np.array([now])))
            if now > BUMPED and np.less(apart(pose, after @ vr.inverse(), place), (3, 1.5)).all():
                return now - BUMPED
        return np.inf

    own = ((now, (found(link, "camera") or [None])[0]) for now, link in following([*first, *second], 120))
    theirs = ((step.time, step.probe_from_reference) for step in _peer(first, second, camera.delay - devices.delay))
    return repaired(own), repaired(theirs)
