"""Play a motion onto the network as another tracking system would send it, to try a source with no hardware."""

import itertools
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from pythonosc.osc_message_builder import OscMessageBuilder, build_msg

from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import INDEX, JOINT_NAMES, SIDES
from kinefuse.body.unity import VMC_PORT
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY, Y_UP_FROM_Z_UP, inverse, rotate, to_quaternion
from kinefuse.outputs import vrchat
from kinefuse.outputs.osc import bundles
from kinefuse.outputs.vmc import ending, skeleton, unity_poses
from kinefuse.sources.systems import mocopi, mvn, osc_joints, vmc
from kinefuse.sources.systems.skeletons import CONTROLLER_FROM_HAND, T_POSE

# Each device's address and serial, its segment, where on that it sits in metres, and device_from_segment.
_DEVICES = (
    (vmc.HEADSET, "headset", "head", (0, -0.12, 0.08), IDENTITY),
    *((vmc.CONTROLLER, f"{side} controller", f"{side}_hand", (0, -0.05, -0.1), CONTROLLER_FROM_HAND) for side in SIDES),
)
_SKELETON_EVERY = 100  # frames
_LAP_STEP = 0.1  # s; whole frames of every protocol, so that laps of such steps keep them together
_LAST_DATAGRAM = 0x80


@dataclass(frozen=True)
class SenderProtocol:
    """How a system sends."""

    port: int
    rate: float  # frames a second
    encode: Callable[[Motion, int, float], list[bytes]]  # from a motion of one frame, its number and its time


def departures(motion: Motion, protocol: SenderProtocol, *, loop: bool = False) -> Iterator[tuple[float, bytes]]:
    """Every datagram with its time of sending."""
    lap = round((max(motion.time[-1], 0) // _LAP_STEP + 1) * _LAP_STEP * protocol.rate)
    motion = motion.at_rate(protocol.rate)
    for number in itertools.count() if loop else range(len(motion)):
        frame, time = min(number % lap, len(motion) - 1) if loop else number, number / protocol.rate
        yield from ((time, data) for data in protocol.encode(motion[frame : frame + 1], number, time))


def _vmc_devices(pose: Motion, _number: int, time: float) -> list[bytes]:
    addresses, serials, segments, offsets, mounts = zip(*_DEVICES, strict=True)
    worn = [INDEX[segment] for segment in segments]
    rotations = pose.rotations[0, worn]
    places = pose.positions()[0, worn] + rotate(rotations, np.array(offsets))
    poses = unity_poses(rotations @ inverse(np.array(mounts)), places)
    devices = zip(addresses, serials, poses, strict=True)
    return bundles([*(build_msg(address, [serial, *numbers]) for address, serial, numbers in devices), *ending(time)])


def _joints(pose: Motion, _number: int, time: float) -> list[bytes]:
    points = (pose.positions()[0] @ osc_joints.AXES["kinect"]).tolist()
    stamp = OscMessageBuilder(osc_joints.TIME)
    stamp.add_arg(time, "d")
    seen = (build_msg(osc_joints.JOINT, [name, *point]) for name, point in zip(JOINT_NAMES, points, strict=True))
    return bundles([*seen, stamp.build()])


def _bones(pose: Motion, bones: Array, count: int, axes: Array) -> tuple[Array, Array]:
    """The turns from the T-pose and the positions of `count` bones. One that is no joint's lies on the one before."""
    nearest = [np.where(bones <= bone, bones, -1).argmax() for bone in range(count)]
    turns = axes @ pose.rotations[0] @ inverse(T_POSE) @ axes.T
    return turns[nearest], pose.positions()[0, nearest] @ axes.T


def _mvn(pose: Motion, number: int, time: float) -> list[bytes]:
    count = mvn.SEGMENT_COUNT
    segments = Pose(*_bones(pose, mvn.SEGMENTS - 1, count, mvn.WORLD_FROM_MVN.T)).numbers()
    items = b"".join(mvn.ITEM.pack(key, *row) for key, row in enumerate(segments.tolist(), 1))
    fields = number % 2**32, _LAST_DATAGRAM, count, round(1000 * time) % 2**32, 0, count, 0, 0, len(items)
    return [mvn.HEADER.pack(mvn.QUATERNIONS, *fields) + items]


def _mocopi(pose: Motion, number: int, time: float) -> list[bytes]:
    def box(name: bytes, *parts: bytes) -> bytes:
        return mocopi.BOX.pack(sum(map(len, parts)), name) + b"".join(parts)

    def bone(index: int, quaternion: Array, offset: Array) -> tuple[bytes, bytes]:
        return box(b"bnid", struct.pack("<H", index)), box(b"tran", mocopi.TRANSFORM.pack(*quaternion, *offset))

    turns, positions = _bones(pose, mocopi.BONES, len(mocopi.PARENTS), Y_UP_FROM_Z_UP)
    back, origins = inverse(turns[list(mocopi.PARENTS)]), positions[list(mocopi.PARENTS)]
    back[0], origins[0] = IDENTITY, 0
    quaternions, offsets = to_quaternion(back @ turns)[:, [1, 2, 3, 0]], rotate(back, positions - origins)
    head = box(b"head", box(b"ftyp", mocopi.FORMAT), box(b"vrsn", mocopi.VERSION))
    head += box(b"sndf", box(b"ipad", bytes(8)), box(b"rcvp", struct.pack("<H", mocopi.DEFAULT_PORT)))
    moved = (box(b"btdt", *bone(index, *one)) for index, one in enumerate(zip(quaternions, offsets, strict=True)))
    stamp = box(b"fnum", struct.pack("<I", number % 2**32)) + box(b"time", struct.pack("<f", time))
    datagrams = [head + box(b"fram", stamp, box(b"btrs", *moved))]
    if number % _SKELETON_EVERY == 0:
        resting = (bone(index, np.eye(4)[3], offset) for index, offset in enumerate(offsets))
        parents = (box(b"pbid", struct.pack("<h", parent)) for parent in mocopi.PARENTS)
        bones = (box(b"bndt", key, parent, rest) for (key, rest), parent in zip(resting, parents, strict=True))
        datagrams.insert(0, head + box(b"skdf", box(b"bons", *bones)))
    return datagrams


PROTOCOLS = {
    "vmc": SenderProtocol(VMC_PORT, 60, lambda pose, _, time: bundles(skeleton(pose, time))),
    "vmc-devices": SenderProtocol(VMC_PORT, 90, _vmc_devices),
    "mocopi": SenderProtocol(mocopi.DEFAULT_PORT, 50, _mocopi),
    "mvn": SenderProtocol(mvn.DEFAULT_PORT, 60, _mvn),
    "joints": SenderProtocol(osc_joints.DEFAULT_PORT, 30, _joints),
    "vrchat": SenderProtocol(vrchat.DEFAULT_PORT, 60, lambda pose, *_: vrchat.datagrams(pose)),
}
