"""Turn logs into measurements: settle their units, and check them against physics."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import (
    Z,
    angle_between,
    from_euler,
    from_quaternion,
    inverse,
    length,
    rotate,
    to_quaternion,
    to_rotvec,
)
from kinefuse.measurements import GRAVITY, ImuSamples, Measurement, OrientationSamples
from kinefuse.takes.logs.hints import ACCEL_UNITS, GYRO_UNITS, Hints, option, size_of
from kinefuse.takes.logs.log import Log, Series
from kinefuse.takes.logs.units import (
    ALONE,
    CLEARLY,
    GyroTrial,
    accel_unit,
    is_gravity,
    likely_units,
    other_axes,
    resting_magnitude,
)

STILL = 0.03  # rad/s
MAX_TILT = np.radians(20)  # by which an orientation may miss its own accelerometer's gravity
_WRONG = {-1: "the other way from", 0.5: "half as fast as", 2: "twice as fast as"}


@dataclass(frozen=True, eq=False)
class ConvertedLog:
    """A log in kinefuse's units, on its own clock."""

    samples: Measurement
    units: str  # what it was in, for the user
    warnings: list[str]


def convert(logs: Sequence[Log], hints: Hints) -> list[ConvertedLog]:
    """Logs with the same header settle each other's units."""
    raw = [log for log in logs if "gyro" in log.series]
    shown = [(log.header, accel_unit(resting_magnitude(_accel_of(log).values))) for log in raw]
    usual = {log: Counter(unit for header, unit in shown if unit and header == log.header) for log in raw}
    accels = {log: _accel(log, hints, max(units, key=units.__getitem__, default=None)) for log, units in usual.items()}
    trials = {log: GyroTrial(log.times.seconds, log.series["gyro"].values, accel[0]) for log, accel in accels.items()}
    costs = {log: trial.costs(list(GYRO_UNITS.values())) for log, trial in trials.items()}
    scales = {
        log: _gyro_scale(log, hints, trial, costs[log], _together(log, costs), accels[log][1])
        for log, trial in trials.items()
    }
    orders = {log: trial.axis_costs(scales[log][0]) for log, trial in trials.items()}
    errors = {log: trial.costs([scales[log][0] * factor for factor in (1, *_WRONG)]) for log, trial in trials.items()}
    converted = []
    for log in logs:
        if log in trials:
            (accel, accel_name, warnings), (scale, name, more), gyro = accels[log], scales[log], log.series["gyro"]
            axes = other_axes(orders[log], _together(log, orders))
            remarks = _gyro_warnings(gyro, _wrong_factor(log, errors), name, axes)
            samples = ImuSamples(log.name, log.times.seconds, np.hstack([gyro.values * scale, accel]))
            one = ConvertedLog(samples, f"{name} and {accel_name}", warnings + more + remarks)
        else:
            one = _from_increments(log) if "turn" in log.series else _from_orientation(log, hints)
        converted.append(_plausible(log, one))
    return converted


def _together(log: Log, costs: Mapping[Log, Array]) -> Array:
    return np.prod([cost for other, cost in costs.items() if other.header == log.header], 0)


def _accel_of(log: Log) -> Series:
    return log.series.get("accel") or log.series["linear"]


def _accel(log: Log, hints: Hints, usual: str | None = None) -> tuple[Array, str, list[str]]:
    """In m/s², its unit's name, and warnings. `usual` is the unit that most logs with its header show."""
    series = _accel_of(log)
    magnitude = resting_magnitude(series.values)
    found, expected = accel_unit(magnitude), series.unit or ("m/s2" if log.own_form else None)
    if hints.accel_unit:
        size = size_of(hints.accel_unit, ACCEL_UNITS, "accel_unit")
        gravity = magnitude * abs(size)
        warning = (
            f"{series.place}: in {hints.accel_unit}, gravity comes out as {gravity:.3g} m/s². "
            f"Check {option('accel_unit')}."
        )
        return series.values * size, hints.accel_unit, [] if is_gravity(gravity) else [warning]
    reads = f"{series.place}: at rest the accelerometer reads {magnitude:.5g}"
    if usual and found != usual and not (found and np.ptp(series.values, axis=0).all()):
        advice = f"It may be broken, and is read in {usual} like the others."  # one dead chip need not cost the take
        return series.values * ACCEL_UNITS[usual], usual, [f"{reads}, which is not gravity. {advice}"]
    if found and found != (series.unit or found):
        raise KinefuseError(
            f"{reads}, which is gravity in {found}, but the header says {series.unit}. "
            f"Settle it with {option('accel_unit')}."
        )
    if found:
        news = found != (expected or found) or "counts" in found
        return series.values * ACCEL_UNITS[found], found, [f"{reads}, so it is read as {found}."] if news else []
    fault = (
        f"{reads}, which is gravity in no usual unit. It must include gravity. If it does, give {option('accel_unit')}."
    )
    if not (expected and log.own_form):
        raise KinefuseError(fault)
    return series.values * ACCEL_UNITS[expected], expected, [fault]


def _gyro_scale(
    log: Log, hints: Hints, trial: GyroTrial, own: Array, together: Array, accel_name: str
) -> tuple[float, str, list[str]]:
    """The rad/s of one unit, the unit's name, and warnings."""
    series, names = log.series["gyro"], list(GYRO_UNITS)
    if hints.gyro_unit:
        scale, name, warnings = size_of(hints.gyro_unit, GYRO_UNITS, "gyro_unit"), hints.gyro_unit, list[str]()
    else:
        whole = bool((series.values == series.values.round()).all()) and series.values.any()
        counts = "counts" in accel_name
        usual = np.array([(counts or whole) if "counts" in name else not (counts and whole) for name in names])
        usual[names.index("mdeg/s")] &= np.abs(series.values).max() > 4000
        likely = [names[index] for index in likely_units(np.where(usual, own / own[usual].min(), np.inf), together)]
        name, warnings = _choose(log, likely, trial, "rad/s" if log.own_form and accel_name == "m/s2" else None)
        if series.unit and own[names.index(series.unit)] >= CLEARLY and series.unit not in likely:
            raise KinefuseError(
                f"{series.place}: the header says {series.unit}, but the gyro turns as gravity does only in "
                f"{' or '.join(likely)}. Settle it with {option('gyro_unit')}."
            )
        scale = GYRO_UNITS[name]
    return scale, name, warnings


def _wrong_factor(log: Log, errors: Mapping[Log, Array]) -> str | None:
    """How gravity turns, if not as the gyro does. `errors` has the costs of each log's scale, then of `_WRONG`."""
    own, alike = errors[log], [costs[0] for other, costs in errors.items() if other.header == log.header]
    shared = len(alike) > 2 and np.median(alike) >= CLEARLY
    if own[0] < (CLEARLY if shared else ALONE):
        return None
    return list(_WRONG.values())[int(own[1:].argmin())] if own[1:].min() == 1 else "otherwise than"


def _gyro_warnings(series: Series, how: str | None, name: str, axes: str | None) -> list[str]:
    """`axes` are those that would fit better. A wrong scale can make any seem to, so it is told first."""
    remarks = []
    if how:
        remarks.append(
            f"{series.place}: gravity turns {how} the gyro does in {name}. Check {option('gyro_unit')}, "
            "the rate, and that both sensors have the same axes."
        )
    if axes:
        remarks.append(
            f"{series.place}: the gyro agrees best with the accelerometer if its {axes} are taken for x, y, z. "
            "Check the columns' names, and the order and signs that the logger writes."
        )
    return remarks


def _choose(log: Log, likely: list[str], trial: GyroTrial, expected: str | None) -> tuple[str, list[str]]:
    series = log.series["gyro"]
    if stated := series.unit or (expected if expected in likely else None):
        return stated, []
    if len(likely) == 1:
        news = (log.own_form and likely[0] != "rad/s") or "counts" in likely[0]
        return likely[0], [f"{series.place}: by how gravity turns, the gyro is read as {likely[0]}."] if news else []
    if resting := [name for name in likely if trial.sigma * GYRO_UNITS[name] < STILL]:
        advice = f"so it is read as {resting[0]}. If that is wrong, give {option('gyro_unit')}."
        return resting[0], [f"{series.place}: the sensor lies too still to show its gyro's unit, {advice}"]
    raise KinefuseError(
        f"{series.place}: the motion does not show whether the gyro is in {' or '.join(likely)}. "
        f"Say which with {option('gyro_unit')}."
    )


def _from_increments(log: Log) -> ConvertedLog:
    """A lost sample takes its increment with it, so each counts for the usual step."""
    step, (turn, gain) = np.median(np.diff(log.times.seconds)), (log.series[name] for name in ("turn", "gain"))
    values = np.hstack([to_rotvec(from_quaternion(turn.values)), gain.values]) / step
    if not is_gravity(magnitude := resting_magnitude(values[:, 3:])):
        raise KinefuseError(
            f"{gain.place}: at rest dv gives {magnitude:.3g} m/s², not gravity. Check {option('rate')}."
        )
    return ConvertedLog(ImuSamples(log.name, log.times.seconds, values), "dq and dv", [])


def _from_orientation(log: Log, hints: Hints) -> ConvertedLog:
    series: Mapping[str, Series] = log.series
    if "quaternion" in series:
        quaternion, units = series["quaternion"].values, "quaternions"
    elif "matrix" in series:
        matrix, units = series["matrix"].values.reshape(-1, 3, 3), "rotation matrices"
        # One that is no rotation gives no unit quaternion, and so is left out.
        quaternion = to_quaternion(matrix) * np.linalg.det(matrix).clip(0)[:, None]
    else:
        units = series["euler"].unit or "deg"
        roll, pitch, yaw = (series["euler"].values * (1 if units == "rad" else np.pi / 180)).T
        if units == "deg" and np.abs(series["euler"].values).max() <= 2 * np.pi:
            raise KinefuseError(
                f"{series['euler'].place}: the angles look like radians. If so, add (rad) to their names."
            )
        quaternion, units = to_quaternion(from_euler(roll, pitch, yaw)), f"Euler angles in {units}"
    parts, warnings = [quaternion], list[str]()
    if "accel" in series:
        world_from_sensor, (accel, name, warnings) = from_quaternion(quaternion), _accel(log, hints)
        if angle_between(rotate(world_from_sensor, accel).mean(0), Z) > MAX_TILT:
            raise KinefuseError(
                f"{series['accel'].place}: the orientation does not turn gravity upward. "
                "It must go from the sensor to a Z-up world. Log the gyro instead, or drop the accelerometer."
            )
        parts, units = [quaternion, accel - GRAVITY * world_from_sensor[:, 2]], f"{units} and {name}"
    elif free := series.get("linear") or series.get("free"):
        name = hints.accel_unit or free.unit or "m/s2"
        accel = free.values * size_of(name, ACCEL_UNITS, "accel_unit")
        if np.quantile(length(accel), 0.1) > GRAVITY / 2:
            raise KinefuseError(
                f"{free.place}: this acceleration is never near 0, so it includes gravity. Name it ax,ay,az."
            )
        accel = rotate(inverse(from_quaternion(quaternion)), accel) if "free" in series else accel
        parts, units = [quaternion, accel], f"{units} and {name} with no gravity"
    return ConvertedLog(OrientationSamples(log.name, log.times.seconds, np.hstack(parts)), units, warnings)


def _plausible(log: Log, converted: ConvertedLog) -> ConvertedLog:
    sound, place = converted.samples.plausible(), next(iter(log.series.values())).place
    if sound.sum() < max(2, len(sound) / 2):
        raise KinefuseError(
            f"{place}: only {sound.sum()} of {len(sound)} rows are possible as {converted.units}. "
            "Check the columns' names and units."
        )
    samples, warnings = converted.samples, [*log.warnings, *converted.warnings]
    if not sound.all():
        samples = samples.select(sound)
        warnings.append(f"{place}: {(~sound).sum()} rows with impossible values are left out.")
    return ConvertedLog(samples, converted.units, warnings)
