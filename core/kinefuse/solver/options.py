"""The choices that a user has about solving."""

from dataclasses import dataclass

from kinefuse.errors import KinefuseError
from kinefuse.estimation.orientation import FILTERS

WHOLE_BODY = "body"
FALLBACK = "vqf"  # the best of the filters for one tracker
FILTER_NAMES = (WHOLE_BODY, *FILTERS)
DIVERGED = (
    "The body filter failed on these samples, so each tracker was filtered alone, which drifts more. "
    "Check the trackers' units and ranges."
)


@dataclass(frozen=True)
class Method:
    """How to solve."""

    filter: str = WHOLE_BODY  # or a filter for each tracker alone
    flat_floor: bool = True
    in_place: bool = False  # as on a treadmill

    def __post_init__(self) -> None:
        if self.filter not in FILTER_NAMES:
            raise KinefuseError(f"{self.filter!r} is no filter. Use one of: {', '.join(FILTER_NAMES)}.")
