"""Keep a character's legs out of each other, and its hands out of its body.

Each part of the mesh counts as its convex hull. Two hulls overlap unless some direction separates them, and the
overlaps along the directions say how far a limb has to move.
"""

from collections.abc import Iterator

import numpy as np

from kinefuse.arrays import Array, runs, spans
from kinefuse.body.skeleton import ARMS, LEGS, SIDES
from kinefuse.geometry.rotations import X, Z, about, inverse, length, rotate, unit
from kinefuse.retarget.physique import Part, Physique, Stance
from kinefuse.retarget.posture import Posture

ROUNDS = 8
SLACK = 0.004  # m by which hulls may overlap
NOTICEABLE = 0.03  # m of overlap that is left, from which the user is told
OUTWARD = 0.35  # how much a limb prefers to leave toward its own side, so that it never flips between two ways out
FURTHEST = np.array([0.6, 0.6, 0.9, 0.9])  # of its limb's length, by which each foot and each hand is moved
STRAIGHT = (0.7, 0.9)  # of its length, from which an arm begins to count as straight, and wholly does
LEG_WAYS = np.radians([-90, -45, 0, 45, 90])  # from its own side, in which a leg may give way
CHUNK = 500  # frames at a time, to bound the memory


def separate(posture: Posture) -> list[str]:
    """Move hands and feet as little as it takes. A planted foot only moves as a whole, and a planted hand never."""
    physique, start = posture.physique, posture.goals.copy()
    pairs, limbs = _pairs(physique), posture.joints[0, np.vstack([LEGS[:, :3], ARMS[:, :3]])]
    limit = FURTHEST * length(np.diff(limbs, axis=1)).sum(1)
    for done in range(ROUNDS + 1):
        outward = rotate(posture.motion.rotations[:, 0], X)
        legs = _aside(posture.stance, pairs[0], outward)
        hands = [
            _deepest(posture.stance, one, sign * outward, _stiff(posture.joints[:, arm[:3]]))
            for one, sign, arm in zip(pairs[1:], (1, -1), ARMS, strict=True)
        ]
        hands = [push * (1 - posture.holds[:, 2 + side, None]) for side, push in enumerate(hands)]
        left = length(np.stack([legs, *hands], 1)).max(1)
        if done == ROUNDS or left.max() < SLACK / 4:
            break
        moves = np.stack([*_shared(posture, legs), *map(posture.eased, hands)], 1)
        # An arm that is stretched out has not reached its goal, and goes on from where it is.
        posture.goals[:, 2:] = np.where(moves[:, 2:].any(2, keepdims=True), posture.ends()[:, 2:], posture.goals[:, 2:])
        moved = posture.goals + moves - start
        posture.goals = start + moved * (limit / np.maximum(length(moved), limit))[..., None]
        posture.update()
    if not (times := spans(posture.motion.time, left > NOTICEABLE, together=1)):
        return []
    listed = ", ".join(f"{begin:.1f}" for begin, _ in times[:5]) + (" and more" if len(times) > 5 else "")
    return [f"A hand or a leg may still pass through the body, at {listed} s. Correct it in a layer."]


def _pairs(physique: Physique) -> list[list[tuple[Part, Part, float]]]:
    """For the left leg, the left hand and the right hand: a part, what it must stay out of, and the overlap allowed."""
    legs = [physique.of(*(f"{side}_{part}" for part in ("upper_leg", "lower_leg", "foot", "toes"))) for side in SIDES]
    thighs = physique.of("left_upper_leg", "right_upper_leg")
    found = [[(one, other) for one in legs[0] for other in legs[1] if not (one in thighs and other in thighs)]]
    for side in SIDES:
        arm = physique.of(*(f"{side}_{part}" for part in ("shoulder", "upper_arm", "lower_arm", "hand")))
        found.append(
            [(hand, one) for hand in physique.of(f"{side}_hand") for one in physique.parts.values() if one not in arm]
        )
    rest = physique.at_rest()
    return [[(*pair, SLACK + max(_overlaps(rest, *pair)[0].min(), 0)) for pair in group] for group in found]


def _overlaps(stance: Stance, part: Part, obstacle: Part) -> tuple[Array, Array]:
    """(frames, directions) along the obstacle's normals, and (frames, 3) the way out of it, both in its frame."""
    ours, theirs = (stance.points(one) @ stance.turns[:, obstacle.bone] for one in (part, obstacle))
    overlaps = (theirs @ obstacle.normals.T).max(1) - (ours @ obstacle.normals.T).min(1)
    # From the point of the part that is deepest in the obstacle, taken as an ellipsoid, along that one's normal.
    offsets = ours - theirs.mean(1, keepdims=True)
    normals = offsets @ obstacle.inverse_covariance
    nearness = 1 / (1 + np.einsum("fpi,fpi->fp", offsets, normals)) ** 2
    return overlaps, unit(np.einsum("fp,fpi->fi", nearness, normals))


def _stiff(arm: Array) -> Array:
    """(frames, 3) the line of a straight arm, along which a small move would bend the elbow far. It is 0 if bent."""
    line = arm[:, 2] - arm[:, 0]
    return unit(line) * np.interp(length(line) / length(np.diff(arm, axis=1)).sum(1), STRAIGHT, (0, 1))[:, None]


def _near(stance: Stance, pairs: list[tuple[Part, Part, float]]) -> Iterator[tuple[Array, Part, Array, Array]]:
    """For each pair and some frames in which it may overlap: those, the obstacle, and `_overlaps` beyond the slack."""
    for part, obstacle, slack in pairs:
        near = np.flatnonzero(_within_reach(stance, part, obstacle))
        for frames in np.split(near, range(CHUNK, len(near), CHUNK)) if len(near) else ():
            overlaps, away = _overlaps(stance[frames], part, obstacle)
            yield frames, obstacle, np.maximum(overlaps - slack, 0), away


def _distance(overlaps: Array, obstacle: Part, way: Array) -> Array:
    """(frames,) how far a part must go along a `way` in the obstacle's frame, until some normal separates the two."""
    return (overlaps / np.maximum(way @ obstacle.normals.T, 1e-6)).min(1)


def _deepest(stance: Stance, pairs: list[tuple[Part, Part, float]], outward: Array, stiff: Array) -> Array:
    """(frames, 3) the longest of the moves that would each free one pair. They are square to `stiff`."""
    pushes = np.zeros_like(outward)
    for frames, obstacle, overlaps, away in _near(stance, pairs):
        turns = stance.turns[frames, obstacle.bone]
        away, line = away + OUTWARD * rotate(inverse(turns), outward[frames]), rotate(inverse(turns), stiff[frames])
        away = unit(away - line * (away * line).sum(1, keepdims=True))
        distance = _distance(overlaps, obstacle, away)
        longer = distance > length(pushes[frames])
        pushes[frames[longer]] = (distance[:, None] * rotate(turns, away))[longer]
    return pushes


def _aside(stance: Stance, pairs: list[tuple[Part, Part, float]], outward: Array) -> Array:
    """(frames, 3) the move that frees all pairs. One leg passes the other on one side, so each meeting has one way."""
    ways = rotate(about(Z, LEG_WAYS)[:, None], outward)  # (ways, frames, 3)
    distances, pushes = np.zeros(ways.shape[:2]), np.zeros_like(outward)
    for frames, obstacle, overlaps, _ in _near(stance, pairs):
        for distance, way in zip(
            distances, rotate(inverse(stance.turns[frames, obstacle.bone]), ways[:, frames]), strict=True
        ):
            distance[frames] = np.maximum(distance[frames], _distance(overlaps, obstacle, way))
    for run in runs(distances.max(0) > 0):
        best = (distances[:, run].max(1) * (1 + OUTWARD * np.abs(LEG_WAYS))).argmin()
        pushes[run] = distances[best, run, None] * ways[best, run]
    return pushes


def _within_reach(stance: Stance, part: Part, obstacle: Part) -> Array:
    """(frames,) whether the parts' boxes, roughly, overlap along all three of the obstacle's axes."""
    axes = stance.turns[:, obstacle.bone] @ obstacle.box_axes
    centres = [stance.heads[:, one.bone] + stance.turns[:, one.bone] @ one.centre for one in (part, obstacle)]
    across = np.abs(inverse(axes) @ stance.turns[:, part.bone] @ part.box_axes) @ part.half_size
    return (np.abs(rotate(inverse(axes), centres[0] - centres[1])) < 1.15 * (across + obstacle.half_size)).all(1)


def _shared(posture: Posture, apart: Array) -> list[Array]:
    """Each foot's part in moving the left leg by `apart` from the right. The foot that is in the air gives way."""
    free, time, moves = 1 - posture.holds[:, :2], posture.motion.time, []
    for side, sign in enumerate((1, -1)):
        planted, both = free[:, side] < 0.5, (free < 0.5).all(1)
        steps = np.zeros_like(apart)
        for run in runs(planted):
            needed = 0.5 * sign * apart[run] * both[run, None] * (1 - Z)
            steps[run] = needed[length(needed).argmax()]
        if planted.any():
            steps = np.column_stack([np.interp(time, time[planted], axis) for axis in steps[planted].T])
        share = np.where(planted, 0, np.where(free[:, 1 - side] < 0.5, 1, 0.5))
        moves.append(steps + np.clip(2 * free[:, side, None] - 1, 0, 1) * posture.eased(sign * share[:, None] * apart))
    return moves
