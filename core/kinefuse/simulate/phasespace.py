"""The simulator's files as Brinkmeyer's thesis has them: true motion as CSV, and cameras and markers as JSON.

They are in Unity's frame, which is left-handed with Y up. A camera looks along its Z, with its Y up.
"""

import csv
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kinefuse.arrays import Array, interpolate
from kinefuse.documents import Format, numbers_at, write_json
from kinefuse.errors import KinefuseError
from kinefuse.files import as_cell, from_cell, read_text, written_atomically
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY, X, Y, Z, from_quaternion, length, to_quaternion
from kinefuse.markers.layout import IMU
from kinefuse.simulate.occlusion import Sightlines
from kinefuse.simulate.optics import (
    LINEAR_NOISE,
    LINEAR_PIXELS,
    LINEAR_VIEW,
    MAX_CAMERAS,
    MarkerCarrier,
    Optics,
    Stage,
    lens,
)
from kinefuse.simulate.splines import Trajectory
from kinefuse.takes.logs.table import MAX_BYTES, NoHeaderError, find_table
from kinefuse.takes.take import Take
from kinefuse.vision.camera import MAX_PIXELS, Camera

VERSION = 1
FORMAT = Format("list of cameras", "Each needs an id, a position and a rotation.", VERSION, version_optional=True)
SENSOR_WIDTH = 0.1  # m
_SWAP = np.array([X, Z, Y])  # between Unity's frame and ours, either way
_UPRIGHT = np.diag([1.0, -1, 1])  # between its cameras' axes and ours
_COLUMNS = {"t": ("t",), "marker": ("marker_id", "markerid"), "cameras": ("cameras",)}
_COLUMNS |= {axis: (f"{axis}_true", axis) for axis in "xyz"} | {f"q{n}": (f"q{n}",) for n in range(4)}
_HEADER = "frame,t,markerID,cameras,x,y,z,q0,q1,q2,q3,ax,ay,az,wx,wy,wz,vx,vy,vz"


def read_optics(path: Path) -> tuple[Optics, list[str], float | None]:
    """The cameras, the markers' names, and the IMUs' rate."""
    with FORMAT.reading(path) as stored:
        entries, rate = stored["cameras"], float(stored["samplingRate"]) if "samplingRate" in stored else None
        cameras = [_camera(entry) for entry in entries]
        if not 0 < len({camera.name for camera in cameras}) == len(cameras) <= MAX_CAMERAS:
            raise ValueError(f"it needs 1 to {MAX_CAMERAS} cameras, each with an id of its own")
        calibrated = [
            replace(camera, position=_vector(entry.get("calibratedPosition", entry["position"])))
            for camera, entry in zip(cameras, entries, strict=True)
        ]
        noise = np.mean([_noise(entry, camera) for camera, entry in zip(cameras, entries, strict=True)])
        markers = [str(name) for name in stored.get("markers", [])]
        if rate is not None and not 10 <= rate <= 10000:
            raise ValueError("samplingRate is not between 10 and 10000")
    return Optics(cameras, noise=float(noise), calibrated=calibrated), markers, rate


def _vector(stored: Mapping[str, Any]) -> Array:
    return _SWAP @ np.array([numbers_at(stored, axis, limit=1e4) for axis in "xyz"])


def _camera(entry: Mapping[str, Any]) -> Camera:
    name, quaternion = str(entry["id"]), np.array([entry["rotation"][f"q{n}"] for n in range(4)], float)
    view, pixels = float(entry.get("fieldOfView", LINEAR_VIEW)), int(entry.get("resolution", LINEAR_PIXELS))
    if not (abs(length(quaternion) - 1) < 0.1 and 1 <= view <= 170 and 100 <= pixels <= MAX_PIXELS):
        raise ValueError(f"the rotation, fieldOfView or resolution of {name} is out of range")
    if not name or set(name) & set("/;"):
        raise ValueError("an id must be text with no slash or semicolon")
    return lens(
        name, (pixels, pixels), view, _SWAP @ from_quaternion(quaternion) @ _UPRIGHT, _vector(entry["position"])
    )


def _noise(entry: Mapping[str, Any], camera: Camera) -> float:
    if "sensorVariance" not in entry:
        return LINEAR_NOISE * camera.size[0] / LINEAR_PIXELS
    variance, width = float(entry["sensorVariance"]), float(entry.get("sensorWidth", SENSOR_WIDTH))
    if not (width > 0 and 0 <= variance < width**2):
        raise ValueError("sensorVariance or sensorWidth is out of range")
    return float(np.sqrt(variance)) / width * camera.size[0]


def read_motion(path: Path, optics: Optics) -> tuple[Stage, Sightlines]:
    """Each marker, with an IMU in its own axes, and which cameras it is in sight of."""
    names, rows = [camera.name for camera in optics.cameras], _rows(path)
    start, end = max(one[0][0][0] for one in rows.values()), min(one[-1][0][0] for one in rows.values())
    steps = np.diff([numbers[0] for numbers, _ in max(rows.values(), key=len)])
    if not (end - start >= 0.1 and 1e-4 <= np.median(steps) <= 0.1 + 1e-9 and steps.max() <= 1):
        raise KinefuseError(f"{path} must give all markers for 0.1 s or more, at 10 to 10000 Hz. Write t in seconds.")
    time = np.linspace(start, end, round((end - start) / steps[steps < 1.5 * np.median(steps)].mean()) + 1)
    fps, targets, clear = (len(time) - 1) / (end - start), [], []
    for marker, found in rows.items():
        numbers = np.array([numbers for numbers, _ in found])
        if unknown := {name for _, cameras in found for name in cameras} - set(names):
            raise KinefuseError(
                f"{path} names the camera {min(unknown)!r}, which its JSON file lacks. Give the right one."
            )
        pose = Pose(_SWAP @ from_quaternion(numbers[:, 4:]) @ _SWAP, numbers[:, 1:4] @ _SWAP).interpolated(
            numbers[:, 0], time
        )
        targets.append(
            MarkerCarrier(marker, Trajectory(fps, pose.position, pose.rotation), {marker: np.zeros(3)}, IDENTITY)
        )
        listed = np.array([[name in cameras for name in names] for _, cameras in found], float)
        clear.append(interpolate(numbers[:, 0], listed, time) > 0.5)
    return Stage(targets), Sightlines(fps, np.stack(clear, 1))


def _rows(path: Path) -> dict[str, list[tuple[list[float], list[str]]]]:
    """For each marker, in order of time: the time, position and quaternion, and the cameras."""

    def fits(header: list[str]) -> bool:
        return all(set(names) & {cell.lower() for cell in header} for names in _COLUMNS.values())

    try:
        table = find_table(str(path), read_text(path, MAX_BYTES), fits)
    except NoHeaderError:
        raise KinefuseError(
            f"{path} lacks the header frame,t,marker_id,cameras,x_true,y_true,z_true,q0,q1,q2,q3. Add it."
        ) from None
    if not fits(header := [cell.lower() for cell in table.header]):
        raise KinefuseError(f"{table.place}: a row of units follows. Delete it, and give seconds and metres.")
    when, who, where, *pose = (
        next(header.index(name) for name in names if name in header) for names in _COLUMNS.values()
    )
    rows: dict[str, dict[float, tuple[list[float], list[str]]]] = {}
    for line, cells in table.rows():
        try:
            numbers = [float(cells[column].replace(",", ".")) for column in (when, *pose)]
            sound = all(abs(one) < 1e10 for one in numbers) and abs(sum(one * one for one in numbers[4:]) - 1) < 0.2
            if not (sound and cells[who]) or any(cells[len(header) :]):
                raise ValueError
            cameras = [name.strip() for name in from_cell(cells[where]).split(";") if name.strip()]
        except (ValueError, IndexError):
            raise KinefuseError(
                f"{path}, line {line}: {','.join(cells)[:80]!r} is not a time, a marker, its cameras, a position and a "
                "unit quaternion. Correct or delete it."
            ) from None
        rows.setdefault(from_cell(cells[who]), {})[numbers[0]] = numbers, cameras
    if not rows or min(map(len, rows.values())) < 2:
        raise KinefuseError(f"{path} needs two rows or more for each marker. Check that it was copied whole.")
    return {marker: [found[time] for time in sorted(found)] for marker, found in rows.items()}


def write_truth(path: Path, stage: Stage, optics: Optics, sightlines: Sightlines, take: Take, rate: float) -> None:
    """The true motion at the IMUs' `rate` with what they measured in `take`, and beside it the JSON file."""
    time, imus = stage.clock(rate), {samples.source: samples.values for samples in take.observations}
    names = np.array([camera.name for camera in optics.cameras])
    points, clear, tables = stage.points(time), sightlines.at(time), list[Array]()
    for target in stage.targets:
        turned = target.path.at(time)[1] @ (IDENTITY if target.imu is None else target.imu)
        measured = imus.get(f"{IMU}/{target.name}", np.full((len(time), 6), np.nan))
        for _ in target.markers:
            place = points[:, len(tables)] @ _SWAP
            sensed = [
                measured[:, 3:] @ _SWAP,
                -measured[:, :3] @ _SWAP,
            ]  # a turn changes its sign with the frame's hand
            tables.append(
                np.hstack([place, to_quaternion(_SWAP @ turned @ _SWAP), *sensed, np.gradient(place, time, axis=0)])
            )
            measured = np.full_like(measured, np.nan)
    with written_atomically(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(_HEADER.split(","))
        for frame, (moment, rows) in enumerate(zip(time, np.stack(tables, 1).round(9), strict=True)):
            for marker, row, seen in zip(stage.markers, rows.tolist(), clear[frame], strict=True):
                cells = ("" if np.isnan(one) else one for one in row)
                table.writerow([frame, round(moment, 9), as_cell(marker), as_cell(";".join(names[seen])), *cells])
    cameras = [
        _entry(true, given, optics)
        for true, given in zip(optics.cameras, optics.calibrated or optics.cameras, strict=True)
    ]
    write_json(path.with_suffix(".json"), VERSION, cameras=cameras, markers=stage.markers, samplingRate=rate)


def _entry(camera: Camera, calibrated: Camera, optics: Optics) -> dict[str, Any]:
    return {
        "id": camera.name,
        "position": dict(zip("xyz", (_SWAP @ camera.position).tolist(), strict=True)),
        "rotation": {f"q{n}": one for n, one in enumerate(to_quaternion(_SWAP @ camera.rotation @ _UPRIGHT).tolist())},
        "fieldOfView": round(float(2 * np.degrees(np.arctan(camera.size[0] / 2 / camera.focal[0]))), 6),
        "sensorWidth": SENSOR_WIDTH,
        "sensorVariance": (optics.noise / camera.size[0] * SENSOR_WIDTH) ** 2,
        "resolution": camera.size[0],
        "calibratedPosition": dict(zip("xyz", (_SWAP @ calibrated.position).tolist(), strict=True)),
    }
