"""The fingers, which are no part of the skeleton's joints.

`Motion.hands` is (frames, left | right, 15, 3, 3): the rotation of each of `BONES` against its parent, which is the
hand for a finger's first bone.

Every bone's frame is the hand's own at rest, so the rest pose is the identity throughout. As in the N-pose, the hand
hangs: -Z runs from the wrist to the middle knuckle, -Y from the little finger's knuckle toward the index's, and the
palm faces `PALMS`. The hand is flat, its four fingers lie straight along -Z, and the straight thumb points along
`DIRECTIONS`. To go from a T-pose's frames to these, conjugate by the hand's rotation in `skeleton.t_pose`.

A hand that is unknown in a frame is NaN there, in all of its bones. A character's fingers cross a short gap directly,
and in a long one they ease to their preset.
"""

import numpy as np

from kinefuse.arrays import Array, bracket
from kinefuse.geometry.rotations import IDENTITY, X, Y, Z, cross, from_rotvec, inverse, rotate, slerp, unit

FINGERS = ("thumb", "index", "middle", "ring", "little")
# The thumb's first bone is its metacarpal. The other fingers start at their knuckles.
BONES = tuple(f"{finger}_{number}" for finger in FINGERS for number in (1, 2, 3))
SHORT_GAP = 0.4  # s for which a hand may be unknown without leaving for the preset
EASING = 0.25  # s from a known pose to the preset

_SIDES = np.array([[1, 1, 1], [-1, 1, 1]])  # from the left hand to each
PALMS = -X * _SIDES
_THUMB = unit(np.array([-0.3, -0.6, -0.74]))
DIRECTIONS = np.array([_THUMB, -Z, -Z, -Z, -Z]) * _SIDES[:, None]  # (side, finger, 3)
# (side, finger, 3): a positive turn about it closes the finger. The thumb closes across the palm.
FLEXION_AXES = unit(cross(DIRECTIONS, np.array([Y - X, -X, -X, -X, -X]) * _SIDES[:, None]))
# Adult means, as shares of the body's height: where each finger starts, from the wrist, and its bones' lengths.
_STARTS = np.array([(-5, -12, -14), (0, -13, -49), (0, 0, -50), (0, 11, -47), (0, 21, -43)]) / 1000
_LENGTHS = np.array([(25, 19, 16), (24, 14, 12), (27, 17, 13), (25, 16, 13), (20, 12, 11)]) / 1000


def bent(flexion: Array) -> Array:
    """Both hands (..., 2, 15, 3, 3) with each joint closed by `flexion` (..., 2, 15), in radians."""
    return from_rotvec(flexion[..., None] * FLEXION_AXES.repeat(3, 1))


def unknown(frames: int) -> Array:
    """Hands of which nothing is known, to be filled in."""
    return np.full((frames, 2, len(BONES), 3, 3), np.nan)


def known(hands: Array) -> Array:
    """(frames, 2) whether each hand is known."""
    return np.asarray(np.isfinite(hands).all((-3, -2, -1)))


def in_hand(local: Array) -> Array:
    """The `hand_from_bone` of each bone, from the rotations (..., 15, 3, 3) against their parents."""
    chained = local.copy()
    for number in (1, 2):
        chained[..., number::3, :, :] = chained[..., number - 1 :: 3, :, :] @ local[..., number::3, :, :]
    return chained


def against_parents(hand_from_bone: Array) -> Array:
    """The inverse of `in_hand`."""
    local = hand_from_bone.copy()
    for number in (1, 2):
        parents = hand_from_bone[..., number - 1 :: 3, :, :]
        local[..., number::3, :, :] = inverse(parents) @ hand_from_bone[..., number::3, :, :]
    return local


def points(hands: Array, height: float) -> Array:
    """Each finger's three joints and its tip (..., 2, 5, 4, 3), in metres from the wrist in the hand's frame."""
    turns = in_hand(hands).reshape(*hands.shape[:-3], len(FINGERS), 3, 3, 3)
    bones = rotate(turns, DIRECTIONS[:, :, None] * _LENGTHS[..., None])
    along = np.concatenate([np.zeros_like(bones[..., :1, :]), bones.cumsum(-2)], -2)
    return height * ((_STARTS * _SIDES[:, None])[:, :, None] + along)


def frame_of(along: Array, thumbward: Array) -> Array:
    """A hand's rotation, from the ways from its wrist to its middle knuckle, and across its knuckles to the index."""
    up = -unit(along)
    across = unit(cross(up, thumbward))
    return np.stack([across, cross(up, across), up], -1)


def without_gaps(hands: Array) -> Array:
    """With each gap crossed directly, and the ends held. A hand that is never known is at rest."""
    filled, frames = hands.copy(), np.arange(len(hands))
    for side, seen in enumerate(known(hands).T):
        if not seen.any():
            filled[:, side] = IDENTITY
        elif not seen.all():
            before, after, share = bracket(frames[seen], frames[~seen])
            filled[~seen, side] = slerp(
                hands[frames[seen][before], side], hands[frames[seen][after], side], share[:, None]
            )
    return filled


def presence(time: Array, hands: Array) -> Array:
    """(frames, 2) how far each hand follows `without_gaps`, from 0 (the preset) to 1."""
    shares = np.zeros((len(time), 2))
    for side, seen in enumerate(known(hands).T):
        if seen.any():
            since = time - np.maximum.accumulate(np.where(seen, time, -np.inf))
            until = np.minimum.accumulate(np.where(seen, time, np.inf)[::-1])[::-1] - time
            away = np.where(since + until <= SHORT_GAP, 0, np.minimum(since, until))
            shares[:, side] = np.cos(np.pi / 2 * np.minimum(away / EASING, 1)) ** 2
    return shares
