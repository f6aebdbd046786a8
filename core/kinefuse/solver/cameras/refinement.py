"""Refine a whole clip at once, by reweighted Gauss-Newton steps on the rows that the filter takes one block at a time.

One picture hardly shows depth, and a filter must settle on one before it knows the next footfall. Here every frame is
linearised again with all that the others show, and the cameras and the build are found along with them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kinefuse.arrays import Array, smooth
from kinefuse.body.motion import Motion
from kinefuse.estimation.banded import TrajectoryEquations
from kinefuse.estimation.least_squares import cauchy_weight
from kinefuse.geometry.rotations import inverse, length, to_rotvec
from kinefuse.solver.cameras import ground
from kinefuse.solver.cameras.camera_priors import constant_priors
from kinefuse.solver.cameras.landmarks import ENDS, STARTS
from kinefuse.solver.cameras.parameters import CameraParameters
from kinefuse.solver.cameras.trajectory import (
    JOINTS,
    RATE,
    SEEN,
    SEGMENTS,
    SIZE_OF_BUILD,
    SIZE_OF_FRAME,
    TOUCHING,
    BodyShape,
    BodyTrajectory,
    Scene,
)
from kinefuse.solver.cameras.views import View
from kinefuse.solver.updaters.collision import collisions
from kinefuse.solver.updaters.direction import directions
from kinefuse.solver.updaters.limits import JointRanges
from kinefuse.solver.updaters.pixel import SIZE_OF_CAMERA, TURN, PointRows, by_camera, reprojection

_STRIDE = np.repeat([0.5, 0.5], [3, 3 * len(SEGMENTS)])  # m and rad; a step that is longer is damped, and cut off
_NIMBLENESS = {"hips": 0.4, "chest": 0.4, "head": 0.5, "shoulder": 0.5, "foot": 1.5, "lower_arm": 1.3, "hand": 1.3}


@dataclass(frozen=True, eq=False)
class Refinement:
    """What stays the same from step to step."""

    shape: BodyShape
    parameters: CameraParameters
    flat_floor: bool
    known: Motion | None = (
        None  # from the filter; its root and the segments `held` then stay, and the ground is left out
    )
    held: tuple[str, ...] = ()

    @cached_property
    def ranges(self) -> JointRanges:
        """Those of all segments."""
        return JointRanges(self.shape.tree, np.arange(len(SEGMENTS)))

    def with_contacts(self, trajectory: BodyTrajectory, scene: Scene) -> BodyTrajectory:
        """With the planted points decided anew."""
        places = self.shape.places(trajectory, scene.build)
        return replace(
            trajectory, planted=ground.planted_points(trajectory, places, scene, self.shape.given, self.parameters)
        )

    def step(
        self, trajectory: BodyTrajectory, scene: Scene, *, free: bool, patience: float = 1.0
    ) -> tuple[BodyTrajectory, Scene]:
        """One step. The scene changes only if it is `free`. `patience` widens the gates, for a rough start."""
        step = _Step(self, trajectory, scene, free)
        for number, view in enumerate(scene.views):
            step.add_view(number, view, patience)
        step.add_joints()
        step.add_collisions()
        if self.known:
            step.add_known(self.known.at_times(trajectory.time))
        else:
            step.add_ground()
        step.add_smoothness()
        if free:
            jacobian, residual = constant_priors(scene, self.parameters, len(trajectory) / RATE)
            step.equations.add_prior(jacobian, residual)
        frames, constants = step.equations.solve()
        return trajectory.stepped(frames.clip(-_STRIDE * 2, _STRIDE * 2)), scene.stepped(constants) if free else scene


class _Step:
    """The normal equations around one estimate."""

    def __init__(self, refinement: Refinement, trajectory: BodyTrajectory, scene: Scene, free: bool) -> None:
        self._refinement, self._parameters, self._trajectory = refinement, refinement.parameters, trajectory
        self._free, self._body = free, refinement.shape.given
        self._places = refinement.shape.places(trajectory, scene.build)
        self._jacobian = refinement.shape.jacobian(trajectory, scene.build, by_build=free)
        self._constants = free * (SIZE_OF_BUILD + SIZE_OF_CAMERA * len(scene.views))
        self.equations = TrajectoryEquations(len(trajectory), SIZE_OF_FRAME, self._constants)

    def _add(self, jacobian: Array, residual: Array) -> None:
        """Rows by the leading unknowns."""
        self.equations.add(jacobian.reshape(len(jacobian), -1, jacobian.shape[-1]), residual.reshape(len(residual), -1))

    def add_view(self, number: int, view: View, patience: float) -> None:
        """Its pixels and its directions."""
        camera, parameters, points = view.camera, self._parameters, view.at(self._trajectory.time)
        places, jacobian = self._places[:, SEEN], self._jacobian[:, SEEN]
        pixels = reprojection(camera, places, points, view.keypoints.noise, parameters.pixel_sigma)
        pixels = _gated(pixels, parameters.pixel_gate * patience)
        lines = _gated(directions(camera, places, points, parameters), parameters.direction_gate * patience)
        for rows, by_unknowns in ((pixels, jacobian), (lines, jacobian[:, ENDS] - jacobian[:, STARTS])):
            whole = rows.gradient @ by_unknowns
            if self._free:
                cameras = np.zeros((*rows.residual.shape, SIZE_OF_CAMERA * (number + 1)))
                own = cameras[..., -SIZE_OF_CAMERA:]
                if rows is pixels:
                    own[:] = by_camera(camera, rows, places, ground.rates_of(places, self._trajectory.linked))
                else:
                    own[..., TURN] = np.cross(rows.gradient, (places[:, ENDS] - places[:, STARTS])[:, :, None])
                whole = np.concatenate([whole, cameras], -1)
            self._add(whole, rows.residual)

    def add_joints(self) -> None:
        """Usual angles and ranges."""
        ranges, parameters = self._refinement.ranges, self._parameters
        usual, excess, doubt, slopes = ranges.compare(self._trajectory.rotations)
        weights = np.where(
            excess != 0, 1 / parameters.limit_sigma, 1 / (parameters.habit * ranges.sigmas * np.sqrt(doubt))
        )
        jacobian = np.zeros((len(usual), len(SEGMENTS), 1 + len(SEGMENTS), 3, 3))
        jacobian[:, ranges.children, 1 + ranges.parents] = -weights[..., None] * slopes
        jacobian[:, ranges.children, 1 + ranges.children] = weights[..., None] * slopes
        self._add(
            jacobian.swapaxes(2, 3).reshape(len(usual), -1, SIZE_OF_FRAME),
            weights * np.where(excess != 0, excess, usual),
        )

    def add_collisions(self) -> None:
        """Limbs stay out of the body."""
        overlaps, gradient = collisions(self._places[:, SEEN], self._body.height)
        jacobian = np.einsum("frpi,fpiu->fru", gradient, self._jacobian[:, SEEN, :, :SIZE_OF_FRAME])
        self._add(jacobian / self._parameters.collision_sigma, overlaps / self._parameters.collision_sigma)

    def add_known(self, known: Motion) -> None:
        """What the filter has found already."""
        trajectory, held = self._trajectory, np.isin(SEGMENTS, self._refinement.held)
        turns = to_rotvec(known.rotations[:, JOINTS] @ inverse(trajectory.rotations))
        residual = np.concatenate([(known.root - trajectory.root)[:, None], turns], 1).reshape(len(turns), -1)
        weights = np.repeat(np.append(1, held) / self._parameters.known_sigma, 3)
        self.equations.add_differences((1,), np.broadcast_to(weights, residual.shape), residual)

    def add_ground(self) -> None:
        """The floor, balance, and planted points."""
        trajectory, places, parameters = self._trajectory, self._places, self._parameters
        jacobian = self._jacobian[..., :SIZE_OF_FRAME]
        if self._refinement.flat_floor:
            residual, weights = ground.floor_rows(trajectory, places, self._body, parameters)
            self._add(weights[..., None] * jacobian[:, TOUCHING, 2], residual)
        residual, gradient, shares = ground.balance_rows(trajectory, places, parameters)
        self._add(gradient @ np.einsum("fp,fpiu->fiu", shares, jacobian[:, :, :2]), residual)

        planted = np.minimum(trajectory.planted[1:], trajectory.planted[:-1]) * trajectory.linked[:, None]
        if len(used := np.flatnonzero(planted.max(0, initial=0) > 0.01)):
            moves = np.diff(places[:, TOUCHING][:, used], axis=0) * RATE
            weights = planted[:, used] * np.sqrt(cauchy_weight((length(moves) / parameters.planted_knee) ** 2))
            weights = weights[..., None] / parameters.planted_sigma
            own, scale = jacobian[:, TOUCHING][:, used], RATE * weights[..., None]
            rows = (len(moves), -1, SIZE_OF_FRAME)
            self.equations.add_steps(
                (-scale * own[:-1]).reshape(rows), (scale * own[1:]).reshape(rows), (-weights * moves).reshape(rows[:2])
            )

    def add_smoothness(self) -> None:
        """Small accelerations, less so where the motion is fast. It also damps the step."""
        trajectory, parameters = self._trajectory, self._parameters
        turns = to_rotvec(trajectory.rotations[1:] @ inverse(trajectory.rotations[:-1]))
        linked = trajectory.linked[:, None, None]
        rates = np.concatenate([np.diff(trajectory.root, axis=0)[:, None], turns], 1) * RATE * linked
        pace = smooth(length(smooth(rates, 1)), 5)
        nimble = np.array([_NIMBLENESS.get(part, 1.0) for part in self._refinement.shape.tree.parts])
        sigmas = np.empty_like(rates)
        sigmas[:, 1:] = (parameters.turn_sigma * nimble + parameters.turn_sigma_per_rate * pace[:, 1:])[..., None]
        sigmas[:, 0] = parameters.travel_sigma + parameters.travel_sigma_per_speed * pace[:, :1]
        sigmas[:, 0, 2] += parameters.bounce_sigma_per_speed * smooth(np.abs(rates[:, 0, 2]), 9)
        weights = linked[1:] * linked[:-1] * RATE**2 * 2 / (sigmas[1:] + sigmas[:-1])
        flat = (-1, SIZE_OF_FRAME)
        self.equations.add_differences((1, -2, 1), weights.reshape(flat), -np.diff(rates, axis=0).reshape(flat) / RATE)
        sigmas = np.repeat([parameters.speed_sigma, parameters.spin_sigma], [3, 3 * len(SEGMENTS)])
        self.equations.add_differences((-1, 1), linked[:, 0] * RATE / sigmas, -rates.reshape(flat) / RATE)
        still = np.zeros((len(trajectory), SIZE_OF_FRAME))
        self.equations.add_differences((1,), still + 1 / _STRIDE, still)


def _gated(rows: PointRows, gate: float) -> PointRows:
    weights = np.sqrt(cauchy_weight((rows.residual**2).sum(-1, keepdims=True) / gate))
    return PointRows(weights * rows.residual, weights[..., None] * rows.gradient)
