"""Find a person's fingers, where a hand is large enough in the picture."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body import hand
from kinefuse.geometry.rotations import Y, Z, cross, from_rotvec, length, rotate, shortest_arc, unit
from kinefuse.vision.feeds.frames import Frame
from kinefuse.vision.people import models
from kinefuse.vision.people.keypoints import CONFIDENCE, PIXEL, SEEN, SHAPE, pairs
from kinefuse.vision.people.networks import Crop, Detector, Network

HAND_SHARE = 0.105  # of a person's height
SMALLEST_HAND = 64  # pixels from the wrist to the fingertips, from which fingers are looked for
FINGER_NOISE = 0.3  # rad
_WRIST, _INDEX, _MIDDLE, _PINKY = 0, 5, 9, 17  # among the network's 21 landmarks
_PALM_LENGTH = 0.085  # m
_PRESENT = 0.7
_RETRY = 0.3  # s after which a hand that was not found is looked for again
_STEADY, _QUICK = 0.12, 0.25  # s over which a still hand is smoothed, and the change in palms that halves that
# The lowest and the highest angles of a finger: spreading, and closing at each of its joints.
_RANGES = np.radians([(-25, -25, 0, -5), (25, 95, 110, 80)])
_THUMB_RANGES = np.radians([(-15, -25), (65, 85)])


class HandNetworks:
    """They are loaded when the first hand is large enough."""

    def __init__(self, threads: int) -> None:
        self._threads = threads

    @cached_property
    def _palms(self) -> Detector:
        return Detector(models.PALM, self._threads)

    @cached_property
    def _hand(self) -> Network:
        return Network(models.HAND, self._threads)

    def palm_near(self, picture: Array, wrist: Array, size: float) -> Crop | None:
        """The crop of the hand at `wrist`, which is about `size` pixels long."""
        found = [one for one in self._palms.find(picture, Crop(wrist, 3.5 * size), 0.4) if one[1] > 0]
        if not found:
            return None
        _, side, points = min(found, key=lambda one: length(one[2][0] - wrist))
        return Crop.along(points[0] + unit(points[2] - points[0]) * 0.9 * side, points[2] - points[0], 2.6 * side)

    def landmarks(self, picture: Array, crop: Crop) -> Array | None:
        """(21, 3) pixels, with a depth in pixels, or None where there is no hand."""
        raw, presence, *_ = self._hand.run(crop.cut(picture, self._hand.pixels))
        raw = raw.reshape(-1, 3).astype(float) / self._hand.pixels
        return np.column_stack([crop.to_picture(raw[:, :2]), raw[:, 2] * crop.side]) if presence[0] > _PRESENT else None


def crop_around(landmarks: Array) -> Crop:
    """Where to look for the same hand in the next picture."""
    pixels = landmarks[:, :2]
    upright = Crop.along(pixels[_WRIST], pixels[_MIDDLE] - pixels[_WRIST], 1)
    low, high = np.percentile(pixels @ upright.axes, (0, 100), axis=0)
    return replace(upright, centre=upright.axes @ (low + high) / 2, side=2.0 * max(*(high - low), 8))


def finger_rotations(landmarks: Array, side: int) -> Array:
    """(15, 3, 3) as in `body.hand`, from landmarks (21, 3) in any right-handed axes. Each joint keeps to its range."""
    frame = hand.frame_of(landmarks[_MIDDLE] - landmarks[_WRIST], landmarks[_INDEX] - landmarks[_PINKY])
    bones = unit(np.diff(landmarks[1:].reshape(5, 4, 3), axis=1)) @ frame
    axes, palm = hand.FLEXION_AXES[side], hand.PALMS[side]
    # A finger that points out of the palm has no direction within it, so its spread fades as it closes.
    spread = np.arcsin(bones[1:, 0] @ Y).clip(*_RANGES[:, 0]) * np.maximum(bones[1:, 0] @ -Z, 0)
    knuckles = from_rotvec(spread[:, None] * cross(-Z, Y))
    closed = np.unwrap(np.arctan2(bones[1:] @ palm, bones[1:] @ -Z))
    closing = np.diff(closed, prepend=0).clip(*_RANGES[:, 1:])
    rotations = np.empty((5, 3, 3, 3))
    rotations[1:] = from_rotvec(closing[..., None] * axes[1:, None])
    rotations[1:, 0] = knuckles @ rotations[1:, 0]

    rest = hand.DIRECTIONS[side, 0]
    rotations[0, 0] = shortest_arc(rest, bones[0, 0])
    thumb = rotate(rotations[0, 0].T, bones[0, 1:])
    closed = np.arctan2(thumb @ cross(axes[0], rest), thumb @ rest)
    rotations[0, 1:] = from_rotvec(np.diff(closed, prepend=0).clip(*_THUMB_RANGES)[:, None] * axes[0])
    return rotations.reshape(15, 3, 3)


@dataclass(eq=False)
class HandTracker:
    """One hand of one person."""

    side: int
    _landmarks: Array | None = None
    _seen: float = -np.inf
    _tried: float = -np.inf

    def see(self, networks: HandNetworks, frame: Frame, points: Array, size: float, spacing: float) -> Array | None:
        """The fingers' rotations, at most once in `spacing` seconds. The knuckles in the row `points` are improved."""
        wrist, pinky, index = pairs("wrist", "pinky", "index")[self.side :: 2]
        following = self._seen == self._tried and self._landmarks is not None
        if frame.time - self._tried < (spacing if following else _RETRY) or points[wrist, CONFIDENCE] < SEEN:
            if following and frame.time - self._seen < _RETRY:  # the body network's knuckles would contradict these
                points[[pinky, index], CONFIDENCE] = 0
            return None
        self._tried = frame.time
        if following and self._landmarks is not None:
            crop: Crop | None = crop_around(self._landmarks)
        else:
            crop = networks.palm_near(frame.picture, points[wrist, PIXEL], size)
        found = networks.landmarks(frame.picture, crop) if crop else None
        if found is None:
            return None
        own, other = length(points[pairs("wrist"), PIXEL] - found[_WRIST, :2])[[self.side, 1 - self.side]]
        if own > min(0.6 * size, other):
            return None
        palm = length(found[_MIDDLE] - found[_WRIST])
        if following and self._landmarks is not None:
            before = self._landmarks - self._landmarks.mean(0) + found.mean(0)
            memory = _STEADY / (1 + (length(found - before).max() / (_QUICK * palm)) ** 2)
            found = found + (before - found) * np.exp(-(frame.time - self._seen) / memory)
        self._landmarks, self._seen = found, frame.time
        knuckles = found[[_PINKY, _INDEX]] - found[_WRIST]
        points[[pinky, index], PIXEL], points[[pinky, index], CONFIDENCE] = found[[_PINKY, _INDEX], :2], 1
        points[[pinky, index], SHAPE] = points[wrist, SHAPE] + knuckles * _PALM_LENGTH / palm
        return finger_rotations(found, self.side)
