"""Take out what flesh does to a tracker's twist about its bone. No bone's direction changes."""

import itertools

import numpy as np

from kinefuse.arrays import Array, smooth
from kinefuse.body.skeleton import SIDES
from kinefuse.geometry.rotations import Z, about, heading, inverse, rotate
from kinefuse.posing.track import Track
from kinefuse.timing.resampling import tick_count

WOBBLE = 0.06  # s; a leg twists faster than this only on its strap, as at a runner's landing
# For each hinge: the way that it bends along the upper segment's Y, and the squared sine of the bend at which it tells
# the upper segment's twist as well as the tracker does. Real elbows are the looser hinges.
_HINGES = {"leg": (-1, 0.25), "arm": (1, 0.4)}


def untwist_skin(pose: dict[str, Array]) -> None:
    """Skin follows only a part of a thigh's or an upper arm's twist. A bent knee or elbow shows the bone's own."""
    for side in SIDES:
        for limb, (forward, doubtful) in _HINGES.items():
            upper, lower = f"{side}_upper_{limb}", f"{side}_lower_{limb}"
            if upper in pose and lower in pose:
                x, y, _ = forward * rotate(inverse(pose[upper]), pose[lower][..., 2]).T
                bend = np.maximum(y, 0) ** 2
                pose[upper] = pose[upper] @ about(Z, np.arctan2(-x, np.abs(y)) * bend / (bend + doubtful))


def steady_straps(track: Track) -> None:
    """Smooth each thigh's and shank's twist against the segment above it, over a whole take."""
    for side in SIDES:
        chain = [
            track.segments.index(name)
            for name in ("hips", f"{side}_upper_leg", f"{side}_lower_leg")
            if name in track.segments
        ]
        for above, own in itertools.pairwise(chain):
            # The twist is what the segment has gained about its own bone, which has no singular pose.
            local = inverse(track.rotations[:, above]) @ track.rotations[:, own]
            sound = track.trusted[:, above] & track.trusted[:, own]
            twist = np.cumsum(np.append(0, heading(inverse(local[:-1]) @ local[1:]) * (sound[:-1] & sound[1:])))
            track.rotations[:, own] = track.rotations[:, own] @ about(Z, smooth(twist, tick_count(WOBBLE)) - twist)
