"""What goes wrong with real trackers, and what one that fuses on board makes of its samples."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import vqf

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import from_quaternion, from_rotvec, inverse, rotate
from kinefuse.measurements import GRAVITY, ImuSamples, Measurement, OrientationSamples
from kinefuse.takes.take import Take

SLIP_SECONDS = 0.2


def edited(take: Take, change: Callable[[ImuSamples], Measurement | None], *only: str) -> Take:
    """`take` with `change` applied to all raw trackers, or `only` to those on some segments. None removes one."""
    changed = [
        change(samples)
        if isinstance(samples, ImuSamples) and take.placement[samples.source] in (only or take.placement.values())
        else samples
        for samples in take.measurements
    ]
    return replace(take, measurements=tuple(samples for samples in changed if samples is not None))


def clipped(samples: ImuSamples, degrees_a_second: float) -> ImuSamples:
    """The gyro is set to a narrow range."""
    most = np.radians(degrees_a_second)
    return replace(samples, values=np.hstack([samples.gyro.clip(-most, most), samples.accel]))


def dropped(samples: ImuSamples, start: float, end: float = np.inf) -> ImuSamples:
    """Nothing arrives from `start` to `end`."""
    return samples.select((samples.time < start) | (samples.time >= end))


def slipped(samples: ImuSamples, time: float, rotvec: Array) -> ImuSamples:
    """At `time` the tracker turns in its strap, by `rotvec` in its own axes. Its gyro feels that."""
    share = np.clip((samples.time - time) / SLIP_SECONDS, 0, 1)
    new_from_old = inverse(from_rotvec(share[:, None] * rotvec))
    rate = np.diff(share, prepend=0) / np.diff(samples.time, prepend=-np.inf)
    gyro = rotate(new_from_old, samples.gyro) + rate[:, None] * rotvec
    return replace(samples, values=np.hstack([gyro, rotate(new_from_old, samples.accel)]))


def fused_on_board(samples: ImuSamples, *, with_accel: bool = True) -> OrientationSamples:
    """What the tracker sends if it runs VQF itself, and is left to find its own gyro bias."""
    gyro, accel = np.ascontiguousarray(samples.gyro), np.ascontiguousarray(samples.accel)
    quaternions = vqf.VQF(np.diff(samples.time).mean()).updateBatch(gyro, accel)["quat6D"]
    linear = accel - GRAVITY * from_quaternion(quaternions)[:, 2]
    return OrientationSamples(samples.source, samples.time, np.hstack([quaternions, linear][: 1 + with_accel]))
