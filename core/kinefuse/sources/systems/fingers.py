"""Other systems' fingers, in the conventions of body/hand.py."""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body import hand
from kinefuse.geometry.rotations import IDENTITY, inverse, length, rotate, shortest_arc

MAX_SLANT = np.radians(50)  # of one of the four fingers at rest, from straight on


class RestHand:
    """How a sender's hand lies when its rotations are the identity: nearly flat, with a thumb of its own."""

    def __init__(self, side: int) -> None:
        self._directions = hand.DIRECTIONS[side]
        self._ways = np.full((len(hand.FINGERS), 2, 3), np.inf)
        self._rest: Array | None = None

    def local(self, turns: Array, offsets: Array, wrist_from_hand: Array) -> Array | None:
        """The 15 bones against their parents, or none if this is no hand that lies flat at rest.

        `turns` (15, 3, 3) and `offsets` (15, 3) are the sender's, each in its parent's frame. An offset may be zero.
        """
        ways = offsets.reshape(-1, 3, 3)[:, 1:] @ wrist_from_hand
        if np.abs(ways - self._ways).max() > 1e-4:
            self._ways, self._rest = ways, self._at_rest(ways)
        if self._rest is None:
            return None
        return hand.against_parents(hand.in_hand(inverse(wrist_from_hand) @ turns @ wrist_from_hand) @ self._rest)

    def _at_rest(self, ways: Array) -> Array | None:
        """Each bone's `hand_from_bone`. A last bone has no child to tell its direction, and lies as its parent."""
        if ((ways[1:] * self._directions[1:, None]).sum(2) < np.cos(MAX_SLANT) * length(ways[1:])).any():
            return None
        frames = [np.tile(IDENTITY, (len(hand.FINGERS), 1, 1))]
        for way in ways.swapaxes(0, 1):
            along = rotate(frames[-1], self._directions)
            frames.append(shortest_arc(along, np.where(length(way)[:, None] > 1e-6, way, along)) @ frames[-1])
        return np.stack([frames[1], frames[2], frames[2]], 1).reshape(-1, 3, 3)
