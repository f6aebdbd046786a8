"""A body straight from one system's samples: to start the filter from, and to play a lone skeleton as it is.

A skeleton that sends every joint's rotation has nothing to be fused with, and the filter would only blur it.
"""

import numpy as np

from kinefuse.alignment.streams import Readings, System
from kinefuse.arrays import Array
from kinefuse.body.from_joints import rotations_from_joints
from kinefuse.body.limits import limited
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import CONTACTS, INDEX, SIDES, Body
from kinefuse.body.untracked import complete
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import Z, about, heading, inverse
from kinefuse.solver.systems.sizing import FROM_EYES


def playable(system: System) -> bool:
    """Whether it is a skeleton with rotations."""
    return system.skeleton and "hips" in system.streams and system.streams["hips"].turns


def readings(system: System, keys: list[str], time: Array, *, causal: bool) -> Readings:
    """The sensors at each `time`: between their samples, or if `causal` at the newest one so far."""
    if not causal:
        return system.at(keys, time)
    rows, known = np.ones((len(keys), len(time), 7)), np.empty((len(keys), len(time)), bool)
    for index, key in enumerate(keys):
        samples, width = system.streams[key].all(), 7 if system.streams[key].turns else 3
        newest = np.maximum(samples.time.searchsorted(time + 1e-9) - 1, 0)
        rows[index, :, :width], known[index] = samples.values[newest, :width], time - samples.time[newest] < 0.15
    return Readings.of(rows, known)


def posed_by(system: System, world_from_system: Pose, body: Body, time: Array, *, causal: bool) -> Motion:
    """The skeleton's own pose, or an upright body under a headset or around the hips."""
    keys = [key for key in system.worn() if system.segment_of(key)]
    read = readings(system, keys, time, causal=causal)
    if system.skeleton and not causal:
        system.carry(keys, read, time)
    poses = world_from_system @ Pose(read.rotation, read.position)
    joints = {str(system.segment_of(key)): poses.position[index] for index, key in enumerate(keys)}
    turned = {
        key: poses.rotation[index] for index, key in enumerate(keys) if system.streams[key].turns and key in INDEX
    }
    if system.skeleton:
        rotations = limited(complete(turned if "hips" in turned else rotations_from_joints(joints) | turned))
        root = (joints["left_upper_leg"] + joints["right_upper_leg"]) / 2
    else:
        guide = turned.get("head", turned.get("hips"))
        facing = about(Z, np.zeros(len(time)) if guide is None else heading(guide))
        rotations = complete({"hips": facing})
        root = (
            joints["hips"]
            if "hips" in joints
            else joints["head"] + facing @ FROM_EYES - body.positions(rotations)[:, INDEX["head"]]
        )
    return Motion(body, time, root, rotations, np.zeros((len(time), len(CONTACTS))))


def bend_toes(motion: Motion, system: System, delay: float, *, causal: bool) -> None:
    """Give `motion` the toes that a skeleton has measured, against their feet."""
    for side in SIDES:
        keys = [f"{side}_foot", f"{side}_toes"]
        if all(key in system.streams and system.streams[key].turns for key in keys):
            read = readings(system, keys, motion.time + (min(delay, 0) if causal else delay), causal=causal)
            known, (foot, toes) = read.known.all(0), (INDEX[key] for key in keys)
            motion.rotations[known, toes] = (motion.rotations[:, foot] @ inverse(read.rotation[0]) @ read.rotation[1])[
                known
            ]
