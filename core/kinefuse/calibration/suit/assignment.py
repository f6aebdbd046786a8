"""Propose each tracker's body part from the motion alone.

Neighbours see the same velocity at their joint, limbs turn more than the trunk, and legs are jolted most. Of all the
usual suits with so many trackers, the one that fits those best is proposed. Left and right follow from the joints.
"""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from kinefuse.arrays import Array, smooth
from kinefuse.body.segment_tree import SegmentTree
from kinefuse.body.skeleton import INDEX, SEGMENTS, SIDES, Body, part_of, tracked_ancestor
from kinefuse.calibration.suit.joint_fit import JointMoments
from kinefuse.calibration.suit.procedure import LONGEST, StartPose, fitted, opening
from kinefuse.calibration.suit.swaps import crossed_limbs, twin
from kinefuse.calibration.suit.traces import STRIDE, Traces, sample_count, traces_of
from kinefuse.geometry.rotations import length, unit
from kinefuse.measurements import Measurement
from kinefuse.timing.resampling import Ticks, synchronized, tick_count

NO_PART = "none"
LIVELY, LIVELY_SECONDS = 1.5, 14.0  # rad/s of the fastest tracker, and for how long it is followed
SPARE_RATE = 0.03  # of the trackers' usual rate, below which one is not worn
SPARE_MISFIT = 4.0  # times the usual misfit with the best partner, beyond which one is on somebody else
BEAM = 3000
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
HEIGHT_SIGMA = 0.09  # m by which a joint lies higher or lower from a tracker than is usual


def propose(trackers: Sequence[Measurement], known: Mapping[str, str]) -> dict[str, str]:
    """A segment or `NO_PART` for every tracker, keeping the `known` ones. Empty if the motion does not tell."""
    ticks = synchronized(trackers, {samples.source: samples.source for samples in trackers}, LONGEST)
    traces = traces_of(ticks := opening(ticks, LIVELY_SECONDS))
    lively = traces.speeds.max(1) > LIVELY
    if lively.sum() < sample_count(2) or not ticks.has_accel.all():
        return {}
    joints = _Joints(traces, lively)
    swing, partner = traces.rate[lively].std(0).mean(1), joints.misfits.min(1)
    spare = (swing < SPARE_RATE * np.percentile(swing, 75)) | (
        partner > SPARE_MISFIT * (np.median(partner) + LEAST_MISFIT)
    )
    worn = np.flatnonzero(~spare | np.isin(ticks.segments, list(known)))
    names, joints = [ticks.segments[index] for index in worn], joints.of(worn)
    jolts = length(ticks.accel - smooth(ticks.accel, tick_count(JOLT)))[::STRIDE]
    manner = np.stack([length(traces.rate), jolts], -1)[lively][: sample_count(FIRST_STEPS), worn]
    manner = np.log(manner.mean(0) + 0.01)
    fixed = {names.index(name): part_of(segment) for name, segment in known.items()}
    tried = [_best(suit, joints, manner - manner.mean(0), fixed) for suit in _suits(len(names))]
    cost, chosen = min(tried, key=lambda one: one[0], default=(np.inf, {}))
    if not np.isfinite(cost):
        return {}

    if "left_shoulder" in chosen and not {"chest", "spine", "shoulder"} & set(fixed.values()):
        chosen |= _across_the_shoulders(chosen, joints)
    wrong = _on_the_wrong_side(ticks, {segment: names[index] for segment, index in chosen.items()})
    proposed = {names[index]: twin(segment) if segment in wrong else segment for segment, index in chosen.items()}
    for name, segment in known.items():
        if proposed[name] != segment:
            limb = _LEGS[-1] if part_of(segment) in _LEGS[-1] else _ARMS[-1]
            proposed = {key: twin(one) if part_of(one) in limb else one for key, one in proposed.items()}
    return {name: proposed.get(name, NO_PART) for name in ticks.segments} if known.items() <= proposed.items() else {}


def _on_the_wrong_side(ticks: Ticks, sources: Mapping[str, str]) -> list[str]:
    # The arms' joints lie far apart, and tell left from right better than the collarbones' do.
    segments = tuple(one for one in SEGMENTS if one in sources and part_of(one) != "shoulder")
    worn = replace(ticks.of([sources[segment] for segment in segments]), segments=segments)
    cues, placement, _, _ = fitted(worn, Body(), StartPose())
    wrong = crossed_limbs(cues, placement, (), proof=0)
    return wrong + [f"{side}_shoulder" for side in SIDES if "left_upper_arm" in wrong]


def _across_the_shoulders(chosen: Mapping[str, int], joints: "_Joints") -> dict[str, int]:
    """Three trackers that move almost as one, in the order in which they lie between the arms."""
    left, right = chosen["left_upper_arm"], chosen["right_upper_arm"]
    segments = "left_shoulder", tracked_ancestor("left_shoulder", chosen) or "hips", "right_shoulder"
    order = sorted(
        (chosen[one] for one in segments), key=lambda one: joints.across[one, left] - joints.across[one, right]
    )
    return dict(zip(segments, order, strict=True))


def _suits(count: int) -> Iterator[list[str]]:
    """Parents come before their children."""
    for trunk, leg, arm in product(_TRUNKS, _LEGS, _ARMS):
        limbs = [f"{side}_{part}" for part in (*leg, *arm) for side in SIDES]
        if 1 + len(trunk) + len(limbs) == count and (trunk or not arm):
            yield sorted(
                ["hips", *trunk, *limbs], key=lambda one: (not one.endswith(("hips", "leg", "foot")), INDEX[one])
            )


class _Joints:
    """How any two trackers fit at one joint. Each table is by (this tracker, its partner)."""

    def __init__(self, traces: Traces, lively: Array) -> None:
        count = len(traces.segments)
        self.misfits = np.full((count, count), np.inf)
        self.heights, self.across, self.variances = np.zeros((3, count, count))  # of the joint, from this tracker
        # The first steps show which way each bone hangs.
        up = unit(traces.attitude[lively][: sample_count(FIRST_STEPS), :, 2].mean(0))
        for pair in combinations(range(count), 2):
            fit = JointMoments(traces, *pair).fit(rounds=2)
            for (own, other), part in ((pair, slice(3)), (pair[::-1], slice(3, 6))):
                self.misfits[own, other], self.heights[own, other] = fit.misfit, fit.lever_arms[part] @ up[own]
                self.across[own, other] = length(fit.lever_arms[part] - self.heights[own, other] * up[own])
                self.variances[own, other] = up[own] @ fit.covariance[part, part] @ up[own]

    def of(self, trackers: Array) -> "_Joints":
        """The tables of some of the trackers."""
        some = copy.copy(self)
        vars(some).update({name: table[np.ix_(trackers, trackers)] for name, table in vars(self).items()})
        return some

    def cost(self, parent: str, child: str) -> Array:
        """(parent's tracker, child's tracker)."""
        tree = SegmentTree(("hips", parent, child) if parent != "hips" else (parent, child), Body())
        usual = tree.bone_vectors[-1] - tree.usual_lever_arms[-2], -tree.usual_lever_arms[-1]
        upper, lower = ((self.heights - one[2]) ** 2 / (HEIGHT_SIGMA**2 + self.variances) for one in usual)
        return JOINT_WEIGHT * np.log(self.misfits + LEAST_MISFIT) + 2 * np.log1p((upper + lower.T) / 4)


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
