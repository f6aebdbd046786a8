"""How two systems relate: the transform between their frames, the delay, and each pair of sensors' offset.

The probe's samples are taken as they are, and the reference is read at their times less the delay. For a pair,

    probe position = probe_from_reference(reference position + reference rotation · lever arm)
    probe rotation = probe_from_reference · reference rotation · mount

Where only the probe's sensor has a rotation, the lever arm is in its axes, and points the other way.
"""

from dataclasses import dataclass

import numpy as np

from kinefuse.alignment.streams import Readings, System
from kinefuse.arrays import Array
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY, from_rotvec, inverse, rotate, skew, to_rotvec
from kinefuse.measurements import PoseSamples

# Where each part lies in the error state. From OFFSETS on, each pair has its lever arm and its mount, if any.
TURN, SHIFT, DELAY, STRETCH, OFFSETS = slice(0, 3), slice(3, 6), 6, 7, 8
HALF_STEP = 0.03  # s on each side over which a velocity is taken
_AROUND = np.array([0, -HALF_STEP, HALF_STEP])


@dataclass(frozen=True, eq=False)
class Extrinsics:
    """An estimate. The transform turns about `pivot`, in the midst of the motion, so that its errors are apart."""

    pivot: Array  # (3,) in the reference's frame
    rotation: Array  # probe_from_reference
    centre: Array  # (3,) the pivot in the probe's frame
    delay: float  # s by which the probe is later
    lever_arms: Array  # (pairs, 3)
    mounts: Array  # (pairs, 3, 3)
    stretch: float = 0.0  # the share by which the probe travels further over the floor, where one of them drifts

    @property
    def probe_from_reference(self) -> Pose:
        """The transform."""
        return Pose.taking(self.pivot, self.centre, self.rotation)

    def boxplus(self, error: Array) -> "Extrinsics":
        """With `error` added. It holds as many of each pair's offsets as `Pairs.offsets` says."""
        rotation, centre = from_rotvec(error[TURN]) @ self.rotation, self.centre + error[SHIFT]
        delay, stretch = self.delay + float(error[DELAY]), self.stretch + float(error[STRETCH])
        offsets = error[OFFSETS:].reshape(len(self.lever_arms), -1, 3).swapaxes(0, 1)
        lever_arms = self.lever_arms + offsets[0] if len(offsets) else self.lever_arms
        mounts = self.mounts @ from_rotvec(offsets[1]) if len(offsets) > 1 else self.mounts
        return Extrinsics(self.pivot, rotation, centre, delay, lever_arms, mounts, stretch)


@dataclass(frozen=True, eq=False)
class MatchedSamples:
    """Samples of the probe, each with the reference at its time, a little before and a little after."""

    pair: Array  # (samples,) index
    position: Array  # (samples, 3)
    rotation: Array  # (samples, 3, 3)
    covariance: Array  # (samples, 3, 3)
    turn_variance: Array  # (samples,)
    reference: Readings  # (samples, now | before | after)


@dataclass(frozen=True, eq=False)
class PairResiduals:
    """What the extrinsics leave unexplained."""

    pair: Array  # (samples,)
    residual: Array  # (samples, position | rotation, 3)
    jacobian: Array  # (samples, position | rotation, 3, states)
    measured: Array  # (samples, position | rotation) bool


def either_drifts(one: System, other: System) -> bool:
    """Whether the alignment between two systems keeps changing."""
    return one.traits.drifts or other.traits.drifts


class Pairs:
    """Sensors of two systems that move together."""

    def __init__(self, reference: System, probe: System, names: tuple[tuple[str, str], ...]) -> None:
        self.names = names
        self._streams = [(reference.streams[one], probe.streams[other]) for one, other in names]
        self.drifts = either_drifts(reference, probe)
        # Two skeletons mean nearly the same points, and each has its own idea of how a segment is turned. Where one
        # drifts, their shapes must tell the turn between them, and then a few centimetres of lever arm matter.
        self.skeletons = reference.skeleton and probe.skeleton
        used = (self.drifts, False) if self.skeletons else (True, True)
        self.turns = np.array([(one.turns, other.turns) for one, other in self._streams]) & used
        self.offsets = sum(used)  # how many of a pair's lever arm and mount are estimated
        self.states = OFFSETS + 3 * self.offsets * len(names)

    def match(self, start: float, end: float, delay: float, most: int) -> MatchedSamples | None:
        """At most `most` samples of each pair, from a span of the probe's time."""
        parts, shifts = [], _AROUND - delay
        for one, other in self._streams:
            samples = other.within(start, end, most)
            parts.append((_with_all_columns(samples, other.turns), *one.at(samples.time[:, None] + shifts)))
        picked, around, surrounded = map(np.concatenate, zip(*parts, strict=True))
        known = surrounded.all(1)
        if not known.any():
            return None
        pair = np.arange(len(parts)).repeat([len(part[0]) for part in parts])[known]
        own, reference = PoseSamples("", pair, picked[known]), Readings.of(around[known], surrounded[known])
        rotation = own.rotation
        assert rotation is not None
        return MatchedSamples(pair, own.position, rotation, own.covariance, own.turn_noise**2, reference)

    def linearize(self, fit: Extrinsics, matched: MatchedSamples) -> PairResiduals:
        """The residuals, and the Jacobian of the predictions by the error state."""
        pair, reference = matched.pair, matched.reference
        theirs, own = self.turns[pair].T
        lever_arm, both = fit.lever_arms[pair], theirs & own
        turned = fit.rotation @ reference.rotation
        carried = rotate(turned, np.where(theirs[:, None], lever_arm, 0)[:, None])
        arm = rotate(fit.rotation, reference.position - fit.pivot) + carried
        probe_axes = np.where((own & ~theirs)[:, None, None], matched.rotation, 0)
        predicted = turned[:, 0] @ fit.mounts[pair]
        errors = to_rotvec(np.stack([matched.rotation @ inverse(predicted), turned[:, 2] @ inverse(turned[:, 1])]))
        residual = matched.position + rotate(probe_axes, lever_arm) - arm[:, 0] - fit.centre

        jacobian = np.zeros((len(pair), 2, 3, self.states))
        jacobian[:, 0, :, TURN] = -skew(arm[:, 0])
        jacobian[:, 0, :, SHIFT] = jacobian[:, 1, :, TURN] = IDENTITY
        jacobian[:, 0, :, DELAY], jacobian[:, 1, :, DELAY] = arm[:, 2] - arm[:, 1], errors[1]
        jacobian[..., DELAY] /= -2 * HALF_STEP
        if self.offsets:
            offsets = np.zeros((len(pair), 2, 3, len(self.names), self.offsets, 3))
            by_lever_arm = np.where(theirs[:, None, None], turned[:, 0], -probe_axes)
            for part, change in enumerate((by_lever_arm, predicted)[: self.offsets]):
                offsets[np.arange(len(pair)), part, :, pair, part] = change
            jacobian[..., OFFSETS:] = offsets.reshape(len(pair), 2, 3, -1)
        measured = np.column_stack([np.ones(len(pair), bool), both])
        return PairResiduals(pair, np.stack([residual, errors[0]], 1) * measured[..., None], jacobian, measured)


def _with_all_columns(samples: PoseSamples, turns: bool) -> Array:
    values, rows = samples.values, np.empty((len(samples), 14))
    variance = samples.noise**2
    rows[:, 3:] = 1, 0, 0, 0, variance, 0, 0, variance, 0, variance, 2 * samples.noise
    if turns:
        rows[:, : values.shape[1]] = values
    else:
        rows[:, :3], rows[:, 7 : 4 + values.shape[1]] = values[:, :3], values[:, 3:]
    return rows


def whitened(matched: MatchedSamples, residuals: PairResiduals, noise: Array, weights: Array) -> Array:
    """(rows, states + 1) the Jacobian beside the residual, with independent errors of variance 1.

    `noise` (pairs, position | rotation) is the variance that the samples' own does not explain.
    """
    rows = np.concatenate([residuals.jacobian, residuals.residual[..., None]], 3)
    extra = noise[residuals.pair]
    variances, axes = np.linalg.eigh(matched.covariance)
    rows[:, 0] = inverse(axes) @ rows[:, 0] / np.sqrt(np.abs(variances) + extra[:, :1])[..., None]
    rows[:, 1] /= np.sqrt(matched.turn_variance + extra[:, 1])[:, None, None]
    return (rows * np.sqrt(weights)[..., None, None])[residuals.measured].reshape(-1, rows.shape[-1])
