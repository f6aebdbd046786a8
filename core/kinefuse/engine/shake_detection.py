"""Tell which tracker is being shaken."""

from collections.abc import Iterable

from kinefuse.plugin import TrackerStatus

SHAKEN = 3.0  # of vigour, on average over the latest statuses
ALONE = 2.5  # times more than any other tracker, which a limb's neighbours and a walk never leave room for
MEMORY = 0.8  # of that average that one more status keeps


class ShakeWatch:
    """Hears each new status."""

    def __init__(self) -> None:
        self._vigour: dict[str, float] = {}

    def shaken(self, trackers: Iterable[TrackerStatus]) -> str | None:
        """The device that has been shaken hard for about half a second, unlike all others."""
        self._vigour = {
            one.device: MEMORY * self._vigour.get(one.device, 0) + (1 - MEMORY) * min(one.vigour, 3 * SHAKEN)
            for one in trackers
        }
        first, second, *_ = [*sorted(self._vigour.values(), reverse=True), 0, 0]
        return max(self._vigour, key=self._vigour.__getitem__) if first > max(SHAKEN, ALONE * second) else None
