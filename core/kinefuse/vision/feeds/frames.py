"""What every feed of pictures yields."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from kinefuse.arrays import Array
from kinefuse.plugin import Plug
from kinefuse.vision.camera import Camera
from kinefuse.vision.libraries import opencv

clock = Plug.clock  # the same in every process


@dataclass(frozen=True, eq=False)
class Frame:
    """One picture."""

    time: float  # s on `clock` for a live feed, and on the recording's own otherwise
    picture: Array  # (height, width, 3) blue, green and red, or (height, width) grey
    depth: Array | None = None  # (height, width) millimetres along the camera's Z, or 0 where that is unknown

    @cached_property
    def grey(self) -> Array:
        """(height, width)."""
        return self.picture if self.picture.ndim == 2 else opencv().cvtColor(self.picture, opencv().COLOR_BGR2GRAY)

    @property
    def size(self) -> tuple[int, int]:
        """The width and the height in pixels."""
        return self.picture.shape[1], self.picture.shape[0]


class Feed(ABC):
    """An open camera or recording. Failures, on opening or later, are a `KinefuseError`."""

    live = False  # whether pictures come at their own pace, and are lost if nobody takes them
    lens: Camera | None = None  # the maker's calibration, where the device has one

    @abstractmethod
    def __iter__(self) -> Iterator[Frame]: ...

    def finished(self, frame: Frame) -> Frame:
        """A frame after any costly work on it, which those that are dropped are spared."""
        return frame

    def close(self) -> None:  # noqa: B027
        """Let go of the device or the file."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
