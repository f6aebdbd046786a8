"""C3D, the file in which other systems keep their markers' positions."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import c3d
import numpy as np

from kinefuse.arrays import Array
from kinefuse.errors import KinefuseError
from kinefuse.files import decoded, written_atomically
from kinefuse.geometry.rotations import Y_UP_FROM_Z_UP
from kinefuse.measurements import PoseSamples
from kinefuse.takes.take import Take

SUFFIX = ".c3d"
SYSTEM = "markers"  # "markers/<name>" are a marker's positions
NOISE = 0.001  # m; solving adapts it
MAX_BYTES, MAX_MARKERS, MAX_LABEL = 2**30, 255, 100
_METRES = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "in": 0.0254}
_NO_MARKERS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")  # a gait model's results, as points
_MAGIC = 0x50
_FLOOR = 0.15  # m from zero, within which the lowest markers stand on the floor


class _PointReader(c3d.Reader):  # type: ignore[misc]
    """Steps over the analog channels, whose offsets and rounded rates the library refuses in sound files."""

    @property
    def analog_per_frame(self) -> int:
        return int(self.header.analog_per_frame)

    def get_analog_transform(self) -> tuple[int, int]:
        return 1, 0

    def _check_metadata(self) -> None:
        header = self.header
        sizes = header.point_count, header.analog_count
        stated = self.point_used, int(self.analog_used) * self.analog_per_frame
        if sizes != stated or not np.allclose(
            (header.scale_factor, header.frame_rate), (self.point_scale, self.point_rate)
        ):
            raise ValueError("its header contradicts its parameters")


def read_c3d(path: Path) -> Take:
    """The file's markers as a take whose time 0 is its first frame. Analog channels are left out."""
    if path.stat().st_size > MAX_BYTES:
        raise KinefuseError(f"{path} is larger than {MAX_BYTES // 2**20} MB. Split it.")
    with path.open("rb") as file, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # the library remarks on every file that has no analog channels
        try:
            if file.read(2)[1:] != bytes([_MAGIC]):
                raise ValueError("it does not start as one")
            reader = _PointReader(file)
            rate, promised = float(reader.point_rate), int(reader.frame_count)
            if not (reader.point_used and 0 < rate < np.inf):
                raise ValueError("it has no points, or no frame rate")
            frames = np.array([points[:, :4] for _, points, _ in reader.read_frames()], float)
            labels = [label for part in ("", "2", "3") for label in _texts(reader, f"LABELS{part}")]
            models = {label for group in _NO_MARKERS for label in _texts(reader, group)}
            unit, up = ("".join(_texts(reader, name)).lower() for name in ("UNITS", "Y_SCREEN"))
        except Exception as error:  # the library checks little, and fails in every way on a damaged file
            raise KinefuseError(f"{path} is no C3D file that can be read ({error}). Export it again.") from None
    if len(frames) == 0:
        raise KinefuseError(f"{path} has no frames. Copy or export it again.")
    remarks = [f"{path.name} is cut short after {len(frames)} of {promised} frames."] if len(frames) < promised else []
    if unit not in _METRES:
        if unit:
            raise KinefuseError(f"{path} gives its unit as {unit!r}. Export it in one of: {', '.join(_METRES)}.")
        remarks.append(f"{path.name} gives no unit, so millimetres are assumed.")
    labels = [*labels, *[""] * frames.shape[1]][: frames.shape[1]]
    kept = np.array([label not in models - {""} and not label.startswith("*") for label in labels])
    if unnamed := sum(label.startswith("*") for label in labels):
        remarks.append(f"{path.name}: {unnamed} unlabelled trajectories are left out.")
    points = frames[..., :3] * _METRES.get(unit, _METRES["mm"])
    seen = (frames[..., 3] >= 0) & points.any(2) & (np.abs(points) < 1e3).all(2) & kept
    if not seen.any():
        raise KinefuseError(f"{path} has no marker that is ever seen. Export it with its labelled trajectories.")
    if _is_y_up(points[seen], up):
        points = points @ Y_UP_FROM_Z_UP
        remarks.append(f"{path.name} seems to have Y up, and is turned to Z up.")
    names, time = _distinct(labels), np.arange(len(frames)) / rate
    observations = [
        PoseSamples(f"{SYSTEM}/{name}", time[when], one[when], NOISE)
        for name, one, when in zip(names, points.swapaxes(0, 1), seen.T, strict=True)
        if when.any()
    ]
    expected = [name for name, wanted in zip(names, kept, strict=True) if wanted]
    setups = {SYSTEM: {"version": 1, "markers": expected}}
    return Take((), {}, warnings=tuple(remarks), observations=tuple(observations), setups=setups)


def _texts(reader: Any, name: str) -> list[str]:
    parameter = reader.get(f"POINT:{name}")
    if parameter is None or not parameter.bytes or not parameter.dimensions:
        return []
    data, width = bytes(parameter.bytes), parameter.dimensions[0]
    return [decoded(data[start : start + width].strip(b" \0")) for start in range(0, len(data), width)]


def _distinct(labels: list[str]) -> list[str]:
    names: list[str] = []
    for number, label in enumerate(labels, 1):
        while not label or label in names:
            label = f"{label or 'Marker'}.{number}"
        names.append(label)
    return names


def _is_y_up(points: Array, screen: str) -> bool:
    """Many programs write "+Y" as the screen's up whatever they hold, so that counts only if the floor cannot tell."""
    _, y, z = np.quantile(points, 0.01, axis=0)
    if screen == "+z" or (z > -_FLOOR and not abs(y) < _FLOOR < z):
        return False
    return bool(y > -_FLOOR and (abs(y) < _FLOOR or screen == "+y"))


def write_c3d(path: Path, rate: float, markers: Mapping[str, Array]) -> None:
    """Write positions (frames, 3) in metres, NaN where unknown, as millimetres with Z up."""
    labels = [name.encode() for name in markers]
    if not 0 < len(labels) <= MAX_MARKERS or (width := max(map(len, labels))) > MAX_LABEL:
        raise KinefuseError(
            f"A C3D file takes 1 to {MAX_MARKERS} markers, with names of up to {MAX_LABEL} bytes. Write CSV."
        )
    points = np.stack(list(markers.values()), 1) * 1000
    frames = np.zeros((*points.shape[:2], 5), np.float32)
    frames[..., :3], frames[..., 3] = np.nan_to_num(points), np.where(np.isfinite(points).all(2), 0, -1)
    writer, pairs = c3d.Writer(point_rate=float(np.float32(rate))), np.empty((len(frames), 2), object)
    for pair, frame in zip(pairs, frames, strict=True):
        pair[0], pair[1] = frame, np.zeros((0, 0))
    writer.add_frames(pairs)
    writer.point_group.add_str(
        "LABELS", "", b"".join(label.ljust(width) for label in labels).decode(), width, len(labels)
    )
    writer.set_screen_axis("+X", "+Z")
    with written_atomically(path) as scratch, scratch.open("wb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        writer.write(file)
