"""What a filter hands on to be made into a pose."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array


@dataclass(frozen=True, eq=False)
class Travel:
    """How the body moves over the ground at each tick."""

    velocities: Array  # (ticks, root | left ankle | right ankle, 3) m/s; NaN where unknown
    contacts: Array  # (ticks, contacts) from 0 to 1
    places: Array  # (ticks, root | left ankle | right ankle | left wrist | right wrist, 3) m; NaN where unknown


@dataclass(frozen=True, eq=False)
class Track:
    """The tracked segments at each tick."""

    segments: tuple[str, ...]
    time: Array  # (ticks,) seconds
    rotations: Array  # (ticks, trackers, 3, 3) world_from_segment
    trusted: Array  # (ticks, trackers) bool; elsewhere `rotations` means nothing
    travel: Travel | None = None  # none from a filter that cannot tell

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, span: slice) -> "Track":
        travel = self.travel and Travel(*(part[span] for part in vars(self.travel).values()))
        return Track(self.segments, self.time[span], self.rotations[span], self.trusted[span], travel)


def joined(tracks: Sequence[Track]) -> Track:
    """Tracks of one filter, one after the other."""
    if len(tracks) == 1:
        return tracks[0]
    travels = [track.travel for track in tracks if track.travel]
    return Track(
        tracks[0].segments,
        np.concatenate([track.time for track in tracks]),
        np.concatenate([track.rotations for track in tracks]),
        np.concatenate([track.trusted for track in tracks]),
        Travel(*map(np.concatenate, zip(*(vars(one).values() for one in travels), strict=True))) if travels else None,
    )
