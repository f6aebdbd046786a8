"""C3D, the file in which other systems keep their markers' positions."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import c3d
import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.marker_names import labels_of
from kinefuse.errors import KinefuseError
from kinefuse.files import written_atomically
from kinefuse.geometry.rotations import Y_UP_FROM_Z_UP, X, Y, about
from kinefuse.measurements import PoseSamples
from kinefuse.takes.c3d_points import PointReader
from kinefuse.takes.take import Take

SUFFIX = ".c3d"
SYSTEM = "markers"  # "markers/<name>" are a marker's positions
NOISE = 0.001  # m; solving adapts it
MAX_BYTES, MAX_MARKERS, MAX_LABEL = 2**30, 255, 100
_METRES = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "in": 0.0254}
_SPELT = {"millimeter": "mm", "centimeter": "cm", "decimeter": "dm", "meter": "m", "inch": "in", "inche": "in"}
# A gait model's results, as points: their groups, their own names, and Vicon's origin and axes of each bone.
_NO_MARKERS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS", "MODELED_MARKERS")
_RESULT = re.compile(r".*(Angles|Force|Moment|Power|GRF|CentreOfMass(Floor)?)")
_BONE = re.compile(r"((?:.*:)?(?:PEL|HED|TRX|[LR](?:FE|TI|FO|TO|CL|HU|RA|HN)))[OALP]")
_FLOOR = 0.15  # m from zero, within which the lowest markers stand on the floor
_TALL = 0.7  # m that markers on a standing body span at least
_Z_UP_FROM = {"Z": np.eye(3), "Y": Y_UP_FROM_Z_UP.T, "X": about(Y, -np.pi / 2).round()}
_Z_UP_FROM |= {f"-{axis}": about(X, np.pi).round() @ turn for axis, turn in _Z_UP_FROM.items()}


def read_c3d(path: Path) -> Take:
    """The file's markers as a take whose time 0 is its first frame. Analog channels are left out."""
    if path.stat().st_size > MAX_BYTES:
        raise KinefuseError(f"{path} is larger than {MAX_BYTES // 2**20} MB. Split it.")
    data = path.read_bytes()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # the library remarks on every file that has no analog channels
        try:
            reader = PointReader(data)
            rate, promised = reader.point_rate, reader.last_frame
            if not (0 < reader.point_used < 2**16 and 0 < rate < np.inf):
                raise ValueError("it has no points, or no frame rate")
            frames = np.array([points[:, :4] for _, points, _ in reader.read_frames()], float)
            labels, units, screen = (reader.texts(name) for name in ("LABELS", "UNITS", "Y_SCREEN"))
            models = {label for group in _NO_MARKERS for label in reader.texts(group)}
        except MemoryError:
            raise
        except Exception as error:  # the library checks little, and fails in every way on a damaged file
            raise KinefuseError(f"{path} is no C3D file that can be read ({error}). Export it again.") from None
    if len(frames) == 0:
        raise KinefuseError(f"{path} has no frames. Copy or export it again.")
    remarks = [f"{path.name} is cut short after {len(frames)} of {promised} frames."] if len(frames) < promised else []
    labels = [*labels, *[""] * frames.shape[1]][: frames.shape[1]]
    known = set(labels)
    kept = np.array([_is_marker(label, known) and label not in models - {""} for label in labels])
    if unnamed := sum(label.startswith("*") for label in labels):
        remarks.append(f"{path.name}: {unnamed} unlabelled trajectories are left out.")
    seen = (frames[..., 3] >= 0) & frames[..., :3].any(2) & kept
    if not any(units):
        units = ["m" if np.abs(frames[seen, :3]).max(initial=0) < 30 else "mm"]
        remarks.append(f"{path.name} gives no unit, so {units[0]} is assumed.")
    metres = _metres(path, units, len(labels))
    points, kept = frames[..., :3] * metres[:, None], kept & np.isfinite(metres)
    seen &= (np.abs(points) < 1e3).all(2)
    if not seen.any():
        raise KinefuseError(f"{path} has no marker that is ever seen. Export it with its labelled trajectories.")
    names, time = _distinct(labels), np.arange(len(frames)) / rate
    if (up := _up_axis(np.where(seen[..., None], points, np.nan), names, "".join(screen).upper())) != "Z":
        points = points @ _Z_UP_FROM[up].T
        remarks.append(f"{path.name} seems to have {up} up, and is turned to Z up.")
    observations = [
        PoseSamples(f"{SYSTEM}/{name}", time[when], one[when], NOISE)
        for name, one, when in zip(names, points.swapaxes(0, 1), seen.T, strict=True)
        if when.any()
    ]
    expected = [name for name, wanted in zip(names, kept, strict=True) if wanted]
    setups = {SYSTEM: {"version": 1, "markers": expected}}
    return Take((), {}, warnings=tuple(remarks), observations=tuple(observations), setups=setups)


def _is_marker(label: str, labels: set[str]) -> bool:
    bone = _BONE.fullmatch(label)
    return not (
        label.startswith("*") or _RESULT.fullmatch(label) or (bone and {bone[1] + end for end in "OALP"} <= labels)
    )


def _metres(path: Path, units: Sequence[str], count: int) -> Array:
    """The size of each point's unit. Some makers give one for each, and NaN then marks what is no length."""
    usual = next(filter(None, units))
    words = [(unit or usual).lower().replace("metre", "meter").removesuffix("s") for unit in [*units, *[""] * count]]
    metres = np.array([_METRES.get(_SPELT.get(word, word), np.nan) for word in words[:count]])
    if np.isnan(metres).all():
        raise KinefuseError(f"{path} gives its unit as {usual!r}. Export it in one of: {', '.join(_METRES)}.")
    return metres


def _distinct(labels: list[str]) -> list[str]:
    names: list[str] = []
    for number, label in enumerate(labels, 1):
        while not label or label in names:
            label = f"{label or 'Marker'}.{number}"
        names.append(label)
    return names


def _up_axis(points: Array, names: Sequence[str], screen: str) -> str:
    """By the way that legs stand, or else by the floor. `points` are (frames, markers, 3), NaN where unseen.

    Many programs write "+Y" as the screen's up whatever they hold, so that counts only if the floor cannot tell.
    """
    seen = points[np.isfinite(points[..., 0])]
    lowest = {axis: np.quantile(seen @ turn[2], 0.01) for axis, turn in _Z_UP_FROM.items()}
    y, z = lowest["Y"], lowest["Z"]
    if legs := _along_legs(points, names):
        lying = abs(z) < _FLOOR and (screen == "+Z" or abs(lowest[legs]) > 2 * _FLOOR)
        return "Z" if lying else legs
    if screen == "+Z":
        return "Z"
    if abs(y) < _FLOOR and abs(z) < _FLOOR:  # at the edge of the room
        _, along_y, along_z = np.median(np.nan_to_num(np.fmax.reduce(points, 1) - np.fmin.reduce(points, 1)), 0)
        return "Y" if along_y > max(_TALL, 2 * along_z) else "Z"
    if z > -_FLOOR and not abs(y) < _FLOOR < z:
        return "Z"
    return "Y" if y > -_FLOOR and (abs(y) < _FLOOR or screen == "+Y") else "Z"


def _along_legs(points: Array, names: Sequence[str]) -> str | None:
    """The axis that leads from a body's ankles to its pelvis, if one mostly does."""
    at = {label: points[:, names.index(name)] for label, name in labels_of(names).items()}
    legs = np.vstack([at[f"{side}ASI"] - at[f"{side}ANK"] for side in "LR"]) if at else np.empty((0, 3))
    if not len(legs := legs[np.isfinite(legs[:, 0])]):
        return None
    usual = np.median(legs, 0)
    return next((axis for axis, turn in _Z_UP_FROM.items() if usual @ turn[2] > 0.8 * np.linalg.norm(usual)), None)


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
