"""A take's videos as Blender shows them: each camera's place and lens, and what was found in its pictures."""

from dataclasses import dataclass

import numpy as np

from kinefuse.app.simulator import FLIPPED
from kinefuse.app.takes import Request, solution_of, take_of
from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import PARENTS
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import Z
from kinefuse.motion_files import is_bvh
from kinefuse.progress import Progress, part
from kinefuse.retarget.retargeter import Retargeter
from kinefuse.solver.cameras.casting import casts_in
from kinefuse.solver.cameras.views import View
from kinefuse.vision.people.keypoints import CONFIDENCE, LINES, PIXEL, SEEN

WEBCAM = "webcam"  # the kind of plug
SENSOR = 36.0  # mm along the longer side of Blender's frame
_BONES = np.array([(joint, parent) for joint, parent in enumerate(PARENTS) if parent >= 0])


@dataclass(frozen=True, eq=False)
class StickFigure:
    """In the axes of Blender's camera, one unit in front of it."""

    lines: Array  # (lines, 2, 3)
    person: int | None  # none for the solved body
    chosen: bool


@dataclass(frozen=True, eq=False)
class Filmed:
    """One camera of a solved take."""

    view: View
    people: tuple[View, ...]
    motion: Motion

    def matrix(self, retargeter: Retargeter) -> Array:
        """(4, 4) in the armature's space, from where the character looks as large as the performer did."""
        stature, body, camera, matrix = retargeter.stature, self.motion.body, self.view.camera, np.eye(4)
        place = (camera.position - body.ankle_height * Z) * stature.leg_length / body.leg_length
        matrix[:3, :3] = stature.rig_from_body @ camera.rotation @ FLIPPED
        matrix[:3, 3] = stature.origin + stature.rig_from_body @ place
        return matrix

    def lens(self, frame: tuple[float, float]) -> tuple[float, float, float]:
        """The focal length in mm and the two shifts, with the picture fitted into a `frame` of another shape."""
        camera = self.view.camera
        share = min(np.divide(frame, camera.size)) / max(frame)
        right, down = share * (np.add(camera.centre, 0.5) - np.divide(camera.size, 2))
        return SENSOR * share * camera.focal[0], -right, down

    def figures(self, time: float) -> list[StickFigure]:
        """Each person that was found at the take's `time`, and the solved body."""
        camera, found = self.view.camera, []
        for view in self.people:
            points = view.at(np.array([time + camera.delay]))[0]
            if len(lines := LINES[(points[LINES, CONFIDENCE] > SEEN).all(1)]):
                found.append(
                    StickFigure(self._ahead(points[lines, PIXEL]), view.person, view.person == self.view.person)
                )
        joints = self.motion.at_times(np.array([time])).positions()[0]
        return [*found, StickFigure(self._ahead(camera.project(joints[_BONES])), None, chosen=True)]

    def _ahead(self, pixels: Array) -> Array:
        flat = (pixels - self.view.camera.centre) / self.view.camera.focal
        return np.concatenate([flat, np.ones_like(flat[..., :1])], -1) @ FLIPPED


def cameras_of(request: Request, progress: Progress) -> list[Filmed]:
    """Those that the take's solution has used."""
    if is_bvh(request.path) or not (solution := solution_of(request, part(progress, 0, 0.95))).views:
        raise KinefuseError(f"{request.path.name} has no video that shows the performer. Pick a take that has one.")
    take = take_of(request, part(progress, 0.95, 1))
    casts = {cast[0].footage.name: tuple(cast) for cast in casts_in(take.observations, take.setups)}
    motion = solution.motion[::3]
    return [Filmed(view, casts[view.footage.name], motion) for view in solution.views]
