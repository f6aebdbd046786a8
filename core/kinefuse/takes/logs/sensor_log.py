"""Read one sensor's files into its log."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.names import segment_in
from kinefuse.errors import KinefuseError
from kinefuse.takes.logs.columns import FINE_TIME, ColumnLayout, Columns, layout_of, quantity_in
from kinefuse.takes.logs.discovery import File, LogFiles, text_of
from kinefuse.takes.logs.hints import FULL_SCALE, Hints, option
from kinefuse.takes.logs.log import MAX_VALUE, OWN_HEADER, Log, Series
from kinefuse.takes.logs.merging import has_gravity, merged, on_wall_clock, with_usual_sign
from kinefuse.takes.logs.table import MAX_BAD_ROWS, NoHeaderError, Table, TableRows, find_table
from kinefuse.takes.logs.timing import Times, times_of

MAX_SENSORS = 64
ENOUGH_ROWS = 200  # of a tracker that then died, however many empty ones follow
# What makes a tracker, best first, and then what helps each.
_KINDS = (
    (("gyro", "accel"), ()),
    (("turn", "gain"), ()),
    (("quaternion",), ("linear", "free", "accel")),
    (("matrix",), ("linear", "free", "accel")),
    (("euler",), ("linear", "free", "accel")),
    (("gyro", "linear", "gravity"), ()),
    (("gyro", "linear"), ()),  # ROS calls an accelerometer so
    (("gyro",), ()),
    (("accel",), ()),
    (("linear",), ()),
    (("gravity",), ()),
)


def read_logs(found: LogFiles, hints: Hints) -> list[Log]:
    """The sensor in some files. A file may also hold several, side by side or row by row."""
    parts: dict[str, list[Log]] = defaultdict(list)
    refusals = []
    for file in found.files:
        try:
            for log in _read_file(file, found.name, hints):
                parts[log.name].append(log)
        except KinefuseError as error:
            # A phone that lacks one of its accelerometers leaves that file empty, and another may do.
            if len(found.files) < 3 or quantity_in(file.stem) == "gyro":
                raise
            refusals.append(error)
    if refusals and not any(has_gravity(log.series.get("accel")) for one in parts.values() for log in one):
        raise refusals[0]
    logs = [merged(one) for one in parts.values()]
    if found.metadata and not hints.accel_unit:
        logs = [with_usual_sign(log, found.metadata) for log in logs]
    return [on_wall_clock(log, found.events) for log in logs] if found.events else logs


def _wanted(quantities: dict[str, Columns]) -> dict[str, Columns]:
    for needed, helpful in _KINDS:
        if set(needed) <= set(quantities):
            return {one: quantities[one] for one in (*needed, *[one for one in helpful if one in quantities][:1])}
    return {}


def _told(header: Sequence[str], file: File) -> tuple[int, bool]:
    """How many of a tracker's quantities a header names, and whether it names a clock."""
    layout = layout_of(header, file.stem)
    quantities = max((len(_wanted(one)) for one in layout.sensors.values()), default=0)
    return quantities, bool(layout.times) or layout.counter is not None


def _read_file(file: File, name: str, hints: Hints) -> list[Log]:
    given, timed = _told(hints.columns, file)

    def fits(header: list[str]) -> bool:
        """The user's columns replace a header that tells less than they do."""
        quantities, has_clock = _told(header, file)
        return quantities >= max(given, 1) and has_clock >= timed

    if hints.columns and not given:
        raise KinefuseError(
            f"{option('columns')} names no gyro and no accelerometer. Write it like {','.join(OWN_HEADER)}."
        )
    try:
        table = find_table(str(file), text_of(file), fits, hints.columns)
    except NoHeaderError as error:
        advice = (
            f" Start it with {','.join(OWN_HEADER)} or t,qw,qx,qy,qz, or name its columns with {option('columns')}."
        )
        raise NoHeaderError(str(error) if "is empty" in str(error) else f"{error}{advice}") from None
    layout = layout_of(table.header, file.stem)
    if layout.repeated:
        raise KinefuseError(
            f"{table.place}: {layout.repeated!r} repeats another column. Delete one, or name each after its body part."
        )
    clock = _clock_column(table, layout)
    sensors = {owner: wanted for owner, quantities in layout.sensors.items() if (wanted := _wanted(quantities))}
    # Columns such as Accel_LN_X and Accel_WR_X beside one gyro are one device's accelerometers.
    one_device = sum("gyro" in wanted for wanted in sensors.values()) == 1 and not any(map(segment_in, sensors))
    if one_device:
        sensors = {owner: wanted for owner, wanted in sensors.items() if "gyro" in wanted or "accel" in wanted}
    indices = [index for wanted in sensors.values() for one in wanted.values() for index in one.indices]
    clocks = [] if clock is None else [clock]
    indices += clocks
    rows, logs = table.read(indices), []
    label = next((line.partition(":")[2].strip(' ,;\t"') for line in table.titles.splitlines() if _is_label(line)), "")

    for whose, own in _by_sensor(table, layout, rows).items():
        for owner, wanted in sensors.items():
            used = [index for one in wanted.values() for index in one.indices] + clocks
            values = own.values[:, [indices.index(index) for index in used]]
            times, values, warnings = _timed(table, layout, clock, replace(own, values=values), hints)
            series = {
                quantity: Series(
                    _signed(values[:, [used.index(index) for index in one.indices]]), one.unit, table.place
                )
                for quantity, one in wanted.items()
            }
            header = tuple(cell.lower() for cell in table.header)
            device = whose if one_device else f"{whose} {owner}".strip()
            logs.append(Log(device or name, label, header, times, series, own.warnings + warnings))
    return logs


def _signed(values: Array) -> Array:
    """A logger that forgets the sign of a chip's 16 bits writes -1 as 65535."""
    unsigned = values.min() >= 0 and 1.8 * FULL_SCALE < values.max() < 2 * FULL_SCALE and not (values % 1).any()
    return values - 2 * FULL_SCALE * (values >= FULL_SCALE) if unsigned else values


def _is_label(line: str) -> bool:
    return line.lower().lstrip('/# "').replace(" ", "").startswith(("devicetag:", "deviceid:"))


def _clock_column(table: Table, layout: ColumnLayout) -> int | None:
    """The time with the finest steps, or else the counter."""
    order = sorted(layout.times, key=lambda index: layout.times[index] != FINE_TIME)
    distinct = {index: len(set(table.preview(index))) for index in order}
    if best := max(distinct.values(), default=0):
        return next(index for index, count in distinct.items() if count > 0.9 * best)
    if layout.counter is not None and table.preview(layout.counter):
        return layout.counter
    return order[0] if order else None  # which is then refused by its first row


def _by_sensor(table: Table, layout: ColumnLayout, rows: TableRows) -> dict[str, TableRows]:
    """A column such as `sensor` sorts the rows, unless it only numbers them."""
    if layout.sensor is None or not len(rows.lines):
        return {"": rows}
    names = table.texts(layout.sensor, rows)
    unique, first, counts = np.unique(names, return_index=True, return_counts=True)
    if not 1 < len(unique) <= len(names) / 2:
        return {"": rows}
    garbled = counts < MAX_BAD_ROWS * counts.max()
    if (~garbled).sum() > MAX_SENSORS:
        if table.header[layout.sensor].lower() == "id":  # a count of packets that starts over
            return {"": rows}
        raise KinefuseError(f"{table.place}: it names more than {MAX_SENSORS} trackers. Keep those of one recording.")
    warnings = list(rows.warnings)
    if garbled.any():
        line = rows.lines[first[garbled].min()]
        warnings.append(f"{table.name}, line {line}: {counts[garbled].sum()} rows with stray names are left out.")
    return {
        str(one): TableRows(rows.values[names == one], rows.lines[names == one], warnings) for one in unique[~garbled]
    }


def _timed(
    table: Table, layout: ColumnLayout, clock: int | None, rows: TableRows, hints: Hints
) -> tuple[Times, Array, list[str]]:
    """The times and values of the rows that are whole. The last of the values is the clock, if there is one."""
    values, stamps = (
        (rows.values, np.arange(len(rows.lines))) if clock is None else (rows.values[:, :-1], rows.values[:, -1])
    )
    sound = np.abs(rows.values).max(1) < MAX_VALUE
    warnings = []
    if not sound.all():
        line = rows.lines[sound.argmin()]
        warnings.append(f"{table.name}, line {line}: {(~sound).sum()} rows with missing values are left out.")
    sound[:1] &= values[:1].any(1)  # a DOT starts with a row of zeros
    if sound.sum() < np.clip(len(sound) / 2, 2, ENOUGH_ROWS):
        raise KinefuseError(
            f"{table.name} has {sound.sum()} usable rows of {len(sound)}. Check that it was copied whole, "
            "and that no column is empty, or remove it to solve without that tracker."
        )
    if not sound.all():
        values, stamps = values[sound], stamps[sound]
    unit = None if clock is None else layout.times.get(clock)
    times, more = times_of(table, stamps, unit, values, rows.lines[sound], hints, counted=clock not in layout.times)
    return times, values[times.rows], warnings + more
