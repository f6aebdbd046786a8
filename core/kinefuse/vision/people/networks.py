"""Run MediaPipe's networks on LiteRT: cut out what each looks at, and put its answers back into the picture."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import length
from kinefuse.vision.libraries import litert, opencv
from kinefuse.vision.people import models

_HEAT_WINDOW = np.arange(-3, 4)  # cells around a landmark, of its heat map
_HEAT = 0.5  # the peak from which a heat map is believed
_BODY_MARGIN = 2.5  # a crop's side, over the distance from the hips to above the head


@dataclass(frozen=True, eq=False)
class Crop:
    """A square of the picture. A network sees it upright."""

    centre: Array  # (2,) pixels
    side: float  # pixels
    angle: float = 0.0  # rad, clockwise in the picture
    mirrored: bool = False

    @classmethod
    def along(cls, centre: Array, upward: Array, side: float) -> "Crop":
        """The one whose top lies in the direction `upward`."""
        return cls(centre, float(side), float(np.arctan2(upward[0], -upward[1])))

    @property
    def axes(self) -> Array:
        """(2, 2): its right and its down, as columns, in the picture's axes."""
        cosine, sine, right = np.cos(self.angle), np.sin(self.angle), -1 if self.mirrored else 1
        return np.array([[right * cosine, -sine], [right * sine, cosine]])

    def to_picture(self, shares: Array) -> Array:
        """The pixels (..., 2) of places within it, which run from 0 to 1."""
        return self.centre + self.side * (shares - 0.5) @ self.axes.T

    def cut(self, picture: Array, pixels: int) -> Array:
        """(pixels, pixels, 3) red, green and blue from 0 to 1. Beyond the picture it is black."""
        # Plain sampling would skip most of a large crop's pixels, and its landmarks would jitter.
        cv2, fine = opencv(), pixels * (2 if self.side > 2.2 * pixels else 1)
        matrix = np.column_stack([self.axes * self.side / fine, self.to_picture(np.full(2, 0.5 / fine))])
        square = cv2.warpAffine(picture, matrix, (fine, fine), flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
        square = cv2.resize(square, (pixels, pixels), interpolation=cv2.INTER_AREA)
        colours = cv2.COLOR_BGR2RGB if square.ndim == 3 else cv2.COLOR_GRAY2RGB
        return cv2.cvtColor(square, colours) * np.float32(1 / 255)


def body_crop(hips: Array, top: Array) -> Crop:
    """What the body network wants to see, from the middle of the hips and a point above the head."""
    return Crop.along(hips, top - hips, _BODY_MARGIN * float(length(top - hips)))


class Network:
    """One .tflite file, which takes one square picture."""

    seconds: ClassVar[float] = 0.0  # of CPU time that all networks have run for in this process

    def __init__(self, file: models.ModelFile, threads: int = 1) -> None:
        self._content = models.content_of(file)  # the runtime does not copy it
        with _muted():
            self._runtime = litert().Interpreter(model_content=self._content, num_threads=threads)
            self._runtime.allocate_tensors()
        (given,), outputs = self._runtime.get_input_details(), self._runtime.get_output_details()
        self.pixels, self._input = int(given["shape"][1]), given["index"]
        self._outputs = [one["index"] for one in sorted(outputs, key=lambda one: one["name"])]

    def run(self, square: Array) -> list[Array]:
        """Its outputs, in the order of their names."""
        self._runtime.set_tensor(self._input, square[None])
        began = time.process_time()
        self._runtime.invoke()
        Network.seconds += time.process_time() - began
        return [self._runtime.get_tensor(index)[0] for index in self._outputs]


class Detector(Network):
    """A single-shot detector. Each of its anchors gives a score, a box and some points."""

    def __init__(self, file: models.ModelFile, threads: int = 1) -> None:
        super().__init__(file, threads)
        self._signed = file == models.DETECTOR  # whether it takes colours from -1 to 1
        grids = ((8, 2), (16, 2), (32, 6)) if self._signed else ((8, 2), (16, 6))  # stride, anchors in each cell
        cells = [
            (np.indices((self.pixels // stride,) * 2)[::-1].reshape(2, -1).T + 0.5) * stride for stride, _ in grids
        ]
        self._anchors = np.concatenate([one.repeat(count, 0) for one, (_, count) in zip(cells, grids, strict=True)])

    def find(self, picture: Array, crop: Crop, least: float) -> list[tuple[float, float, Array]]:
        """The score, the box's side and the points (points, 2) of each detection from `least` up, best first."""
        square = crop.cut(picture, self.pixels)
        raw, logits = self.run(2 * square - 1 if self._signed else square)
        scores = sigmoid(logits[:, 0])
        kept = np.flatnonzero(scores > least)
        scores, sides = scores[kept], raw[kept, 2:4].mean(1) * crop.side / self.pixels
        places = np.delete(raw[kept], [2, 3], 1).reshape(len(kept), raw.shape[1] // 2 - 1, 2)
        places = crop.to_picture((places + self._anchors[kept, None]) / self.pixels)
        found = []
        while scores.any():  # those that overlap the best one are averaged with it
            best = scores.argmax()
            weights = scores * (length(places[:, 0] - places[best, 0]) <= 0.5 * abs(sides[best]))
            share = weights / weights.sum()
            found.append((float(scores[best]), float(share @ sides), np.tensordot(share, places[:, 1:], 1)))
            scores = scores - weights
        return found


@dataclass(frozen=True, eq=False)
class BodyLandmarks:
    """MediaPipe's 33 points of one person in one picture."""

    presence: float  # how sure the network is that it saw a person
    pixels: Array  # (33, 2)
    visibility: Array  # (33,) from 0 to 1
    metric: Array  # (33, 3) metres from the hips, as a camera that looked straight at them would have it
    next_crop: Crop


# Which landmark each becomes in a mirror.
_MIRRORED = np.array([0, 4, 5, 6, 1, 2, 3, *(np.arange(7, 33).reshape(-1, 2)[:, ::-1].ravel())])


class BodyNetwork(Network):
    """The landmarks of the person in a crop."""

    def landmarks(self, square: Array, crop: Crop, *, mirrored: bool = False) -> BodyLandmarks:
        """`square` is what `crop` has cut out. When `mirrored`, it gives the same person with errors of its own."""
        raw, presence, _, heat, metric = self.run(opencv().flip(square, 1) if mirrored else square)
        crop = replace(crop, mirrored=mirrored)
        raw, order = raw.reshape(-1, 5).astype(float), _MIRRORED if crop.mirrored else np.arange(33)
        pixels = crop.to_picture(_refined(raw[:, :2] / self.pixels, heat))
        metric = metric.reshape(-1, 3)[order].astype(float)
        metric[:, :2] = metric[:, :2] @ crop.axes.T
        visibility = sigmoid(raw[order, 3]) * sigmoid(raw[order, 4])
        return BodyLandmarks(float(presence[0]), pixels[order], visibility, metric, body_crop(pixels[33], pixels[34]))


def _refined(shares: Array, heat: Array) -> Array:
    """Landmarks (points, 2), each moved to the centroid of its heat map around it, where that has a peak."""
    cells = len(heat)
    near = np.floor(shares * cells).astype(int)[:, :, None] + _HEAT_WINDOW
    (columns, rows), (across, down) = near.swapaxes(0, 1), ((near >= 0) & (near < cells)).swapaxes(0, 1)
    own = np.arange(len(shares))[:, None, None]
    weights = sigmoid(heat[rows.clip(0, cells - 1)[:, :, None], columns.clip(0, cells - 1)[:, None], own])
    weights = weights * down[:, :, None] * across[:, None]
    moments = np.column_stack([(weights.sum(1) * columns).sum(1), (weights.sum(2) * rows).sum(1)])
    centroids = moments / (cells * weights.sum((1, 2))[:, None] + 1e-12)
    return np.where(weights.max((1, 2))[:, None] >= _HEAT, centroids, shares)


def sigmoid(logits: Array) -> Array:
    """From log-odds to probabilities."""
    return 0.5 + 0.5 * np.tanh(logits.astype(float) / 2)


@contextmanager
def _muted() -> Iterator[None]:
    """The runtime announces itself on the error stream, and has no switch for that."""
    sys.stderr.flush()
    kept = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
