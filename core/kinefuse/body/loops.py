"""Find a cycle in a motion, and make it seamless: a gait that goes straight on, or an idle that stays where it is."""

from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.editing import footing, moved
from kinefuse.body.motion import Motion, joined
from kinefuse.body.skeleton import FEET
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import Z, about, from_rotvec, heading, inverse, length, rotate, to_rotvec

SHORTEST, LONGEST = 0.5, 6.0  # s, unless a length is chosen
SEARCH = 60.0  # s from the clip's start
RETIMING = 1.4  # by which a gait may be sped up or slowed down to fill a chosen length
STRIDE = 0.35  # of the leg's length; a cycle that takes the feet less far is an idle
STAIR = 0.12  # m; a cycle that rises or falls less is on a level floor
DIRECTIONS = np.pi / 4  # a gait goes ahead, sideways, back, or midway between these


@dataclass(frozen=True, eq=False)
class _Candidates:
    """The cycles of `count` frames. Each array has a value for each frame at which one can start."""

    count: int
    mismatch: Array  # between the ends' poses and speeds
    effort: Array  # how fast the joints move in between
    displacement: Array  # (starts, 2) m, of each foot
    turn: Array  # rad


def find_cycle(motion: Motion, fps: float, seconds: float = 0, foot: str = "") -> tuple[float, float]:
    """The best cycle's start and duration. It can be made to last `seconds`, and starts as `foot` lands."""
    coarse = motion[: motion.frames_in(SEARCH + seconds) + 1].at_rate(fps)
    shortest, longest = (seconds / RETIMING, seconds * RETIMING) if seconds else (SHORTEST, LONGEST)
    counts = range(max(round(shortest * fps), 2), min(round(longest * fps), len(coarse) - 1) + 1)
    if not counts:
        raise KinefuseError(f"This loop needs a clip of at least {max(shortest, 2 / fps):.2g} s. Make the clip longer.")
    late = np.zeros(len(coarse))  # s from each frame to the nearest landing
    if foot:
        landings = [round(down * fps) for down, _ in footing(coarse)[foot] if down > 0]
        late = np.abs(np.arange(len(coarse), dtype=float)[:, None] - landings).min(1, initial=np.inf) / fps
    candidates, stride = _candidates(coarse, counts, fps), STRIDE * motion.body.leg_length

    def retimed(one: _Candidates) -> float:
        return abs(np.log(one.count / fps / seconds)) if seconds else 0.1 * one.count / fps

    def best(costs: list[Array]) -> tuple[_Candidates, int, float]:
        # It starts at a landing, and had best end at one.
        costs = [np.where(late[: len(cost)] == 0, cost * (1 + 10 * late[-len(cost) :]), np.inf) for cost in costs]
        index = int(np.argmin([cost.min() for cost in costs]))
        return candidates[index], int(costs[index].argmin()), float(costs[index].min())

    # The mismatch counts against how much happens in between, so that standing still does not win.
    cycle, first, cost = best(
        [(one.mismatch + one.turn + 0.1) / (one.effort + 0.01) * (1 + retimed(one)) for one in candidates]
    )
    if np.isinf(cost):
        raise KinefuseError(f"No cycle in this clip starts as the {foot} foot lands. Lengthen it, or choose any foot.")
    if cycle.displacement[first].min() < stride and not foot:
        # An idle ends where it began, and is better long.
        costs = [one.mismatch + 10 * one.displacement.sum(1) + one.turn + 0.3 for one in candidates]
        lengths = [1 + 10 * retimed(one) if seconds else np.sqrt(fps / one.count) for one in candidates]
        cycle, first, _ = best([cost * weight for cost, weight in zip(costs, lengths, strict=True)])
    return first / fps, cycle.count / fps


def _candidates(motion: Motion, counts: range, fps: float) -> list[_Candidates]:
    facing, positions = np.unwrap(heading(motion.rotations[:, 0])), motion.body.positions(motion.rotations)
    pose = rotate(about(Z, -facing[:, None]), positions).reshape(len(motion), -1)
    speed, feet = np.asarray(np.gradient(pose, axis=0)) * fps, motion.root[:, None] + positions[:, FEET]
    features, effort = np.hstack([pose, 0.15 * speed]), length(speed).cumsum()
    return [
        _Candidates(
            count,
            length(features[count:] - features[:-count]),
            (effort[count:] - effort[:-count]) / count,
            length(feet[count:] - feet[:-count]),
            np.abs(facing[count:] - facing[:-count]),
        )
        for count in counts
    ]


def looped(cycle: Motion, *, recentre: bool = True) -> Motion:
    """`cycle` with ends that match, apart from a gait's travel. With `recentre`, it faces forward from the origin."""
    facing, share = np.unwrap(heading(cycle.rotations[:, 0])), np.linspace(0, 1, len(cycle))
    feet, travel = cycle[:: len(cycle) - 1].positions()[:, FEET], np.zeros(3)
    if length(feet[1] - feet[0]).min() >= STRIDE * cycle.body.leg_length:
        straighten = about(Z, (facing[0] - facing[-1]) * share)
        root = cycle.root[0] + rotate(straighten, np.diff(cycle.root, axis=0, prepend=cycle.root[:1])).cumsum(0)
        cycle = replace(cycle, root=root, rotations=straighten[:, None] @ cycle.rotations)
        travel = root[-1] - root[0]
        travel[2] *= abs(travel[2]) > STAIR
    cycle = closed(cycle, travel)
    if not recentre:
        return cycle
    forward = float(np.angle(np.exp(1j * heading(cycle.rotations[:, 0])).sum()))
    if travel.any():
        way = np.arctan2(travel[0], -travel[1])
        forward = way - DIRECTIONS * round((way - forward) / DIRECTIONS)
    return moved(cycle, cycle.root[0], forward)


def closed(cycle: Motion, travel: Array) -> Motion:
    """With what its last frame differs from its first spread over all, so that its root ends `travel` further on."""
    share = np.linspace(0, 1, len(cycle))
    even = cycle.map_frames(
        lambda values: values + np.multiply.outer(share, values[0] - values[-1]),
        lambda turns: from_rotvec(np.multiply.outer(share, to_rotvec(turns[0] @ inverse(turns[-1])))) @ turns,
    )
    contacts = np.vstack([cycle.contacts[:-1], cycle.contacts[:1]])
    return replace(even, time=cycle.time, root=even.root + np.outer(share, travel), contacts=contacts)


def repeated(loop: Motion, times: int) -> Motion:
    """It and `times` more of it on each side, from time 0."""
    seconds, travel = loop.time[-1], loop.root[-1] - loop.root[0]
    turns = [
        replace(loop, time=loop.time + (turn + times) * seconds, root=loop.root + turn * travel)
        for turn in range(-times, times + 1)
    ]
    return joined([*(turn[:-1] for turn in turns), turns[-1][-1:]])
