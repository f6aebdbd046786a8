"""Run the yardstick, which lies beside the checkout and is no part of the project."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from kinefuse import Motion, write_bvh
from kinefuse.arrays import Array
from kinefuse.geometry.poses import Pose
from tooling.environments import ROOT, program

DATA = ROOT.parent / "shared" / "data"
YARDSTICK = ROOT.parent / "shared" / "yardstick"
WALK, CLIPS = "12_01", ("01_01", "05_20", "11_01", "131_01", "94_01", "12_01")


def _run(script: str, *arguments: object) -> str:
    command = [sys.executable, "-B", script, *map(str, arguments)]
    return subprocess.run(command, cwd=YARDSTICK, check=True, stdout=subprocess.PIPE, text=True).stdout


# The yardstick's truth file holds no rotations, so they are caught on their way to the simulated trackers.
_WITH_POSES = """
import sys, numpy, make_take
from pathlib import Path
out, trackers, seconds, seed, walk, *clips = sys.argv[1:]
def caught(*given, perform=make_take.perform):
    turns, places = perform(*given)
    Path(out).mkdir(parents=True)
    numpy.savez(f"{out}/turns.npz", **turns), numpy.savez(f"{out}/places.npz", **places)
    return turns, places
make_take.perform = caught
make_take.make(Path(out), Path(walk), list(map(Path, clips)), int(trackers), int(seconds), int(seed))
"""
RATE = 200  # frames a second of its motion


def standard_take(folder: Path, trackers: int, seed: int, seconds: int = 180, names: tuple[str, ...] = CLIPS) -> Path:
    """Simulate the standard take into a new folder within `folder`, which then holds `take` and `truth.npz`."""
    recording = folder / f"{trackers}-{seed}-{seconds}"
    clips = [DATA / "clips" / f"{name}.bvh" for name in (WALK, *names)]
    _run("-c", _WITH_POSES, recording, trackers, seconds, seed, *clips)
    return recording


_FIELD_CASE = """
import sys, numpy, field
from pathlib import Path
name, out, seed = sys.argv[1:]
def caught(*given, perform=field._perform):
    turns, places = perform(*given)
    Path(out).mkdir(parents=True)
    numpy.savez(f"{out}/turns.npz", **turns), numpy.savez(f"{out}/places.npz", **places)
    return turns, places
field._perform = caught
field.make(field.CASES[name], Path(out), int(seed))
"""
_FIELD_LIMITS = "import json, field; print(json.dumps({name: case.limits for name, case in field.CASES.items()}))"
_FIELD_JUDGE = """
import json, sys, field
from pathlib import Path
name, folder, command, *flags = sys.argv[1:]
print(json.dumps(field.judge(field.CASES[name], Path(folder), *flags, command=command)))
"""
_FIELD_ERRORS = "import json, sys, field; print(json.dumps(field.errors(*sys.argv[1:])))"


def field_limits() -> dict[str, dict[str, float]]:
    """The limits of each of the yardstick's field cases."""
    return json.loads(_run("-c", _FIELD_LIMITS))


def field_take(folder: Path, case: str, seed: int) -> Path:
    """Simulate a field case, as `standard_take` does."""
    _run("-c", _FIELD_CASE, case, recording := folder / f"{case}-{seed}", seed)
    return recording


def field_verdict(case: str, recording: Path, *flags: str) -> dict[str, Any]:
    """The yardstick's own run of `kinefuse solve`: its figures, the `warnings`, and what fell `short`."""
    command = program(Path(sys.prefix), "kinefuse")
    return json.loads(_run("-c", _FIELD_JUDGE, case, recording, command, *flags))


def true_joints(recording: Path) -> tuple[Array, dict[str, Pose]]:
    """The times of a standard take's frames, and world_from_segment for each of its segments."""
    with np.load(recording / "turns.npz") as turns, np.load(recording / "places.npz") as places:
        joints = {name: Pose(turns[name], places[name]) for name in turns}
    return np.arange(len(joints["hips"].position)) / RATE, joints


def score(motion: Motion, truth: Path, start: float = 0) -> dict[str, float]:
    """The yardstick's figures for a motion from `start` on, by way of the BVH that a user would get."""
    with tempfile.TemporaryDirectory() as scratch:
        write_bvh(motion, Path(scratch) / "solved.bvh")
        if start:
            return score_part(Path(scratch) / "solved.bvh", truth, start, np.inf)
        return json.loads(_run("score.py", Path(scratch) / "solved.bvh", truth))


def score_video(solved: Motion | Path, truth: Path, *, any_tilt: bool = False) -> dict[str, float]:
    """The yardstick's figures for a motion or a BVH file that was solved from video."""
    with tempfile.TemporaryDirectory() as scratch:
        if isinstance(solved, Motion):
            write_bvh(solved, solved := Path(scratch) / "solved.bvh")
        return json.loads(_run("score_video.py", solved, truth, *["--any-tilt"] * any_tilt))


_JOINTS = """
import json, sys, numpy, score_video
joints = dict(numpy.load(sys.argv[1]))
print(json.dumps(score_video.compare(joints.pop("t"), joints, sys.argv[2], True)))
"""


def score_joints(joints: Path, truth: Path) -> dict[str, float]:
    """The same for joints in a file like the truth's, at the tilt that fits best."""
    return json.loads(_run("-c", _JOINTS, joints, truth))


def score_part(solved: Path, truth: Path, start: float, end: float) -> dict[str, float]:
    """The same and the field cases' figures for a BVH file, from `start` to `end` in seconds."""
    with np.load(truth) as whole, tempfile.TemporaryDirectory() as scratch:
        within = (whole["t"] >= start) & (whole["t"] < end)
        np.savez(Path(scratch) / "part.npz", **{name: values[within] for name, values in whole.items()})
        return json.loads(_run("-c", _FIELD_ERRORS, solved, Path(scratch) / "part.npz"))


# The baseline times itself, and is given the clock that kinefuse is timed by.
_ON_CPU_TIME = """
import runpy, time
time.perf_counter = time.process_time
runpy.run_path("baseline.py", run_name="__main__")
"""


def baseline(recording: Path) -> dict[str, float]:
    """The peer's figures and CPU seconds for a folder that holds `take` and `truth.npz`."""
    return json.loads(_run("-c", _ON_CPU_TIME, recording / "take", recording / "truth.npz", "--offline"))


_MVN = """
import json, sys, numpy, bvh, score
clip = bvh.read(sys.argv[1])
bones = {"upper_leg": "Hip", "lower_leg": "Knee", "foot": "Ankle"}
solved = {f"{side}_{part}": clip.position[side.title() + bones[part]] / 1000 for side in score.SIDES for part in bones}
print(json.dumps(score.compare(numpy.arange(len(solved["left_foot"])) / clip.rate, solved, sys.argv[2])))
"""


def score_mvn(solved: Path, truth: Path) -> dict[str, float]:
    """The figures for the legs in a BVH file from Xsens MVN, which has its own joint names and is in millimetres."""
    return json.loads(_run("-c", _MVN, solved, truth))
