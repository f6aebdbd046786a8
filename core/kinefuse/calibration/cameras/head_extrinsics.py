"""Find how a camera sits on the head, and its delay, from tags that lie still while the head turns.

A point x that the camera saw at a stamp t is its tag's place: head(t − delay) · head_from_camera · x = tag.
"""

from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.least_squares import cauchy_fit
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY, Z, about, left_jacobian, rotate, shortest_arc, skew, unit
from kinefuse.vision.camera import Camera

MIN_SIGHTINGS, MAX_SIGHTINGS = 40, 150
MAX_RESIDUAL = 0.02  # m, the median
MAX_SIGMA = 0.012  # m, of where the first tag is
_NOISE = 0.008  # m
_POSE, _DELAY, _TAGS = slice(0, 6), 6, 7  # the unknowns; three for each tag's place follow
_PRIOR_SIGMA = [3, 3, 3, 0.15, 0.15, 0.15, 0.15]  # rad, m and s
_EARLIER = 0.02  # s over which a velocity is taken


@dataclass(frozen=True, eq=False)
class TagSightings:
    """Where a worn camera saw tags."""

    stamps: Array  # (sightings,)
    tags: Array  # (sightings,) which
    points: Array  # (sightings, 3) in the camera's axes


def fit_head_extrinsics(camera: Camera, seen: TagSightings, time: Array, head: Pose) -> Camera | None:
    """The camera with its pose on the `head`, which is known at `time`. None until the sightings settle that."""
    if len(seen.stamps) < MIN_SIGHTINGS:
        return None
    some = np.linspace(0, len(seen.stamps) - 1, min(len(seen.stamps), MAX_SIGHTINGS)).astype(int)
    stamps, points, tags = seen.stamps[some], seen.points[some], np.unique(seen.tags[some], return_inverse=True)[1]
    by_tag = np.kron(np.eye(tags.max() + 1)[tags, None], IDENTITY)
    prior_sigma = np.append(_PRIOR_SIGMA, np.full(by_tag.shape[2], 1e3))
    heads = head.interpolated(time, stamps)
    down = unit(-heads.rotation[:, 2].mean(0))

    def fitted(start: Pose, values: Array, steps: int) -> tuple[float, Pose, Array, Array]:
        def linearize(values: Array) -> tuple[Array, Array]:
            now, earlier = (head.interpolated(time, stamps - values[_DELAY] - extra) for extra in (0, _EARLIER))
            pose = start.boxplus(values[_POSE])
            carried = pose.apply(points)
            places = now.apply(carried)
            by_turn = -now.rotation @ skew(carried - pose.position) @ left_jacobian(values[:3])
            by_delay = (earlier.apply(carried) - places)[..., None] / _EARLIER
            return by_tag @ values[_TAGS:] - places, np.concatenate([by_turn, now.rotation, by_delay, -by_tag], 2)

        values, covariance, sizes = cauchy_fit(linearize, values, prior_sigma, _NOISE, steps)
        return float(np.median(sizes)), start, values, covariance

    guess = np.zeros(len(prior_sigma))
    guess[_DELAY] = 0.05
    starts = about(down, np.arange(4) * np.pi / 2) @ shortest_arc(unit(points.mean(0)), down)
    _, start, values, _ = min((fitted(Pose(one), guess, 3) for one in starts), key=lambda fit: fit[0])
    residual, _, values, covariance = fitted(start, values, 8)
    pose, sigma = start.boxplus(values[_POSE]), np.sqrt(covariance.diagonal()[_TAGS:][:3].sum())
    below = rotate(heads.rotation, pose.apply(points)) @ Z < 0
    if residual > MAX_RESIDUAL or sigma > MAX_SIGMA or not below.mean() > 0.9:
        return None
    return replace(camera.at(pose), delay=float(values[_DELAY]))
