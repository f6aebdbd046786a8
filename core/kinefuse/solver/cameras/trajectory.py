"""The unknowns of the whole-clip refinement: the filter's own segments at each frame, the build, and the cameras."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from kinefuse.arrays import Array
from kinefuse.body.skeleton import CONTACTS, INDEX, LENGTH_RANGE, LENGTHS, Body, part_of, usual_length
from kinefuse.estimation.imu_state import BONE_VECTOR, SIZE, ImuState
from kinefuse.geometry.rotations import IDENTITY, from_rotvec, skew
from kinefuse.measurements import KEYPOINTS
from kinefuse.solver.cameras.landmarks import HOLDERS, MIRROR, offsets_on
from kinefuse.solver.cameras.views import View
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.layout import StateLayout
from kinefuse.solver.updaters.pixel import SIZE_OF_CAMERA

RATE = 30  # frames a second
SEGMENTS = StateLayout((), frozenset(HOLDERS)).segments
JOINTS = [INDEX[name] for name in SEGMENTS]
SIZE_OF_FRAME = 3 + 3 * len(SEGMENTS)  # the root, then a small turn of each segment in the world's axes
# The body's points: the keypoints, the contacts, and the centre of mass.
SEEN, TOUCHING, CENTRE = slice(len(KEYPOINTS)), slice(len(KEYPOINTS), -1), -1
# Where the networks put a keypoint differs from person to person. Each entry moves some along one of their axes.
_SHIFTS = (
    *((("nose", "eye", "ear"), axis) for axis in (1, 2)),
    *(((name,), 2) for name in ("shoulder", "hip")),
    *((("heel", "toe"), axis) for axis in (1, 2)),
    (("hip",), 0),
)
SIZE_OF_BUILD = len(LENGTHS) + len(_SHIFTS)  # shares by which the lengths are longer, and then those shifts in metres
# De Leva's shares of the body's mass, and how far along each bone their centres lie. The trunk is in two parts.
_MASSES = {"hips": (0.23, 1.0), "chest": (0.21, 0.2), "head": (0.068, 0.3), "shoulder": (0.0, 0.0)}
_MASSES |= {"upper_arm": (0.026, 0.58), "lower_arm": (0.015, 0.46), "hand": (0.006, 0.4)}
_MASSES |= {"upper_leg": (0.14, 0.4), "lower_leg": (0.046, 0.44), "foot": (0.013, 0.5)}


@dataclass(frozen=True, eq=False)
class BodyTrajectory:
    """Frames are 1 / RATE apart. Where they are not, two stretches meet that have nothing to do with each other."""

    time: Array  # (frames,)
    root: Array  # (frames, 3)
    rotations: Array  # (frames, SEGMENTS, 3, 3) world_from_segment
    planted: Array  # (frames, contacts) how likely each rests on something

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, span: slice | Array) -> "BodyTrajectory":
        return BodyTrajectory(self.time[span], self.root[span], self.rotations[span], self.planted[span])

    @cached_property
    def linked(self) -> Array:
        """(frames - 1,): whether each frame leads on to the next."""
        return np.diff(self.time) < 1.5 / RATE

    def stepped(self, steps: Array) -> "BodyTrajectory":
        """With `steps` (frames, SIZE_OF_FRAME) added."""
        turns = from_rotvec(steps[:, 3:].reshape(len(self), -1, 3))
        return replace(self, root=self.root + steps[:, :3], rotations=turns @ self.rotations)


class BodyShape:
    """Each of the body's points is the root plus Σ Rₖ lₖ over the segments, and each l is linear in the build."""

    def __init__(self, body: Body) -> None:
        self.given, self.tree = body, KinematicTree(SEGMENTS, body)
        self._usual = _lever_arms(body)
        longer = [Body(body.height, {**body.lengths, name: body.length(name) * 0.99}) for name in self._free_lengths]
        self._basis = np.zeros((SIZE_OF_BUILD, *self._usual.shape))
        for name, other in zip(self._free_lengths, longer, strict=True):
            self._basis[list(LENGTHS).index(name)] = (self._usual - _lever_arms(other)) / 0.01
        for basis, (names, axis) in zip(self._basis[len(LENGTHS) :], _SHIFTS, strict=True):
            for point in np.flatnonzero([part_of(name) in names for name in KEYPOINTS]):
                basis[point, SEGMENTS.index(HOLDERS[point]), axis] = MIRROR[point, axis]
        self._points, self._segments = np.nonzero(self._usual.any(2) | self._basis.any((0, 3)))

    @property
    def _free_lengths(self) -> list[str]:
        return [name for name in LENGTHS if name not in self.given.lengths]

    def body(self, build: Array) -> Body:
        """With the lengths that were found. Those that the user gave stay."""
        shares = dict(zip(LENGTHS, (1 + build).clip(LENGTH_RANGE[0] + 0.2, LENGTH_RANGE[1] - 0.2), strict=False))
        height = self.given.height
        found = {name: round(float(shares[name]) * usual_length(name) * height, 4) for name in self._free_lengths}
        return Body(height, found | dict(self.given.lengths))

    def places(self, trajectory: BodyTrajectory, build: Array) -> Array:
        """(frames, points, 3) in the world."""
        lever_arms = self._usual + np.tensordot(build, self._basis, 1)
        return trajectory.root[:, None] + _carried(trajectory.rotations, lever_arms)

    def jacobian(self, trajectory: BodyTrajectory, build: Array, *, by_build: bool) -> Array:
        """(frames, points, 3, unknowns) of the places, by a frame's unknowns and then perhaps by the build."""
        lever_arms = (self._usual + np.tensordot(build, self._basis, 1))[self._points, self._segments]
        arms = np.einsum("fnij,nj->fni", trajectory.rotations[:, self._segments], lever_arms)
        jacobian = np.zeros((len(trajectory), len(self._usual), 3, SIZE_OF_FRAME + SIZE_OF_BUILD * by_build))
        jacobian[..., :3] = IDENTITY
        columns = 3 + 3 * self._segments[:, None, None] + np.arange(3)
        jacobian[:, self._points[:, None, None], np.arange(3)[:, None], columns] = -skew(arms)
        if by_build:
            moved = _carried(trajectory.rotations, self._basis.reshape(-1, len(SEGMENTS), 3))
            jacobian[..., SIZE_OF_FRAME:] = moved.reshape(len(trajectory), SIZE_OF_BUILD, -1, 3).transpose(0, 2, 3, 1)
        return jacobian


def _carried(rotations: Array, lever_arms: Array) -> Array:
    """(frames, points, 3): Σ Rₖ lₖ for `lever_arms` (points, segments, 3)."""
    flat = rotations.transpose(1, 3, 0, 2).reshape(3 * len(SEGMENTS), -1)
    return (csr_array(lever_arms.reshape(len(lever_arms), -1)) @ flat).reshape(len(lever_arms), -1, 3).swapaxes(0, 1)


def _lever_arms(body: Body) -> Array:
    tree, count = KinematicTree(SEGMENTS, body), len(SEGMENTS)
    masses, along = np.array([_MASSES[part] for part in tree.parts]).T
    holders = [SEGMENTS.index(name) for name in (*HOLDERS, *(contact.segment for contact in CONTACTS), *SEGMENTS)]
    centres = along[:, None] * body.tips[[INDEX[name] for name in SEGMENTS]]
    points = tree.points(
        np.array(holders), np.vstack([offsets_on(body), body.contact_offsets, centres]), np.arange(count) == 0
    )
    upright = np.tile(IDENTITY, (count, 1, 1))
    at_rest = ImuState(upright, upright, np.zeros((count, SIZE)))
    at_rest.values[:, BONE_VECTOR] = tree.bone_vectors
    lever_arms = tree.lever_arms(points, at_rest)
    return np.concatenate([lever_arms[:-count], np.tensordot(masses / masses.sum(), lever_arms[-count:], 1)[None]])


@dataclass(frozen=True, eq=False)
class Scene:
    """What holds for the whole clip."""

    views: tuple[View, ...]
    build: Array  # (SIZE_OF_BUILD,)

    def stepped(self, steps: Array) -> "Scene":
        """With `steps` added to the build, and then to each camera."""
        views = map(View.stepped, self.views, steps[SIZE_OF_BUILD:].reshape(-1, SIZE_OF_CAMERA))
        return Scene(tuple(views), self.build + steps[:SIZE_OF_BUILD])
