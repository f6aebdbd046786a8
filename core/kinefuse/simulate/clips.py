"""A BVH file as a performance that sensors can be strapped to."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kinefuse.body.motion import Motion, joined
from kinefuse.body.skeleton import CONTACTS, Body, n_pose
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import Z, about, heading, inverse, length, slerp, to_rotvec
from kinefuse.retarget.from_clip import adopt
from kinefuse.simulate.splines import resampled
from kinefuse.sources.bvh import read_bvh

RATE = 200.0  # Hz
STANDING, BLENDING = 3.0, 1.5  # s in the N-pose, and from there to the clip's first pose
LEAP = 0.7  # rad from the first frame to the second, which shows that the first is only the rest pose
MIN_SECONDS = 0.5


def performance_of(path: Path, height: float, seconds: float | None = None, *, lead_in: bool = False) -> Motion:
    """The clip, smoothed, on a performer of this `height`. With `lead_in` they first stand in an N-pose."""
    motion = adopt(read_bvh(path), path.name)
    if motion.time[-1] < MIN_SECONDS:
        raise KinefuseError(f"{path} lasts less than {MIN_SECONDS} s. Give a longer clip.")
    if length(to_rotvec(inverse(motion.rotations[0]) @ motion.rotations[1])).max() > LEAP:
        motion = replace(motion[1:], time=motion.time[:-1])
    scale = height / motion.body.height
    body = Body(height, {name: metres * scale for name, metres in motion.body.lengths.items()})
    motion = replace(motion, body=body, root=motion.root * scale)
    motion = resampled(_after_n_pose(motion) if lead_in else motion, RATE)
    return motion if seconds is None else motion[: round(seconds * RATE) + 1]


def _after_n_pose(motion: Motion) -> Motion:
    step = float(motion.time[1] - motion.time[0])
    time = np.arange(round((STANDING + BLENDING) / step)) * step
    share = np.sin(np.pi / 2 * np.clip((time - STANDING) / BLENDING, 0, 1))[:, None] ** 2
    standing = about(Z, heading(motion.rotations[0, 0])) @ n_pose()
    root = motion.root[0] * (1, 1, 0) + motion.body.standing_root
    rotations, contacts = slerp(standing, motion.rotations[0], share), np.zeros((len(time), len(CONTACTS)))
    lead = Motion(motion.body, time, root + share * (motion.root[0] - root), rotations, contacts)
    return joined([lead, replace(motion, time=motion.time + len(time) * step)])
