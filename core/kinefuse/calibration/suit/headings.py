"""Find each tracker's heading on the body, which gravity cannot tell, from how the body moves.

Two neighbouring trackers share a joint, so both must see the same velocity there. That gives the angle
between them in any movement. Which way the whole chain faces then comes from the first steps, or from
the way that limbs bend. Horizontal directions are complex numbers here: x + iy.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, smooth
from kinefuse.body.skeleton import INDEX, JOINTS, Body, part_of, tracked_ancestor
from kinefuse.geometry.rotations import IDENTITY, Z, about, heading
from kinefuse.timing.resampling import RATE, STEP, tick_count

FORWARD = -1j
SLOWEST, FASTEST = 1.5, 0.06  # s; slower changes of velocity are mostly drift, faster ones wobbling flesh
LEVER_SPREAD = 0.08  # m; how far a tracker sits from the middle of its segment
VELOCITY_NOISE = 0.05  # m/s of disagreement at a joint
DISPLACEMENT_NOISE = 0.25  # m of disagreement about where the first steps lead
INDEPENDENT_TICKS = 25  # disagreements last about this long
MAX_DOUBT = np.radians(15)
WALK_SECONDS, WALK_METRES = 2.5, 0.7
WALK_TURN = np.radians(25)
# Which way each segment's upper end leans on average, in walking and in sitting, and how reliably.
LEAN = {"upper_leg": -1.0, "lower_leg": 1.0, "foot": 0.3, "lower_arm": -0.1, "hand": -0.05, "upper_arm": 0.02}
TRUNK_LEAN = 0.1


@dataclass(frozen=True, eq=False)
class Trace:
    """One tracker's movement since the N-pose, in a level frame with the tracker's own unknown heading."""

    segment: str
    turn: Array  # (ticks, 3, 3), the identity in the N-pose
    accel: Array | None  # (ticks, 3) m/s², gravity removed


def find_headings(traces: Sequence[Trace], body: Body, onset: int) -> tuple[dict[str, float], list[str]]:
    """The turn about Z from each level frame to the world, and the segments for which it is a guess.

    `onset` is the tick at which the body starts to move.
    """
    headings: dict[str, float] = {}
    guessed: list[str] = []
    for chain in _chains(traces, body, onset):
        forward, certain = _forward(chain, onset)
        for trace, angle in chain:
            headings[trace.segment] = angle + float(np.angle(FORWARD / forward))
            if not certain:
                guessed.append(trace.segment)
    return headings, guessed


_Chain = list[tuple[Trace, float]]  # trackers, each with the turn from its level frame to the first one's


def _chains(traces: Sequence[Trace], body: Body, onset: int) -> list[_Chain]:
    """Group the trackers whose headings the joints tie together."""
    chains: list[_Chain] = []
    placed: dict[str, tuple[Trace, float, _Chain]] = {}
    for trace in sorted(traces, key=lambda trace: INDEX[trace.segment]):
        above = tracked_ancestor(trace.segment, placed)
        link = None if above is None else fit_joint(placed[above][0], trace, body, onset).angle
        if above is None or link is None:
            chains.append([])
            angle, chain = 0.0, chains[-1]
        else:
            angle, chain = placed[above][1] + link, placed[above][2]
        chain.append((trace, angle))
        if trace.accel is not None:
            placed[trace.segment] = trace, angle, chain
    return chains


def _band(signal: Array) -> Array:
    signal = smooth(signal, tick_count(FASTEST))
    return signal - smooth(signal, tick_count(SLOWEST))


def usual_lever(segment: str, joint: str, body: Body) -> Array:
    """From the middle of a segment to a joint, in the N-pose. Only its height is known before the heading is."""
    rest, own = body.positions(np.tile(IDENTITY, (len(JOINTS), 1, 1))), INDEX[segment]
    return Z * (rest[INDEX[joint]] - rest[own] - body.tips[own] / 2)


def point_velocity(trace: Trace, accel: Array, lever: Array) -> Array:
    """(ticks, 3, 4): the velocity of a point near the end of `lever` is this times (how far from there, 1)."""
    swing = _band(np.diff(trace.turn, axis=0, prepend=trace.turn[:1]) * RATE)
    velocity = _band(np.cumsum(accel - smooth(accel, tick_count(2 * SLOWEST)), axis=0) * STEP)
    return np.concatenate([swing, (velocity + swing @ lever)[..., None]], -1)


@dataclass(frozen=True, eq=False)
class JointFit:
    """How two trackers fit at the joint between them."""

    angle: float | None  # the turn from the child's level frame to the parent's, if the movement shows it
    misfit: float  # 1 is what flesh explains
    lever: Array  # (3,) horizontally, from the parent's sensor to the joint, in its level frame


def fit_joint(parent: Trace, child: Trace, body: Body, onset: int) -> JointFit:
    """Fit the joint at which the child's segment starts."""
    if parent.accel is None or child.accel is None:
        return JointFit(None, 0, np.zeros(3))
    a = point_velocity(parent, parent.accel, usual_lever(parent.segment, child.segment, body))
    b = point_velocity(child, child.accel, usual_lever(child.segment, child.segment, body))
    angles = np.radians(np.arange(-180, 180, 0.5))
    normal = joint_normal(a, b, angles)
    cost, _ = joint_cost(normal)
    # Where even the best angle fits worse than expected, the data deserve less trust.
    misfit = cost.min() / (3 * len(a) / INDEPENDENT_TICKS)
    cost, levers = joint_cost(normal / max(misfit, 1))
    # A limb that swings in one plane fits its mirror image nearly as well, but that would travel backward.
    apart = _displacement(parent.accel, onset) - np.exp(1j * angles) * _displacement(child.accel, onset)
    cost += np.abs(apart / DISPLACEMENT_NOISE) ** 2

    likelihood = np.exp((cost.min() - cost) / 2)
    mean = (likelihood * np.exp(1j * angles)).sum() / likelihood.sum()
    angle = float(np.angle(mean)) if abs(mean) > np.cos(MAX_DOUBT) else None
    return JointFit(angle, float(misfit), levers[cost.argmin(), :3])


def joint_normal(a: Array, b: Array, angles: Array) -> Array:
    """(angles, 8, 8) for least squares over two `point_velocity`s' levers u and v: |a (u, 1) - Rz b (v, 1)|²."""
    normal = np.empty((len(angles), 8, 8))
    normal[:, :4, :4] = np.einsum("tia,tib->ab", a, a)
    normal[:, 4:, 4:] = np.einsum("tia,tib->ab", b, b)
    normal[:, :4, 4:] = -np.einsum("gij,iajb->gab", about(Z, angles), np.tensordot(a, b, (0, 0)))
    normal[:, 4:, :4] = normal[:, :4, 4:].swapaxes(1, 2)
    return normal / (INDEPENDENT_TICKS * VELOCITY_NOISE**2)


def joint_cost(normal: Array) -> tuple[Array, Array]:
    """What is left of each angle's squared error with its best lever arms, and those."""
    levers, ones = [0, 1, 2, 4, 5, 6], [3, 7]
    gradient = normal[:, levers][:, :, ones].sum(2)
    curvature = normal[:, levers][:, :, levers] + np.eye(6) / LEVER_SPREAD**2
    best = -np.linalg.solve(curvature, gradient[..., None])[..., 0]
    return normal[:, ones][:, :, ones].sum((1, 2)) + (gradient * best).sum(1), best


def _first_steps(onset: int) -> slice:
    return slice(max(onset - tick_count(0.8), 0), onset + tick_count(WALK_SECONDS))


def _displacement(accel: Array, onset: int) -> complex:
    """Where the first seconds of movement carry a tracker."""
    return complex(*np.cumsum(accel[_first_steps(onset), :2], axis=0).sum(0)) * STEP**2


def _forward(chain: _Chain, onset: int) -> tuple[complex, bool]:
    """The direction that the performer faced, in the chain's frame, and whether the movement shows it well."""
    bend, bend_is_clear = _bending_direction(chain)
    walk = _walking_direction(chain[0][0], onset)
    # Only knees can tell that the first steps went backward or sideways.
    knees = bend_is_clear and {"upper_leg", "lower_leg"} <= {part_of(trace.segment) for trace, _ in chain}
    if walk is not None and (not knees or abs(np.angle(walk / bend)) < WALK_TURN):
        return walk, True
    return bend, bend_is_clear


def _walking_direction(trace: Trace, onset: int) -> complex | None:
    """Where the first steps carry the tracker, if they are a straight walk."""
    if trace.accel is None:
        return None
    moved = _displacement(trace.accel, onset)
    straight = abs(np.angle(np.exp(1j * heading(trace.turn[_first_steps(onset)])).mean())) < WALK_TURN / 2
    return moved if straight and abs(moved) > WALK_METRES else None


def _bending_direction(chain: _Chain) -> tuple[complex, bool]:
    """Forward from the plane in which the segments tilt and the side to which they mostly do."""
    axis = lean = 0j
    for trace, angle in chain:
        # The world's up, seen from the segment, moves against the segment's lean.
        tilt = -(trace.turn[:, 2, 0] + 1j * trace.turn[:, 2, 1]) * np.exp(1j * angle)
        weight = LEAN.get(part_of(trace.segment), TRUNK_LEAN)
        axis += abs(weight) * (tilt**2).mean()
        lean += weight * tilt.mean()
    along = np.exp(0.5j * np.angle(axis))
    forward_lean = (lean / along).real
    return complex(along if forward_lean >= 0 else -along), bool(abs(forward_lean) > 0.03)
