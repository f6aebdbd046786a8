"""Find how a camera sits on the head, and its delay, from tags that lie still while the head turns."""

from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import Z, about, length, rotate, shortest_arc, skew, unit
from kinefuse.vision.camera import Camera

MIN_GLANCES, MAX_GLANCES = 40, 150
MAX_MISS = 0.02  # m, the median
MAX_DOUBT = 0.012  # m, of where the tags are
_NOISE = 0.008  # m
_LEEWAY = np.array([3, 3, 3, 0.15, 0.15, 0.15, 0.15])  # rad, m and s


@dataclass(frozen=True, eq=False)
class TagSightings:
    """Where a worn camera saw tags."""

    stamps: Array  # (glances,)
    tags: Array  # (glances,) which
    points: Array  # (glances, 3) in the camera's axes


def fit_head_extrinsics(camera: Camera, glances: TagSightings, time: Array, head: Pose) -> Camera | None:
    """The camera with its pose on the `head`, which is known at `time`. None until the glances settle that."""
    if len(glances.stamps) < MIN_GLANCES:
        return None
    some = np.linspace(0, len(glances.stamps) - 1, min(len(glances.stamps), MAX_GLANCES)).astype(int)
    glances = TagSightings(glances.stamps[some], glances.tags[some], glances.points[some])
    down = unit(-head.interpolated(time, glances.stamps).rotation[:, 2].mean(0))
    looking = shortest_arc(unit(glances.points.mean(0)), down)
    starts = [Pose(about(down, turn) @ looking) for turn in np.arange(4) * np.pi / 2]
    _, _, start, delay = min((_fit(glances, time, head, one, 0.05, 3) for one in starts), key=lambda fit: fit[0])
    miss, doubt, pose, delay = _fit(glances, time, head, start, delay, 8)
    below = rotate(head.interpolated(time, glances.stamps).rotation, pose.apply(glances.points)) @ Z < 0
    if miss > MAX_MISS or doubt > MAX_DOUBT or not below.mean() > 0.9:
        return None
    return replace(camera, rotation=pose.rotation, position=pose.position, delay=delay, placed=True)


def _fit(
    glances: TagSightings, time: Array, head: Pose, pose: Pose, delay: float, steps: int
) -> tuple[float, float, Pose, float]:
    """The median miss, the doubt of the tags' places, `head_from_camera` and the delay."""
    same = glances.tags[:, None] == glances.tags
    for step in range(steps):
        heads, earlier = (head.interpolated(time, glances.stamps - delay - extra) for extra in (0, 0.02))
        carried = pose.apply(glances.points)
        places = heads.apply(carried)
        slopes = np.concatenate(
            [
                -heads.rotation @ skew(carried - pose.position),
                heads.rotation,
                (earlier.apply(carried) - places)[..., None] / 0.02,
            ],
            2,
        )
        middles = {tag: np.median(places[glances.tags == tag], 0) for tag in np.unique(glances.tags)}
        sizes = length(places - np.array([middles[tag] for tag in glances.tags]))
        weights = 1 / (1 + (sizes / max(2 * np.median(sizes), _NOISE)) ** 2 * (step > 0))
        mean = same * weights / (same @ weights)[:, None]
        misses, common = places - mean @ places, np.einsum("ab,bij->aij", mean, slopes)
        normal = np.einsum("n,nij,nik->jk", weights, slopes - common, slopes - common) / _NOISE**2
        covariance = np.linalg.inv(normal + np.diag(_LEEWAY**-2.0))
        pull = np.einsum("n,nij,ni->j", weights, slopes - common, misses) / _NOISE**2
        change = -covariance @ (pull + np.concatenate([np.zeros(3), pose.position, [delay]]) / _LEEWAY**2)
        pose, delay = pose.boxplus(change[:6]), delay + float(change[6])
    doubt = np.sqrt(np.trace(common[0] @ covariance @ common[0].T))
    return float(np.median(sizes)), float(doubt), pose, delay
