"""Mend a bad range of a motion: bridge it from its ends, or replace it by a part of another motion."""

from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.motion import Motion, joined
from kinefuse.body.skeleton import FEET, PARENTS, SOLES
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import Z, about, from_rotvec, heading, inverse, length, to_rotvec

LOOK_BACK = 0.03  # s over which the speed at an end is measured
MOMENTUM = 0.3  # s for which it carries on, at most
BLEND = 0.25  # s in which a replacement meets the motion around it
SAME_SPOT = 0.1  # m within which a foot that is planted at both ends stays planted


def _range(motion: Motion, start: float, end: float) -> tuple[int, int]:
    first, last = np.searchsorted(motion.time, [start + 1e-6, end - 1e-6]) - (1, 0)
    if not 0 <= first < last - 1 < len(motion) - 1:
        raise KinefuseError(
            f"The range from {start:.2f} to {end:.2f} s is empty, or not within the take. Choose another."
        )
    return int(first), int(last)


def _local(rotations: Array) -> Array:
    return np.hstack([rotations[:, :1], inverse(rotations[:, PARENTS[1:]]) @ rotations[:, 1:]])


def _world(local: Array) -> Array:
    world = local.copy()
    for joint, parent in enumerate(PARENTS[1:], 1):
        world[:, joint] = world[:, parent] @ local[:, joint]
    return world


def bridged(motion: Motion, start: float, end: float) -> Motion:
    """With a Hermite curve through the range, which keeps each joint's speed at both ends."""
    first, last = _range(motion, start, end)
    back = max(motion.frames_in(LOOK_BACK), 1)
    ends = motion[np.clip([first - back, first, last, last + back], 0, len(motion) - 1)]
    time, seconds = motion.time[first : last + 1], ends.time[2] - ends.time[1]
    share = (time - time[0]) / seconds
    before, after = min(seconds, 3 * MOMENTUM) / np.maximum(np.diff(ends.time)[::2], 1e-9)
    rise, leaving, arriving = (
        share**2 * (3 - 2 * share),
        before * share * (1 - share) ** 2,
        after * share**2 * (share - 1),
    )
    weights = np.column_stack([-leaving, 1 - rise + leaving, rise - arriving, arriving])

    def turns(rotations: Array) -> Array:
        return rotations[1] @ from_rotvec(np.tensordot(weights, to_rotvec(inverse(rotations[1]) @ rotations), 1))

    local = replace(ends, rotations=_local(ends.rotations))
    bridge = local.map_frames(lambda values: np.tensordot(weights, values, 1), turns)
    contacts, feet = np.tile(ends.contacts[1:3].min(0), (len(time), 1)), ends.positions()[1:3, FEET]
    stays = (length(feet[1] - feet[0]) < SAME_SPOT) & (ends.contacts[1:3, SOLES].max(2).min(0) > 0.5)
    contacts[:, SOLES] = stays[:, None]
    bridge = replace(bridge, time=time, rotations=_world(bridge.rotations), contacts=contacts)
    return joined([motion[: first + 1], bridge[1:-1], motion[last:]])


def replaced(motion: Motion, start: float, end: float, other: Motion, other_start: float) -> Motion:
    """With `other`, from `other_start` on, in the range. All that follows goes on from where that ends."""
    first, last = _range(motion, start, end)
    time = motion.time[first : last + 1]
    if other_start + end - start > other.time[-1] + 1e-3:
        raise KinefuseError(
            f"The other take ends at {other.time[-1]:.2f} s, before it fills the range. Start it earlier."
        )
    patch = other.at_times(time - start + other_start)
    scale = motion.body.leg_length / other.body.leg_length
    patch = _after(motion[first : first + 1], replace(patch, body=motion.body, time=time, root=scale * patch.root))
    rest = _after(patch[-1:], motion[last:])

    # Each end's mismatch fades out into the patch.
    reach = min(BLEND, (time[-1] - time[0]) / 2)
    local, root = _local(patch.rotations), patch.root.copy()
    for frame, neighbour in ((0, motion[first : first + 1]), (-1, rest[:1])):
        fade = np.cos(np.pi / 2 * np.minimum(np.abs(time - time[frame]) / reach, 1)) ** 2
        mismatch = to_rotvec(_local(neighbour.rotations)[0] @ inverse(local[frame]))
        local = from_rotvec(np.multiply.outer(fade, mismatch)) @ local
        root += np.outer(fade, neighbour.root[0] - root[frame])
    return joined([motion[: first + 1], replace(patch, root=root, rotations=_world(local))[1:-1], rest])


def _after(pose: Motion, motion: Motion) -> Motion:
    """`motion`, moved over the floor to start where `pose` is and to face as it does."""
    turn = about(Z, heading(pose.rotations[0, 0]) - heading(motion.rotations[0, 0]))
    root = (motion.root - motion.root[0] * (1, 1, 0)) @ turn.T + pose.root[0] * (1, 1, 0)
    return replace(motion, root=root, rotations=turn @ motion.rotations)
