"""Poses over time: what the solver gives and what every output takes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kinefuse.arrays import Array, bracket
from kinefuse.body import hand
from kinefuse.body.skeleton import CONTACTS, JOINT_NAMES, Body
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import slerp

MIN_FPS, MAX_FPS = 1, 1000
HOLDING = (0.15, 0.5)  # the contact values at which a pin starts to hold, and holds fully
FrameMap = Callable[[Array], Array]  # from one array over frames to another


@dataclass(frozen=True, eq=False)
class Motion:
    """A body's poses. The floor is at z = 0. A live pose is a motion of one frame."""

    body: Body
    time: Array  # (frames,) seconds
    root: Array  # (frames, 3) metres
    rotations: Array  # (frames, joints, 3, 3) world_from_segment
    contacts: Array  # (frames, contacts), from 0 (in the air) to 1 (planted)
    hands: Array | None = None  # (frames, 2, 15, 3, 3) the fingers, as body/hand.py describes; NaN where unknown
    channels: Mapping[str, Array] = field(default_factory=dict)  # (frames,) for each name, such as a face's weights

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, span: slice | Array) -> "Motion":
        return self.map_frames(lambda frames: frames[span])

    def map_frames(self, values: FrameMap, rotations: FrameMap | None = None) -> "Motion":
        """With each array passed through `values`, the times too.

        A map that blends frames needs a counterpart for `rotations` (frames, ..., 3, 3). Neither then sees a NaN.
        """
        turns, hands = rotations or values, self.hands
        if hands is not None and rotations is None:
            hands = values(hands)
        elif hands is not None:
            seen = values(hand.known(hands).astype(float)) >= 0.5
            hands = np.where(seen[..., None, None, None], turns(hand.without_gaps(hands)), np.nan)
        channels = {name: values(weights) for name, weights in self.channels.items()}
        time, root, contacts = values(self.time), values(self.root), values(self.contacts)
        return Motion(self.body, time, root, turns(self.rotations), contacts, hands, channels)

    @property
    def joint_names(self) -> tuple[str, ...]:
        """The names along the joint axis of `rotations` and `positions`."""
        return JOINT_NAMES

    @property
    def contact_names(self) -> tuple[str, ...]:
        """The names along the last axis of `contacts`."""
        return tuple(contact.name for contact in CONTACTS)

    def frames_in(self, seconds: float) -> int:
        """How many of its frames last that long."""
        return round(seconds * (len(self) - 1) / max(np.ptp(self.time), 1e-9))

    def positions(self) -> Array:
        """World joint positions (frames, joints, 3)."""
        return self.root[:, None] + self.body.positions(self.rotations)

    def at_rate(self, fps: float) -> "Motion":
        """The same motion with `fps` frames a second, from time 0 to the frame nearest its end."""
        if not MIN_FPS <= fps <= MAX_FPS:
            raise KinefuseError(f"{fps:g} frames a second is out of range. Use {MIN_FPS} to {MAX_FPS}.")
        return self.at_times(np.arange(math.floor(max(self.time[-1], 0) * fps + 0.5) + 1) / fps)

    def at_times(self, time: Array) -> "Motion":
        """The poses at other times. The ends are held."""
        before, after, share = bracket(self.time, time)

        def values(frames: Array) -> Array:
            return frames[before] + ((frames[after] - frames[before]).T * share).T

        def rotations(frames: Array) -> Array:
            # One joint at a time, to bound the memory that a long take needs.
            turns = np.empty((len(time), *frames.shape[1:]))
            for joint in np.ndindex(frames.shape[1:-2]):
                turns[:, *joint] = slerp(frames[before, *joint], frames[after, *joint], share)
            return turns

        return replace(self.map_frames(values, rotations), time=time)


def joined(motions: Sequence[Motion]) -> Motion:
    """One after the other, on the last one's body. Where one lacks them, hands are unknown and channels 0."""
    if len(motions) == 1:
        return motions[0]
    time, root, rotations, contacts = (
        np.concatenate([getattr(one, name) for one in motions]) for name in ("time", "root", "rotations", "contacts")
    )
    hands = None
    if any(one.hands is not None for one in motions):
        hands = np.concatenate([hand.unknown(len(one)) if one.hands is None else one.hands for one in motions])
    names = dict.fromkeys(name for one in motions for name in one.channels)
    channels = {name: np.concatenate([one.channels.get(name, np.zeros(len(one))) for one in motions]) for name in names}
    return Motion(motions[-1].body, time, root, rotations, contacts, hands, channels)
