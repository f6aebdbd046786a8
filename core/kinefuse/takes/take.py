"""A recording in memory: raw measurements, and what is needed to solve them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from kinefuse.body.skeleton import DEFAULT_HEIGHT, MAX_HEIGHT, MIN_HEIGHT, Body
from kinefuse.calibration.suit.model import Calibration
from kinefuse.errors import KinefuseError
from kinefuse.measurements import Measurement, Samples

VERSION = 2  # the newest, of both the take file and the take folder
MAX_SECONDS = 2 * 3600
MAX_SOURCES = 8192
SETTINGS = ("height", "flat_floor", "lengths")


@dataclass(frozen=True, eq=False)
class Take:
    """Times are seconds from the take's start."""

    measurements: tuple[Measurement, ...]  # one for each tracker of the suit, in order of time, none empty
    placement: Mapping[str, str]  # the segment that each of those sits on
    height: float | None = None  # metres
    calibration: Calibration | None = None  # without one, the take must start with an N-pose
    warnings: tuple[str, ...] = ()  # what reading it had to repair or leave out
    lengths: Mapping[str, float] = field(default_factory=dict)  # metres, as the user measured them
    flat_floor: bool = True
    observations: tuple[Samples, ...] = ()  # likewise for all other sources: poses, sightings, a marker's own IMU
    setups: Mapping[str, Any] = field(default_factory=dict)  # versioned JSON documents, such as "cameras"
    forms: Mapping[str, str] = field(default_factory=dict)  # what each tracker's log was understood to hold

    @property
    def start(self) -> float:
        """The time of the first sample."""
        return min(float(samples.time[0]) for samples in (*self.measurements, *self.observations))

    @property
    def end(self) -> float:
        """The time of the last sample."""
        return max(float(samples.time[-1]) for samples in (*self.measurements, *self.observations))

    @property
    def version(self) -> int:
        """The earliest version that holds all its kinds of sample, so that older readers open what they can."""
        return max((samples.TAKE_VERSION for samples in self.observations), default=1)

    def settings(self) -> dict[str, Any]:
        """Those of `SETTINGS` that are not at their defaults, as plain values."""
        values = {
            "height": None if self.height is None else float(self.height),
            "flat_floor": None if self.flat_floor else False,
            "lengths": {name: float(metres) for name, metres in self.lengths.items()} or None,
        }
        return {key: value for key, value in values.items() if value is not None}

    def with_settings(self, stored: Mapping[str, Any], origin: str) -> "Take":
        """This take with the `SETTINGS` that are in `stored`, checked. `origin` names their file, for messages."""
        take = replace(self, **{key: stored[key] for key in SETTINGS if key in stored})
        height = take.height
        if height is not None and not (type(height) in (int, float) and MIN_HEIGHT <= height <= MAX_HEIGHT):
            raise KinefuseError(f"{origin} gives the height {height!r}. Write it in metres, such as: height = 1.75")
        if not isinstance(take.flat_floor, bool):
            raise KinefuseError(f"{origin} gives flat_floor as {take.flat_floor!r}. Write true or false.")
        if not isinstance(take.lengths, Mapping):
            raise KinefuseError(f"{origin} gives lengths as {take.lengths!r}. Write them as: lengths.upper_leg = 0.42")
        try:
            Body(height or DEFAULT_HEIGHT, take.lengths)
        except KinefuseError as error:
            raise KinefuseError(f"{origin}: {error}") from None
        return take
