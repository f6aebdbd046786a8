"""The peer: Fountain and Smith's ambient calibration, as sections 3.2 to 3.4 of their paper give it.

All thresholds are the paper's. Where it cannot be followed to the letter, this does as follows:

- Equations 7 and 8 are applied to a new fit's difference from the calibrated result. As printed, they pull the
  transform itself toward the identity, and so report a fault for any two frames that lie well apart.
- The paper does not say how several nodes make one hand-eye fit. As in the authors' plug-in, each is fitted alone,
  and the fits are averaged by their quality.
- The samples are all at hand, and the reference's are interpolated to the probe's times. The paper leaves delay to an
  earlier step, so the caller takes the true delay out.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from kinefuse.arrays import Array, interpolate
from kinefuse.geometry.poses import Pose, stacked
from kinefuse.geometry.rotations import IDENTITY, inverse, kabsch, length, slerp, to_rotvec
from kinefuse.measurements import PoseSamples
from tooling.trials.alignment import best_transform

NOVELTY = 0.075  # r, in m + rad
BATCH, MIN_PER_NODE = 100, 4  # M and m
POINT_SCALE, POSE_SCALE = 0.05, 1.0  # s of equation 2
ACCEPTED, STABLE, MIN_GAIN = 0.5, 0.9, 0.01  # the qualities of table 1
DECAY, GAIN = 0.1, 0.25  # β and γ
FAULT_TURN, FAULT_SHIFT = np.radians(5), 0.1  # θ and d

Pairs = list[tuple[Pose, Pose]]  # of one node: the reference's pose, and the probe's


class Stage(Enum):
    """The states of the paper's figure 2."""

    UNCALIBRATED = auto()
    REFINING = auto()
    CALIBRATED = auto()  # faults are looked for only here


@dataclass(frozen=True)
class Step:
    """Where the algorithm stands after one batch."""

    time: float
    stage: Stage
    probe_from_reference: Pose | None  # none while uncalibrated
    fit: Pose  # of this batch alone, whether it is accepted or not
    quality: float  # of that fit
    fault: bool


def calibrate(reference: Sequence[PoseSamples], probe: Sequence[PoseSamples]) -> Iterator[Step]:
    """Run the state machine over the sensors that both systems name alike."""
    turns = all(one.rotation is not None for one in (*reference, *probe))
    stage, estimate, background, quality, count = Stage.UNCALIBRATED, Pose(), Pose(), 0.0, 0
    for time, nodes in _batches(reference, probe):
        fit, own = _hand_eye(nodes) if turns else _point_set(nodes)
        size, fault = sum(map(len, nodes)), False
        if stage is Stage.UNCALIBRATED:
            if own > ACCEPTED:
                stage, estimate, background, quality, count = Stage.REFINING, fit, Pose(), own, size
        elif stage is Stage.REFINING:
            count += size
            gain = (own - quality) * size / count
            estimate, quality = _toward(estimate, fit, size / count), quality + gain
            if gain < MIN_GAIN:
                stage = Stage.CALIBRATED if quality > STABLE else Stage.UNCALIBRATED
        else:
            background = _toward(_toward(background, Pose(), DECAY), fit @ estimate.inverse(), GAIN)
            fault = bool(_angle(background.rotation) > FAULT_TURN or length(background.position) > FAULT_SHIFT)
            if fault:
                stage = Stage.UNCALIBRATED
        yield Step(time, stage, None if stage is Stage.UNCALIBRATED else estimate, fit, own, fault)


def _batches(reference: Sequence[PoseSamples], probe: Sequence[PoseSamples]) -> Iterator[tuple[float, list[Pairs]]]:
    """The time at which each batch is full, and its pairs for each node."""
    novel = [
        (time, one.sensor, pair)
        for one in reference
        for other in probe
        if one.sensor == other.sensor
        for time, pair in _novel(one, other)
    ]
    table: dict[str, Pairs] = {}
    for time, node, pair in sorted(novel, key=lambda entry: entry[0]):
        table.setdefault(node, []).append(pair)
        ready = [name for name, pairs in table.items() if len(pairs) > MIN_PER_NODE]
        if sum(len(table[name]) for name in ready) > BATCH:
            yield time, [table.pop(name) for name in ready]


def _novel(one: PoseSamples, other: PoseSamples) -> Iterator[tuple[float, tuple[Pose, Pose]]]:
    """The pairs in which both sensors have moved since the last such pair."""
    here, there = _poses(one, other.time), _poses(other, other.time)
    last = None
    for index, time in enumerate(other.time):
        if last is None or all(_change(poses, last, index) > NOVELTY for poses in (here, there)):
            last = index
            yield float(time), (here[index], there[index])


def _poses(samples: PoseSamples, time: Array) -> Pose:
    if samples.rotation is None:
        return Pose(np.tile(IDENTITY, (len(time), 1, 1)), interpolate(samples.time, samples.position, time))
    return samples.pose.interpolated(samples.time, time)


def _change(poses: Pose, before: int, after: int) -> float:
    cosine = (np.vdot(poses.rotation[before], poses.rotation[after]) - 1) / 2
    return math.dist(poses.position[before], poses.position[after]) + math.acos(min(max(cosine, -1), 1))


def _point_set(nodes: Sequence[Pairs]) -> tuple[Pose, float]:
    """Arun, Huang and Blostein's fit, and its quality."""
    here, there = _sides([pair for pairs in nodes for pair in pairs])
    fit = best_transform(here.position, there.position)
    return fit, _quality(length(fit.apply(here.position) - there.position).mean(), POINT_SCALE)


def _hand_eye(nodes: Sequence[Pairs]) -> tuple[Pose, float]:
    """The mean of the nodes' fits, and its quality."""
    sides = [_sides(pairs) for pairs in nodes]
    fits = [_shah(b, a) for b, a in sides]
    weights = [_quality(_pose_error(*side, *fit), POSE_SCALE) for side, fit in zip(sides, fits, strict=True)]
    each = stacked([y for _, y in fits])
    turn = _nearest_rotation(np.average(each.rotation, 0, weights))
    mean = Pose(turn, np.average(each.position, 0, weights))
    errors = [_pose_error(*side, x, mean) for side, (x, _) in zip(sides, fits, strict=True)]
    return mean, _quality(np.average(errors, weights=list(map(len, nodes))), POSE_SCALE)


def _shah(b: Pose, a: Pose) -> tuple[Pose, Pose]:
    """X and Y of A X = Y B, by Shah's Kronecker product (2013)."""
    left, _, right = np.linalg.svd(np.einsum("nij,nkl->ikjl", a.rotation, b.rotation).reshape(9, 9))
    x, y = (vector.reshape(3, 3) for vector in (right[0], left[:, 0]))
    x, y = (_nearest_rotation(one * np.sign(np.linalg.det(one))) for one in (x, y))
    design = np.concatenate([-a.rotation, np.broadcast_to(IDENTITY, a.rotation.shape)], 2).reshape(-1, 6)
    shifts = np.linalg.lstsq(design, (a.position - b.position @ y.T).ravel(), rcond=None)[0]
    return Pose(x, shifts[:3]), Pose(y, shifts[3:])


def _pose_error(b: Pose, a: Pose, x: Pose, y: Pose) -> float:
    """The mean Frobenius norm of A X − Y B."""
    one, other = a @ x, y @ b
    squares = ((one.rotation - other.rotation) ** 2).sum((1, 2)) + ((one.position - other.position) ** 2).sum(1)
    return float(np.sqrt(squares).mean())


def _sides(pairs: Pairs) -> tuple[Pose, Pose]:
    return stacked([here for here, _ in pairs]), stacked([there for _, there in pairs])


def _quality(error: float, scale: float) -> float:
    return float(1 / (1 + (error / scale) ** 2))


def _nearest_rotation(matrix: Array) -> Array:
    return kabsch(IDENTITY, inverse(matrix))


def _angle(rotation: Array) -> float:
    return float(length(to_rotvec(rotation)))


def _toward(one: Pose, other: Pose, share: float) -> Pose:
    return Pose(slerp(one.rotation, other.rotation, share), one.position + share * (other.position - one.position))
