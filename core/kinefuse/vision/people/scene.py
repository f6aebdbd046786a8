"""Watch a video's background for cuts, and for a camera that moves."""

from collections.abc import Iterable

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import length
from kinefuse.vision.feeds.frames import Frame
from kinefuse.vision.libraries import opencv
from kinefuse.vision.people.networks import Crop

MOVED = 0.012  # of the picture's longer side, by which the background has shifted when the camera counts as moved
_SIDE = 400  # pixels of the small pictures that are compared
_EVERY = 0.15  # s between looks at the background
_CORNERS, _FEWEST = 120, 15
_ABRUPT, _ALIKE = 4.0, 0.6  # at a cut, the change over the usual one, and the correlation that is left at most


class SceneWatch:
    """Corners of the background are followed from a key picture, which is replaced when too few of them are left."""

    def __init__(self) -> None:
        self.cuts: list[float] = []  # the time of each shot's first frame, but the first shot's
        self.moved: list[tuple[float, float]] = []  # times, and how far the background is from where the shot began
        self._key: tuple[Array, Array] | None = None
        self._shift = self._latest = np.zeros(2)  # of the key picture, and of the latest one from that
        self._previous: Array | None = None
        self._usual_change, self._looked = 2.0, -np.inf

    def see(self, frame: Frame, people: Iterable[Crop]) -> None:
        """Take in the next picture. The `people` are no background."""
        cv2, scale = opencv(), _SIDE / max(frame.size)
        size = np.maximum(np.multiply(frame.size, scale).astype(int), 16)
        small = Frame(0, cv2.resize(frame.picture, tuple(2 * size), interpolation=cv2.INTER_NEAREST)).grey
        small = cv2.resize(small, tuple(size), interpolation=cv2.INTER_AREA)
        if self._is_cut(small):
            self.cuts.append(frame.time)
            self._key, self._shift, self._latest = None, np.zeros(2), np.zeros(2)
        self._previous = small
        if frame.time - self._looked < _EVERY and self._key:
            return
        self._looked = frame.time
        if self._key and (flow := _flow(*self._key, small)) is not None:
            self._latest = flow
            self.moved.append((frame.time, float(length(self._shift + flow)) / _SIDE))
            if length(flow) < 2 * MOVED * _SIDE:
                return
        mask = np.full_like(small, 255)
        for crop in people:
            middle, axes = (scale * crop.centre).astype(int), (scale * crop.side * np.array([0.3, 0.5])).astype(int)
            cv2.ellipse(mask, tuple(middle.tolist()), tuple(axes.tolist()), np.degrees(crop.angle), 0, 360, 0, -1)
        corners = cv2.goodFeaturesToTrack(small, _CORNERS, 0.02, 10, mask=mask)
        self._shift, self._latest = self._shift + self._latest, np.zeros(2)
        self._key = small, np.empty((0, 1, 2), np.float32) if corners is None else corners

    def _is_cut(self, small: Array) -> bool:
        """Most of the picture changes at once, and neither a change of light nor a pan explains it."""
        if (before := self._previous) is None or before.shape != small.shape:
            return before is not None
        cv2, usual = opencv(), self._usual_change
        change = float(cv2.absdiff(small, before).mean())
        self._usual_change += 0.2 * (change - usual)
        if change < _ABRUPT * max(usual, 2) or cv2.matchTemplate(small, before, cv2.TM_CCOEFF_NORMED)[0, 0] > _ALIKE:
            return False
        corners = cv2.goodFeaturesToTrack(before, _CORNERS, 0.02, 10)
        return bool(min(small.std(), before.std()) > 3 and (corners is None or _flow(before, corners, small) is None))


def _flow(before: Array, corners: Array, after: Array) -> Array | None:
    """(2,) how far the `corners` have shifted as one. A zoom or a roll counts by its size. None if they are lost."""
    if len(corners) < _FEWEST:
        return None
    cv2 = opencv()
    places, found, error = cv2.calcOpticalFlowPyrLK(before, after, corners, None, winSize=(15, 15))
    if (kept := (found[:, 0] == 1) & (error[:, 0] < 15)).sum() < max(_FEWEST, len(corners) / 3):
        return None
    moves = (places - corners)[kept, 0]
    shift = np.median(moves, axis=0)
    return shift * np.median(length(moves)) / max(length(shift), 1e-6)
