"""The slate of the take that a capture records."""

import datetime
from dataclasses import replace

from kinefuse.takes.slate import Slate
from kinefuse.timing.timecode import Timecode


class LiveSlate:
    """Times are the capture's."""

    def __init__(self) -> None:
        self.slate = Slate()
        self._zero: Timecode | None = None  # the timecode at which the capture's clock read 0

    def jam(self, timecode: Timecode, now: float) -> None:
        """Follow a device's timecode, or the time of day."""
        self._zero = timecode.later(-now)

    def begin(self, began: float) -> None:
        """Stamp the take's time 0."""
        timecode = self._zero.later(began) if self._zero else None
        self.slate = replace(self.slate, date=str(datetime.date.today()), timecode=timecode)

    def mark(self, seconds: float, name: str) -> None:
        """Add a marker at this time of the take."""
        marker = round(seconds, 3), name or f"Marker {len(self.slate.markers) + 1}"
        self.slate = replace(self.slate, markers=(*self.slate.markers, marker))
