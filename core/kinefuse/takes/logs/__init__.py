"""Sensors' logs, as kinefuse, their makers' programs and home-made loggers write them."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from kinefuse.body.names import segment_in
from kinefuse.calibration.suit.assignment import NO_PART
from kinefuse.errors import KinefuseError
from kinefuse.takes.logs.assignment import meant_by, named_parts, place
from kinefuse.takes.logs.conversion import convert
from kinefuse.takes.logs.discovery import find_logs, suffix
from kinefuse.takes.logs.hints import Hints
from kinefuse.takes.logs.log import Log
from kinefuse.takes.logs.sensor_log import MAX_SENSORS, read_logs
from kinefuse.takes.logs.table import NoHeaderError
from kinefuse.takes.logs.timing import clock_shifts, refuse_jump
from kinefuse.takes.take import Take

MAX_LEAD = 60.0  # s; in a take folder, a later first sample means a clock that did not start with the take
MAX_FOREIGN_LEAD = 1.0  # s; the same for other logs, whose time 0 is mostly when they were switched on


def read_trackers(path: Path, hints: Hints, *, keep_time: bool = False, stored: bool = False) -> Take:
    """The trackers in a folder, a zip or one file.

    With `keep_time`, something else shares their clock. Those that kinefuse `stored` may be silent for any time.
    """
    logs, warnings = _logs(path, hints)
    if not logs:
        return Take((), {}, warnings=tuple(warnings))
    labels = {log.name: log.label for log in logs}
    parts = named_parts(labels, hints.assign)
    if "hips" in parts.values() and not hints.accept_proposal:
        warnings += [
            f"{name} is named after no body part, and is left out. --assign or --accept-proposal gives it one."
            for name in labels
            if name not in parts
        ]
        logs = [log for log in logs if log.name in parts]
    if not (logs := [log for log in logs if parts.get(log.name) != NO_PART]):
        raise KinefuseError(f"All trackers are assigned to {NO_PART}. Give at least one a body part.")

    given = hints.start if isinstance(hints.start, Mapping) else {"": hints.start}
    starts = dict.fromkeys(labels, given[""]) if "" in given else {}
    starts |= {meant_by(key, labels, "start"): seconds for key, seconds in given.items() if key}
    lead = float("inf") if keep_time else MAX_LEAD if all(log.own_form for log in logs) else MAX_FOREIGN_LEAD
    shifts, remarks = clock_shifts({log.name: log.times for log in logs}, starts, lead)
    if not (stored or keep_time):
        refuse_jump([(log.times, shifts[log.name]) for log in logs])
    converted = convert(logs, hints)
    trackers = [one.samples.shifted(shifts[one.samples.source]) for one in converted]
    placement, more = place(trackers, parts, accept=hints.accept_proposal)
    warnings += [*(warning for one in converted for warning in one.warnings), *remarks, *more]
    forms = {log.name: f"{one.units}, times {log.times.origin}" for log, one in zip(logs, converted, strict=True)}
    return Take(
        tuple(one for one in trackers if one.source in placement),
        placement,
        warnings=tuple(dict.fromkeys(warnings)),
        forms=forms,
    )


def _logs(path: Path, hints: Hints) -> tuple[list[Log], list[str]]:
    """Each with a name of its own. A file that is no log is passed over, unless it is named after a missing tracker."""
    logs: dict[str, Log] = {}
    warnings, refusals = [], {}
    with ExitStack() as archives:
        for found in find_logs(path, archives):
            try:
                for log in read_logs(found, hints):
                    name = log.name if log.name not in logs else f"{log.name} ({len(logs) + 1})"
                    logs[name] = replace(log, name=name)
            except NoHeaderError as error:
                refusals[found.name] = error
                if suffix(found.files[0]) == ".csv":
                    warnings.append(f"{found.files[0].name} holds no tracker's samples, and is left out.")
            if len(logs) > MAX_SENSORS:
                raise KinefuseError(f"{path} holds more than {MAX_SENSORS} trackers. Give the folder of one recording.")
    parts = {None, *map(segment_in, logs)}
    missing = [key.lower() for key in hints.assign if not any(key.lower() in name.lower() for name in logs)]
    for name, refusal in refusals.items():
        if segment_in(name) not in parts or any(key in name.lower() for key in missing):
            raise refusal
    if refusals and not logs:
        raise next(iter(refusals.values()))
    return list(logs.values()), warnings
