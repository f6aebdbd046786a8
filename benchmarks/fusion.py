"""What a headset and controllers do for a suit, and whether the filter knows its own error. All of it is simulated."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.alignment_merging import mixed
from benchmarks.figure import HEADING_FITTED, SIMULATED, TUNED_ON, Figure, Row
from kinefuse import Motion, read_take, solve
from kinefuse.arrays import Array, interpolate, moving_average
from kinefuse.body.skeleton import INDEX
from kinefuse.geometry.poses import Pose, stacked
from kinefuse.geometry.rotations import X, Z, about, angle_between, heading, inverse, length
from tooling import yardstick
from tooling.simulation.systems import HEADSET, VR, any_frame, observe
from tooling.trials.alignment import Truth
from tooling.trials.consistency import nees

SEEDS = range(1, 4)
SETTLED, PUT_DOWN, BUMPED = 15.0, 25.0, 25.0  # s
BUMP = Pose(about((X + Z) / 2**0.5, np.radians(8)))
LIMBS = [name for name in INDEX if name.endswith(("arm", "leg"))]
ROOM = any_frame(np.random.default_rng(0), level=True)
CONTROLLERS, ANCHORED, CONSISTENT = "A slouched start", "A suit with a headset", "The filter's uncertainty"
LIMB, WORST, ROOT, SLIDE = "Limb error, °", "Worst bone, °", "Hips in the room, cm", "Foot slide, cm/s"
HARM = "After a bump of 8°, the most that the limbs are worse than the suit's alone, °"
GOALS = {LIMB: 3.0, WORST: 6.0, ROOT: 3.0, HARM: 1.0}


def measure() -> Iterator[Figure]:
    """It takes about five minutes."""
    runs: dict[tuple[str, str, str], list[float]] = defaultdict(list)
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as scratch:
            slouch, control = (yardstick.field_take(Path(scratch), case, seed) for case in ("start-slouch", "control"))
            found = *_controllers(slouch, seed), *_headset(control, seed), *_consistency(slouch, control)
        for table, label, quantity, value in found:
            runs[table, label, quantity].append(value)
    for (table, label, quantity), values in runs.items():
        goal = GOALS.get(quantity)
        if quantity == SLIDE:
            goal = float(np.mean(runs[table, f"The suit alone, {label.split()[-1]}", SLIDE]))
        row = Row(table, label, SIMULATED, TUNED_ON, HEADING_FITTED)
        yield Figure(row, quantity, float(np.mean(values)), None if "alone" in label else goal)


def _bone_errors(motion: Motion, truth: Truth, since: float) -> Array:
    """(frames, limb bones) degrees."""
    motion = motion[(motion.time >= since) & (motion.time < truth[0][-1] - 0.3)]
    frames = np.round(motion.time * yardstick.RATE).astype(int)
    true = np.stack([truth[1][name].rotation[frames] for name in LIMBS], 1)
    solved = motion.rotations[:, [INDEX[name] for name in LIMBS]]
    facing = about(Z, np.angle(np.exp(1j * heading(true @ inverse(solved))).sum(1)))
    return np.degrees(angle_between((facing[:, None] @ solved)[..., 2], true[..., 2]))


def _controllers(recording: Path, seed: int) -> Iterator[tuple[str, str, str, float]]:
    take, truth = read_take(recording / "take"), yardstick.true_joints(recording)
    devices = observe(*truth, "vr", VR, ROOM, seed)
    for controller in devices[1:]:
        controller.values[controller.time > PUT_DOWN] = controller.values[controller.time.searchsorted(PUT_DOWN)]
    for mode in ("offline", "live"):
        for label, samples in {"The suit alone": [], "After the controllers are put down": devices}.items():
            errors = _bone_errors(mixed(samples, take, live=mode == "live"), truth, PUT_DOWN)
            yield CONTROLLERS, f"{label}, {mode}", LIMB, errors.mean()
            yield CONTROLLERS, f"{label}, {mode}", WORST, errors.mean(0).max()


def _headset(recording: Path, seed: int) -> Iterator[tuple[str, str, str, float]]:
    take, truth = read_take(recording / "take"), yardstick.true_joints(recording)
    frames = stacked([ROOM, BUMP @ ROOM])[(truth[0] > BUMPED).astype(int)]
    for mode in ("offline", "live"):
        alone, label = solve(take, live=mode == "live").motion, f"With a headset, {mode}"
        steady, bumped = (
            mixed(observe(*truth, "vr", HEADSET, frame, seed), take, live=mode == "live") for frame in (ROOM, frames)
        )
        for name, motion in {f"The suit alone, {mode}": alone, label: steady}.items():
            yield ANCHORED, name, SLIDE, yardstick.score(motion, recording / "truth.npz", SETTLED)["slide_cms"]
        steady = steady[steady.time > SETTLED]
        true = ROOM.apply(interpolate(truth[0], truth[1]["hips"].position, steady.time))
        yield ANCHORED, label, ROOT, 100 * length(steady.root - true).mean()
        harm = _bone_errors(bumped, truth, BUMPED) - _bone_errors(alone, truth, BUMPED)
        yield ANCHORED, label, HARM, moving_average(harm.mean(1), 100).max()


def _consistency(slouch: Path, control: Path) -> Iterator[tuple[str, str, str, float]]:
    for label, recording in {"From an N-pose": control, "From a slouch": slouch}.items():
        time, joints = yardstick.true_joints(recording)
        squares = nees(read_take(recording / "take"), time, {name: pose.rotation for name, pose in joints.items()})
        yield CONSISTENT, label, "Mean NEES for each degree of freedom", squares.mean()
        yield CONSISTENT, label, "Errors inside the stated 95% ellipse, %", 100 * (squares < 3).mean()
