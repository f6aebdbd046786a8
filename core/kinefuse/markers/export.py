"""Write solved markers for other programs."""

import csv
from pathlib import Path

import numpy as np

from kinefuse.errors import KinefuseError
from kinefuse.files import as_cell, require_writable, written_atomically
from kinefuse.geometry.rotations import to_quaternion
from kinefuse.markers.solution import MarkerSolution
from kinefuse.markers.triangulation import sigma_of
from kinefuse.takes.c3d_file import SUFFIX, write_c3d

HEADER = ("t", "name", "x", "y", "z", "sigma", "qw", "qx", "qy", "qz")


def require_marker_file(path: Path) -> None:
    """Refuse, before the work, a path that `write_markers` could not write."""
    if path.suffix.lower() not in (SUFFIX, ".csv"):
        raise KinefuseError(f"{path} ends in neither .c3d nor .csv. Name it so; `kinefuse solve` writes a body as BVH.")
    require_writable(path)


def write_markers(solution: MarkerSolution, path: Path) -> None:
    """C3D has the markers, from the take's time 0. CSV also has the rigid bodies, rotations and expected errors."""
    require_marker_file(path)
    if path.suffix.lower() == SUFFIX:
        clock = solution.clock
        rate = round((len(clock) - 1) / (clock[-1] - clock[0]), 4)
        late = round(clock[0] * rate)
        padding = ((max(late, 0), 0), (0, 0))
        markers = {name: solution.positions(name)[max(-late, 0) :] for name in solution.markers}
        write_c3d(path, rate, {name: np.pad(one, padding, constant_values=np.nan) for name, one in markers.items()})
        return
    with written_atomically(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(HEADER)
        for name, samples in (*solution.markers.items(), *solution.bodies.items()):
            columns = [samples.time, samples.position, sigma_of(samples.covariance)]
            turned = [] if samples.rotation is None else [to_quaternion(samples.rotation)]
            blank = [] if turned else ["", "", "", ""]
            for time, *rest in np.column_stack(columns + turned).round(6).tolist():
                table.writerow([time, as_cell(name), *rest, *blank])
