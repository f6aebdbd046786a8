"""What a calibration has to say about each tracker."""

from collections.abc import Mapping
from enum import StrEnum

from kinefuse.errors import KinefuseError


class Verdict(StrEnum):
    """In words few enough for a list of trackers."""

    GOOD = "good"
    SILENT = "silent"
    WRONG_UNITS = "wrong units"
    MOVED = "moved"
    SWAPPED = "left and right swapped"
    MISPLACED = "swapped with its neighbour"
    GUESSED = "heading guessed"


class CalibrationError(KinefuseError):
    """A calibration failed because of some trackers."""

    def __init__(self, message: str, verdicts: Mapping[str, Verdict]) -> None:
        super().__init__(message)
        self.verdicts = dict(verdicts)
