"""Receive Xsens MVN's network stream, as its "real-time network streaming protocol specification" describes it."""

import struct

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body import hand
from kinefuse.body.names import MVN_NAMES
from kinefuse.body.skeleton import ARMS, JOINT_NAMES, LEGS, SIDES
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import X, Y, Z, inverse, length, rotate
from kinefuse.measurements import FingerSamples
from kinefuse.plugin import SILENT_AFTER, require_number
from kinefuse.sources.net.sockets import ALL_NETWORKS
from kinefuse.sources.systems.fingers import RestHand
from kinefuse.sources.systems.skeletons import T_POSE, centre_hips, converted
from kinefuse.sources.systems.traits import Traits
from kinefuse.sources.systems.udp import UdpSource
from kinefuse.sources.trackers.protocol import BadPacketError

DEFAULT_PORT = 9763
QUATERNIONS = b"MXTP02"
# Type, sample counter, datagram counter, items, milliseconds, character; body segments, props, fingers; payload size.
HEADER = struct.Struct(">6sIBBIB3B2xH")
ITEM = struct.Struct(">I7f")  # a segment's id, its position, and its quaternion with w first
_LIMBS = (("Shoulder", "UpperArm", "ForeArm", "Hand"), ("UpperLeg", "LowerLeg", "Foot", "Toe"))
# In the order of their ids, which start at 1.
_STREAMED = ["Pelvis", "L5", "L3", "T12", "T8", "Neck", "Head"]
_STREAMED += [side + name for limb in _LIMBS for side in ("Right", "Left") for name in limb]
SEGMENT_COUNT = len(_STREAMED)
SEGMENTS = np.array([1 + _STREAMED.index(name) for name in MVN_NAMES])  # each joint's id
WORLD_FROM_MVN = np.array([Y, -X, Z])  # its T-pose faces +X
MAX_UNFINISHED = 8  # samples of which some datagrams are still to come
HAND_SEGMENTS = 20  # after the body and the props: a carpus, the thumb's three, and four for each other finger
_FINGER_BONES = np.array([1, 2, 3, *(4 * finger + bone for finger in range(1, 5) for bone in (1, 2, 3))])
_OTHER_POSES = (b"MXTP01", b"MXTP03", b"MXTP05")
_MAX_THIGH = 2.0  # m
_Items = dict[int, list[float]]  # each segment's pose under its id


class MvnSource(UdpSource):
    """One character, with its fingers. Props are skipped."""

    def __init__(
        self,
        host: str = ALL_NETWORKS,
        port: int = DEFAULT_PORT,
        sender: str = "",
        system: str = "mvn",
        character: int = 0,
    ) -> None:
        require_number("character", character, 0, 255)
        super().__init__(host, port, sender, system, {"": Traits(drifts=True, level=True, noise=0.01)})
        self._character, self._rests = character, [RestHand(side) for side in range(len(SIDES))]
        self.start_over()

    def start_over(self) -> None:
        """Forget unfinished samples too."""
        super().start_over()
        self._unfinished: dict[tuple[int, int], _Items] = {}  # by the sample, and its part's first id
        self._missed_since = np.inf

    def read(self, data: bytes, now: float) -> bool:
        """A sample counts once all its segments are there, in whichever datagrams and order."""
        if len(data) < HEADER.size or not data.startswith(QUATERNIONS[:4]):
            raise BadPacketError("not MVN's")
        kind, sample, _, count, milliseconds, character, _, props, fingers, _ = HEADER.unpack_from(data)
        if kind in _OTHER_POSES:
            self._miss("it sends no quaternions. Tick Position + Orientation (Quaternion) in its streamer.", now)
        if kind != QUATERNIONS:
            return False
        if len(data) != HEADER.size + count * ITEM.size:
            raise BadPacketError("cut short, or too long")
        if character != self._character:
            self._miss(f"it sends character {character}, and not {self._character}. Choose that character.", now)
            return False
        self._missed_since = np.inf
        first_finger = 1 + SEGMENT_COUNT + props
        hands = range(first_finger, first_finger + 2 * HAND_SEGMENTS * (fingers == 2 * HAND_SEGMENTS))
        items = {key: pose for key, *pose in ITEM.iter_unpack(data[HEADER.size :])}
        self._gather(sample, items, range(1, 1 + SEGMENT_COUNT), hands, milliseconds / 1000, now)
        if len(self._unfinished) > MAX_UNFINISHED:
            del self._unfinished[next(iter(self._unfinished))]
            self.dropped += 1
        return True

    def _gather(self, sample: int, items: _Items, body: range, hands: range, sent: float, now: float) -> None:
        """The body never waits for its fingers, which may come in a later datagram or be lost."""
        for ids, take in ((body, self._frame), (hands, self._fingers)):
            if part := {key: pose for key, pose in items.items() if key in ids}:
                part |= self._unfinished.pop((sample, ids.start), {})
                if part.keys() >= set(ids):
                    take(np.array([part[key] for key in ids]), sent, now)
                else:
                    self._unfinished[sample, ids.start] = part

    def _miss(self, warning: str, now: float) -> None:
        """Other datagrams are a fault only while the wanted ones stay away."""
        self._missed_since = min(self._missed_since, now)
        if now - self._missed_since > SILENT_AFTER:
            self.warn(warning)

    def _frame(self, poses: Array, sent: float, now: float) -> None:
        rotations, positions = converted(poses[SEGMENTS - 1, :3], poses[SEGMENTS - 1, 3:], WORLD_FROM_MVN)
        hip, knee = LEGS[0, :2]
        thigh = (positions[knee] - positions[hip]) @ rotations[hip]
        if -thigh[2] <= 0.7 * (size := length(thigh)):
            self.warn("its Z axis is not up. Choose Z up in MVN's Network Streamer.")
            raise BadPacketError("other axes")
        if size > _MAX_THIGH:  # the specification says centimetres, yet receivers of this datagram take metres
            positions /= 100
        centre_hips(positions)
        self.emit(JOINT_NAMES, self.timing.on_host(sent, now), Pose(rotations @ T_POSE, positions).numbers())

    def _fingers(self, poses: Array, sent: float, now: float) -> None:
        time = np.array([self.timing.on_host(sent, now)])
        for side, own in enumerate(poses.reshape(len(SIDES), HAND_SEGMENTS, -1)):
            if not own[:, :3].any():  # a hand with no glove
                continue
            rotations, positions = converted(own[:, :3], own[:, 3:], WORLD_FROM_MVN)
            turns = hand.against_parents(inverse(rotations[0]) @ rotations[_FINGER_BONES])
            parents = _FINGER_BONES - 1
            offsets = rotate(inverse(rotations[parents]), positions[_FINGER_BONES] - positions[parents])
            if (local := self._rests[side].local(turns, offsets, T_POSE[ARMS[side, 2]])) is not None:
                self.hand_on(FingerSamples.of(self.system, SIDES[side], time, local[None]))
