"""Recognise the pose that a take starts in, by how well each usual one fits the mountings that the motion gave."""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import SIDES
from kinefuse.calibration.suit.cues import Cue, Cues, Placement
from kinefuse.calibration.suit.mounting_fit import jacobian_of, optimized, refaced
from kinefuse.calibration.suit.postures import (
    ARM,
    ARM_SHARES,
    ARMS,
    HEAD_SHARES,
    HEADS,
    NAMED_POSES,
    STANCE_SHARES,
    STANCES,
    PosturePrior,
)
from kinefuse.geometry.rotations import Z, about, inverse, length, to_rotvec

ELSEWHERE = np.radians(20)  # between two fits' mountings, beyond which they are different minima


@dataclass(frozen=True, eq=False)
class _Choice:
    """The posture of one part of the body: the stance, the head or an arm."""

    name: str
    posture: PosturePrior
    among: Array  # (trackers,) those of the part
    cue: Cue
    surprise: float  # −2 log of its prior density


def with_start_pose(
    cues: Cues, placement: Placement, covariance: Array, held: Array, named: str | None
) -> tuple[Placement, Array]:
    """Improve a fit to the motion by the likeliest stance, head and arms in the samples that `held` marks.

    A `named` pose is believed.
    """
    parts = _ranked(cues, placement, covariance, held, named)
    chosen = [part[0] for part in parts]
    best = _refitted(cues, placement, held, chosen)
    # A limb that only swings in one plane, or hardly moves, also fits backward with another tilt. Its start pose then
    # seems strange, so the fit is tried again from the commonest pose.
    for index, part in enumerate(parts):
        usual = min(part, key=lambda choice: choice.surprise)
        if usual is chosen[index] and not named:
            continue
        others = [*chosen[:index], usual, *chosen[index + 1 :]]
        start = _holding(cues, best[0], held, usual)
        other = optimized(cues, refaced(cues, start, held, *(one.cue for one in others)), *(one.cue for one in others))
        elsewhere = length(to_rotvec(inverse(best[0].mount) @ other[0].mount)).max() > ELSEWHERE
        if elsewhere and _cost(cues, *other, others) < _cost(cues, *best, chosen):
            best, chosen = other, others
    return best


def _refitted(cues: Cues, placement: Placement, held: Array, chosen: list[_Choice]) -> tuple[Placement, Array]:
    posed = [choice.cue for choice in chosen]
    placement, covariance = optimized(cues, placement, *posed)
    if len(np.unique(cues.groups)) == 1:
        return placement, covariance
    return optimized(cues, refaced(cues, placement, held, *posed), *posed)


def _holding(cues: Cues, placement: Placement, held: Array, choice: _Choice) -> Placement:
    """With the mountings at which a part is exactly in its posture."""
    mount = inverse(about(Z, placement.heading) @ cues.mean_attitude(held)) @ choice.posture.of(cues.tree.segments)[0]
    moved = (choice.among & cues.heard(held))[:, None, None]
    return Placement(np.where(moved, mount, placement.mount), placement.heading, placement.lever_arm)


def _cost(cues: Cues, placement: Placement, covariance: Array, chosen: list[_Choice]) -> float:
    """−2 log of a fit's evidence, by Laplace's approximation."""
    misfit = (cues.residuals(placement, *(choice.cue for choice in chosen)) ** 2).sum()
    return float(misfit + sum(choice.surprise for choice in chosen) - np.linalg.slogdet(covariance)[1])


def _ranked(cues: Cues, placement: Placement, covariance: Array, held: Array, named: str | None) -> list[list[_Choice]]:
    """For each part of the body, the postures that it may be in, the likeliest first."""
    tree = cues.tree
    arm, head = np.isin(tree.parts, ARM), tree.parts == "head"

    def ranked(options: dict[str, PosturePrior], shares: list[float], among: Array, given: str | None) -> list[_Choice]:
        costs, heard = {}, among & cues.heard(held)
        for (name, posture), share in zip(options.items(), shares, strict=True):
            if given in (None, name):
                surprise = 2 * np.log(posture.of(tree.segments)[1][heard]).sum() - 2 * np.log(share)
                choice = _Choice(name, posture, among, cues.posture(posture, held, among), surprise)
                # The joints' rows only repeat what the segments' rows say, and would make the options unequal.
                residual, jacobian = (one[: 3 * np.count_nonzero(heard)] for one in jacobian_of(choice.cue, placement))
                innovation = jacobian @ covariance @ jacobian.T + np.eye(len(residual))
                mahalanobis2 = residual @ np.linalg.solve(innovation, residual)
                costs[choice] = mahalanobis2 + np.linalg.slogdet(innovation)[1] + surprise
        return sorted(costs, key=costs.__getitem__)

    stance, arms = NAMED_POSES[named] if named else (None, None)
    parts = [ranked(STANCES, list(STANCE_SHARES.values()), ~arm & ~head, stance)]
    stance = parts[0][0].name
    if head.any():
        parts.append(ranked(HEADS, list(HEAD_SHARES[stance]), head, None))
    for side in SIDES:
        if (among := arm & np.char.startswith(tree.segments, side)).any():
            parts.append(ranked(ARMS, list(ARM_SHARES[stance]), among, arms))
    return parts
