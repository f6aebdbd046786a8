"""Notice trackers that sit in each other's place."""

from collections.abc import Mapping, Sequence

import numpy as np

from kinefuse.body.segment_tree import SegmentTree
from kinefuse.body.skeleton import SIDES, part_of
from kinefuse.calibration.suit.cues import Cues, Placement
from kinefuse.calibration.suit.joint_fit import JointFit, JointMoments
from kinefuse.calibration.suit.traces import Traces

SUSPECT = 1.2  # the misfit of a joint from which its trackers are tried elsewhere
BETTER = 0.5  # of the misfit that is left after a swap, below which the swap is right
INSIDE_OUT = 0.04  # m by which a left joint seems to lie to the right of the right one
_LIMBS = ("upper_leg", "lower_leg", "foot", "upper_arm", "lower_arm", "hand")


def swapped_pairs(
    traces: Traces, tree: SegmentTree, joints: Mapping[tuple[int, int], JointFit]
) -> list[tuple[str, str]]:
    """Neighbours in a limb, and twins on both sides, whose joints fit far better in each other's place."""
    rigid = {(parent, child): fit.misfit for (parent, child), fit in joints.items() if tree.parents[child] == parent}
    rigid = {pair: misfit for pair, misfit in rigid.items() if not tree.gaps[pair[1]] > 0.06}
    limb, names = np.isin(tree.parts, _LIMBS), tree.segments
    candidates = [{parent: child, child: parent} for parent, child in rigid if limb[parent]]
    for parent, child in rigid:
        if limb[parent] and names[child].startswith("left") and twin(names[child]) in names:
            below = [one for one in np.flatnonzero(tree.paths[:, child]).tolist() if twin(names[one]) in names]
            for group in {(child,), tuple(below)}:  # one tracker, or the rest of its limb
                across = {one: names.index(twin(names[one])) for one in group}
                candidates.append(across | {other: one for one, other in across.items()})
    gains = []
    for swap in candidates:
        moved = {pair: (swap.get(pair[0], pair[0]), swap.get(pair[1], pair[1])) for pair in rigid}
        moved = {pair: other for pair, other in moved.items() if other not in rigid and other[::-1] not in rigid}
        if (before := sum(rigid[pair] for pair in moved)) > SUSPECT * len(moved):
            after = sum(JointMoments(traces, *other).fit().misfit for other in moved.values())
            if after < BETTER * before:
                gains.append((before - after, swap))
    found: dict[int, int] = {}
    for _, swap in sorted(gains, key=lambda gain: -gain[0]):
        if not any({one, int(tree.parents[one])} & found.keys() or one in tree.parents[list(found)] for one in swap):
            found |= swap
    return [(names[one], names[other]) for one, other in sorted(found.items()) if one < other]


def crossed_limbs(
    cues: Cues, placement: Placement, twins: Sequence[tuple[str, str]], *, proof: float = 1.0
) -> list[str]:
    """The segments whose tracker is on the other side: limbs that hang from the wrong side of the trunk, and `twins`.

    With no `proof`, the likelier side is taken.
    """
    tree, wrong = cues.tree, {segment for pair in twins for segment in pair}
    for (parent, left), fit in cues.rigid.items():
        name = tree.segments[left]
        if not name.startswith("left") or tree.segments[parent].startswith(SIDES) or twin(name) not in tree.segments:
            continue
        # Collarbones start close together, so the shoulders tell the sides better.
        if (other := cues.rigid.get((parent, tree.segments.index(twin(name))))) and part_of(name) != "shoulder":
            across = placement.mount[parent, :, 0]
            sigma = np.sqrt(across @ (fit.covariance + other.covariance)[:3, :3] @ across)
            if (fit.lever_arms - other.lever_arms)[:3] @ across < -proof * max(INSIDE_OUT, 1.5 * sigma):
                limb = {tree.segments[one] for one in np.flatnonzero(tree.paths[:, left])}
                wrong ^= limb | set(map(twin, limb))
    return [segment for segment in tree.segments if segment in wrong]


def twin(segment: str) -> str:
    """The same part on the other side."""
    return f"{SIDES[segment.startswith(SIDES[0])]}_{part_of(segment)}"
