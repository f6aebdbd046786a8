"""Propose each tracker's body part from the motion alone.

Neighbours see the same velocity at their joint, limbs turn more than the trunk, and legs are jolted most. Of all the
usual suits with so many trackers, the one that fits those best is proposed. Left and right follow from the joints.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import permutations, product

import numpy as np

from kinefuse.arrays import Array, runs, smooth
from kinefuse.body.skeleton import INDEX, SIDES, Body, part_of, tracked_ancestor
from kinefuse.calibration.suit.headings import (
    INDEPENDENT_TICKS,
    Trace,
    find_headings,
    fit_joint,
    joint_cost,
    joint_normal,
    point_velocity,
    usual_lever,
)
from kinefuse.calibration.suit.npose import SETTLING, follow
from kinefuse.calibration.suit.stillness import MIN_STILL, restless
from kinefuse.calibration.suit.verdicts import swapped
from kinefuse.geometry.rotations import length
from kinefuse.measurements import Measurement
from kinefuse.timing.resampling import synchronized, tick_count

SEARCH = 100.0  # s of the recording that are looked at
LIVELY, LIVELY_SECONDS = 1.5, 12.0  # rad/s of the fastest tracker, and for how long it is followed
BEAM = 3000
_ANGLES = np.radians(np.arange(0, 360, 10))
_TRUNKS = ((), ("chest",), ("chest", "head"), ("spine", "chest"), ("spine", "head"), ("spine", "chest", "head"))
_LEGS = ((), ("upper_leg", "lower_leg"), ("upper_leg", "lower_leg", "foot"))
_ARM = ("upper_arm", "lower_arm", "hand")
_ARMS = ((), _ARM[:1], _ARM[:2], _ARM, ("shoulder", *_ARM[:2]), ("shoulder", *_ARM))
# In the first steps, how fast each part turns and how hard it is jolted, against the trunk.
_MANNER = {
    "upper_leg": (3.0, 2.1),
    "lower_leg": (3.5, 2.1),
    "foot": (4.0, 2.1),
    "upper_arm": (2.1, 1.2),
    "lower_arm": (2.5, 1.2),
    "hand": (2.8, 1.3),
    "hips": (1.1, 1.1),
}
_SPREAD = np.array([0.55, 0.5])  # of their logarithms
FIRST_STEPS, JOLT = 5.0, 0.08  # s; a jolt is shorter than the second
JOINT_WEIGHT, LEAST_MISFIT = 3.0, 0.2  # a joint costs the first times the logarithm of its misfit plus the second


def propose(trackers: Sequence[Measurement], known: Mapping[str, str]) -> dict[str, str]:
    """A segment for every tracker, which keeps the `known` ones. It is empty if the motion does not tell."""
    names = [samples.source for samples in trackers]
    ticks = synchronized(trackers, {name: str(index) for index, name in enumerate(names)}, SEARCH)
    calm = runs(np.count_nonzero(restless(ticks) | ~ticks.present, 1) == 0)
    still = next((run for run in calm if run.stop - run.start >= tick_count(MIN_STILL)), None)
    if still is None or not ticks.has_accel.all():
        return {}
    still = slice(still.start, still.stop - tick_count(SETTLING))
    rates = length(ticks.gyro - ticks.gyro[still].mean(0)) * ticks.present
    lively = (smooth(rates.max(1), tick_count(0.3)) > LIVELY) & (np.arange(len(ticks)) > still.stop)
    if lively.sum() < tick_count(2):
        return {}
    traces, onset, _, _ = follow(ticks, still, lively, LIVELY_SECONDS)
    jolts = length(ticks.accel - smooth(ticks.accel, tick_count(JOLT)))
    manner = np.log(np.stack([rates, jolts], -1)[lively][: tick_count(FIRST_STEPS)].mean(0) + 0.01)
    joints = _Joints(traces, onset)
    fixed = {names.index(name): part_of(segment) for name, segment in known.items()}
    tried = [_best(suit, joints, manner - manner.mean(0), fixed) for suit in _suits(len(names))]
    cost, chosen = min(tried, key=lambda one: one[0], default=(np.inf, {}))
    if not np.isfinite(cost):
        return {}

    if "left_shoulder" in chosen and not {"chest", "spine", "shoulder"} & set(fixed.values()):
        chosen |= _across_the_shoulders(chosen, traces, onset)
    # The arms' joints lie far apart, and tell left from right better than the shoulders' do.
    worn = [replace(traces[index], segment=one) for one, index in chosen.items() if part_of(one) != "shoulder"]
    wrong = swapped(worn, find_headings(worn, Body(), onset)[0], Body(), onset, 0)
    wrong += [f"{side}_shoulder" for side in SIDES if "left_upper_arm" in wrong]
    proposed = {names[index]: _mirrored(segment) if segment in wrong else segment for segment, index in chosen.items()}
    for name, segment in known.items():
        if proposed[name] != segment:
            limb = _LEGS[-1] if part_of(segment) in _LEGS[-1] else _ARMS[-1]
            proposed = {key: _mirrored(one) if part_of(one) in limb else one for key, one in proposed.items()}
    return {name: proposed[name] for name in names} if known.items() <= proposed.items() else {}


def _across_the_shoulders(chosen: Mapping[str, int], traces: Sequence[Trace], onset: int) -> dict[str, int]:
    """Three trackers that move almost as one, in the order in which they lie between the arms."""
    arms = [replace(traces[chosen[name]], segment=name) for name in ("left_upper_arm", "right_upper_arm")]
    segments = "left_shoulder", tracked_ancestor("left_shoulder", chosen) or "hips", "right_shoulder"

    def toward_the_right(index: int) -> float:
        left, right = (fit_joint(replace(traces[index], segment="chest"), arm, Body(), onset).lever for arm in arms)
        return float(left[:2] @ left[:2] - right[:2] @ right[:2])

    return dict(zip(segments, sorted((chosen[one] for one in segments), key=toward_the_right), strict=True))


def _mirrored(segment: str) -> str:
    return f"{SIDES[segment.startswith(SIDES[0])]}_{part_of(segment)}"


def _suits(count: int) -> Iterator[list[str]]:
    """Parents come before their children."""
    for trunk, leg, arm in product(_TRUNKS, _LEGS, _ARMS):
        limbs = [f"{side}_{part}" for part in (*leg, *arm) for side in SIDES]
        if 1 + len(trunk) + len(limbs) == count and (trunk or not arm):
            yield sorted(
                ["hips", *trunk, *limbs], key=lambda one: (not one.endswith(("hips", "leg", "foot")), INDEX[one])
            )


class _Joints:
    """How badly any two trackers would fit at any joint."""

    def __init__(self, traces: Sequence[Trace], onset: int) -> None:
        first = max(onset - tick_count(1), 0)
        velocities = [point_velocity(one, one.accel, np.zeros(3))[first:] for one in traces if one.accel is not None]
        self._count, self._samples = len(traces), 3 * LIVELY_SECONDS * tick_count(1) / INDEPENDENT_TICKS
        self._pairs = np.array(list(permutations(range(len(traces)), 2)))
        self._normal = np.concatenate([joint_normal(velocities[a], velocities[b], _ANGLES) for a, b in self._pairs])
        self.cost = cache(self._cost)

    def _cost(self, parent: str, child: str) -> Array:
        """(parent's tracker, child's tracker)."""
        shift = np.eye(8)
        shift[:3, 3], shift[4:7, 7] = (usual_lever(one, child, Body()) for one in (parent, child))
        misfit = joint_cost(shift.T @ self._normal @ shift)[0].reshape(len(self._pairs), -1).min(1) / self._samples
        costs = np.full((self._count, self._count), np.inf)
        costs[*self._pairs.T] = JOINT_WEIGHT * np.log(np.maximum(misfit, 0) + LEAST_MISFIT)
        return costs


def _best(suit: list[str], joints: _Joints, manner: Array, fixed: Mapping[int, str]) -> tuple[float, dict[str, int]]:
    """The cheapest way to wear a suit, by a beam search: its cost, and each segment's tracker."""
    usual = np.log([_MANNER.get(part_of(segment), (1, 1)) for segment in suit])
    steps = []  # for each segment: the index of its parent, and the cost of (that one's tracker, its own)
    for segment, expected in zip(suit, usual - usual.mean(0), strict=True):
        own = 0.5 * (((manner - expected) / _SPREAD) ** 2).sum(1)
        own[[index for index, part in fixed.items() if part != part_of(segment)]] = np.inf
        above = tracked_ancestor(segment, suit)
        joint = joints.cost(*(one.replace("right_", "left_") for one in (above, segment))) if above else 0
        steps.append((suit.index(above) if above else None, own + joint))
    # Each tracker pays its least cost in any case. Counting that would favour ways that leave the dear ones for last.
    least = np.min([np.atleast_2d(costs).min(0) for _, costs in steps], 0)
    if not np.isfinite(least).all():
        return np.inf, {}
    chosen, total = np.zeros((1, 0), int), np.zeros(1)
    for parent, step in steps:
        costs = total[:, None] + (step if parent is None else step[chosen[:, parent]]) - least
        np.put_along_axis(costs, chosen, np.inf, 1)
        rows, trackers = np.unravel_index(np.argsort(costs, None)[:BEAM], costs.shape)
        chosen, total = np.column_stack([chosen[rows], trackers]), costs[rows, trackers]
    return float(total[0] + least.sum()), dict(zip(suit, chosen[0].tolist(), strict=True))
