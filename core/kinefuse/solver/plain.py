"""A plain orientation filter for each tracker: the user's choice, the fallback, and a check on the body filter."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.calibration.suit.model import Calibration
from kinefuse.estimation.imu_state import GYRO_BIAS
from kinefuse.estimation.orientation import FILTERS, Vqf, smoothed_vqf
from kinefuse.geometry.rotations import angle_between
from kinefuse.posing.track import Track
from kinefuse.solver.smoother import SmootherResult
from kinefuse.timing.resampling import STEP, Ticks


class PerTracker:
    """Starts at the calibration's time."""

    def __init__(self, calibration: Calibration, name: str) -> None:
        self._calibration, self._name = calibration, name
        self._filter = FILTERS[name](calibration.pose, STEP)

    def advance(self, ticks: Ticks) -> Track:
        """The next ticks, from the past alone."""
        ticks = self._calibration.apply(ticks)
        rotations = self._filter.update(ticks.gyro, ticks.accel, ticks.present)
        return Track(ticks.segments, ticks.time, rotations, ticks.present)

    def smooth(self, ticks: Ticks) -> Track:
        """A whole take, from its future too if the filter can use that."""
        if FILTERS[self._name] is not Vqf:
            return self.advance(ticks)
        ticks = self._calibration.apply(ticks)
        rotations = smoothed_vqf(self._calibration.pose, STEP, ticks.gyro, ticks.accel, ticks.present)
        return Track(ticks.segments, ticks.time, rotations, ticks.present)

    def calibration_at(self, time: float) -> Calibration:
        """The latest state, whose time is `time`."""
        mountings = {
            segment: replace(self._calibration.mountings[segment], world_from_segment=rotation, learned=None)
            for segment, rotation in zip(self._calibration.segments, self._filter.latest, strict=True)
        }
        return Calibration(time, mountings)


def tilts_from_plain(ticks: Ticks, result: SmootherResult, segments: Sequence[str]) -> Array:
    """(trackers,) rad by which each sensor's tilt in a smoothed `result` differs from VQF's, on average."""
    tilts = np.zeros(len(ticks.segments))
    for index, own in enumerate(map(segments.index, ticks.segments)):
        states, part = result.states, ticks.of(ticks.segments[index : index + 1])
        gyro = part.gyro - np.median(states.values[:, own, GYRO_BIAS], 0)
        plain = smoothed_vqf(states.attitude[:1, own], STEP, gyro, part.accel, part.present)
        at = np.maximum(ticks.time.searchsorted(result.time - STEP / 2) - 1, 0)
        tilts[index] = angle_between(plain[at, 0, 2], states.attitude[:, own, 2]).mean()
    return tilts


def rewound(calibration: Calibration, ticks: Ticks) -> Calibration:
    """The calibration at the first of `ticks`, by the gyros from its own time backward."""
    earlier = ticks[: ticks.index_at(calibration.time) + 1][1:]
    if not len(earlier):
        return calibration
    poses = PerTracker(calibration.backward(), "vqf").smooth(earlier.backward()).rotations[-1]
    mountings = {
        segment: replace(calibration.mountings[segment], world_from_segment=pose)
        for segment, pose in zip(calibration.segments, poses, strict=True)
    }
    return Calibration(float(ticks.time[0]), mountings)
