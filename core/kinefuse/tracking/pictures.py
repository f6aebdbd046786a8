"""Sightings gathered by the picture that they came from, and a running check of the tags' sizes."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.calibration.cameras.tag_layout import size_factor, wrong_size
from kinefuse.measurements import Sightings
from kinefuse.vision.detection import BLOB, DEPTH
from kinefuse.vision.pnp import CameraView
from kinefuse.vision.setup import Tag

_ENOUGH = 7  # measurements of a size
_INTERVAL = 0.3  # s between comparisons of two cameras
_TOGETHER = 0.025  # s within which their pictures must be taken


@dataclass(frozen=True, eq=False)
class Picture:
    """What one camera saw at one time."""

    camera: str
    stamp: float
    tags: dict[str, list[tuple[Array, float | None]]]  # by a tag's name: the corners and the depth of each like it
    blobs: Array  # (blobs, 3) pixel and depth


def pictures_in(sightings: Iterable[Sightings]) -> list[Picture]:
    """In order of their stamps."""
    rows: dict[tuple[float, str], dict[str, Array]] = defaultdict(dict)
    for samples in sightings:
        camera, _, marker = samples.source.partition("/")
        for stamp, values in zip(samples.time.tolist(), samples.values, strict=True):
            rows[stamp, camera][marker] = values
    pictures = []
    for (stamp, camera), markers in sorted(rows.items(), key=lambda item: item[0]):
        tags = defaultdict(list)
        for marker, values in markers.items():
            if len(values) == 8:
                depth = float(markers[marker + DEPTH][-1]) if marker + DEPTH in markers else None
                tags[marker.partition(".")[0]].append((values.reshape(4, 2), depth))
        blobs = [values for marker, values in markers.items() if marker.startswith(BLOB) and len(values) == 3]
        pictures.append(Picture(camera, stamp, dict(tags), np.reshape(blobs, (-1, 3))))
    return pictures


class SizeCheck:
    """A second camera, or depth, shows how large a body's tags really are."""

    def __init__(self) -> None:
        self._factors: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=3 * _ENOUGH))
        self._tags: dict[str, Tag] = {}
        self._views: dict[int, deque[tuple[float, CameraView]]] = defaultdict(lambda: deque(maxlen=16))  # by tag
        self._compared: dict[str, float] = {}

    def compare(self, body: str, tag: Tag, time: float, view: CameraView) -> None:
        """Take in any view of one tag. Tracking itself refuses a second camera's, where the size is far off."""
        recent = self._views[tag.number]
        recent.append((time, view))
        others = [one for then, one in recent if abs(time - then) < _TOGETHER and one.camera is not view.camera]
        if others and time - self._compared.get(body, -np.inf) > _INTERVAL:
            self._compared[body] = time
            if factor := size_factor([view, *others]):
                self.add(body, tag, factor)

    def add(self, body: str, tag: Tag, factor: float) -> None:
        """Take in how many times larger than it is said to be a tag has seemed."""
        self._factors[body].append(factor)
        self._tags[body] = tag

    def factor(self, body: str) -> float:
        """The same over the last while."""
        factors = sorted(self._factors[body])
        return factors[len(factors) // 2] if len(factors) >= _ENOUGH else 1.0

    def warnings(self) -> list[str]:
        """One for each body whose size is wrong."""
        return list(filter(None, (wrong_size(body, tag, self.factor(body)) for body, tag in self._tags.items())))
