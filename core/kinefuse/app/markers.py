"""Solve a take's markers, as keys or into a file."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kinefuse.app.baking import OBJECT_GROUP, Keys, Order
from kinefuse.app.cache import cached
from kinefuse.app.takes import Request
from kinefuse.errors import KinefuseError
from kinefuse.files import require_apart
from kinefuse.geometry.curves import quaternion_curve
from kinefuse.markers.export import require_marker_file, write_markers
from kinefuse.markers.inputs import RATES
from kinefuse.markers.pipeline import BATCH, CAMERAS, FIXED_LAG, solve_markers
from kinefuse.markers.solution import MarkerSolution
from kinefuse.motion_files import is_animation
from kinefuse.progress import Progress
from kinefuse.takes import read_take


class KeyedEmpty(NamedTuple):
    """A marker or a rigid body. It is hidden in the frames where its place is unknown."""

    label: str
    rigid: bool
    keys: list[Keys]


def _solved(request: Request, method: str, progress: Progress) -> tuple[MarkerSolution, tuple[str, ...]]:
    if is_animation(path := request.path):
        raise KinefuseError(f"{path.name} is a finished animation, with no markers. Pick a take or a C3D file.")

    def compute() -> tuple[MarkerSolution, tuple[str, ...]]:
        take = read_take(path)
        solution = solve_markers(take, method, progress=progress)
        solution.require_tracks()
        return solution, take.warnings + solution.warnings

    return cached(request.cache, path, {"markers": method}, compute)


def export_markers(request: Request, method: str, path: Path, progress: Progress) -> tuple[str, ...]:
    """Write them as C3D or CSV, and give the warnings."""
    require_apart(path, request.path)
    require_marker_file(path)
    solution, warnings = _solved(request, method, progress)
    write_markers(solution, path)
    return warnings


def bake_markers(
    request: Request, method: str, order: Order, metres: float, progress: Progress
) -> tuple[list[KeyedEmpty], int, tuple[str, ...]]:
    """The empties for the order's clip in a scene with `metres` to its unit, their last frame, and the warnings."""
    (solution, warnings), recipe = _solved(request, method, progress), order.recipe
    seconds = min(recipe.end or np.inf, solution.clock[-1]) - recipe.start
    steps = np.arange(int(seconds * recipe.fps + 1e-6) + 1)
    frames, empties = order.first_frame + steps, []
    for rigid, solved in ((False, solution.markers), (True, solution.bodies)):
        for label, samples in solved.items():
            known, position, rotation = solution.resampled(samples, recipe.start + steps / recipe.fps)
            if not known.any():
                continue
            keys = [Keys("location", OBJECT_GROUP, frames[known], position / metres)]
            if rotation is not None:
                keys.append(replace(keys[0], path="rotation_quaternion", values=quaternion_curve(rotation)))
            if not known.all():
                changes = np.flatnonzero(np.diff(known))
                keyed = np.union1d(changes, changes + 1)
                keys.append(Keys("hide_viewport", "Visibility", frames[keyed], 1.0 - known[keyed, None]))
            empties.append(KeyedEmpty(label, rigid, keys))
    if not empties:
        raise KinefuseError("No marker has a place in this clip. Check its start and its end.")
    return empties, int(frames[-1]), warnings
