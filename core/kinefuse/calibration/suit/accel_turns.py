"""Find the quarter turns about Z between trackers' accelerations and orientations, which SlimeVR's packets omit.

Only with the right turns do two neighbours see their joint move alike. Each joint gives a cost for the 16 pairs of
turns, and dynamic programming over the body's tree finds the cheapest set. A straight walk can leave the end of a limb
in doubt by a half turn. There it counts that a limb cannot keep gaining speed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.segment_tree import SegmentTree
from kinefuse.body.skeleton import SEGMENTS, Body
from kinefuse.calibration.suit.joint_fit import JointMoments, links
from kinefuse.calibration.suit.traces import SAMPLE, Traces, traces_of
from kinefuse.geometry.rotations import Z, about, from_quaternion, length, rotate
from kinefuse.measurements import Measurement, OrientationSamples, Samples
from kinefuse.timing.resampling import synchronized

TURNS = (0, 90, 180, 270)  # degrees
WINDOW = 2.0  # s over which a limb's acceleration averages to nothing
REMAINDER = 0.03  # (m/s²)² that tilt errors and changes of pace leave anyway
# Costs are logarithms of misfits. On real suits, a wrong turn mostly costs 2 to 6.
CHANGE, CHANGE_AGAIN = 0.25, 1.0  # the cost of any turn but none, at first and against a calibration
REMAINDER_WEIGHT, MOST_REMAINDER = 0.3, 1.0  # it is the weaker evidence, since a wrong turn also hides tilt errors
MOVING = 0.04  # m/s by which a tracker's velocity must swing to show anything

_Samples = TypeVar("_Samples", bound=Samples)


def can_turn(samples: Samples) -> bool:
    """Whether they hold an orientation and an acceleration."""
    return isinstance(samples, OrientationSamples) and samples.linear_accel is not None


def turned(samples: _Samples, degrees: int) -> _Samples:
    """With the acceleration turned about the sensor's Z, if they `can_turn`."""
    if not (degrees and can_turn(samples)):
        return samples
    accel = samples.values[:, 4:] @ about(Z, np.radians(degrees)).round().T
    return samples.with_rows(samples.time, np.hstack([samples.values[:, :4], accel]))  # type: ignore[return-value]


def find_turns(
    measurements: Sequence[Measurement], placement: Mapping[str, str], body: Body, *, checked: bool = False
) -> dict[str, int]:
    """The degrees that each source needs, of those that need any. A few steps are enough.

    If a calibration has `checked` them before, a change needs more evidence.
    """
    by_segment = {placement[one.source]: one for one in measurements if len(one) and np.ptp(one.time) > WINDOW}
    segments = [segment for segment in SEGMENTS if segment in by_segment]
    trackers, count = [by_segment[segment] for segment in segments], len(segments)
    if count < 2 or not any(map(can_turn, trackers)):
        return {}
    # A tracker's own orientation stands, since a wrong turn would tilt one that is made anew.
    bare = [one.with_rows(one.time, one.values[:, :4]) if can_turn(one) else one for one in trackers]
    tilts = synchronized(bare, placement)
    each = [traces_of(synchronized([turned(one, turn) for one in trackers], placement), tilts=tilts) for turn in TURNS]
    traces, costs = _side_by_side(each), np.array([_own_costs(one) for one in trackers])
    costs[:, 1:] += CHANGE_AGAIN if checked else CHANGE
    moving = length(traces.point_velocity[:, :count, :, 3]) > MOVING
    best_child = {}
    for (parent, child), loose in reversed(links(each[0], SegmentTree(segments, body)).items()):
        total = np.full((len(TURNS), len(TURNS)), np.inf)
        weight = min((moving[:, parent] & moving[:, child]).sum() * SAMPLE / WINDOW, 1)
        for above, below in np.argwhere(np.isfinite(costs[parent, :, None] + costs[child])).tolist():
            misfit = JointMoments(traces, parent + count * above, child + count * below, loose=loose).misfit()
            total[above, below] = weight * np.log(misfit) + costs[child, below]
        costs[parent] += total.min(1)
        best_child[parent, child] = total.argmin(1)
    chosen = costs.argmin(1)  # which holds for the root
    for (parent, child), best in reversed(best_child.items()):
        chosen[child] = best[chosen[parent]]
    return {one.source: TURNS[index] for one, index in zip(trackers, chosen, strict=True) if index}


def _side_by_side(each: Sequence[Traces]) -> Traces:
    """As one suit, with a tracker for each of theirs."""
    axes = dict.fromkeys(("attitude", "rate", "velocity", "present"), 1)
    axes |= dict.fromkeys(("has_accel", "gyro_bias", "bias_sigma"), 0)
    parts: dict[str, Any] = {name: np.concatenate([getattr(one, name) for one in each], axes[name]) for name in axes}
    return replace(each[0], segments=each[0].segments * len(each), **parts)


def _own_costs(samples: Measurement) -> Array:
    """(turns,) from what remains of its acceleration in the world, averaged over each window."""
    if not can_turn(samples):
        return np.array([0, np.inf, np.inf, np.inf])
    window, place = np.divmod((samples.time - samples.time[0]) / WINDOW, 1)
    gaps = np.diff(samples.time, prepend=samples.time[0])
    weights = np.minimum(gaps, WINDOW / 10) * np.sin(np.pi * place) ** 2 * 2 / WINDOW * (window < window[-1])
    attitude, costs = from_quaternion(samples.values[:, :4]), np.zeros(len(TURNS))
    for index, turn in enumerate(TURNS):
        accel = rotate(attitude, turned(samples, turn).values[:, 4:])
        means = np.array([np.bincount(window.astype(int), weights * part) for part in accel.T])
        costs[index] = REMAINDER_WEIGHT * np.log((means**2).sum(0) + REMAINDER).sum()
    # Up to `CHANGE`, it cannot tell a wrong turn from a tilt error.
    return np.clip(costs - costs.min() - CHANGE, 0, MOST_REMAINDER)
