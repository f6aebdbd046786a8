"""What a take shows of how the trackers sit. Each cue has the error that it keeps however long the take is.

- A bone runs from one fitted joint to the next, and a tracker sits near its bone.
- Knees and elbows are hinges, and at some time they are nearly straight.
- A foot that rests is flat.
- In walking, each segment has its usual mean pose, and swings about the body's left and right.
- The take starts in one of the usual poses, and its first steps lead forward.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from kinefuse.arrays import Array, smooth
from kinefuse.body.segment_tree import STIFF, SegmentTree
from kinefuse.calibration.suit.joint_fit import JointFit
from kinefuse.calibration.suit.postures import SWING_SIGMAS, USUAL, WALKING, PosturePrior
from kinefuse.calibration.suit.traces import SAMPLE, Traces, sample_count
from kinefuse.geometry.rotations import (
    IDENTITY,
    X,
    Y,
    Z,
    about,
    cross,
    from_rotvec,
    heading,
    inverse,
    kabsch,
    length,
    rotate,
    to_rotvec,
    unit,
)

JOINT_SIGMA = 0.008  # m by which flesh and the body's build mislead a fitted joint
FRAMES = 48  # in which each hinge is looked at
# For the lower part of each hinge, in degrees: how far it leaves the hinge's plane on average, and how far it is
# still bent when it is straightest, with that one's sigma.
HINGES = {"lower_leg": (3.0, 7.0, 10.0), "lower_arm": (6.0, 14.0, 11.0)}
# Degrees by which each part seldom points further backward, or further inward.
REACHES = {"hips": (15, 90), "spine": (15, 90), "chest": (15, 90), "head": (20, 90)}
REACHES |= {"upper_leg": (20, 12), "upper_arm": (35, 15), "lower_arm": (20, 60)}
FLAT_SIGMA, FORWARD_SIGMA, REACH_SIGMA, LEAN_SIGMA = np.radians([3, 12, 5, 8])
CROUCH = 0.25
TRUNK = ("hips", "spine", "chest", "head")
TIED = np.radians(15)  # the sigma below which a joint fit has found the heading
ROBUST = 8.0  # the χ² beyond which a cue counts for less and less


@dataclass(frozen=True, eq=False)
class Placement:
    """Each tracker's unknowns. Leading axes hold several guesses at once."""

    mount: Array  # (..., trackers, 3, 3) sensor_from_segment
    heading: Array  # (..., trackers) the turn from each traced frame to one in which the performer faces forward
    lever_arm: Array  # (..., trackers, 3) from the pivot to the sensor, in the segment's axes

    def boxplus(self, change: Array) -> "Placement":
        """Changed by (..., trackers × 7)."""
        change = change.reshape(*change.shape[:-1], -1, 7)
        mount = self.mount @ from_rotvec(change[..., :3])
        return Placement(mount, self.heading + change[..., 3], self.lever_arm + change[..., 4:])


Cue: TypeAlias = Callable[
    [Placement], Array
]  # whitened residuals (..., groups, rows); a group is right or wrong as one


class Cues:
    """What one take shows."""

    def __init__(
        self,
        traces: Traces,
        tree: SegmentTree,
        joints: Mapping[tuple[int, int], JointFit],
        walk: Array,
        onset: int | None,
    ) -> None:
        """`joints` are by parent and child. `walk` marks the samples of walking, and `onset` the start pose's end."""
        self.traces, self.tree, self.joints, self.walk = traces, tree, joints, walk.astype(float)
        count = len(tree.segments)
        self.headings, self.groups = np.zeros((len(traces.time), count)), np.arange(count)
        for (parent, child), fit in joints.items():
            self.headings[:, child] = self.headings[:, parent] + fit.heading
            if fit.heading_sigma < TIED:
                self.groups[child] = self.groups[parent]
        attitude = about(Z, self.headings) @ traces.attitude
        upright = unit(np.median(attitude[:, 0, 2], 0))
        level = kabsch(np.array([upright, unit(cross(upright, IDENTITY[np.abs(upright).argmin()]))]), np.array([Z, X]))
        self.facing = heading(attitude[:, 0] @ level.T)
        self.attitude = about(Z, -self.facing)[:, None] @ attitude  # with the first tracker's turns taken out
        # Moments of motion count for more than those of rest, which all show the same.
        self.activity = np.minimum(traces.speeds.mean(1), 1) + 0.1
        self.rigid = {
            pair: fit for pair, fit in joints.items() if tree.parents[pair[1]] == pair[0] and tree.gaps[pair[1]] < STIFF
        }
        self.cues: list[Cue] = [self._lever_arms, self.posture(USUAL, self.activity), *self._reaches()]
        if joints:
            self.cues.append(self._linked_headings)
        if self.rigid:
            self.cues.append(self._joint_places())
        self.cues += self._hinges() + self._flat_feet() + self._gait() + self._first_steps(onset)

    def residuals(self, placement: Placement, *more: Cue) -> Array:
        """(..., rows), scaled so that their squares sum to the Cauchy loss."""
        parts = []
        for cue in (*self.cues, *more):
            rows = cue(placement)
            share = (rows**2).sum(-1, keepdims=True) / ROBUST + 1e-12
            parts.append((rows * np.sqrt(np.log1p(share) / share)).reshape(*rows.shape[:-2], -1))
        return np.concatenate(parts, -1)

    def heard(self, weights: Array) -> Array:
        """(trackers,): which have enough of the samples with these `weights`."""
        return weights @ self.traces.present > weights.sum() / 4

    def mean_attitude(self, weights: Array) -> Array:
        """(trackers, 3, 3) over the samples with these `weights`."""
        total = np.einsum("tk,tkij->kij", weights[:, None] * self.traces.present + 1e-12, self.attitude)
        return kabsch(IDENTITY, inverse(total))

    def posture(self, posture: PosturePrior, weights: Array, among: Array | None = None) -> Cue:
        """The trackers `among` are in the `posture`, on average over the samples with these `weights`."""
        parents, mean = self.tree.parents, self.mean_attitude(weights)
        expected, sigmas, joint_sigmas = posture.of(self.tree.segments)
        heard = self.heard(weights)
        used = np.flatnonzero(heard if among is None else heard & among)
        joined = used[(joint_sigmas[used].min(1) < 1) & (self.tree.gaps[used] == 0) & heard[parents[used]] & (used > 0)]
        weights = weights[:, None] * self.traces.present[:, joined] * self.traces.present[:, parents[joined]]
        relative = np.einsum("tk,ctkij->ckij", weights / (weights.sum(0) + 1e-12), self._relative(slice(None), joined))
        bend = inverse(expected[parents[joined]]) @ expected[joined]

        def cue(placement: Placement) -> Array:
            pose = about(Z, placement.heading[..., used]) @ mean[used] @ placement.mount[..., used, :, :]
            local = self._between(placement, relative, joined)
            joint = to_rotvec(inverse(bend) @ local) / joint_sigmas[joined]
            return np.concatenate([to_rotvec(inverse(expected[used]) @ pose) / sigmas[used], joint], -2)

        return cue

    def _relative(self, samples: Array | slice, children: Array) -> Array:
        """(3, samples, children, 3, 3) A, B and C: the sensors' parent_from_child is A + B cos δ + C sin δ."""
        parts = np.array([np.outer(Z, Z), np.outer(X, X) + np.outer(Y, Y), np.outer(Y, X) - np.outer(X, Y)])
        attitude = self.attitude[samples]
        return inverse(attitude[:, self.tree.parents[children]]) @ parts[:, None, None] @ attitude[:, children]

    def _between(self, placement: Placement, relative: Array, children: Array) -> Array:
        """parent_from_child of the segments."""
        parents = self.tree.parents[children]
        turn = (placement.heading[..., children] - placement.heading[..., parents])[..., None, None]
        sensors = relative[0] + np.cos(turn) * relative[1] + np.sin(turn) * relative[2]
        return inverse(placement.mount[..., parents, :, :]) @ sensors @ placement.mount[..., children, :, :]

    def _lever_arms(self, placement: Placement) -> Array:
        limbs = np.array([part.endswith(("arm", "leg", "hand", "foot")) for part in self.tree.parts])
        sigmas = np.where(limbs[:, None], np.hypot(0.042, 0.35 * self.tree.usual_lever_arms), 0.1)
        return (placement.lever_arm - self.tree.usual_lever_arms) / sigmas

    def _linked_headings(self, placement: Placement) -> Array:
        parents, children = np.array(list(self.joints)).T
        sigmas = np.hypot([fit.heading_sigma for fit in self.joints.values()], np.radians(2))
        return (2 * np.sin((placement.heading[..., children] - placement.heading[..., parents]) / 2) / sigmas)[
            ..., None
        ]

    def _joint_places(self) -> Cue:
        parents, children = np.array(list(self.rigid)).T
        measured = np.array([fit.lever_arms for fit in self.rigid.values()])
        # A trunk's joints are less like anyone else's, and a belt turns less than the pelvis under it.
        on_trunk = np.isin(self.tree.parts[parents], ("hips", "spine", "chest"))
        sigmas = np.column_stack([np.where(on_trunk, 0.03, 0), np.zeros(len(parents))]) + self.tree.gaps[children, None]
        lasting = (JOINT_SIGMA**2 + sigmas.repeat(3, 1) ** 2)[..., None] * np.eye(6)
        whitening = np.linalg.inv(np.linalg.cholesky([fit.covariance for fit in self.rigid.values()] + lasting))

        def cue(placement: Placement) -> Array:
            mount, arm = placement.mount, placement.lever_arm
            upper = rotate(mount[..., parents, :, :], self.tree.bone_vectors[children] - arm[..., parents, :])
            lower = -rotate(mount[..., children, :, :], arm[..., children, :])
            return rotate(whitening, np.concatenate([upper, lower], -1) - measured)

        return cue

    def _hinges(self) -> list[Cue]:
        lower = np.flatnonzero(np.isin(self.tree.parts, list(HINGES)) & (self.tree.gaps == 0))
        return [cue for child in lower[lower > 0] for cue in self._hinge(child)]

    def _hinge(self, child: int) -> list[Cue]:
        parent, children = self.tree.parents[child], np.array([child])
        heard = self.traces.present[:, [parent, child]].all(1)
        if not heard.any():
            return []
        frames = _spread_over(heard * (np.minimum(self.traces.speeds[:, child], 1.5) + 0.1))
        relative = self._relative(frames, children)[:, :, 0]
        play, bent, bent_sigma = np.radians(HINGES[self.tree.parts[child]])
        forward = -1 if self.tree.parts[child] == "lower_leg" else 1

        def bone(placement: Placement) -> Array:
            """(..., frames, 3) the lower segment's Z in the upper one's axes."""
            turn = placement.heading[..., child] - placement.heading[..., parent]
            shares = np.stack([np.ones_like(turn), np.cos(turn), np.sin(turn)], -1)
            along = shares[..., None] * placement.mount[..., None, child, :, 2]
            return np.tensordot(along, relative, ([-2, -1], [0, 3])) @ placement.mount[..., parent, :, :]

        def in_plane(placement: Placement) -> Array:
            return bone(placement)[..., None, :, 0] / (play * FRAMES**0.5)

        def straight(placement: Placement) -> Array:
            axis = bone(placement)
            least = np.sort(np.arctan2(forward * axis[..., 1], axis[..., 2]))[..., :3].mean(-1)
            return ((least - bent) / bent_sigma)[..., None, None]

        return [in_plane, straight]

    def _reaches(self) -> list[Cue]:
        """Limbs seldom point far backward or inward, and the trunk's segments lean together."""
        frames = _spread_over(self.activity)
        used = np.flatnonzero(np.isin(self.tree.parts, list(REACHES)))
        attitude = self.attitude[frames][:, used] * self.traces.present[frames][:, used, None, None]
        reach = np.sin(np.radians([REACHES[part] for part in self.tree.parts[used]])).reshape(-1, 2)
        limb = ~np.isin(self.tree.parts[used], TRUNK)
        inward = np.where(np.char.startswith(self.tree.segments, "left"), 1, -1)[used]
        trunk, thighs = np.flatnonzero(~limb), np.flatnonzero(self.tree.parts[used] == "upper_leg")

        def tilts(placement: Placement) -> Array:
            """(..., trackers, frames) the top of each segment's lean, as x + iy."""
            axes = attitude.swapaxes(0, 1).reshape(len(used), -1, 3) @ placement.mount[..., 2][..., used, :, None]
            axes = axes.reshape(*axes.shape[:-2], FRAMES, 3)
            return (axes[..., 0] + 1j * axes[..., 1]) * np.exp(1j * placement.heading[..., used, None])

        def within(placement: Placement) -> Array:
            tilt = tilts(placement)
            back, across = np.where(limb, -1, 1)[:, None] * tilt.imag, inward[:, None] * tilt.real
            beyond = np.maximum(np.stack([back, across], -1) - reach[:, None], 0)
            leaning = tilt[..., trunk, :]
            if len(trunk) and len(thighs) == 2:  # the trunk leans forward as both thighs rise
                leaning = np.concatenate([-CROUCH * tilt[..., thighs, :].mean(-2, keepdims=True), leaning], -2)
            together = np.diff(leaning - leaning.mean(-1, keepdims=True), axis=-2)
            rows = np.concatenate([beyond / REACH_SIGMA, np.stack([together.real, together.imag], -1) / LEAN_SIGMA], -3)
            return rows.reshape(*rows.shape[:-2], 2 * FRAMES) / FRAMES**0.5

        return [within] if len(used) else []

    def _flat_feet(self) -> list[Cue]:
        resting = (smooth(length(self.traces.rate), sample_count(0.08)) < 0.4) & self.traces.present
        feet = np.flatnonzero((self.tree.parts == "foot") & resting.any(0))
        if not len(feet):
            return []
        up = unit(np.array([np.median(self.attitude[resting[:, foot], foot, 2], 0) for foot in feet]))
        return [lambda placement: (placement.mount[..., 2][..., feet, :] - up) / FLAT_SIGMA]

    def _gait(self) -> list[Cue]:
        if self.walk.sum() * SAMPLE < 1:
            return []
        limbs = np.flatnonzero(np.isin(self.tree.parts, list(SWING_SIGMAS)))
        rate = smooth(rotate(self.attitude[:, limbs], self.traces.rate[:, limbs]), sample_count(0.1))[self.walk > 0]
        spin = np.mean((rate[..., 0] + 1j * rate[..., 1]) ** 2, 0)
        # A limb that hardly swings, or swings in circles, shows no axis.
        clarity = np.abs(spin) / ((rate[..., :2] ** 2).sum(2).mean(0) + 0.1)
        weights = clarity / np.radians([SWING_SIGMAS[part] for part in self.tree.parts[limbs]])

        def swing(placement: Placement) -> Array:
            return (np.sin(np.angle(spin) / 2 + placement.heading[..., limbs]) * weights)[..., None]

        return [self.posture(WALKING, self.walk), swing]

    def _first_steps(self, onset: int | None) -> list[Cue]:
        """Where the seconds after the start pose carry the first tracker of each group, if that is far."""
        if onset is None:
            return []
        under_way = np.flatnonzero(self.traces.speeds[onset:].mean(1) > 0.25)
        start = onset + max(int(under_way[0]) - sample_count(0.8), 0) if len(under_way) else onset
        steps, leaders = slice(start, start + sample_count(3.3)), np.unique(self.groups)
        if start >= len(self.facing):
            return []
        gained = np.diff(self.traces.velocity[steps, leaders], axis=0)
        velocity = np.cumsum((gained[..., 0] + 1j * gained[..., 1]) * np.exp(1j * self.headings[steps, leaders][1:]), 0)
        moved = velocity.sum(0) * SAMPLE * np.exp(-1j * self.facing[steps]).mean()
        far = (np.abs(moved) > 0.6) & self.traces.has_accel[leaders]
        leaders, angles = leaders[far], np.angle(1j * moved[far])
        return [
            lambda placement: (2 * np.sin((placement.heading[..., leaders] + angles) / 2) / FORWARD_SIGMA)[..., None]
        ]


def _spread_over(weights: Array) -> Array:
    """`FRAMES` samples, each of which stands for the same share of the `weights`."""
    total = np.cumsum(weights)
    return total.searchsorted((np.arange(FRAMES) + 0.5) / FRAMES * total[-1])
