"""A suit that starts from a slouch, and simulated keypoints from one webcam."""

from pathlib import Path

import numpy as np

from kinefuse import Motion, Take, read_take
from kinefuse.arrays import Array
from kinefuse.body.skeleton import CONTACTS, INDEX, JOINT_NAMES, Body
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import Z, about, angle_between, length
from kinefuse.simulate.imu import SUITS, record
from kinefuse.simulate.routines import perform
from tooling.simulation.keypoints import KeypointFaults, camera_for, keypoints_from, with_keypoints
from tooling.yardstick import field_take, true_joints

WEBCAM = KeypointFaults(delay=0.08)
LIMBS = [joint for name, joint in INDEX.items() if name.endswith(("arm", "leg"))]


def slouched(folder: Path, seed: int) -> tuple[Take, Take, Path]:
    """The yardstick's take without the webcam and with it, and its truth file."""
    recording = field_take(folder, "start-slouch", seed)
    suit, (time, joints) = read_take(recording / "take"), true_joints(recording)
    stand_ins = {"mid_spine": "spine", "left_toes": "left_foot", "right_toes": "right_foot"}
    poses = [joints[stand_ins.get(name, name)] for name in JOINT_NAMES]
    rotations, places = (np.stack([getattr(one, part) for one in poses], 1) for part in ("rotation", "position"))
    truth = Motion(Body(suit.height or 0), time, places[:, 0], rotations, np.zeros((len(time), len(CONTACTS))))
    seen = keypoints_from(truth, camera_for(truth, "webcam"), WEBCAM, seed, places)
    return suit, with_keypoints(suit, seen), recording / "truth.npz"


def laps(seconds: float, seed: int, trackers: int = 11, faults: KeypointFaults = WEBCAM) -> tuple[Take, Take, Motion]:
    """The same for walking about a room, and the true motion."""
    truth = perform(Body(1.8), seconds, slouch=2)
    suit = record(truth, SUITS[trackers], seed)
    return suit, with_keypoints(suit, keypoints_from(truth, camera_for(truth[:6000], "webcam"), faults, seed)), truth


def placing(solved: Motion, truth: Motion) -> Pose:
    """The one turn about the vertical and the one shift that lay all of a motion's frames on the truth's."""
    got, true = ((one - one.mean((0, 1))) @ (1, 1j, 0) for one in (solved.positions(), truth.positions()))
    return Pose.taking(solved.root.mean(0), truth.root.mean(0), about(Z, np.angle((true * got.conj()).sum())))


def misses(solved: Motion, truth: Motion, since: float = 0.0) -> tuple[Array, Array]:
    """At each tenth of a second: the hips' error in metres, and the limbs' in radians, after `placing`."""
    time = np.arange(since, min(solved.time[-1], truth.time[-1]) - 0.1, 0.1)
    got, true = solved.at_times(time), truth.at_times(time)
    placed = placing(got, true)
    limbs = angle_between((placed.rotation @ got.rotations[:, LIMBS])[..., 2], true.rotations[:, LIMBS][..., 2])
    return length(placed.apply(got.root) - true.root), limbs.mean(1)
