"""Other tracking systems, written from their protocols' descriptions with scipy and oscpy, and none of our parsers."""

import contextlib
import functools
import select
import socket
import struct

import numpy as np
from oscpy.parser import format_message
from scipy.spatial.transform import Rotation

from kinefuse.body.skeleton import INDEX, JOINTS, t_pose
from kinefuse.engine.registry import open_plug
from support import degrees_apart, performance

SIDED = {"Left": "left", "Right": "right"}
# Each bone of Unity's humanoid: its joint, and its parent.
UNITY = {
    "Hips": ("hips", None),
    "Spine": ("spine", "Hips"),
    "Chest": ("mid_spine", "Spine"),
    "UpperChest": ("chest", "Chest"),
    "Neck": ("neck", "UpperChest"),
    "Head": ("head", "Neck"),
} | {
    side + bone: (f"{SIDED[side]}_{part}", parent if parent in ("Hips", "UpperChest") else side + parent)
    for side in SIDED
    for bone, part, parent in (
        ("Shoulder", "shoulder", "UpperChest"),
        ("UpperArm", "upper_arm", "Shoulder"),
        ("LowerArm", "lower_arm", "UpperArm"),
        ("Hand", "hand", "LowerArm"),
        ("UpperLeg", "upper_leg", "Hips"),
        ("LowerLeg", "lower_leg", "UpperLeg"),
        ("Foot", "foot", "LowerLeg"),
        ("Toes", "toes", "Foot"),
    )
}
ARM, LEG = ("shoulder", "upper_arm", "lower_arm", "hand"), ("upper_leg", "lower_leg", "foot", "toes")
MVN = ["hips", "spine", "mid_spine", "mid_spine", "chest", "neck", "head"]
MVN += [f"{side}_{part}" for limb in (ARM, LEG) for side in ("right", "left") for part in limb]
MOCOPI = ["hips", "spine", "spine", "mid_spine", "mid_spine", "chest", "chest", "chest", "neck", "neck", "head"]
MOCOPI += [f"{side}_{part}" for limb in (ARM, LEG) for side in ("left", "right") for part in limb]
MOCOPI_PARENTS = [-1, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 7, 11, 12, 13, 7, 15, 16, 17, 0, 19, 20, 21, 0, 23, 24, 25]


@functools.cache
def pose_at(seconds):
    """One frame of the lap. At 20 s, the performer is turned and in mid-stride."""
    frame = np.searchsorted(performance().time, seconds)
    return performance()[frame : frame + 1]


def world(pose):
    """Each joint's turn away from the T-pose, and its position."""
    turns = Rotation.from_matrix(pose.rotations[0] @ t_pose().swapaxes(1, 2))
    return {name: (turns[index], pose.positions()[0, index]) for name, index in INDEX.items()}


def relative(child, parent):
    return child if parent is None else (parent[0].inv() * child[0], parent[0].inv().apply(child[1] - parent[1]))


def osc(address, *arguments):
    return format_message(address.encode(), [one.encode() if isinstance(one, str) else one for one in arguments])[0]


def bundle(*elements):
    return b"#bundle\0" + struct.pack(">Q", 1) + b"".join(struct.pack(">i", len(one)) + one for one in elements)


def vmc(kind, name, turn, position, *more):
    (x, y, z), (qx, qy, qz, qw) = position, turn.as_quat()
    return osc(f"/VMC/Ext/{kind}", name, *map(float, (-x, z, -y, qx, -qz, qy, qw, *more)))


def vmc_bones(pose, without=(), root=None, scale=1):
    joints = {name: (turn, scale * at) for name, (turn, at) in world(pose).items()}
    messages = []
    for bone, (joint, parent) in UNITY.items():
        while parent in without:
            parent = UNITY[parent][1]
        if bone not in without:
            messages.append(
                vmc("Bone/Pos", bone, *relative(joints[joint], joints[UNITY[parent][0]] if parent else root))
            )
    return messages


def vmc_frame(pose, time):
    return bundle(*vmc_bones(pose), osc("/VMC/Ext/T", float(time)))


def box(name, *parts):
    return struct.pack("<I", len(b"".join(parts))) + name.encode() + b"".join(parts)


def mocopi_frame(pose, time, version=1):
    joints, bones = world(pose), []
    for index, (joint, parent) in enumerate(zip(MOCOPI, MOCOPI_PARENTS, strict=True)):
        turn, (x, y, z) = relative(joints[joint], joints[MOCOPI[parent]] if index else None)
        qx, qy, qz, qw = turn.as_quat()
        transform = struct.pack("<7f", qx, qz, -qy, qw, x, z, -y)
        bones.append(box("btdt", box("bnid", struct.pack("<H", index)), box("tran", transform)))
    head = box("head", box("ftyp", b"sony motion format"), box("vrsn", bytes([version])))
    stamps = box("fnum", bytes(4)), box("time", struct.pack("<f", time)), box("uttm", struct.pack("<d", 1.7e9 + time))
    return head + box("fram", *stamps, box("tmcd", bytes(6)), box("btrs", *bones))


def mvn_items(pose, unit=1, y_up=False):
    joints, items = world(pose), []
    for index, joint in enumerate(MVN):
        (qx, qy, qz, qw), (x, y, z) = joints[joint][0].as_quat(), joints[joint][1] * unit
        numbers = (x, z, -y, qw, qx, qz, -qy) if y_up else (-y, x, z, qw, -qy, qx, qz)
        items.append(struct.pack(">i7f", index + 1, *numbers))
    return items


def mvn_datagram(items, time, part=0x80, character=0, kind=b"02"):
    head = struct.pack(">IBBI", round(240 * time), part, len(items), round(1000 * time))
    return b"MXTP" + kind + head + struct.pack(">6BH", character, 23, 0, 0, 0, 0, 32 * len(items)) + b"".join(items)


def mvn_frame(pose, time):
    return mvn_datagram(mvn_items(pose), time)


def joints_frame(pose, time):
    points = ((name, -at[0], at[2], at[1]) for name, (_, at) in world(pose).items())
    messages = [osc("/kinefuse/joint", name, *map(float, point)) for name, *point in points]
    return bundle(*messages, osc("/kinefuse/time", float(time)))


FRAMES = {"vmc": vmc_frame, "mocopi": mocopi_frame, "mvn": mvn_frame, "joints": joints_frame}


class Wire(contextlib.ExitStack):
    """A source on loopback with a clock that the test sets, and sockets that send to it."""

    def __init__(self, kind, **options):
        super().__init__()
        self.now, self._senders = 100.0, {}
        self.plug = self.enter_context(contextlib.closing(open_plug(kind, {"host": "127.0.0.1", "port": 0} | options)))
        self.plug.clock = lambda: self.now

    def send(self, *datagrams, after=0.02, sender="first", host="127.0.0.1"):
        """What the source yields once these have arrived, under each source's name."""
        if sender not in self._senders:
            self._senders[sender] = self.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            self._senders[sender].bind((host, 0))
        self.now += after
        for data in datagrams:
            self._senders[sender].sendto(data, ("127.0.0.1", self.plug.port))
        select.select(self.plug.sockets, [], [], 5 * bool(datagrams))
        found = list(self.plug.poll(()))
        while select.select(self.plug.sockets, [], [], 0)[0]:
            found += self.plug.poll(())
        return {samples.source: samples for samples in found}

    @property
    def said(self):
        return " ".join(self.plug.status().warnings)


def assert_pose(found, system, pose, joints=tuple(INDEX), turning=True):
    """`found` is one frame that holds exactly these joints of `pose`."""
    assert {source for source in found if source.startswith(f"{system}/")} == {f"{system}/{one}" for one in joints}
    assert len({float(found[f"{system}/{joint}"].time[0]) for joint in joints}) == 1
    for joint in joints:
        samples, index = found[f"{system}/{joint}"], INDEX[joint]
        assert np.abs(samples.position[0] - pose.positions()[0, index]).max() < 1e-4, JOINTS[index].name
        if turning:
            assert degrees_apart(samples.rotation[0], pose.rotations[0, index]) < 0.01, JOINTS[index].name
        else:
            assert samples.rotation is None
