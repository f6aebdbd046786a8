"""The take folder: one CSV file for each source."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
import tomli_w

from kinefuse.body.names import segment_in
from kinefuse.body.skeleton import SEGMENTS
from kinefuse.calibration.suit.model import Calibration
from kinefuse.documents import MAX_BYTES as MAX_DOCUMENT_BYTES
from kinefuse.documents import Format
from kinefuse.errors import KinefuseError
from kinefuse.files import read_text
from kinefuse.measurements import ALL_COLUMNS, CHANNEL, Samples, columns_of, from_columns, joined
from kinefuse.progress import Progress, unheard
from kinefuse.takes.logs import MAX_LEAD, read_trackers
from kinefuse.takes.logs.discovery import OWN_FOLDERS, SETTINGS
from kinefuse.takes.logs.hints import HINTS, Hints
from kinefuse.takes.logs.table import MAX_BYTES, NoHeaderError, find_table
from kinefuse.takes.take import SETTINGS as TAKE_SETTINGS
from kinefuse.takes.take import VERSION, Take
from kinefuse.takes.videos import videos_at, with_videos

CALIBRATION = "calibration.json"
OBSERVATIONS, SETUPS = OWN_FOLDERS
SETTINGS_FORMAT = Format(
    "list of settings", "It needs one line, such as: height = 1.75", VERSION, version_optional=True, syntax="TOML"
)
SETUP_FORMAT = Format("set-up", "Copy it again, or remove it.")  # each is checked by what uses it
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # no file can be called so on Windows


def read_folder(folder: Path, given: Mapping[str, Any], progress: Progress | None = unheard) -> Take:
    """Read a take folder, or any folder of logs or videos. The `given` hints override those in its settings.

    With no `progress`, the videos are not searched.
    """
    about, noises, stored = _settings(folder / SETTINGS)
    assigned = {"assign": {**stored["assign"], **given["assign"]}} if "assign" in stored and "assign" in given else {}
    observed = [_observed(path, folder / OBSERVATIONS) for path in _files(folder / OBSERVATIONS, "**/*", ".csv")]
    path = folder / CALIBRATION
    calibration = Calibration.from_json(read_text(path, MAX_DOCUMENT_BYTES), str(path)) if path.exists() else None
    hints, videos = Hints.of({**stored, **given, **assigned}), videos_at(folder)
    versioned = (folder / SETTINGS).exists() and "version" in SETTINGS_FORMAT.load(folder / SETTINGS)
    try:
        suit = read_trackers(folder, hints, keep_time=bool(observed or calibration), stored=versioned)
    except NoHeaderError:
        if not videos or any(segment_in(file.stem) for file in _files(folder, "*", ".csv")):
            raise
        suit = Take((), {})  # notes, time stamps or a calibration lie beside the videos
    if not (suit.measurements or observed or videos):
        raise KinefuseError(
            f"{folder} holds no tracker's file. A take folder has one <segment>.csv for each tracker, "
            f"named after these segments: {', '.join(SEGMENTS)}."
        )
    take = replace(
        about,
        measurements=tuple(replace(one, noise=noises.get(one.source, one.noise)) for one in suit.measurements),
        placement=suit.placement,
        calibration=calibration,
        observations=tuple(replace(one, noise=noises.get(one.source, one.noise)) for one, _ in observed),
        setups=read_folder_setups(folder),
        warnings=(*about.warnings, *suit.warnings, *(warning for _, warnings in observed for warning in warnings)),
        forms=suit.forms,
    )
    if calibration is None and observed and (start := take.start) > MAX_LEAD:
        take = replace(take, measurements=tuple(samples.shifted(-start) for samples in take.measurements))
        take = replace(take, observations=tuple(samples.shifted(-start) for samples in take.observations))
    return with_videos(take, videos, progress) if progress else take


def read_folder_setups(folder: Path) -> dict[str, Any]:
    """A take folder's setups alone."""
    return {unquote(path.stem): SETUP_FORMAT.load(path) for path in _files(folder / SETUPS, "*", ".json")}


def _observed(path: Path, folder: Path) -> tuple[Samples, list[str]]:
    """A source that is no tracker of the suit, and warnings. Its columns and units are always kinefuse's own."""

    def kind(header: list[str]) -> tuple[str, ...] | None:
        channels = tuple(CHANNEL + cell[len(CHANNEL) :] for cell in header if cell.lower().startswith(CHANNEL))
        cells = {*channels, *(cell.lower() for cell in header)}
        return next((names for names in (*ALL_COLUMNS, channels) if names and {"t", *names} <= cells), None)

    try:
        table = find_table(str(path), read_text(path, MAX_BYTES), kind)
    except NoHeaderError as error:
        usual = (",".join(["t", *(one if len(one) < 15 else (*one[:5], "…"))]) for one in ALL_COLUMNS)
        raise KinefuseError(f"{error} Use one of: {' or '.join(usual)} or t,{CHANNEL}NAME,…") from None
    names, header = kind(table.header) or (), [cell.lower() for cell in table.header]
    # Two channels may differ in their case alone.
    places = [
        table.header.index(name) if name in table.header else header.index(name.lower()) for name in ("t", *names)
    ]
    rows, source = table.read(places), unquote(path.relative_to(folder).with_suffix("").as_posix())
    samples = from_columns(names, source, rows.values[:, 0], rows.values[:, 1:])
    if not (sound := np.isfinite(samples.time) & samples.plausible()).any():
        raise KinefuseError(f"{path} has no usable row. Check that it was copied whole, and that it is in metres.")
    if not sound.all():
        rows.warnings.append(f"{path.name}: {(~sound).sum()} rows with missing or impossible values are left out.")
    return joined([samples.select(sound)]), rows.warnings


def write_folder(take: Take, folder: Path) -> None:
    """Write a take into a new folder."""
    sources: dict[str, Samples] = {take.placement[samples.source]: samples for samples in take.measurements}
    files = {folder / f"{segment}.csv": samples for segment, samples in sources.items()}
    for samples in take.observations:
        sources[samples.source] = files[folder / OBSERVATIONS / f"{_file_name(samples.source)}.csv"] = samples
    settings: dict[str, Any] = {"version": take.version} | take.settings()
    if noises := {source: one.noise for source, one in sources.items() if one.noise != type(one).noise}:
        settings["noise"] = noises
    texts = {folder / SETTINGS: tomli_w.dumps(settings)}
    texts |= {
        folder / SETUPS / f"{_escaped(name)}.json": json.dumps(one, indent=1) for name, one in take.setups.items()
    }
    if take.calibration is not None:
        texts[folder / CALIBRATION] = take.calibration.to_json()

    for path, text in texts.items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
    for path, samples in files.items():
        names = columns_of(samples)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:  # a disk that ignores case must not merge two sources
            rows = np.column_stack([samples.time, samples.values])
            np.savetxt(file, rows, ["%.6f"] + ["%.7g"] * len(names), ",", header=",".join(["t", *names]), comments="")


def _files(folder: Path, pattern: str, suffix: str) -> list[Path]:
    return [path for path in sorted(folder.glob(pattern)) if path.suffix.lower() == suffix and path.name[0] != "."]


def _escaped(name: str) -> str:
    escaped = quote(name, safe="").replace(".", "%2E")
    return f"%{ord(name[0]):02X}{escaped[1:]}" if _DEVICE.fullmatch(escaped) else escaped


def _file_name(source: str) -> str:
    """A source's name stays text: it makes one folder at most, and cannot leave the take's."""
    system, _, sensor = source.partition("/")
    return f"{_escaped(system)}/{_escaped(sensor)}" if system and sensor else _escaped(source)


def _settings(path: Path) -> tuple[Take, dict[str, float], dict[str, Any]]:
    """A take with no measurements and the settings in `path`, the sources' noise levels, and the hints."""
    if not path.exists():
        return Take((), {}), {}, {}
    with SETTINGS_FORMAT.reading(path) as settings:
        noises = settings.get("noise", {})
        if not (
            isinstance(noises, dict) and all(type(one) in (int, float) and 0 < one < 1e3 for one in noises.values())
        ):
            raise KinefuseError(f"noise is {noises!r}. Write a positive number, such as: noise.hips = 0.003")
        hints = {key: settings[key] for key in HINTS if key in settings}
        Hints.of(hints)
    known = ("version", "noise", *TAKE_SETTINGS, *HINTS)
    warnings = [
        f"{path}: {key!r} is no setting, and is ignored. Use: {', '.join(known)}."
        for key in settings
        if key not in known
    ]
    warnings += [f"{path}: {key} stands below [noise], and is ignored. Move it up." for key in noises if key in known]
    return Take((), {}, warnings=tuple(warnings)).with_settings(settings, str(path)), noises, hints
