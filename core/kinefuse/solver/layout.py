"""Which segments the body filter holds, and how it steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import INDEX, JOINTS, SEGMENTS, SIDES, part_of
from kinefuse.timing.resampling import Ticks

SUIT_BLOCK = 10  # ticks between updates where IMUs carry every limb
ENDS_BLOCK, SPARSE_BLOCK, UNTRACKED_BLOCK = 5, 4, 3  # and where the head or hands, some limbs, or all only coast


@dataclass(frozen=True)
class StateLayout:
    """The state has a block for each of `segments`, then one for the ground, then those of other systems."""

    tracked: tuple[str, ...]  # the segments that wear an IMU
    observed: frozenset[str] = frozenset()  # those that other systems show

    @cached_property
    def segments(self) -> tuple[str, ...]:
        """Those, and each segment that lies between them and bends too freely to be left out."""
        held = {"hips", *self.tracked, *self.observed}
        if not self.tracked:
            held |= {f"{side}_lower_leg" for side in SIDES}
        for segment in list(held):
            while above := JOINTS[INDEX[segment]].parent:
                if (
                    part_of(above).endswith(("arm", "leg"))
                    or (above == "chest" and "spine" not in held)
                    or (part_of(above) == "shoulder" and segment not in self.tracked and self.observed)
                ):
                    held.add(above)
                segment = above
        return tuple(segment for segment in SEGMENTS if segment in held)

    @cached_property
    def free(self) -> Array:
        """(segments,): which have no IMU."""
        return ~np.isin(self.segments, self.tracked)

    @property
    def ground(self) -> int:
        """The block whose height is that of the ground under the performer."""
        return len(self.segments)

    @cached_property
    def block(self) -> int:
        """Ticks between updates."""
        limbs = any(segment.endswith(("arm", "leg")) for segment in set(self.segments) - set(self.tracked))
        if not self.tracked:
            return UNTRACKED_BLOCK
        return SPARSE_BLOCK if limbs else ENDS_BLOCK if self.observed - {"hips", "chest", *self.tracked} else SUIT_BLOCK

    def serves(self, other: "StateLayout") -> bool:
        """Whether a filter with this layout can take what the `other` is made for."""
        return set(other.segments) <= set(self.segments) and bool(self.observed) >= bool(other.observed)

    def padded(self, ticks: Ticks) -> Ticks:
        """The trackers' `ticks` with a silent column for each segment that has none."""
        return ticks.padded(self.segments)


@dataclass(frozen=True, eq=False)
class Roles:
    """What the state knows of each segment now. Each is (segments,) bool."""

    oriented: Array  # its attitude
    positioned: Array  # its position and velocity too
    coasting: Array  # no gyro turns it
    blind: Array  # its tracker sends only an orientation
    seen: Array  # another system shows it
    shown: Array  # it has a tracker, or it or a segment that hangs from it is positioned or seen

    def same_as(self, other: "Roles") -> bool:
        """Whether nothing has changed."""
        return all(
            one.tobytes() == two.tobytes() for one, two in zip(vars(self).values(), vars(other).values(), strict=True)
        )
