"""Sum an IMU's samples between knots into one relative motion each (Forster, Carlone, Dellaert and Scaramuzza).

The paper behind this project blames its errors in a dance on holding each sample constant. So the samples are first
turned into true means over each step, which makes the same sums accurate to second order.
"""

import math
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, bracket
from kinefuse.geometry.rotations import IDENTITY, from_rotvec, left_jacobian, rotate, skew
from kinefuse.markers.graph.state import ACCEL_LAG, ACCEL_MATRIX, GYRO_MATRIX
from kinefuse.measurements import ImuSamples, at_range_end

GYRO_DENSITY, ACCEL_DENSITY = 1e-4, 4e-3  # rad/s and m/s² per √Hz: an MPU-6050's
BLIND = np.repeat([0.5, 3.0], 3)  # the densities while samples are lost or clipped
STEP_RATES = (400, 1000)  # Hz
LOST = 2.5  # usual intervals between two samples


@dataclass(frozen=True, eq=False)
class ImuSteps:
    """An IMU's signals in even steps, a whole number of which lie between two knots."""

    seconds: float  # of one step
    rate: Array  # (intervals, steps, 3) rad/s, the mean over the step
    force: Array  # (intervals, steps, 3) m/s², the mean over the step, in the axes at its start
    jerk: Array  # (intervals, steps, 3) m/s³, how fast the accelerometer's reading changes
    density: Array  # (intervals, steps, 6) of the noise


def steps_between(samples: ImuSamples, knots: Array, count: int = 0) -> ImuSteps:
    """Resample two or more samples onto even `knots`, with `count` steps between two, or as many as suit the rate."""
    time = samples.time
    usual, interval = float(np.median(np.diff(time))), float(knots[1] - knots[0])
    count = count or math.ceil(interval * np.clip(1 / usual, *STEP_RATES) - 1e-3)
    seconds, shape = interval / count, (len(knots) - 1, count, -1)
    edges = knots[0] + np.arange(shape[0] * count + 1) * seconds
    rate = _means(np.concatenate([time[:1] - usual, time]), samples.gyro, edges)
    # The accelerometer is read at each stamp, so it speaks for the time around it.
    around = np.concatenate([time[:1] - usual / 2, (time[1:] + time[:-1]) / 2, time[-1:] + usual / 2])
    force = _means(around, samples.accel, np.concatenate([edges[:1] - seconds, edges, edges[-1:] + seconds]))

    middle = edges[:-1] + seconds / 2
    before, after, _ = bracket(time, middle)
    lost = (time[after] - time[before] > LOST * usual) | (middle < time[0] - usual) | (middle > time[-1] + usual)
    clipped = at_range_end(samples.values, np.zeros(6))
    blind = lost[:, None] | clipped[before] | clipped[after]
    at_start, jerk = rotate(from_rotvec(rate * (seconds / 2)), force[1:-1]), (force[2:] - force[:-2]) / (2 * seconds)
    density = np.where(blind, BLIND, np.repeat([GYRO_DENSITY, ACCEL_DENSITY], 3))
    return ImuSteps(seconds, *(part.reshape(shape) for part in (rate, at_start, jerk, density)))


def _means(bounds: Array, means: Array, edges: Array) -> Array:
    """The means between `edges` of a signal that has `means` between `bounds`, by a cubic through its integral."""
    widths = np.diff(bounds)[:, None]
    integral = np.concatenate([np.zeros((1, 3)), np.cumsum(means * widths, 0)])
    inner = (means[:-1] * widths[1:] + means[1:] * widths[:-1]) / (widths[1:] + widths[:-1])
    signal = np.concatenate([means[:1], inner, means[-1:]])
    first = np.clip(np.searchsorted(bounds, edges) - 1, 0, len(means) - 1)
    within = np.clip(edges, bounds[0], bounds[-1])
    s = (within - bounds[first])[:, None] / widths[first]
    bend = (1 - s) * ((1 - s) * (signal[first] - means[first]) - s * (signal[first + 1] - means[first]))
    wanted = integral[first] + widths[first] * s * (means[first] + bend) + (edges - within)[:, None] * means[first]
    return np.diff(wanted, axis=0) / np.diff(edges)[:, None]


@dataclass(frozen=True, eq=False)
class Preintegrated:
    """Motion from each knot to the next, in the IMU's axes at the first and with no gravity. Axis 0 is the interval."""

    rotation: Array  # (intervals, steps + 1, 3, 3) along the way
    velocity: Array  # (intervals, steps + 1, 3)
    position: Array  # (intervals, steps + 1, 3)
    rate: Array  # (intervals, steps, 3) the corrected gyro
    covariance: Array  # (intervals, 9, 9) of the whole turn, velocity and position
    errors: Array  # (intervals, 6 + CHIP) as they were assumed: gyro bias, accelerometer bias, the chip's constants
    jacobian: Array  # (intervals, 9, 6 + CHIP) by those errors

    def __getitem__(self, intervals: slice) -> "Preintegrated":
        return Preintegrated(*(part[intervals] for part in vars(self).values()))

    def then(self, later: "Preintegrated") -> "Preintegrated":
        """These intervals, followed by others."""
        return Preintegrated(*map(np.concatenate, zip(vars(self).values(), vars(later).values(), strict=True)))


def preintegrate(steps: ImuSteps, biases: Array, chip: Array) -> Preintegrated:
    """With each interval's gyro and accelerometer `biases` (intervals, 6), and the `chip`'s constants."""
    dt, (intervals, count, _) = steps.seconds, steps.rate.shape
    rate = steps.rate @ (IDENTITY + chip[GYRO_MATRIX].reshape(3, 3)).T - biases[:, None, :3]
    force = steps.force @ (IDENTITY + chip[ACCEL_MATRIX].reshape(3, 3)).T - biases[:, None, 3:]
    force += chip[ACCEL_LAG] * steps.jerk
    rotation = np.concatenate([np.broadcast_to(IDENTITY, (intervals, 1, 3, 3)), from_rotvec(rate * dt)], 1)
    for step in range(2, count + 1):
        rotation[:, step] = rotation[:, step - 1] @ rotation[:, step]
    velocity, position = np.zeros((2, intervals, count + 1, 3))
    velocity[:, 1:] = np.cumsum(rotate(rotation[:, :-1], force) * dt, 1)
    position[:, 1:] = np.cumsum((velocity[:, 1:] + velocity[:, :-1]) * (dt / 2), 1)

    # What an error of each step's rate and force does to the end.
    remaining = (np.arange(count)[::-1] * dt)[:, None]
    turn = rotation[:, :-1] @ left_jacobian(rate * dt) * dt
    effect = np.zeros((intervals, count, 9, 6))
    effect[..., :3, :3] = turn
    effect[..., 3:6, :3] = skew(velocity[:, 1:] - velocity[:, -1:]) @ turn
    effect[..., 6:, :3] = skew(position[:, 1:] + velocity[:, 1:] * remaining - position[:, -1:]) @ turn
    effect[..., 3:6, 3:] = rotation[:, :-1] * dt
    effect[..., 6:, 3:] = rotation[:, :-1] * (dt * (remaining + dt / 2))[..., None]

    noise = (effect * steps.density[:, :, None]).swapaxes(1, 2).reshape(intervals, 9, -1)
    signals = np.concatenate([steps.rate, steps.force, steps.jerk, np.ones((intervals, count, 1))], 2)
    sums = (effect.reshape(intervals, count, 54).swapaxes(1, 2) @ signals).reshape(intervals, 9, 6, 10)
    jacobian = [
        -sums[..., 9],
        sums[..., :3, :3].reshape(intervals, 9, 9),
        sums[..., 3:, 3:6].reshape(intervals, 9, 9),
        np.einsum("krii->kr", sums[..., 3:, 6:9])[..., None],
    ]
    errors = np.hstack([biases, np.broadcast_to(chip, (intervals, len(chip)))])
    covariance = noise @ noise.swapaxes(1, 2) / dt
    return Preintegrated(rotation, velocity, position, rate, covariance, errors, np.concatenate(jacobian, 2))
