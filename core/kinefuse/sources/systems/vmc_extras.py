"""What a VMC stream holds beside the body: finger bones, eye bones and blend shapes."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body import face, hand
from kinefuse.body.names import UNITY_FINGER_NAMES
from kinefuse.body.skeleton import SIDES
from kinefuse.body.unity import AT_REST, EYE_BONES
from kinefuse.measurements import MAX_WEIGHT, ChannelSamples, FingerSamples
from kinefuse.plugin import SILENT_AFTER
from kinefuse.sources.systems.fingers import RestHand
from kinefuse.sources.systems.skeletons import from_unity
from kinefuse.sources.trackers.protocol import BadPacketError

MAX_CHANNELS = 256
Bones = Mapping[str, tuple[float, ...]]  # VMC's seven numbers under each bone's name


class VmcFingers:
    """A sender may leave out a bone that has not changed, or that its avatar lacks."""

    def __init__(self, system: str) -> None:
        self._system, self._rests = system, [RestHand(side) for side in range(len(SIDES))]
        self._poses = np.tile(AT_REST, (len(SIDES), len(hand.BONES), 1))
        self._heard = [-np.inf] * len(SIDES)
        self.unnormalised = False  # whether the latest fingers could not be understood

    def samples(self, bones: Bones, time: float, wrists_from_hands: Array) -> Iterator[FingerSamples]:
        """Each hand that is being sent. Raises `BadPacketError`."""
        for side, names in enumerate(UNITY_FINGER_NAMES):
            if not bones.keys().isdisjoint(names):
                self._heard[side] = time
            elif time - self._heard[side] > SILENT_AFTER:
                continue
            poses = np.array([bones.get(name, pose) for name, pose in zip(names, self._poses[side], strict=True)])
            local = self._rests[side].local(*from_unity(poses), wrists_from_hands[side])
            self._poses[side], self.unnormalised = poses, local is None
            if local is not None:
                yield FingerSamples.of(self._system, SIDES[side], np.array([time]), local[None])


class VmcFace:
    """A blend shape keeps its weight until it is sent again."""

    def __init__(self, system: str) -> None:
        self._source = f"{system}/face"
        self._values: dict[str, float] = {}

    def samples(self, weights: Mapping[str, float], bones: Bones, time: float) -> Iterator[ChannelSamples]:
        """The face, if there is one. Eye bones become Live Link Face's angles. Raises `BadPacketError`."""
        new = {re.sub(r"[^\w .:-]", "_", name[:64]).strip() or "_": weight for name, weight in weights.items()}
        for eye in filter(bones.__contains__, EYE_BONES):
            new[f"{eye}Yaw"], new[f"{eye}Pitch"] = face.eye_angles(from_unity(np.array([bones[eye]], float))[0][0])
        values = self._values | new
        if len(values) > MAX_CHANNELS or not all(abs(weight) <= MAX_WEIGHT for weight in new.values()):
            raise BadPacketError("too many blend shapes, or an impossible weight")
        self._values = values
        if values:
            yield ChannelSamples(self._source, np.array([time]), np.array([[*values.values()]]), names=tuple(values))
