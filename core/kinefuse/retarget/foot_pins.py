"""Fit a motion to a character's legs, so that its feet stay put wherever the performer's did.

The character's ankle follows the performer's, scaled, at an offset for its different build. That offset changes
only as the foot travels, so it adds no slide.
"""

from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array, smooth
from kinefuse.body.fabrik import bend_limbs
from kinefuse.body.motion import HOLDING, Motion
from kinefuse.body.skeleton import FEET, LEGS, SIDES, SOLES, positions_of
from kinefuse.geometry.rotations import IDENTITY, Z, length, rotate, shortest_arc, slerp
from kinefuse.retarget.physique import Physique
from kinefuse.retarget.rest_pose import Stature
from kinefuse.retarget.supports import floor_under

CATCH_UP = 0.15  # m of the performer's stride in which the offset follows the character's own pose
SETTLE = 0.06  # s over which the hips' height is evened out
USUAL_FOOT, LONG_FOOT = (
    0.25,
    (0.4, 0.6),
)  # of the leg's length, from the ankle to the tip; between those two, it is partly long
TOE_ROOM = 0.9  # of the height of the performer's sole
ITERATIONS = 3  # few, so that a straight leg gives way a little and never pops


def pinned(motion: Motion, physique: Physique) -> Motion:
    """`motion`, evenly timed, with its root and its legs changed to suit the character. It stays in metres."""
    body, stature, metres = motion.body, physique.stature, physique.metres
    offsets = body.offsets.copy()
    offsets[LEGS[:, 0]], offsets[LEGS[:, 1:3]] = metres * stature.hip_joints, -metres * stature.leg_bones[..., None] * Z
    sole = _sole(motion, stature, metres)

    ankles, own = motion.positions()[:, FEET], motion.root[:, None] + positions_of(motion.rotations, offsets)[:, FEET]
    theirs = rotate(motion.rotations[:, FEET][:, :, None], body.sole)
    clearance = ankles[..., 2] + theirs[..., 2].min(2)
    motion = _with_flatter_feet(motion, physique, clearance)
    ours = rotate(motion.rotations[:, FEET][:, :, None], sole)
    contacts = motion.contacts[:, SOLES]
    heel, ball = np.moveaxis(np.interp(contacts, HOLDING, (0, 1)), 2, 0)
    hold = np.maximum(heel, ball)

    def steps(path: Array) -> Array:
        return np.diff(path, axis=0, prepend=path[:1])

    # Under a raised heel, the character's own ball is what must stay. A contact that the user set is absolute.
    moves = steps(ankles) + ((1 - heel) * ball)[..., None] * steps(theirs - ours)[:, :, 1]
    pivot = np.where((ours[..., 0, 2] < ours[..., 1, 2])[..., None], steps(ours)[:, :, 0], steps(ours)[:, :, 1])
    path = np.where(contacts.max(2)[..., None] == 1, -pivot, moves).cumsum(0)
    catch_up = 1 - np.exp(-length(steps(ankles)) * (1 - hold) / CATCH_UP)
    targets = path + _followed(own - path, catch_up[..., None])
    # The character's sole is as high as the performer's. In the air, that matters less and less.
    lowest = clearance - ours[..., 2].min(2) + sole[:, 0, 2] + body.ankle_height
    stance = physique.stance(motion) if physique.parts else None
    for index, side in enumerate(SIDES):
        if stance and (parts := physique.of(f"{side}_foot", f"{side}_toes")):
            depth = stance.heads[:, physique.segments[f"{side}_foot"], 2] - stance.lowest(parts)
            level = physique.floor + np.maximum(clearance, floor_under(clearance))[:, index] + depth
            # Long toes may use up most of the room under a swinging foot, or the knee would have to bend for them.
            lowest[:, index] = np.clip(lowest[:, index], level - TOE_ROOM * np.maximum(clearance[:, index], 0), level)
    near = np.maximum(hold, np.clip(2 - clearance / 0.05, 0, 1))
    weight = hold + 0.01
    rise = smooth((weight * (lowest - own[..., 2])).sum(1) / weight.sum(1), motion.frames_in(SETTLE))
    targets[..., 2] = near * lowest + (1 - near) * (own[..., 2] + rise[:, None])

    root, rotations = motion.root + rise[:, None] * Z, motion.rotations.copy()
    ends = [f"{side}_foot" for side in SIDES]
    positions = root[:, None] + positions_of(rotations, offsets)
    bend_limbs(rotations, positions, ends, targets, ITERATIONS)
    # What the legs gave way by goes into height, where it shows least.
    positions = root[:, None] + positions_of(rotations, offsets)
    hips, span = positions[:, LEGS[:, 0]], length(positions[:, FEET] - positions[:, LEGS[:, 0]])
    drop = np.sqrt(np.maximum(span**2 - length((targets - hips)[..., :2]) ** 2, 0))
    steep = np.clip(4 * (hips[..., 2] - targets[..., 2]) / span - 2, 0, 1)
    targets[..., 2] += steep * (hips[..., 2] - drop - targets[..., 2])
    bend_limbs(rotations, positions, ends, targets, ITERATIONS)
    return replace(motion, root=root, rotations=rotations)


def _with_flatter_feet(motion: Motion, physique: Physique, clearance: Array) -> Motion:
    """A very long foot rolls less near the floor. At the performer's angles, it would push its knee up to the chest."""
    rest, rotations = physique.at_rest(), motion.rotations.copy()
    for index, (side, leg) in enumerate(zip(SIDES, LEGS, strict=True)):
        ankle, parts = rest.heads[0, physique.segments[f"{side}_foot"]], physique.of(f"{side}_foot", f"{side}_toes")
        reach = max((ankle[1] - rest.points(part)[..., 1].min() for part in parts), default=0) / motion.body.leg_length
        if reach > LONG_FOOT[0]:
            share = np.interp(reach, LONG_FOOT, (0, 1)) * (1 - USUAL_FOOT / reach)
            stepping = np.interp(clearance[:, index], (0.15, 0.4), (1, 0)) * np.interp(
                rotations[:, leg[1], 2, 2], (0.1, 0.45), (0, 1)
            )
            feet = rotations[:, leg[2:]]
            rotations[:, leg[2:]] = slerp(IDENTITY, shortest_arc(feet[..., 2], Z), share * stepping[:, None]) @ feet
    return replace(motion, rotations=rotations)


def _sole(motion: Motion, stature: Stature, metres: float) -> Array:
    """The character's heel and ball (side, 2, 3) from its ankle, at the performer's size."""
    sole = np.tile(motion.body.sole, (2, 1, 1))
    for index, side in enumerate(SIDES):
        if (toes := stature.at.get(f"{side}_toes")) is not None:
            ball = metres * (toes - stature.at[f"{side}_foot"]) @ stature.rig_from_body
            sole[index, 1, :2], sole[index, :, 2] = ball[:2], min(ball[2] - 0.02, sole[index, 0, 2])
    return sole


def _followed(wanted: Array, shares: Array) -> Array:
    """Follow `wanted` by `shares` of the way at each frame, forward and backward, so that there is no lag."""
    both, shares = np.stack([wanted, wanted[::-1]], 1), np.stack([shares, np.roll(shares[::-1], 1, 0)], 1)
    for frame in range(1, len(both)):
        both[frame] = both[frame - 1] + shares[frame] * (both[frame] - both[frame - 1])
    return (both[:, 0] + both[::-1, 1]) / 2
