"""From a log's stamps to seconds, and from several logs' clocks to one."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.errors import KinefuseError
from kinefuse.takes.logs.columns import FINE_TIME
from kinefuse.takes.logs.hints import MAX_RATE, MIN_RATE, TIME_UNITS, Hints, option, size_of
from kinefuse.takes.logs.table import Table
from kinefuse.takes.take import MAX_SECONDS

MAX_GUESSED_RATE = 2000  # Hz; a faster one is more likely a slow one in another unit
MIN_GUESSED_RATE = 24  # Hz; a slower one may be a clock that ticks in tenths of the unit
WILD = 5.0  # s; a stamp this far from its neighbours is a glitch
RESTART = 1.0  # s; a clock that steps back further did not just get its rows out of order
LONG_PAUSE = 60.0  # s
SAME_LENGTH = 0.1  # s
_BITS = (8, 12, 15, 16, 24, 30, 31, 32)
# Where counters start over: in their own counts, or converted from ms or µs; and clocks at midnight.
_WHOLE_PERIODS = (*(2.0**bits for bits in _BITS), 1e3, 1e4, 6e4, 1e5, 1e6)
_PERIODS = (
    *(2.0**bits * scale for bits in _BITS[3:] for scale in (1e-3, 1e-6) if 2**bits * scale > 10),
    60,
    3600,
    86400,
)
# Any other word before it makes it the rate of something else, as in `baud rate` or `cutoff frequency`.
_STATED_RATE = re.compile(
    r"(?:^|[^a-z _]|sampl(?:e|ing)|update|output|data|frame|log(?:ging)?|imu)[ _]{0,9}"
    r"(?:fs|rate|freq(?:uency)?|odr)(?:[\W_]{1,3}hz)?\W{0,6}(\d+(?:[.,]\d+)?)",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Times:
    """A log's times."""

    seconds: Array  # rising
    rows: Array  # the row of each
    period: float | None  # s after which its clock was seen to start over
    origin: str  # where they come from, for the user
    leap: tuple[float, float, str]  # the longest step: its start, its end, and its file and line


def times_of(
    table: Table, stamps: Array, unit: str | None, values: Array, lines: Array, hints: Hints, *, counted: bool
) -> tuple[Times, list[str]]:
    """Also gives warnings. `counted` stamps number the samples."""
    stamps, period = _unwrapped(stamps)
    stamps = _bursts_joined(stamps)
    steps = np.abs(np.diff(stamps))
    if not steps.any():
        raise KinefuseError(
            f"{table.name}, line {lines[1]}: the time never changes. Rename that column, and give {option('rate')}."
        )
    # Several samples may share a stamp, so this is the mean of the usual steps and of those that are none.
    changed = (steps > 0) | (values[1:] != values[:-1]).any(1)
    step = float(np.median(steps[steps > 0]))
    shared = (changed.sum() + 1) / ((steps > 0).sum() + 1)
    size, origin = _stamp_size(table, step / shared, unit, hints, counted=counted, ones=step == 1 and shared < 1.1)
    seconds, rows, warnings = stamps * size, np.arange(len(stamps)), []
    rate = shared / step / size
    if not (counted or unit or hints.time_unit) and size < 1 < step and rate < MIN_GUESSED_RATE:
        warnings.append(
            f"{table.place}: times {origin} give only {rate:.3g} Hz. If that is wrong, give {option('time_unit')}, "
            "such as 100us."
        )

    if len(rows) > 4:
        around = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(seconds, 2, "reflect"), 5), 1)
        if (wild := np.abs(seconds - around) > WILD).any():
            warnings.append(
                f"{table.name}, line {lines[wild.argmax()]}: {wild.sum()} rows have wild times, and are left out."
            )
            rows = rows[~wild]
    if np.median(np.diff(seconds)) < 0:  # the newest row comes first
        rows = rows[::-1]
    _refuse_restart(table, seconds[rows], values[rows], lines[rows])
    if shared > 1.1:
        rows = rows[np.r_[True, changed][rows]]
        rows = rows[np.argsort(seconds[rows], kind="stable")]
        last = np.flatnonzero(np.diff(seconds[rows], append=np.inf))
        known, lead = np.r_[-1, last], (last[0] + 1) * step * size / shared
        seconds[rows] = np.interp(np.arange(len(rows)), known, np.r_[seconds[rows[0]] - lead, seconds[rows[last]]])
        warnings.append(f"{table.name}: several samples share each time, and are spread evenly up to it.")
    unique, first = np.unique(seconds[rows], return_index=True)
    after = int(np.diff(unique, prepend=unique[0]).argmax())
    leap = float(unique[max(after - 1, 0)]), float(unique[after]), f"{table.name}, line {lines[rows[first[after]]]}"
    if leap[1] - leap[0] > MAX_SECONDS:
        raise _jumped(*leap)
    return Times(unique, rows[first], period and period * size, origin, leap), warnings


def refuse_jump(logs: Sequence[tuple[Times, float]]) -> None:
    """Refuse a silence of all logs, each with its shift, that is far longer than what they hold.

    One tracker may drop out for any time while others go on.
    """
    seconds = np.sort(np.concatenate([times.seconds + shift for times, shift in logs]))
    silence = np.diff(seconds).max(initial=0)
    if silence > max(LONG_PAUSE, 2 * (np.ptp(seconds) - silence)):
        leap = max((times.leap for times, _ in logs), key=lambda leap: leap[1] - leap[0])
        if leap[1] - leap[0] > LONG_PAUSE:  # and not the user's own start for a log
            raise _jumped(*leap)


def _jumped(start: float, end: float, place: str) -> KinefuseError:
    return KinefuseError(
        f"{place}: the time jumps by {end - start:.6g} s, as if the clock had been set. "
        "Split the file there, and open the part that you want."
    )


def _unwrapped(stamps: Array) -> tuple[Array, float | None]:
    """Stamps of a counter that starts over, as if it had not; and its period."""
    steps = np.diff(stamps)
    if (rising := steps[steps > 0]).size <= (steps < 0).sum():
        return stamps, None
    usual, span = np.median(rising), np.ptp(np.percentile(stamps, (0.5, 99.5)))
    whole = bool((stamps == stamps.round()).all())
    for period in sorted((*_WHOLE_PERIODS, *_PERIODS) if whole else _PERIODS):
        left = steps[steps < -period / 2] + period
        if span < period and left.size and 0 <= np.median(left) < min(max(50 * usual, period / 100), period / 4):
            return np.unwrap(stamps, period=period), period
    return stamps, None


def _bursts_joined(stamps: Array) -> Array:
    """A computer stamps the samples of one packet a moment apart. Here they all get the last one's stamp."""
    steps = np.diff(stamps)
    if len(steps) < 100 or (steps < 0).any():
        return stamps
    close = steps < np.minimum(steps, np.quantile(steps, 0.99)).mean() / 3
    burst = np.r_[0, np.cumsum(~close)]
    first, last = stamps[np.r_[True, ~close]][burst], stamps[np.r_[~close, True]][burst]
    brief = (last > first) & (last - first < np.median(steps[~close]) / 2)  # not a tracker that is quiet at rest
    return np.where(brief, last, stamps) if brief.mean() > 0.5 else stamps


def _stamp_size(
    table: Table, step: float, unit: str | None, hints: Hints, *, counted: bool, ones: bool
) -> tuple[float, str]:
    """The seconds in one unit of the stamps, and how that is known."""
    stated = {float(found.replace(",", ".")) for found in _STATED_RATE.findall(table.titles)}
    stated = {one for one in stated if MIN_RATE <= one <= MAX_RATE}
    rate = hints.rate or (stated.pop() if len(stated) == 1 else None)
    if counted or (ones and not (unit or hints.time_unit)):
        if rate is None:
            what, other = (
                ("no column is named as a time", f"If one holds it, name all with {option('columns')}")
                if counted
                else ("the times go up by 1, as a count would", f"If they are milliseconds, give {option('time_unit')}")
            )
            raise KinefuseError(f"{table.place}: {what}. Give the rate in Hz with {option('rate')}. {other}.")
        return 1 / rate, f"counted at {rate:g} Hz"
    if hints.time_unit:
        sizes = {hints.time_unit: size_of(hints.time_unit, TIME_UNITS, "time_unit")}
    else:
        sizes = {"100us": 1e-4, "us": 1e-6} if unit == FINE_TIME else {unit: TIME_UNITS[unit]} if unit else TIME_UNITS
    top = MAX_RATE if len(sizes) == 1 else MAX_GUESSED_RATE
    for name, size in sizes.items():
        if 0.95 * MIN_RATE <= 1 / (step * size) <= 1.05 * top:
            return size, f"in {name}"
    named = f" {next(iter(sizes))}" if len(sizes) == 1 else ""
    raise KinefuseError(
        f"{table.place}: the times go up by {step:g}{named}, which is no rate from {MIN_RATE} to {top} Hz. "
        f"Give their unit with {option('time_unit')}, or record at {MIN_RATE} Hz or more."
    )


def _refuse_restart(table: Table, seconds: Array, values: Array, lines: Array) -> None:
    """Rows that come again, or in blocks out of order, are harmless. Other samples at the same times are not,
    nor is a block from long before the first.
    """
    for row in np.flatnonzero(np.diff(seconds) < -RESTART)[:20] + 1:
        order = np.argsort(seconds[:row], kind="stable")
        earlier, later = seconds[order], seconds[row:]
        after = earlier.searchsorted(later).clip(0, row - 1)
        covered = (earlier[after] >= later) & ((earlier[after] == later) | (after > 0))
        covered &= (earlier[after] == later) | (earlier[after] - earlier[after - 1] < RESTART / 2)
        before = later[later < earlier[0]]
        adrift = len(before) > 10 and earlier[0] - before.max() > RESTART
        if adrift or (covered & (values[order[after]] != values[row:]).any(1)).sum() > 10:
            raise KinefuseError(
                f"{table.name}, line {lines[row]}: the time goes back by {seconds[row - 1] - seconds[row]:.6g} s, as "
                "if the logger had started again. Split the file there, and open the part that you want."
            )


def clock_shifts(
    times: Mapping[str, Times], starts: Mapping[str, float], max_lead: float
) -> tuple[dict[str, float], list[str]]:
    """What to add to each log's times, and warnings. `starts` are the user's.

    Time 0 moves to the first sample, unless that comes at most `max_lead` after it.
    """
    spans = {name: one.seconds[[0, -1]] for name, one in times.items() if name not in starts}
    shifts = {name: starts[name] - float(one.seconds[0]) for name, one in times.items() if name in starts}
    if not spans:
        return shifts, []
    longest = max(spans, key=lambda name: np.ptp(spans[name]))
    # A log that began after the shared counter started over is one period behind.
    period = next((one.period for one in times.values() if one.period), None)
    laps = {name: period * round((spans[longest][0] - one[0]) / period) if period else 0 for name, one in spans.items()}
    spans = {name: span + laps[name] for name, span in spans.items()}
    lags = {name: span - spans[longest] for name, span in spans.items()}
    warnings = []
    if apart := [name for name, span in spans.items() if span[0] >= spans[longest][1] or span[1] <= spans[longest][0]]:
        if any(np.ptp(lag) > SAME_LENGTH for lag in lags.values()):
            raise KinefuseError(
                f"{apart[0]} starts {lags[apart[0]][0]:+.6g} s from {longest}, and they never overlap, so each has a "
                f"clock of its own. Say when each begins with {option('start')}: --start 0 if all began together."
            )
        warnings.append("The logs have clocks of their own and the same length, so they are taken to begin together.")
        return shifts | {name: -float(times[name].seconds[0]) for name in spans}, warnings
    if late := _moved(lags):
        warnings.append(
            f"{late[0]} both starts and ends {lags[late[0]][0]:+.2f} s from {longest}. If its clock is off by that, "
            f"say when it began with {option('start')}: --start 0 if all began together."
        )
    first = min(span[0] for span in spans.values())
    zero = 0.0 if -max_lead <= first <= max_lead else first
    return shifts | {name: float(laps[name] - zero) for name in spans}, warnings


def _moved(lags: Mapping[str, Array]) -> Sequence[str]:
    return [name for name, lag in lags.items() if lag[0] * lag[1] > 0 and np.abs(lag).min() > 2 * SAME_LENGTH]
