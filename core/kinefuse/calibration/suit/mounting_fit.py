"""Find the mountings that fit all cues best: a closed-form guess, a search over headings, and Gauss-Newton steps."""

from collections.abc import Callable

import numpy as np

from kinefuse.arrays import Array
from kinefuse.calibration.suit.cues import TRUNK, Cue, Cues, Placement
from kinefuse.calibration.suit.postures import USUAL, WALKING
from kinefuse.calibration.suit.traces import SAMPLE
from kinefuse.geometry.rotations import IDENTITY, Z, about, inverse, kabsch

STRAP_SIGMA = 0.045  # m from a tracker to the middle of its bone
_STEP = 1e-6
_TURNS = np.radians(np.arange(0, 360, 15))


def first_guess(cues: Cues) -> Placement:
    """Each mounting from its segment's usual pose and from where its joints lie, at the best headings."""
    tree = cues.tree
    walked = cues.walk.sum() * SAMPLE > 1
    mean = cues.mean_attitude(cues.walk if walked else cues.activity)
    expected, sigmas, _ = (WALKING if walked else USUAL).of(tree.segments)
    usual = expected / sigmas[:, :2].mean(1)[:, None, None] ** 2
    # Wahba's problem: Σ (a vector in the sensor's axes) (the same in the segment's)ᵀ / its variance
    joints = np.zeros_like(mean)
    for (parent, child), fit in cues.rigid.items():
        variance = np.trace(fit.covariance) / 6 + STRAP_SIGMA**2
        for tracker, arm, joint in zip(
            (parent, child), fit.lever_arms.reshape(2, 3), (tree.bone_vectors[child], 0), strict=True
        ):
            if tree.parts[tracker].endswith(("arm", "leg", "hand")):
                joints[tracker] += np.outer(arm, joint - tree.usual_lever_arms[tracker]) / variance

    def facing(turns: Array) -> Placement:
        mount = kabsch(IDENTITY, inverse(inverse(mean) @ about(Z, -turns) @ usual + joints))
        return Placement(mount, turns, np.broadcast_to(tree.usual_lever_arms, (*turns.shape, 3)))

    return _best_headings(cues, facing, np.zeros(len(mean)))


def refaced(cues: Cues, placement: Placement, held: Array, *more: Cue) -> Placement:
    """The best headings again, each with the mounting that leaves its segment as it was in the samples `held`."""
    mean = cues.mean_attitude(held)

    def facing(turns: Array) -> Placement:
        mount = inverse(mean) @ about(Z, placement.heading - turns) @ mean @ placement.mount
        return Placement(mount, turns, np.broadcast_to(placement.lever_arm, (*turns.shape, 3)))

    return _best_headings(cues, facing, placement.heading, *more)


def _best_headings(cues: Cues, facing: Callable[[Array], Placement], turns: Array, *more: Cue) -> Placement:
    """Turn each group of trackers whose headings are tied, and then each limb, the trunk and all."""
    tree, groups = cues.tree, np.unique(cues.groups)
    moves = [cues.groups == group for group in groups]
    if len(groups) > 1:  # a limb that faces backward as a whole fits its own hinge as well
        moves += [tree.paths[:, group] > 0 for group in groups if tree.paths[:, group].sum() > 1]
        moves = 2 * [*moves, ~np.char.endswith(tree.parts, "leg") & (tree.parts != "foot"), np.isin(tree.parts, TRUNK)]
    for moved in moves:
        tried = turns + _TURNS[:, None] * np.isin(cues.groups, cues.groups[moved])
        turns = tried[(cues.residuals(facing(tried), *more) ** 2).sum(1).argmin()]
    return facing(turns)


def jacobian_of(cue: Cue, placement: Placement) -> tuple[Array, Array]:
    """The residuals (rows,) and their Jacobian (rows, trackers × 7), by differences in one batch."""
    size = 7 * len(placement.heading)
    rows = cue(placement.boxplus(np.eye(size + 1, size, -1) * _STEP)).reshape(size + 1, -1)
    return rows[0], (rows[1:] - rows[0]).T / _STEP


def optimized(cues: Cues, placement: Placement, *more: Cue) -> tuple[Placement, Array]:
    """The best placement near this one, and its covariance."""
    for _ in range(15):
        residual, jacobian = jacobian_of(lambda one: cues.residuals(one, *more), placement)
        covariance = np.linalg.inv(jacobian.T @ jacobian + 0.1 * np.eye(jacobian.shape[1]))
        steps = np.outer([0, 0.1, 0.3, 0.6, 1], -covariance @ (jacobian.T @ residual))
        costs = (cues.residuals(placement.boxplus(steps), *more) ** 2).sum(1)
        placement = placement.boxplus(steps[costs.argmin()])
        if costs[0] - costs.min() < 0.02:
            break
    return placement, covariance
