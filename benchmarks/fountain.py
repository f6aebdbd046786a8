"""Fountain and Smith's ambient calibration for positions, with their paper's constants: the peer."""

from collections.abc import Sequence

import numpy as np

from kinefuse.arrays import interpolate
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import length, slerp, to_rotvec
from kinefuse.measurements import PoseSamples

NOVELTY, BATCH, SCALE = 0.075, 100, 0.05
DECAY, GAIN, FAULT_TURN, FAULT_SHIFT = 0.1, 0.25, np.radians(5), 0.1
# With a depth camera's errors the paper's own quality of 0.5 is never reached, and nothing would be calibrated.
ENOUGH = 0.1


def _toward(one: Pose, other: Pose, share: float) -> Pose:
    return Pose(slerp(one.rotation, other.rotation, share), one.position + share * (other.position - one.position))


def calibrations(reference: Sequence[PoseSamples], probe: Sequence[PoseSamples]) -> list[tuple[float, Pose | None]]:
    """Each time that probe_from_reference changes, and to what. It is none from a fault until it is found again."""
    novel = []
    for one, other in ((one, other) for one in reference for other in probe if one.sensor == other.sensor):
        last = np.full((2, 3), np.inf)
        for time, *pair in zip(
            other.time, interpolate(one.time, one.position, other.time), other.position, strict=True
        ):
            if length(np.clip(pair - last, -1, 1)).min() > NOVELTY:
                novel.append((time, last := np.array(pair)))
    novel.sort(key=lambda entry: entry[0])

    changes: list[tuple[float, Pose | None]] = []
    estimate, background, quality, batches, settled = None, Pose(), 0.0, 0, False
    for end in range(BATCH, len(novel) + 1, BATCH):
        here, there = np.array([pair for _, pair in novel[end - BATCH : end]]).swapaxes(0, 1)
        fit, time = Pose.fitted(here, there), novel[end - 1][0]
        own = 1 / (1 + (length(fit.apply(here) - there).mean() / SCALE) ** 2)
        if estimate and settled:
            background = _toward(_toward(background, Pose(), DECAY), fit @ estimate.inverse(), GAIN)
            if length(to_rotvec(background.rotation)) > FAULT_TURN or length(background.position) > FAULT_SHIFT:
                estimate, background, quality, batches, settled = None, Pose(), 0.0, 0, False
                changes.append((time, None))
        elif own > ENOUGH:
            batches += 1
            estimate, change = _toward(estimate or fit, fit, 1 / batches), (own - quality) / batches
            quality, settled = quality + change, abs(change) < 0.01
            changes.append((time, estimate))
    return changes
