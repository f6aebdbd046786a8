"""Send the pose by the Virtual Motion Capture protocol, to move a VRM avatar in another program."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import build_msg

from kinefuse.arrays import Array
from kinefuse.body import face, hand
from kinefuse.body.face_map import FaceMap, FaceStyle
from kinefuse.body.motion import Motion
from kinefuse.body.names import UNITY_FINGER_NAMES, UNITY_NAMES
from kinefuse.body.skeleton import ARMS, INDEX, PARENTS, t_pose
from kinefuse.body.unity import BLEND_SHAPE, EYE_BONES, OWN_OUTPUT, UNITY_FROM_WORLD, VMC_PORT
from kinefuse.geometry.rotations import IDENTITY, inverse, rotate, to_quaternion
from kinefuse.outputs.osc import DEFAULT_RATE, OscOutput, bundles
from kinefuse.plugin import require_choice

_SEGMENT_FROM_BONE = inverse(t_pose())
_MID_SPINE, _CHEST = INDEX["mid_spine"], INDEX["chest"]
_ROOT = build_msg("/VMC/Ext/Root/Pos", ["root", 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0])
_BONE, _APPLY = "/VMC/Ext/Bone/Pos", build_msg("/VMC/Ext/Blend/Apply", [])
_EYES = np.array([(0.018, -0.04, 0.04), (-0.018, -0.04, 0.04)])  # from the head's joint, as shares of the height
_READY = build_msg("/VMC/Ext/OK", [1, 3, 0, 1])  # loaded, calibrated, in the normal mode, tracking


class VmcOutput(OscOutput):
    """The root stays at the origin, and the hips carry the way over the ground."""

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = VMC_PORT,
        rate: float = DEFAULT_RATE,
        upper_chest: bool = True,
        expressions: bool = False,
    ) -> None:
        """An avatar with no `upper_chest` bone needs that bone's turn in its Chest.

        One that lacks ARKit's blend shapes needs a phone's face as VRM's `expressions`.
        """
        require_choice("expressions", expressions, (False, True))
        require_choice("upper_chest", upper_chest, (False, True))
        super().__init__(host, port, rate)
        self._upper_chest = upper_chest
        self._expressions = FaceMap({name: {} for name in face.VRM}, FaceStyle()) if expressions else None
        self._heading = [build_msg(OWN_OUTPUT, [os.getpid()])]
        self._began: float | None = None

    def encode(self, pose: Motion) -> list[bytes]:
        """Its time starts at 0, because OSC's floats have few digits."""
        self._began = float(pose.time[0]) if self._began is None else self._began
        if self._expressions and pose.channels:
            angles = {name: values for name, values in pose.channels.items() if face.meaning(name) in face.ANGLES}
            pose = replace(pose, channels=self._expressions.weights(pose.channels) | angles)
        return bundles(skeleton(pose, float(pose.time[0]) - self._began, self._upper_chest), self._heading)


def skeleton(pose: Motion, time: float, upper_chest: bool = True) -> Iterator[OscMessage]:
    """The messages of one frame."""
    names, parents = dict(enumerate(UNITY_NAMES)), list(PARENTS)
    if not upper_chest:
        names[_CHEST], parents[_CHEST] = names.pop(_MID_SPINE), parents[_MID_SPINE]
    # The last entry, where the hips' parent points, is the world.
    turns = np.concatenate([pose.rotations[0] @ _SEGMENT_FROM_BONE, IDENTITY[None]])
    positions = np.concatenate([pose.positions()[0], np.zeros((1, 3))])
    back = inverse(turns[parents])
    local = unity_poses(back @ turns[:-1], rotate(back, positions[:-1] - positions[parents]))
    yield _ROOT
    yield from (build_msg(_BONE, [name, *local[joint]]) for joint, name in names.items())
    yield from _fingers(pose)
    yield from _face(pose)
    yield from ending(time)


def _fingers(pose: Motion) -> Iterator[OscMessage]:
    if pose.hands is None:
        return
    joints = hand.points(np.tile(IDENTITY, (*pose.hands.shape[1:3], 1, 1)), pose.body.height)[:, :, :3]
    offsets = np.diff(joints, axis=2, prepend=0).reshape(2, -1, 3)
    for side in np.flatnonzero(hand.known(pose.hands)[0]):
        hand_from_wrist = _SEGMENT_FROM_BONE[ARMS[side, 2]]
        local = unity_poses(hand_from_wrist.T @ pose.hands[0, side] @ hand_from_wrist, offsets[side] @ hand_from_wrist)
        yield from (build_msg(_BONE, [name, *one]) for name, one in zip(UNITY_FINGER_NAMES[side], local, strict=True))


def _face(pose: Motion) -> Iterator[OscMessage]:
    if (gaze := face.gaze(pose.channels)) is not None:
        eyes = unity_poses(gaze[0], pose.body.height * _EYES)
        yield from (build_msg(_BONE, [name, *one]) for name, one in zip(EYE_BONES, eyes, strict=True))
    if weights := {name: one for name, one in pose.channels.items() if face.meaning(name) not in face.ANGLES}:
        yield from (build_msg(BLEND_SHAPE, [name, float(one[0])]) for name, one in weights.items())
        yield _APPLY


def ending(time: float) -> Sequence[OscMessage]:
    """The messages that close a frame."""
    return _READY, build_msg("/VMC/Ext/T", [time])


def unity_poses(rotations: Array, positions: Array) -> list[list[float]]:
    """For each pose, the seven numbers that VMC sends."""
    quaternions = to_quaternion(UNITY_FROM_WORLD @ rotations @ UNITY_FROM_WORLD.T)
    return np.concatenate([positions @ UNITY_FROM_WORLD.T, quaternions[:, [1, 2, 3, 0]]], axis=1).tolist()
