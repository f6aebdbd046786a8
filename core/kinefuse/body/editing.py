"""Edits of a motion. Each gives a new one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array, smooth, spans
from kinefuse.body import face
from kinefuse.body.motion import Motion
from kinefuse.body.names import opposite
from kinefuse.body.skeleton import ARMS, CONTACTS, INDEX, SIDES, SOLES
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import (
    Y,
    Z,
    about,
    from_rotvec,
    heading,
    inverse,
    length,
    nearest_rotation,
    rotate,
    to_rotvec,
)

PLANTED = 0.3  # the contact value from which a point counts as planted
FLICKER = 0.08  # s; a shorter contact, or a shorter lapse in one, is none
SHORTEST_LOOP, LONGEST_LOOP = 0.5, 6.0  # s
LOOP_SEARCH = 60.0  # s from the clip's start
SWAY = 0.6  # s; faster movement is the hips' own, and not the body's way over the ground

_MIRRORED_JOINTS = [INDEX[opposite(name)] for name in INDEX]
_MIRRORED_CONTACTS = [[one.name for one in CONTACTS].index(opposite(contact.name)) for contact in CONTACTS]


def _frames(motion: Motion, seconds: float) -> int:
    return round(seconds * (len(motion) - 1) / max(np.ptp(motion.time), 1e-9))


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
    facing = np.angle(np.exp(1j * heading(motion.rotations[: _frames(motion, 1) + 1, 0])).sum())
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
    if (width := _frames(motion, seconds)) < 2:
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
    """When each foot is planted."""
    planted = motion.contacts[:, SOLES].max(2) > PLANTED
    edge = _frames(motion, FLICKER) + 1
    planted[:edge], planted[-edge:] = planted[:edge].any(0), planted[-edge:].any(0)
    return {
        side: [span for span in spans(motion.time, down, FLICKER) if span[1] - span[0] >= FLICKER]
        for side, down in zip(SIDES, planted.T, strict=True)
    }


def with_footing(motion: Motion, wanted: Mapping[str, Sequence[tuple[float, float]]]) -> Motion:
    """With the feet planted just when `wanted`. A span that the motion did not have gets the contact value 1."""
    contacts, found = motion.contacts.copy(), footing(motion)
    for side, soles in zip(SIDES, SOLES, strict=True):
        contacts[:, soles] = 0
        for start, end in wanted.get(side, ()):
            own = next((span for span in found[side] if span[0] - FLICKER <= start < end <= span[1] + FLICKER), None)
            within = np.flatnonzero((motion.time >= start) & (motion.time <= end))[:, None]
            contacts[within, soles] = np.minimum(motion.contacts[within, soles], 0.999) if own else 1
    return replace(motion, contacts=contacts)


def with_guessed_contacts(motion: Motion) -> Motion:
    """With contacts wherever a point is low and slow."""
    points = motion.body.contact_points(motion.rotations, motion.positions())
    speed = length(np.gradient(points, motion.time, axis=0)) if len(motion) > 1 else 0 * points[..., 0]
    cost = (np.maximum(points[..., 2], 0) / 0.06) ** 2 + (smooth(speed, _frames(motion, 0.03)) / 0.3) ** 2
    return replace(motion, contacts=0.999 * np.exp(-np.minimum(cost, 50)))


def ground_track(motion: Motion, *, steady: bool = False) -> Array:
    """(frames, x | y | heading) of the body over the ground, from zero. A `steady` one is a straight line."""
    track = np.column_stack([motion.root[:, :2], np.unwrap(heading(motion.rotations[:, 0]))])
    if steady:
        return np.linspace(0, 1, len(track))[:, None] * (track[-1] - track[0])
    # Mirrored about its ends, the track keeps its speed there.
    width = _frames(motion, SWAY)
    padded = np.pad(track, ((width, width), (0, 0)), "reflect", reflect_type="odd")
    return smooth(padded, width)[width : width + len(track)] - track[0]


def looped(motion: Motion, fps: float) -> tuple[Motion, float]:
    """The cycle in `motion` whose ends match best, made seamless and straight, and the time at which it starts."""
    coarse = motion[: _frames(motion, LOOP_SEARCH) + 1].at_rate(fps)
    pose = rotate(about(Z, -heading(coarse.rotations[:, :1])), coarse.body.positions(coarse.rotations)).reshape(
        len(coarse), -1
    )
    lengths = range(max(round(SHORTEST_LOOP * fps), 2), min(round(LONGEST_LOOP * fps), len(coarse) - 1) + 1)
    if not lengths:
        raise KinefuseError(f"A loop needs a clip of at least {SHORTEST_LOOP} s. Make the clip longer.")
    speed = np.asarray(np.gradient(pose, axis=0)) * fps
    features, effort = np.hstack([pose, 0.15 * speed]), np.concatenate([[0], length(speed).cumsum()]) / fps
    # The mismatch counts against how much happens in between, so that standing still does not win.
    costs = {
        count: (length(features[count:] - features[:-count]) + 0.1)
        / ((effort[count:-1] - effort[: -count - 1]) * fps / count + 0.01)
        for count in lengths
    }
    count = min(costs, key=lambda count: costs[count].min() * (1 + 0.1 * count / fps))
    first = int(costs[count].argmin())

    cycle = coarse[first : first + count + 1]
    share = np.linspace(0, 1, len(cycle))
    turned = float(np.unwrap(heading(cycle.rotations[:, 0]))[-1] - heading(cycle.rotations[0, 0]))
    straighten = about(Z, -turned * share)
    closed = _closed(replace(cycle, rotations=straighten[:, None] @ cycle.rotations))
    root = cycle.root[0] + rotate(straighten, np.diff(cycle.root, axis=0, prepend=cycle.root[:1])).cumsum(0)
    root[:, 2] -= share * (root[-1, 2] - root[0, 2])
    cycle = replace(closed, time=cycle.time - cycle.time[0], root=root, contacts=cycle.contacts)
    return centred(cycle), first / fps


def _closed(cycle: Motion) -> Motion:
    """With what its last frame differs from its first spread over all."""
    share = np.linspace(0, 1, len(cycle))
    return cycle.map_frames(
        lambda values: values + np.multiply.outer(share, values[0] - values[-1]),
        lambda turns: from_rotvec(np.multiply.outer(share, to_rotvec(turns[0] @ inverse(turns[-1])))) @ turns,
    )
