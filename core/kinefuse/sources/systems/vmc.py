"""Receive the Virtual Motion Capture protocol: an avatar's bones and face, and the VR devices that move it."""

import math
import os
from collections.abc import Mapping
from itertools import compress

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.names import UNITY_NAMES
from kinefuse.body.skeleton import ARMS, DEFAULT_HEIGHT, INDEX, JOINT_NAMES, LEGS, PARENTS, SIDES, Body
from kinefuse.body.unity import AT_REST, BLEND_SHAPE, OPTIONAL, OWN_OUTPUT, UNITY_FROM_WORLD, VMC_PORT
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY
from kinefuse.measurements import MAX_DISTANCE
from kinefuse.plugin import SILENT_AFTER
from kinefuse.sources.net.sockets import ALL_NETWORKS
from kinefuse.sources.systems.base import sensor_name
from kinefuse.sources.systems.osc import Entry, Frame, OscSource
from kinefuse.sources.systems.skeletons import (
    CONTROLLER_FROM_HAND,
    LIMB_ENDS,
    T_POSE,
    VR_DEVICES,
    RestPose,
    Tree,
    centre_hips,
    from_unity,
    on_floor,
)
from kinefuse.sources.systems.traits import Traits
from kinefuse.sources.systems.vmc_extras import VmcFace, VmcFingers
from kinefuse.sources.trackers.protocol import BadPacketError

DEVICES = "-devices"  # added to the system's name
ROOT, BONE, HEADSET, CONTROLLER, TRACKER = (f"/VMC/Ext/{kind}/Pos" for kind in ("Root", "Bone", "Hmd", "Con", "Tra"))
LOCAL = "/Local"  # after a device's address: at the room's scale, and not the avatar's
_KINDS = (HEADSET, CONTROLLER, TRACKER)
_BONES = {name: index for index, name in enumerate(UNITY_NAMES)}
_TREE = Tree([len(UNITY_NAMES), *PARENTS[1:], -1])  # the root comes last
_MID_SPINE, _CHEST, _HANDS = INDEX["mid_spine"], INDEX["chest"], ARMS[:, 2]
# SlimeVR's server works these trackers out from its skeleton, so they are no devices.
_COMPUTED = "human://"
_COMPUTED_HEAD, _COMPUTED_WAIST = (HEADSET, f"{_COMPUTED}HEAD"), (TRACKER, f"{_COMPUTED}WAIST")
_PINNED = 0.4  # m from the origin within which that server keeps the head, unless it knows where the performer is


class VmcSource(OscSource):
    """Its bones are the system `system`, and its devices are `system`-devices."""

    ADDRESSES = {OWN_OUTPUT: 1, BLEND_SHAPE: 1} | dict.fromkeys(
        [ROOT, BONE, *_KINDS, *(kind + LOCAL for kind in _KINDS)], 7
    )
    TIME = "/VMC/Ext/T"

    def __init__(
        self,
        host: str = ALL_NETWORKS,
        port: int = VMC_PORT,
        sender: str = "",
        system: str = "vmc",
        height: float = DEFAULT_HEIGHT,
        lengths: Mapping[str, float] | None = None,
    ) -> None:
        """`height` and `lengths` are the performer's. They serve where the sender's bones have no lengths."""
        self._body = Body(height, lengths or {})
        # What is behind the bones is unknown, and most often inertial.
        super().__init__(
            host, port, sender, system, {"": Traits(drifts=True, level=True, noise=0.02), DEVICES: VR_DEVICES}
        )
        self._rest = RestPose()
        self.start_over()

    def start_over(self) -> None:
        """Forget the avatar too."""
        super().start_over()
        self._poses = np.array([AT_REST] * (len(UNITY_NAMES) + 1))  # a sender may leave out what has not changed
        self._bones_heard = np.full(len(UNITY_NAMES), -np.inf)
        self._scale, self._offset = np.ones(3), np.zeros(3)
        self._partial_since = np.inf
        self._face, self._fingers, self._wrists_from_hands = (
            VmcFace(self.system),
            VmcFingers(self.system),
            T_POSE[_HANDS],
        )
        self._waist: Array | None = None  # where SlimeVR's server has it, once that is a place in the room

    def screen(self, entries: list[Entry]) -> None:
        """Refuse this capture's own output, which would feed the pose back into itself."""
        if ((OWN_OUTPUT, ""), (os.getpid(),)) in entries:
            self.warn(f"the VMC output sends to this source's own port, {self.port}. Give one of them another port.")
            raise BadPacketError("an echo")

    def take(self, frame: Frame, time: float) -> None:
        """Yield the skeleton, the devices, the fingers and the face."""
        bones, other_bones, weights, devices, local = {}, {}, {}, {}, {}
        for (address, name), numbers in frame.items():
            if address == BONE and name in _BONES:
                bones[_BONES[name]] = numbers[:7]
            elif address == BONE:
                other_bones[name] = numbers[:7]
            elif address == BLEND_SHAPE:
                weights[name] = numbers[0]
            elif address == ROOT:
                self._place(numbers)
            elif address.endswith(LOCAL):
                local[address.removesuffix(LOCAL), name] = numbers[:7]
            elif address in _KINDS and not name.startswith(_COMPUTED):
                devices[address, name] = numbers[:7]
        if devices := devices | local:
            self._devices(devices, local, time)
        if _COMPUTED_HEAD in frame and _COMPUTED_WAIST in frame:
            head, waist = from_unity(np.array([frame[_COMPUTED_HEAD][:7], frame[_COMPUTED_WAIST][:7]], float))[1]
            if self._waist is not None or math.hypot(*head) > _PINNED:
                self._waist = waist
        if bones:
            self._skeleton(bones, time)
        for fingers in self._fingers.samples(other_bones, time, self._wrists_from_hands):
            self.hand_on(fingers)
        if self._fingers.unnormalised:
            self.warn("the avatar's fingers are not normalised, and are left out. Send a VRM 0 avatar.")
        for face in self._face.samples(weights, other_bones, time):
            self.hand_on(face)

    def _place(self, numbers: tuple[float, ...]) -> None:
        if not (
            all(abs(number) < MAX_DISTANCE for number in numbers[:13]) and abs(math.hypot(*numbers[3:7]) - 1) < 0.1
        ):
            raise BadPacketError("an impossible root")
        scaled = len(numbers) >= 13 and min(numbers[7:10]) > 1e-3
        scale, offset = (numbers[7:10], numbers[10:13]) if scaled else ((1, 1, 1), (0, 0, 0))
        self._poses[-1] = numbers[:7]
        self._scale, self._offset = np.abs(UNITY_FROM_WORLD.T) @ scale, UNITY_FROM_WORLD.T @ offset

    def _to_room(self, positions: Array) -> Array:
        """A sender scales the room to fit the avatar."""
        return (positions - self._offset) / self._scale

    def _skeleton(self, bones: dict[int, tuple[float, ...]], time: float) -> None:
        poses, heard = self._poses.copy(), self._bones_heard.copy()
        poses[list(bones)], heard[list(bones)] = list(bones.values()), time
        present = heard > time - SILENT_AFTER
        poses[:-1][~present] = AT_REST
        turns, offsets = from_unity(poses)
        self._poses, self._bones_heard = poses, heard
        if not (present | OPTIONAL).all():
            # A stream may be joined in the middle of a frame.
            self._partial_since = min(self._partial_since, time)
            if time - self._partial_since > SILENT_AFTER:
                self.warn(
                    f"it sends no {UNITY_NAMES[(present | OPTIONAL).argmin()]} bone. Have it send the whole body."
                )
            return
        self._partial_since = np.inf
        rotations, positions = (part[:-1] for part in _TREE.world(turns, offsets))
        positions = self._to_room(positions)
        centre_hips(positions)
        if not present[_CHEST]:  # the topmost bone of the trunk is the chest
            present[_CHEST], present[_MID_SPINE] = present[_MID_SPINE], False
        if not offsets[LEGS[:, 1]].any():
            poses = on_floor(self._body, rotations @ T_POSE, self._waist).numbers()
            self.emit(compress(JOINT_NAMES, present), time, poses[present])
        elif (rest := self._rest.bone_from_segment(offsets[LIMB_ENDS])) is None:
            self.warn("the avatar's bones are not normalised, so only their positions count. Send a VRM 0 avatar.")
            self.emit(compress(JOINT_NAMES, present), time, positions[present])
        else:
            self._wrists_from_hands = rest[_HANDS]
            self.emit(compress(JOINT_NAMES, present), time, Pose(rotations @ rest, positions).numbers()[present])

    def _devices(self, devices: Frame, local: Frame, time: float) -> None:
        rotations, positions = from_unity(np.array(list(devices.values()), float))
        names: list[str] = []
        for kind, serial in devices:
            side = next((side for side in SIDES if side in serial.lower()), None)
            segment = "head" if kind == HEADSET else f"{side}_hand" if kind == CONTROLLER and side else None
            names.append(segment if segment and segment not in names else sensor_name(serial))
        held = [CONTROLLER_FROM_HAND if kind == CONTROLLER else IDENTITY for kind, _ in devices]
        positions = np.where([[key in local] for key in devices], positions, self._to_room(positions))
        self.emit(names, time, Pose(rotations @ np.array(held), positions).numbers(), DEVICES)
