"""What a calibration has to say about each tracker."""

from collections.abc import Mapping, Sequence
from enum import StrEnum

from kinefuse.body.skeleton import INDEX, SIDES, Body, part_of, tracked_ancestor
from kinefuse.calibration.suit.headings import Trace, fit_joint
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import Z, about

CROSSED = 0.5  # of the misfit that is left when two trackers change sides, below which they should
INSIDE_OUT = 0.04  # m by which a left joint seems to lie to the right of the right one


class Verdict(StrEnum):
    """In words few enough for a list of trackers."""

    GOOD = "good"
    SILENT = "silent"
    WRONG_UNITS = "wrong units"
    MOVED = "moved"
    SWAPPED = "left and right swapped"
    GUESSED = "heading guessed"


class CalibrationError(KinefuseError):
    """A calibration failed because of some trackers."""

    def __init__(self, message: str, verdicts: Mapping[str, Verdict]) -> None:
        super().__init__(message)
        self.verdicts = dict(verdicts)


def swapped(
    traces: Sequence[Trace], headings: Mapping[str, float], body: Body, onset: int, inside_out: float = INSIDE_OUT
) -> list[str]:
    """The segments whose tracker is on the other side of the body.

    A whole limb that is swapped hangs from the wrong side of the trunk. A single tracker fits its neighbour's twin.
    """
    felt = {trace.segment: trace for trace in traces if trace.accel is not None}
    wrong: dict[str, bool] = {}
    for left in sorted(felt, key=INDEX.__getitem__):
        part = part_of(left)
        pair = [f"{side}_{part}" for side in SIDES]
        if left != pair[0] or pair[1] not in felt:
            continue
        above = [tracked_ancestor(segment, felt) for segment in pair]
        if above[0] is None or above[1] is None:
            continue
        parents, children = [felt[above[0]], felt[above[1]]], [felt[segment] for segment in pair]
        fits = [fit_joint(parent, child, body, onset) for parent, child in zip(parents, children, strict=True)]
        if above[0] == above[1]:
            wrong[part] = (about(Z, headings[above[0]]) @ (fits[0].lever - fits[1].lever))[0] < -inside_out
        else:
            crossed = sum(
                fit_joint(parent, child, body, onset).misfit
                for parent, child in zip(parents, children[::-1], strict=True)
            )
            wrong[part] = wrong.get(part_of(above[0]), False) != (crossed < CROSSED * sum(fit.misfit for fit in fits))
    return [f"{side}_{part}" for part, is_wrong in wrong.items() if is_wrong for side in SIDES]
