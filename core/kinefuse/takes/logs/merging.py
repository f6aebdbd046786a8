"""Make one log of a device's several files, and apply what its app says about them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from kinefuse.arrays import interpolate
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import length
from kinefuse.takes.logs.discovery import File, text_of
from kinefuse.takes.logs.hints import ACCEL_UNITS, option
from kinefuse.takes.logs.log import MAX_VALUE, Log, Series
from kinefuse.takes.logs.table import NoHeaderError, find_table
from kinefuse.takes.logs.units import accel_unit, resting_magnitude


def merged(parts: list[Log]) -> Log:
    """A gyro and an accelerometer from files of their own, at the gyro's times."""
    first, *others = sorted(_one_accelerometer(parts), key=lambda log: "gyro" not in log.series)
    for other in others:
        if twice := set(first.series) & set(other.series):
            places = (log.series[min(twice)].place for log in (first, other))
            raise KinefuseError(f"Two files hold the same sensor: {' and '.join(places)}. Remove one.")
        known, time = other.times.seconds, first.times.seconds
        step = np.median(np.diff(known))
        shared = (time >= known[0] - step) & (time <= known[-1] + step)
        if shared.sum() < 2:
            raise KinefuseError(f"The two files of {first.name} cover different times. Export both from one recording.")
        series = {key: replace(one, values=one.values[shared]) for key, one in first.series.items()}
        series |= {
            key: replace(one, values=interpolate(known, one.values, time[shared])) for key, one in other.series.items()
        }
        times = replace(first.times, seconds=time[shared])
        first = replace(first, times=times, series=series, warnings=first.warnings + other.warnings)
    first = _with_gravity_added(first)
    if len(first.series) == 1 and (has := next(iter(first.series))) in ("gyro", "accel", "linear", "gravity"):
        lacks = "an accelerometer with gravity (ax,ay,az)" if has == "gyro" else "a gyro (gx,gy,gz)"
        raise KinefuseError(
            f"{first.series[has].place}: {first.name} lacks {lacks}. Record and export both, with all three axes, "
            f"or name the columns with {option('columns')}."
        )
    return first


def has_gravity(accel: Series | None) -> bool:
    """Whether it reads gravity in some unit where it is steadiest, and hardly ever comes near zero."""
    if accel is None:
        return False
    magnitude = resting_magnitude(accel.values)
    steady = np.quantile(length(accel.values), 0.1) > magnitude / 3
    return accel_unit(magnitude) is not None and bool(steady)


def _one_accelerometer(parts: list[Log]) -> list[Log]:
    """The parts without all accelerometers but the first that includes gravity. With none, one is the linear part."""
    feeling = [log for log in parts if log.series.keys() & {"accel", "linear"}]
    if len(parts) < 2 or not feeling:
        return parts
    best = next((log for log in feeling if has_gravity(log.series.get("accel"))), None)
    unwanted = {"accel", "linear", "gravity"} if best else {"accel", "linear"}
    kept = [
        log
        if log is (best or feeling[0])
        else replace(log, series={key: one for key, one in log.series.items() if key not in unwanted})
        for log in parts
    ]
    return [log for log in kept if log.series]


def _with_gravity_added(log: Log) -> Log:
    series = dict(log.series)
    if "gravity" not in series or len(series) == 1:
        return log
    gravity = series.pop("gravity")
    if linear := series.pop("accel", None) or series.pop("linear", None):
        scale = ACCEL_UNITS[gravity.unit] / ACCEL_UNITS[linear.unit] if gravity.unit and linear.unit else 1
        series["accel"] = replace(linear, values=linear.values + scale * gravity.values)
    return replace(log, series=series)


def with_usual_sign(log: Log, metadata: File) -> Log:
    """Sensor Logger keeps the reversed sign of an iPhone's accelerometer, unless it is told to standardise."""
    with suppress(NoHeaderError):
        table = find_table(str(metadata), text_of(metadata), lambda header: "platform" in header)
        about = dict(zip(table.header, next((cells for _, cells in table.rows()), ()), strict=False))
        reverses = about.get("platform", "").lower() == "ios" and about.get("standardisation", "").lower() != "true"
        if reverses and (accel := log.series.get("accel")):
            return replace(log, series=log.series | {"accel": replace(accel, values=-accel.values)})
    return log


def on_wall_clock(log: Log, events: File) -> Log:
    """Each phone counts from its own start, and stands still in a pause."""
    names = ("event", "experiment time", "system time")
    table = find_table(str(events), text_of(events), lambda header: set(names) <= {cell.lower() for cell in header})
    event, *columns = ([cell.lower() for cell in table.header].index(name) for name in names)
    rows = table.read(columns)
    starts = rows.values[(table.texts(event, rows) == "START") & (np.abs(rows.values) < MAX_VALUE).all(1)]
    if not len(starts) or (np.diff(starts[:, 0]) < 0).any() or (np.diff(starts[:, 1] - starts[:, 0]) < -1e-3).any():
        return log
    latest = np.maximum(starts[:, 0].searchsorted(log.times.seconds, "right") - 1, 0)
    seconds = log.times.seconds + np.maximum.accumulate(starts[:, 1] - starts[:, 0])[latest]
    return replace(log, times=replace(log.times, seconds=seconds, origin="from the phone's clock"))
