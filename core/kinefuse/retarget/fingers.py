"""How a rig's fingers turn with those of `body/hand.py`.

A captured hand gives each bone its direction, however the rig's fingers rest. A preset curls them from their rest.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body import hand
from kinefuse.body.skeleton import SIDES
from kinefuse.geometry.rotations import IDENTITY, about, inverse, length, shortest_arc, slerp
from kinefuse.retarget.rest_pose import Stature
from kinefuse.retarget.rig import Rig

# Degrees at each finger's three joints, and at the thumb's.
PRESETS = {
    "RELAXED": ((14, 22, 14), (4, 8, 10)),
    "FIST": ((80, 95, 60), (20, 40, 55)),
    "OPEN": ((0, 0, 0), (0, 0, 0)),
}


@dataclass(frozen=True, eq=False)
class FingerBone:
    """One bone of a rig that stands for one of `hand.BONES`."""

    bone: int
    side: int
    slot: int  # in `hand.BONES`
    rig_from_hand: Array  # the hand's frame at rest
    rig_from_bone: Array  # the frame that the bone would have in `body/hand.py`, as it rests
    flexion_axis: Array  # in the rig's space


class Fingers:
    """Both hands' fingers."""

    def __init__(self, rig: Rig, bones: Mapping[str, int], stature: Stature) -> None:
        self._wrists = [bones[f"{side}_hand"] for side in SIDES]
        found = [one for side in range(len(SIDES)) for one in _finger_bones(rig, side, stature)]
        self.bones = [one.bone for one in found]
        self._sides, self._slots = np.array([(one.side, one.slot) for one in found], int).reshape(-1, 2).T
        frames = np.reshape([(one.rig_from_hand, one.rig_from_bone) for one in found], (-1, 2, 3, 3))
        self._rig_from_hand, self._rig_from_bone = frames.swapaxes(0, 1)
        self._flexion_axes = np.reshape([one.flexion_axis for one in found], (-1, 3))
        self._axes = rig.axes[self.bones]

    def curled(self, preset: str) -> Array:
        """Each bone's rotation (bones, 3, 3) in its own axes, for one of `PRESETS`."""
        fingers, thumb = PRESETS[preset]
        degrees = np.array(thumb + 4 * fingers)[self._slots]
        return inverse(self._axes) @ about(self._flexion_axes, np.radians(degrees)) @ self._axes

    def posed(self, time: Array, hands: Array, preset: Array) -> Array:
        """The same for each frame of `hands`. Where they are unknown, the bones ease to `preset`."""
        knuckles = (self._slots % 3 == 0)[:, None, None]
        rig_from_parent = np.where(knuckles, self._rig_from_hand, np.roll(self._rig_from_bone, 1, 0))
        local = hand.without_gaps(hands)[:, self._sides, self._slots]
        captured = inverse(self._axes) @ rig_from_parent @ local @ inverse(self._rig_from_bone) @ self._axes
        return slerp(preset, captured, hand.presence(time, hands)[:, self._sides])

    def captured(self, turns: Array) -> Array | None:
        """`Motion.hands` from all bones' world `turns` away from rest, unless no finger ever leaves its rest."""
        own = inverse(turns[:, np.take(self._wrists, self._sides)]) @ turns[:, self.bones]
        # Many files have a thumb and one finger for each hand, which hold only noise.
        if (self._slots % 3 == 0).sum() <= 4 or np.abs(own - IDENTITY).max() < 1e-4:
            return None
        hand_from_bone, hands = inverse(self._rig_from_hand) @ own @ self._rig_from_bone, hand.unknown(len(turns))
        for side in np.unique(self._sides):
            places = np.flatnonzero(self._sides == side)
            hands[:, side] = hand.against_parents(_completed(self._slots[places], hand_from_bone[:, places]))
        return hands


def _completed(slots: Array, hand_from_bone: Array) -> Array:
    """With all 15 bones: a missing finger does as its neighbour, and a missing last bone as its parent."""
    whole = np.tile(IDENTITY, (len(hand_from_bone), len(hand.BONES), 1, 1))
    fingers, joints = np.divmod(slots, 3)
    for slot in range(len(hand.BONES)):
        finger, joint = divmod(slot, 3)
        alike = np.flatnonzero(((fingers == 0) == (finger == 0)) & (joints <= joint))
        if len(alike):
            distance = 10 * np.abs(fingers[alike] - finger) + joint - joints[alike]
            whole[:, slot] = hand_from_bone[:, alike[distance.argmin()]]
    return whole


def _finger_bones(rig: Rig, side: int, stature: Stature) -> list[FingerBone]:
    chains, frame = stature.fingers[side], stature.rig_from_segment(f"{SIDES[side]}_hand")
    found = []
    for name, chain in chains.items():
        finger, own = hand.FINGERS.index(name), frame
        for joint, bone in enumerate(chain[:3]):
            # Each bone starts from its parent's frame, so that straightening it adds no twist.
            if joint + 1 < len(chain) and length(way := rig.heads[chain[joint + 1]] - rig.heads[bone]):
                own = shortest_arc(own @ hand.DIRECTIONS[side, finger], way) @ own
            found.append(FingerBone(bone, side, 3 * finger + joint, frame, own, own @ hand.FLEXION_AXES[side, finger]))
    return found
