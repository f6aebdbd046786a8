"""Receive Sony mocopi's UDP stream: little-endian boxes that hold 27 bones, Y up."""

import struct
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from kinefuse.body.names import MOCOPI_NAMES
from kinefuse.body.skeleton import JOINT_NAMES
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import Y_UP_FROM_Z_UP
from kinefuse.sources.net.sockets import ALL_NETWORKS
from kinefuse.sources.systems.skeletons import LIMB_ENDS, RestPose, Tree, centre_hips, converted
from kinefuse.sources.systems.traits import Traits
from kinefuse.sources.systems.udp import UdpSource
from kinefuse.sources.trackers.protocol import BadPacketError

DEFAULT_PORT = 12351
FORMAT, VERSION = b"sony motion format", b"\x01"
_TRUNK = ("root", *(f"torso_{number}" for number in range(1, 8)), "neck_1", "neck_2", "head")
_ARMS = [(f"{side}_shoulder", f"{side}_up_arm", f"{side}_low_arm", f"{side}_hand") for side in "lr"]
_LEGS = [(f"{side}_up_leg", f"{side}_low_leg", f"{side}_foot", f"{side}_toes") for side in "lr"]
_CHAINS = (_TRUNK, *(("torso_7", *arm) for arm in _ARMS), *(("root", *leg) for leg in _LEGS))
_PARENT = {bone: parent for chain in _CHAINS for parent, bone in pairwise(chain)}
_IDS = {bone: number for number, bone in enumerate(("root", *_PARENT))}  # as the stream numbers them
PARENTS = (-1, *(_IDS[parent] for parent in _PARENT.values()))
BONES = np.array([_IDS[name] for name in MOCOPI_NAMES])  # of each joint
# The chest lies where one bone starts, and turns with the one that carries the shoulders.
_TURNING = np.where(np.array(JOINT_NAMES) == "chest", _IDS["torso_7"], BONES)
_TREE = Tree(PARENTS)
BOX, TRANSFORM = struct.Struct("<I4s"), struct.Struct("<7f")


class MocopiSource(UdpSource):
    """One performer's phone or computer."""

    def __init__(
        self, host: str = ALL_NETWORKS, port: int = DEFAULT_PORT, sender: str = "", system: str = "mocopi"
    ) -> None:
        super().__init__(host, port, sender, system, {"": Traits(drifts=True, level=True, noise=0.03)})
        self._rest, self._known = RestPose(), True

    def read(self, data: bytes, now: float) -> bool:
        """Each frame repeats the bones' offsets, so it needs no skeleton datagram before it."""
        try:
            boxes = dict(_boxes(data))
            head = dict(_boxes(boxes[b"head"]))
            if head[b"ftyp"] != FORMAT:
                raise BadPacketError("another format")
            if head[b"vrsn"] != VERSION:
                self.warn("the app sends a newer format, which is ignored. Update kinefuse.")
                raise BadPacketError("a newer version")
            if b"skdf" in boxes:
                self._known = _is_known(dict(_boxes(boxes[b"skdf"]))[b"bons"])
            elif not self._known:
                self.warn(f"its skeleton is not the known one of {len(PARENTS)} bones. Update kinefuse.")
                raise BadPacketError("another skeleton")
            else:
                self._frame(dict(_boxes(boxes[b"fram"])), now)
        except (KeyError, struct.error) as error:
            raise BadPacketError("a box is missing or has the wrong size") from error
        return True

    def _frame(self, frame: dict[bytes, bytes], now: float) -> None:
        bones = _bones(frame[b"btrs"], b"btdt")
        poses = np.array([TRANSFORM.unpack(bones[bone][b"tran"]) for bone in range(len(PARENTS))])
        (sent,) = struct.unpack("<d", frame[b"uttm"]) if b"uttm" in frame else struct.unpack("<f", frame[b"time"])
        turns, offsets = converted(poses[:, 4:], poses[:, [3, 0, 1, 2]], Y_UP_FROM_Z_UP.T)
        if (rest := self._rest.bone_from_segment(offsets[BONES[LIMB_ENDS]])) is None:
            raise BadPacketError("no T-pose at rest")
        rotations, positions = _TREE.world(turns, offsets)
        positions = positions[BONES]
        centre_hips(positions)
        self.emit(JOINT_NAMES, self.timing.on_host(sent, now), Pose(rotations[_TURNING] @ rest, positions).numbers())


def _is_known(skeleton: bytes) -> bool:
    parents = {bone: struct.unpack("<h", boxes[b"pbid"])[0] for bone, boxes in _bones(skeleton, b"bndt").items()}
    return parents == dict(enumerate(PARENTS))


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """One level only. Boxes are opened by name, so no nesting can lead deeper than the format does."""
    at = 0
    while at < len(data):
        size, name = BOX.unpack_from(data, at)
        if (at := at + BOX.size + size) > len(data):
            raise BadPacketError("cut short")
        yield name, data[at - size : at]


def _bones(data: bytes, kind: bytes) -> dict[int, dict[bytes, bytes]]:
    bones = (dict(_boxes(value)) for name, value in _boxes(data) if name == kind)
    return {int.from_bytes(bone[b"bnid"], "little"): bone for bone in bones}
