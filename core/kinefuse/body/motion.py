"""Poses over time: what the solver gives and what every output takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, bracket, interpolate
from kinefuse.body.skeleton import CONTACTS, JOINT_NAMES, JOINTS, Body
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import slerp

MIN_FPS, MAX_FPS = 1, 1000
HOLDING = (0.15, 0.5)  # the contact values at which a pin starts to hold, and holds fully


@dataclass(frozen=True, eq=False)
class Motion:
    """A body's poses. The floor is at z = 0. A live pose is a motion of one frame."""

    body: Body
    time: Array  # (frames,) seconds
    root: Array  # (frames, 3) metres
    rotations: Array  # (frames, joints, 3, 3) world_from_segment
    contacts: Array  # (frames, contacts), from 0 (in the air) to 1 (planted)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, span: slice | Array) -> "Motion":
        return Motion(self.body, self.time[span], self.root[span], self.rotations[span], self.contacts[span])

    @property
    def joint_names(self) -> tuple[str, ...]:
        """The names along the joint axis of `rotations` and `positions`."""
        return JOINT_NAMES

    @property
    def contact_names(self) -> tuple[str, ...]:
        """The names along the last axis of `contacts`."""
        return tuple(contact.name for contact in CONTACTS)

    def positions(self) -> Array:
        """World joint positions (frames, joints, 3)."""
        return self.root[:, None] + self.body.positions(self.rotations)

    def at_rate(self, fps: float) -> "Motion":
        """The same motion with `fps` frames a second, from time 0 to the frame nearest its end."""
        if not MIN_FPS <= fps <= MAX_FPS:
            raise KinefuseError(f"{fps:g} frames a second is out of range. Use {MIN_FPS} to {MAX_FPS}.")
        time = np.arange(math.floor(max(self.time[-1], 0) * fps + 0.5) + 1) / fps
        before, after, share = bracket(self.time, time)
        rotations = np.empty((len(time), *self.rotations.shape[1:]))
        for joint in range(len(JOINTS)):
            rotations[:, joint] = slerp(self.rotations[before, joint], self.rotations[after, joint], share)
        contacts = interpolate(self.time, self.contacts, time)
        return Motion(self.body, time, interpolate(self.time, self.root, time), rotations, contacts)


def joined(motions: Sequence[Motion]) -> Motion:
    """One after the other, on the last one's body."""
    if len(motions) == 1:
        return motions[0]
    parts = (
        np.concatenate([getattr(one, name) for one in motions]) for name in ("time", "root", "rotations", "contacts")
    )
    return Motion(motions[-1].body, *parts)
