"""A sensor's bias, scale and misalignment, by the method of Tedaldi, Pretto and Menegatti (2014).

At rest, the accelerometer must measure exactly gravity, whichever way up it is. And between two poses, the gyro must
carry the direction of gravity in the one into that in the other.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, interpolate
from kinefuse.calibration.imu.allan import allan
from kinefuse.calibration.imu.still_poses import between_poses, clipped, find_poses, period
from kinefuse.errors import KinefuseError
from kinefuse.estimation.least_squares import huber_fit
from kinefuse.geometry.rotations import IDENTITY, accumulate, from_rotvec, length, rotate, unit
from kinefuse.measurements import GRAVITY, ImuSamples

# How far from nominal a cheap chip is before anything is known, and how well a value must be known to be fitted.
MATRIX_SIGMA, BIAS_SIGMA = 0.03, 1.0  # a share; m/s²
MATRIX_KNOWN, BIAS_KNOWN = 0.005, 0.05
POSE_ERROR, TURN_ERROR = 0.005, 0.002  # m/s² and rad that even a good pose and a good turn are off
MAX_TURN_ERROR = np.radians(10)  # a typical turn that is off by more shows wrong units or a loose sensor
MAX_SKEW, MAX_BIAS = 0.2, 4.0  # no working chip is further off
MAX_TURN, MAX_GAP = 20.0, 0.03  # s that a turn may last, and that may be missing in it
_BLOCK = 0.02  # s of gyro that are integrated as one step
_KNEE = 1.5  # sigmas beyond which a residual counts less, so that one bad pose spoils no others
_UPPER = np.triu_indices(3)


@dataclass(frozen=True, eq=False)
class SensorErrors:
    """true = matrix · (measured - bias). The accelerometer's X axis, and its X-Y plane, define the true axes."""

    matrix: Array
    bias: Array

    def corrected(self, measured: Array) -> Array:
        """The true values (..., 3)."""
        return (measured - self.bias) @ self.matrix.T


@dataclass(frozen=True, eq=False)
class Intrinsics:
    """One chip's calibration."""

    gyro: SensorErrors
    accel: SensorErrors
    noise: float  # rad/s in one gyro sample at the solver's rate


@dataclass(frozen=True, eq=False)
class IntrinsicsFit:
    """A calibration, and how good it is. Each error is given before and after."""

    intrinsics: Intrinsics
    poses: int
    turns: int
    gravity_error: tuple[float, float]  # m/s²: the mean over the poses
    turn_error: tuple[float, float]  # degrees: the mean over the turns
    complete: bool  # whether the poses determine every value
    notes: tuple[str, ...]  # what was left out, and what could not be fitted


def fit_intrinsics(samples: ImuSamples) -> IntrinsicsFit:
    """Calibrate from a recording of still poses, in the chip's nominal units."""
    if not (poses := find_poses(samples)):
        raise KinefuseError(
            "The sensor never lay still under gravity alone. Hold each pose for 3 s, braced against a table. "
            "For a recording, check its ranges."
        )
    bias = _gyro_bias(samples, poses)
    steps = (samples.gyro - bias) * np.diff(samples.time, prepend=samples.time[0])[:, None]
    ups = np.array([_mean_accel(samples.accel[pose], steps[pose]) for pose in poses])

    def accel_of(values: Array) -> SensorErrors:
        matrix = IDENTITY.copy()
        matrix[_UPPER] += values[:6]
        return SensorErrors(matrix, values[6:])

    # All values are fitted, and those that stay uncertain are then dropped. Held at 0, they would bend the others.
    prior_sigma, known = np.repeat([[MATRIX_SIGMA, BIAS_SIGMA], [MATRIX_KNOWN, BIAS_KNOWN]], [6, 3], axis=1)
    likely, covariance = _fit(lambda values: length(accel_of(values).corrected(ups)) - GRAVITY, POSE_ERROR, prior_sigma)
    accel_fitted = covariance.diagonal() < known**2
    values = likely * accel_fitted
    accel = accel_of(values)
    names = [*map(_entry, *np.array(_UPPER)), "X bias", "Y bias", "Z bias"]
    notes = _unfitted("accelerometer", names, accel_fitted)

    turns, left_out = _sound_turns(samples, poses)
    blocks = _blocks([steps[turn] for turn in turns.values()], max(round(_BLOCK / period(samples)), 1))
    starts, accel_root = np.array(list(turns), int), np.linalg.cholesky(covariance)

    @functools.lru_cache(16)
    def turned(*skew: float) -> Array:
        return accumulate(from_rotvec(blocks @ (IDENTITY + np.reshape(skew, (3, 3))).T))[-1]

    def turn_residuals(skew: Array, accel_values: Array = values) -> Array:
        directions = unit(accel_of(accel_values).corrected(ups))
        return (rotate(turned(*skew), directions[starts + 1]) - directions[starts]).ravel()

    # What is unknown of the accelerometer stays free here. Held fixed, it would pass for an error of the gyro.
    prior_sigma = np.repeat([MATRIX_SIGMA, 1], 9)
    both, covariance = _fit(lambda x: turn_residuals(x[:9], likely + accel_root @ x[9:]), TURN_ERROR, prior_sigma)
    fitted = covariance.diagonal()[:9] < MATRIX_KNOWN**2
    skew = both[:9] * fitted
    notes += left_out + _unfitted("gyro", [_entry(row, column) for row in range(3) for column in range(3)], fitted)

    gravity_errors = [np.abs(length(up) - GRAVITY) for up in (ups, accel.corrected(ups))]
    turn_errors = [length(turn_residuals(one).reshape(-1, 3)) if turns else np.zeros(1) for one in (0 * skew, skew)]
    wild = max(np.abs(skew).max(), np.abs(values[:6]).max()) > MAX_SKEW or np.abs(accel.bias).max() > MAX_BIAS
    if wild or (np.median(turn_errors[1]) > MAX_TURN_ERROR and len(turns) > 3):
        raise KinefuseError(
            "The poses do not fit a working sensor. Fix it firmly, turn it slowly, and try again. "
            "For a recording, check its rate and its ranges."
        )
    rest = max(poses, key=lambda pose: (pose.stop - pose.start) / (1e-9 + samples.gyro[pose].std(0).sum()) ** 2)
    gyro = SensorErrors(IDENTITY + skew.reshape(3, 3), bias[np.r_[tuple(poses)]].mean(0))
    return IntrinsicsFit(
        Intrinsics(gyro, accel, allan(samples.select(rest)).noise),
        len(poses),
        len(turns),
        (float(gravity_errors[0].mean()), float(gravity_errors[1].mean())),
        (float(np.degrees(turn_errors[0].mean())), float(np.degrees(turn_errors[1].mean()))),
        bool(accel_fitted.all() and fitted.all()),
        tuple(notes),
    )


def _gyro_bias(samples: ImuSamples, poses: Sequence[slice]) -> Array:
    """(samples, 3): it moves as the chip warms. Only poses as quiet as a table show it, since a hand turns slowly."""
    margins = [(pose.stop - pose.start) // 6 for pose in poses]
    middles = [samples.select(pose).select(slice(cut, -cut)) for pose, cut in zip(poses, margins, strict=True)]
    unrest = np.array([length(middle.gyro.std(0)) for middle in middles])
    quiet = [middle for middle, size in zip(middles, unrest, strict=True) if size <= 1.3 * unrest.min() + 2e-4]
    times, means = np.array([one.time.mean() for one in quiet]), np.array([one.gyro.mean(0) for one in quiet])
    return interpolate(times, means, samples.time)


def _mean_accel(accel: Array, steps: Array) -> Array:
    """The mean acceleration in a pose, in the axes at its middle: a hand sways by a degree or so."""
    swayed = steps.cumsum(0)
    return rotate(from_rotvec(swayed - swayed[len(swayed) // 2]), accel).mean(0)


def _sound_turns(samples: ImuSamples, poses: Sequence[slice]) -> tuple[dict[int, slice], list[str]]:
    """The turns that can be trusted, under the number of the pose before each, and notes on the others."""
    turns, bad, gaps = dict(enumerate(between_poses(poses))), clipped(samples), np.diff(samples.time, prepend=0)
    longest_gap, notes = max(MAX_GAP, 1.5 * period(samples)), []
    faults: dict[str, Callable[[int, slice], object]] = {
        "a sensor clipped; turn it more slowly": lambda _, turn: bad[turn].any(),
        "samples were lost": lambda _, turn: gaps[turn].max() > longest_gap,
        "they took too long": lambda at, _: samples.time[poses[at + 1].start] - samples.time[poses[at].stop] > MAX_TURN,
    }
    for reason, has_fault in faults.items():
        sound = {index: turn for index, turn in turns.items() if not has_fault(index, turn)}
        if len(sound) < len(turns):
            notes.append(f"{len(turns) - len(sound)} of {len(poses) - 1} turns are left out, because {reason}.")
        turns = sound
    return turns, notes


def _blocks(turns: Sequence[Array], size: int) -> Array:
    """(blocks, turns, 3): each turn's steps, summed `size` at a time, and padded with none. Long ones sum more."""
    summed = [np.add.reduceat(steps, np.arange(0, len(steps), max(size, len(steps) // 1500))) for steps in turns]
    blocks = np.zeros((max(map(len, summed), default=1), len(turns), 3))
    for index, steps in enumerate(summed):
        blocks[: len(steps), index] = steps
    return blocks


def _fit(residuals: Callable[[Array], Array], floor: float, prior_sigma: Array) -> tuple[Array, Array]:
    """The likeliest values and their covariance. A first fit shows the residuals' sigma, which is at least `floor`."""

    def solved(start: Array, sigma: float) -> tuple[Array, Array]:
        return huber_fit(lambda values: residuals(values)[:, None] / sigma, start, prior_sigma, _KNEE)

    values, _ = solved(np.zeros(len(prior_sigma)), 4 * floor)
    sizes = np.abs(residuals(values))
    return solved(values, max(floor, 1.5 * float(np.median(sizes))) if len(sizes) else floor)


def _entry(row: int, column: int) -> str:
    return f"{'XYZ'[row]} scale" if row == column else f"{'XYZ'[row]}-{'XYZ'[column]} misalignment"


def _unfitted(sensor: str, names: Sequence[str], fitted: Array) -> list[str]:
    if fitted.all():
        return []
    left = ", ".join(name for name, done in zip(names, fitted, strict=True) if not done)
    what = left if fitted.any() else "scales and misalignments" if sensor == "gyro" else "errors"
    return [f"Not determined by these poses, and left as they are: the {sensor}'s {what}. Add more faces and edges."]
