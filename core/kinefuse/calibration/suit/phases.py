"""Find the parts of a take that tell how the trackers sit: the start pose, and walking."""

import numpy as np

from kinefuse.arrays import Array, moving_average, runs
from kinefuse.calibration.suit.traces import SAMPLE, Traces, sample_count
from kinefuse.geometry.rotations import angle_between, length

HELD_RATE, FIDGETING_RATE = 0.25, 0.75  # rad/s below which a segment is held; arms and the head may fidget
SHORTEST_POSE, POSE_SECONDS = 0.15, 4.0  # s; the first must be four times as long unless it opens the take
POSE_SEARCH = 30.0  # s; a pose that comes later is more likely a rest
SETTLING = 0.3  # s at the end of a pose in which the body already shifts its weight
_STRAYING = np.radians(15)  # from its tilt at the pose's start, at which a limb has left the pose
STRIDE_SECONDS = (0.85, 1.5)  # of walking; running has shorter ones


def start_pose(traces: Traces, time: float | None = None) -> slice | None:
    """The samples of the first pose that is held, or of the one around `time`."""
    loose = [segment.endswith(("arm", "hand", "head")) for segment in traces.segments]
    held = np.asarray((traces.speeds < np.where(loose, FIDGETING_RATE, HELD_RATE)).all(1) & traces.present.any(1))
    if time is not None:
        at = min(int(traces.time.searchsorted(time)), len(held) - 1)
        held[at] = True
        run = next(run for run in runs(held) if run.stop > at)
        return slice(max(run.start, at - sample_count(0.5)), min(run.stop, at + sample_count(0.5)))
    for run in runs(held[: sample_count(POSE_SEARCH + POSE_SECONDS)]):
        opening = run.start * SAMPLE < SHORTEST_POSE
        if run.stop - run.start >= sample_count(SHORTEST_POSE * (1 if opening else 4)):
            up = traces.attitude[run, :, 2]
            strayed = angle_between(up, up[: sample_count(1)].mean(0)).max(1) > _STRAYING
            count = int(strayed[1:].argmax()) + 1 if strayed[1:].any() else len(up)
            count -= min(sample_count(SETTLING), count // 3)
            return slice(run.start, run.start + min(count, sample_count(POSE_SECONDS)))
    return None


def walking(traces: Traces) -> Array:
    """(samples,): where the legs swing to and fro in one plane, and repeat that a stride later."""
    legs = [index for index, segment in enumerate(traces.segments) if segment.endswith(("leg", "foot"))]
    count, width = len(traces.time), sample_count(1.1)
    found = np.zeros(count, bool)
    if not legs:
        return found
    rate = moving_average(traces.rate[:, legs], sample_count(0.1))
    power = moving_average((rate**2).sum((1, 2)), width)
    # Turning about the vertical, or any tumbling, is no plain walk.
    yaw = (rate * traces.attitude[:, legs, 2]).sum(2).mean(1)
    brisk = (traces.speeds[:, legs].min(1) > 0.5) & (np.abs(moving_average(yaw, width)) < 0.5)
    brisk &= length(moving_average(traces.attitude[:, 0, 2], width)) > 0.985
    repeated = {}
    for lag in range(sample_count(0.5), min(sample_count(STRIDE_SECONDS[1]), count - 1), 1):
        change = moving_average(((rate[lag:] - rate[:-lag]) ** 2).sum((1, 2)), width)
        repeated[lag] = np.pad(change / (power[lag:] + power[:-lag] + 1e-9), (0, lag), constant_values=1)
    if not repeated:
        return found
    lags, changes = np.array(list(repeated)), np.array(list(repeated.values()))
    stride = lags[(changes < 1.5 * changes.min(0) + 0.01).argmax(0)]
    for start in np.flatnonzero((changes.min(0) < 0.12) & brisk & (stride * SAMPLE >= STRIDE_SECONDS[0])):
        found[start : start + stride[start]] |= brisk[start + stride[start]]
    return found
