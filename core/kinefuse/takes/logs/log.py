"""One sensor's series of numbers, on its own clock and in their own units."""

from dataclasses import dataclass, field

from kinefuse.arrays import Array
from kinefuse.takes.logs.timing import Times

OWN_HEADER = ("t", "gx", "gy", "gz", "ax", "ay", "az")
MAX_VALUE = 1e19  # nanoseconds since 1970 are below it


@dataclass(frozen=True, eq=False)
class Series:
    """One quantity."""

    values: Array  # (samples, axes)
    unit: str | None  # as the header states it
    place: str  # the file and the header's line


@dataclass(frozen=True, eq=False)
class Log:
    """One sensor."""

    name: str
    label: str  # what else its file calls it
    header: tuple[str, ...]  # in lower case; logs with the same one likely share their units
    times: Times
    series: dict[str, Series]
    warnings: list[str] = field(default_factory=list)

    @property
    def own_form(self) -> bool:
        """Whether it has the columns of a take folder."""
        return set(OWN_HEADER) <= set(self.header) or {"t", "qw"} <= set(self.header)
