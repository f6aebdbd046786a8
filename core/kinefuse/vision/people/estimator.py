"""One person's keypoints in one picture, from the body networks together.

Each network errs in its own way, and in another way again on a mirrored crop. So two of them look at each picture, and
they take turns with the mirror. Their mean is better than either, and where they disagree it is trusted less.
"""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import length
from kinefuse.vision.people import models
from kinefuse.vision.people.keypoints import CONFIDENCE, PIXEL, apparent_height, pairs, swap_costs, swapped
from kinefuse.vision.people.networks import BodyLandmarks, BodyNetwork, Crop

_LANDMARKS = np.array([0, 2, 5, 7, 8, *range(11, 21), *range(23, 33)])  # MediaPipe's number for each of KEYPOINTS
_KNUCKLES = pairs("pinky", "index")
_PRESENT = 0.5
_DISPUTE = 0.06  # of the person's height between the two networks' pixels, at which the confidence is halved


@dataclass(frozen=True, eq=False)
class PersonInPicture:
    """What the networks made of one crop."""

    points: Array  # (keypoints, 6)
    next_crop: Crop

    @property
    def size(self) -> float:
        """The pixels that the person would span upright."""
        return float(apparent_height(self.points[:, PIXEL]))


class KeypointEstimator:
    """With no heavy network, the full one takes its place."""

    def __init__(self, threads: int, *, thorough: bool) -> None:
        """One that is not `thorough` can only `glance`."""
        self._quick = BodyNetwork(models.FULL, threads)
        self._best = BodyNetwork(models.HEAVY, threads) if thorough and models.path_of(models.HEAVY) else self._quick

    def glance(self, picture: Array, crop: Crop) -> PersonInPicture | None:
        """By the quicker network alone. None if the crop holds no person."""
        return _person(self._quick.landmarks(crop.cut(picture, self._quick.pixels), crop), picture)

    def study(self, picture: Array, crop: Crop, turn: int) -> PersonInPicture | None:
        """By both. `turn` counts the pictures."""
        square = crop.cut(picture, self._quick.pixels)
        first = _person(self._best.landmarks(square, crop, mirrored=turn % 2 == 1), picture)
        second = _person(self._quick.landmarks(square, crop, mirrored=turn % 2 == 0), picture)
        return merged(first, second) if first and second else first or second


def merged(first: PersonInPicture, second: PersonInPicture) -> PersonInPicture:
    """Their mean. The `first` says which side is which, and has its way where they are far apart."""
    swap = swap_costs(second.points, first.points[:, PIXEL], first.size).argmin()
    other = swapped(second.points, np.array(swap))
    agreement = 1 / (1 + (length(other[:, PIXEL] - first.points[:, PIXEL]) / (_DISPUTE * first.size)) ** 2)
    share = np.minimum(agreement, 0.5)[:, None] * (1, 1, 1, *[swap == 0] * 3)
    points = first.points + share * (other - first.points)
    points[:, CONFIDENCE] *= np.sqrt(agreement)
    return PersonInPicture(points, first.next_crop)


def _person(found: BodyLandmarks, picture: Array) -> PersonInPicture | None:
    points = np.column_stack([found.pixels, found.visibility, found.metric])[_LANDMARKS]
    if not (found.presence > _PRESENT and np.isfinite(points).all()):
        return None
    inside = ((points[:, PIXEL] >= 0) & (points[:, PIXEL] < picture.shape[1::-1])).all(1)
    points[:, CONFIDENCE] *= inside
    points[_KNUCKLES, CONFIDENCE] /= 2  # the hand network's are far better
    return PersonInPicture(points, found.next_crop)
