"""Send the pose by the Virtual Motion Capture protocol, to move a VRM avatar in another program."""

import os
from collections.abc import Iterator, Sequence

import numpy as np
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import build_msg

from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.body.names import UNITY_NAMES
from kinefuse.body.skeleton import INDEX, PARENTS, t_pose
from kinefuse.body.unity import OWN_OUTPUT, UNITY_FROM_WORLD, VMC_PORT
from kinefuse.geometry.rotations import IDENTITY, inverse, rotate, to_quaternion
from kinefuse.outputs.osc import DEFAULT_RATE, OscOutput, bundles
from kinefuse.plugin import require_choice

_SEGMENT_FROM_BONE = inverse(t_pose())
_MID_SPINE, _CHEST = INDEX["mid_spine"], INDEX["chest"]
_ROOT = build_msg("/VMC/Ext/Root/Pos", ["root", 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0])
_READY = build_msg("/VMC/Ext/OK", [1, 3, 0, 1])  # loaded, calibrated, in the normal mode, tracking


class VmcOutput(OscOutput):
    """The root stays at the origin, and the hips carry the way over the ground."""

    def __init__(
        self, host: str = "127.0.0.1", port: int = VMC_PORT, rate: float = DEFAULT_RATE, upper_chest: bool = True
    ) -> None:
        """An avatar with no `upper_chest` bone needs that bone's turn in its Chest."""
        require_choice("upper_chest", upper_chest, (False, True))
        super().__init__(host, port, rate)
        self._upper_chest = upper_chest
        self._heading = [build_msg(OWN_OUTPUT, [os.getpid()])]
        self._began: float | None = None

    def encode(self, pose: Motion) -> list[bytes]:
        """Its time starts at 0, because OSC's floats have few digits."""
        self._began = float(pose.time[0]) if self._began is None else self._began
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
    yield from (build_msg("/VMC/Ext/Bone/Pos", [name, *local[joint]]) for joint, name in names.items())
    yield from ending(time)


def ending(time: float) -> Sequence[OscMessage]:
    """The messages that close a frame."""
    return _READY, build_msg("/VMC/Ext/T", [time])


def unity_poses(rotations: Array, positions: Array) -> list[list[float]]:
    """For each pose, the seven numbers that VMC sends."""
    quaternions = to_quaternion(UNITY_FROM_WORLD @ rotations @ UNITY_FROM_WORLD.T)
    return np.concatenate([positions @ UNITY_FROM_WORLD.T, quaternions[:, [1, 2, 3, 0]]], axis=1).tolist()
