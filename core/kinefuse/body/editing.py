"""Edits of a motion. Each gives a new one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array, smooth, spans
from kinefuse.body import face
from kinefuse.body.motion import Motion
from kinefuse.body.names import opposite
from kinefuse.body.skeleton import ARMS, CONTACTS, INDEX, SIDES, SOLES
from kinefuse.geometry.rotations import (
    Y,
    Z,
    about,
    from_rotvec,
    heading,
    length,
    nearest_rotation,
    rotate,
)

PLANTED = 0.3  # the contact value from which a point counts as planted
FLICKER = 0.08  # s; a shorter contact, or a shorter lapse in one, is none
SWAY = 0.6  # s; faster movement is the hips' own, and not the body's way over the ground

# What the user can plant, with its contacts. A foot goes by its side alone.
SUPPORTS = dict(zip(SIDES, SOLES.tolist(), strict=True)) | {
    contact.name: [index] for index, contact in enumerate(CONTACTS) if index not in SOLES
}
Footing = Mapping[str, Sequence[tuple[float, float]]]  # when each support comes down, and when it lifts

_MIRRORED_JOINTS = [INDEX[opposite(name)] for name in INDEX]
_MIRRORED_CONTACTS = [[one.name for one in CONTACTS].index(opposite(contact.name)) for contact in CONTACTS]


def moved(motion: Motion, origin: Array, facing: float) -> Motion:
    """As seen from a point on the floor, turned so that the heading `facing` becomes forward."""
    turn = about(Z, -facing)
    return replace(motion, root=(motion.root - origin * (1, 1, 0)) @ turn.T, rotations=turn @ motion.rotations)


def trimmed(motion: Motion, start: float, end: float) -> Motion:
    """The part from `start` to `end`, from time 0."""
    first, last = np.searchsorted(motion.time, [start - 1e-6, end + 1e-6])
    part = motion[min(first, len(motion) - 1) : max(last, first + 1)]
    return replace(part, time=part.time - start)


def centred(motion: Motion) -> Motion:
    """Starting at the origin, and facing forward over its first second."""
    facing = np.angle(np.exp(1j * heading(motion.rotations[: motion.frames_in(1) + 1, 0])).sum())
    return moved(motion, motion.root[0], float(facing))


def mirrored(motion: Motion) -> Motion:
    """Left for right."""
    flip = np.array([-1, 1, 1])
    rotations = motion.rotations[:, _MIRRORED_JOINTS] * flip[:, None] * flip
    hands = None if motion.hands is None else motion.hands[:, ::-1] * flip[:, None] * flip
    channels = face.mirrored(motion.channels)
    contacts = motion.contacts[:, _MIRRORED_CONTACTS]
    return Motion(motion.body, motion.time, motion.root * flip, rotations, contacts, hands, channels)


def smoothed(motion: Motion, seconds: float) -> Motion:
    """With all that is faster than about `seconds` taken out, and no delay."""
    if (width := motion.frames_in(seconds)) < 2:
        return motion
    even = motion.map_frames(lambda values: smooth(values, width), lambda turns: nearest_rotation(smooth(turns, width)))
    return replace(even, time=motion.time, contacts=motion.contacts)


def arms_apart(motion: Motion, angle: float) -> Motion:
    """With hanging arms held `angle` further from the body. Raised ones stay."""
    if not angle:
        return motion
    chest, rotations = motion.rotations[:, INDEX["chest"]], motion.rotations.copy()
    hanging = np.clip((rotations[:, ARMS[:, 0]][..., 2] * chest[:, None, :, 2]).sum(2), 0, 1)
    turns = from_rotvec((hanging * (-angle, angle))[..., None] * rotate(chest, Y)[:, None])
    rotations[:, ARMS] = turns[:, :, None] @ rotations[:, ARMS]
    return replace(motion, rotations=rotations)


def footing(motion: Motion) -> dict[str, list[tuple[float, float]]]:
    """When each of `SUPPORTS` is planted."""
    planted = np.column_stack([motion.contacts[:, points].max(1) > PLANTED for points in SUPPORTS.values()])
    edge = motion.frames_in(FLICKER) + 1
    planted[:edge], planted[-edge:] = planted[:edge].any(0), planted[-edge:].any(0)
    return {
        support: [span for span in spans(motion.time, down, FLICKER) if span[1] - span[0] >= FLICKER]
        for support, down in zip(SUPPORTS, planted.T, strict=True)
    }


def with_footing(motion: Motion, wanted: Footing, rounding: float) -> Motion:
    """With the supports planted just when `wanted`. A span that the motion did not have gets the contact value 1.

    One that is within `rounding` seconds of the motion's own, at both ends, stays as it is. So do unnamed supports.
    """
    contacts, found = motion.contacts.copy(), footing(motion)

    def frames(start: float, end: float) -> Array:
        return np.flatnonzero((motion.time >= start - 1e-6) & (motion.time <= end + 1e-6))[:, None]

    def others(these: Sequence[tuple[float, float]], those: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
        return [one for one in these if not any(np.abs(np.subtract(one, other)).max() <= rounding for other in those)]

    for support, planted in wanted.items():
        points = SUPPORTS[support]
        for start, end in others(found[support], planted):
            contacts[frames(start - FLICKER - rounding, end + FLICKER + rounding), points] = 0
        for start, end in others(planted, found[support]):
            own = any(first - rounding <= start < end <= last + rounding for first, last in found[support])
            within = frames(start, end)
            contacts[within, points] = np.minimum(motion.contacts[within, points], 0.999) if own else 1
    return replace(motion, contacts=contacts)


def with_guessed_contacts(motion: Motion, ground: Array | None = None) -> Motion:
    """With contacts wherever a point is low and slow. `ground` (frames,) is the height of the floor, if it is not 0."""
    points = motion.body.contact_points(motion.rotations, motion.positions())
    speed = length(np.gradient(points, motion.time, axis=0)) if len(motion) > 1 else 0 * points[..., 0]
    heights = points[..., 2] if ground is None else points[..., 2] - ground[:, None]
    cost = (np.maximum(heights, 0) / 0.06) ** 2 + (smooth(speed, motion.frames_in(0.03)) / 0.3) ** 2
    return replace(motion, contacts=0.999 * np.exp(-np.minimum(cost, 50)))


def ground_track(motion: Motion, *, steady: bool = False) -> Array:
    """(frames, x | y | z | heading) of the ground under the body. A `steady` one is a straight line.

    The height is that of the body's lowest point. It and the heading start from zero.
    """
    lowest = motion.body.contact_points(motion.rotations, motion.positions())[..., 2].min(1)
    track = np.column_stack([motion.root[:, :2], lowest, np.unwrap(heading(motion.rotations[:, 0]))])
    track[:, 2:] -= track[0, 2:]
    if steady:
        return np.linspace(track[0], track[-1], len(track))
    # Mirrored about its ends, the track keeps its speed there.
    width = motion.frames_in(SWAY)
    padded = np.pad(track, ((width, width), (0, 0)), "reflect", reflect_type="odd")
    return smooth(padded, width)[width : width + len(track)]
