"""The parts of a factor graph: a chain of knots for each marker or rigid body, and joints between chains."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from kinefuse.arrays import Array
from kinefuse.markers.detectors import MarkerReadings
from kinefuse.markers.graph.imu_factor import ImuModel
from kinefuse.markers.graph.motion_prior import WhiteJerkModel
from kinefuse.markers.graph.state import ChainState, LinearizedPoints, MotionFactors

Model: TypeAlias = ImuModel | WhiteJerkModel
NOISE_RANGE = (0.25, 100.0)  # of a detector's noise before the graph


@dataclass(frozen=True, eq=False)
class BodyMarker:
    """A marker on a body."""

    name: str
    offset: Array  # (3,) metres in the body's frame
    seen: MarkerReadings

    def during(self, start: float, end: float) -> "BodyMarker":
        """With the readings from `start` up to but not at `end`."""
        return replace(self, seen=self.seen.during(start, end))

    def with_noise(self, noise: Array, stated: Array) -> "BodyMarker":
        """With adapted `noise` for each detector, kept within `NOISE_RANGE` of the `stated` one."""
        return replace(self, seen=replace(self.seen, noise=np.clip(noise, *np.outer(NOISE_RANGE, stated))))


@dataclass(frozen=True, eq=False)
class PriorFactor:
    """What is known of a chain's first knot and its constants: the cost |root · (their distance from `at`, 1)|²."""

    at: ChainState  # of one knot
    root: Array  # (rows, size + constants + 1)

    @classmethod
    def around(cls, at: ChainState, sigmas: Array) -> "PriorFactor":
        """Independent errors."""
        return cls(at, np.hstack([np.diag(1 / sigmas), np.zeros((len(sigmas), 1))]))


@dataclass(frozen=True, eq=False)
class Chain:
    """One marker or rigid body: its factors, and the present estimate."""

    model: Model
    marks: tuple[BodyMarker, ...]
    prior: PriorFactor
    state: ChainState
    noise_scale: Array  # (knots - 1, 2) the adapted noise over the model's own, for turning and for moving

    @cached_property
    def interpolation(self) -> list[Any]:
        """Each mark's frames, as the model prepared them."""
        return [self.model.interpolation(mark.seen.time, self.state) for mark in self.marks]

    def locate(self, time: Array, offset: Array) -> LinearizedPoints:
        """Where a point of the body is at `time`."""
        interpolation: Any = self.model.interpolation(time, self.state)
        return self.model.locate(self.state, interpolation, offset)

    def rotations(self, time: Array) -> Array:
        """(frames, 3, 3) world_from_body."""
        interpolation: Any = self.model.interpolation(time, self.state)
        return self.model.rotations(self.state, interpolation)

    def motion_factors(self, state: ChainState) -> MotionFactors:
        """The model's factors with the adapted noise."""
        factors = self.model.motion_factors(state)
        for rows, scale in zip((self.model.turning, self.model.moving), self.noise_scale.T, strict=True):
            factors.residual[:, rows] /= scale[:, None]
            factors.jacobian[:, rows] /= scale[:, None, None]
        return factors

    def cut(self, first: int, last: int, prior: PriorFactor) -> "Chain":
        """From one knot to another, with the sightings between them. The outer knots keep those that lie beyond."""
        start = self.model.reach(first, self.state) if first else -np.inf
        end = self.model.reach(last, self.state) if last < len(self.state) - 1 else np.inf
        marks = tuple(mark.during(start, end) for mark in self.marks)
        model, state = self.model.cut(first, last), self.state[first : last + 1]
        return Chain(model, marks, prior, state, self.noise_scale[first:last])


@dataclass(frozen=True, eq=False)
class JointFactor:
    """A point that two bodies share: r = (point₀ − point₁) / sigma, in each interval. Both have the same knots."""

    chains: tuple[int, int]
    offsets: Array  # (2, 3) metres, in each body's frame
    sigma: float  # m, of their distance along each axis in one interval
