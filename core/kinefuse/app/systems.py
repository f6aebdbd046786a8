"""Other tracking systems: the kinds of source and output, their stored alignments, and their sensors' places."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kinefuse.alignment.state_machine import AlignmentState
from kinefuse.alignment.status import SystemStatus
from kinefuse.app.capture import Session
from kinefuse.arrays import Array
from kinefuse.body.skeleton import INDEX, tracked_ancestor
from kinefuse.body.unity import VMC_PORT
from kinefuse.errors import KinefuseError
from kinefuse.geometry.poses import Pose
from kinefuse.outputs import vrchat
from kinefuse.outputs.osc import DEFAULT_RATE, MAX_RATE
from kinefuse.plugin import SILENT_AFTER
from kinefuse.sources.face import live_link
from kinefuse.sources.systems import mocopi, mvn, osc_joints, pose_protocol
from kinefuse.sources.systems.base import MAX_NAME

POSE_PORT = pose_protocol.DEFAULT_PORT
VRCHAT_COUNTS, VRCHAT_HEAD = vrchat.COUNTS, vrchat.HEAD


class PlugKind(NamedTuple):
    """A kind of plug, as the panel offers it."""

    label: str
    description: str
    name: str  # of the first one
    port: int
    options: tuple[str, ...]

    @property
    def listens(self) -> bool:
        """Whether its port is one on this computer."""
        return "port" in self.options and "host" not in self.options


_HEARD, _SENT = ("port", "sender"), ("host", "port", "rate")
SOURCES = {
    "vmc": PlugKind("VMC", "A VTuber program's avatar, face, fingers and VR devices", "vmc", VMC_PORT, _HEARD),
    "mocopi": PlugKind("Sony mocopi", "The mocopi app's UDP stream", "mocopi", mocopi.DEFAULT_PORT, _HEARD),
    "mvn": PlugKind("Xsens MVN", "MVN's Network Streamer", "mvn", mvn.DEFAULT_PORT, (*_HEARD, "character")),
    "steamvr": PlugKind("SteamVR", "The headset, controllers and trackers on this computer", "steamvr", 0, ()),
    "joints": PlugKind(
        "Joints over OSC", "A Kinect or a webcam tracker", "joints", osc_joints.DEFAULT_PORT, (*_HEARD, "axes", "level")
    ),
    "pose-client": PlugKind(
        "TCP Poses", "Rigid bodies from a kinefuse pose server", "poses", POSE_PORT, ("host", "port")
    ),
    "face": PlugKind(
        "Live Link Face", "Epic's free app for the iPhone", "face", live_link.DEFAULT_PORT, ("port", "phone", "mirror")
    ),
}
OUTPUTS = {
    "vmc-out": PlugKind(
        "VMC", "Move an avatar in a VTuber program", "to VMC", VMC_PORT, (*_SENT, "upper_chest", "expressions")
    ),
    "vrchat-out": PlugKind(
        "VRChat", "Full-body tracking in VRChat", "to VRChat", vrchat.DEFAULT_PORT, (*_SENT, "trackers", "head")
    ),
}
KINDS = SOURCES | OUTPUTS


def read_arrangements(text: str) -> dict[str, Any]:
    """Each capture's arrangement, from the JSON that a scene stores."""
    try:
        return {name: dict(one) for name, one in json.loads(text or "{}").items()}
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise KinefuseError(
            "This file's alignments are damaged. Disconnect, and press Forget All Alignments."
        ) from None


def world_from(system: SystemStatus) -> Pose:
    """A system that has no place yet stays in its own frame."""
    return Pose.from_numbers(np.array(system.world_from_system)) if system.world_from_system else Pose()


@dataclass(frozen=True, eq=False)
class Sketch:
    """One system's sensors, where its alignment puts them."""

    system: SystemStatus
    sensors: list[str]
    points: Array  # (sensors, 3) metres
    bones: list[int]  # two sensors for each


def sketches(session: Session) -> Iterator[Sketch]:
    """Of the systems that have sensors in view."""
    systems = [system for status in session.statuses.values() for system in status.systems if system.online]
    fixes = session.client.fixes() if systems else {}
    for system in systems:
        own = [fix for fix in fixes.values() if fix.system == system.name]
        newest = max((fix.time[-1] for fix in own), default=0)
        if own := [fix for fix in own if newest - fix.time[-1] < SILENT_AFTER]:
            sensors, points = [fix.sensor for fix in own], np.array([fix.position[-1] for fix in own])
            joints = [] if system.seats else [sensor for sensor in sensors if sensor in INDEX]
            pairs = ((joint, above) for joint in joints if (above := tracked_ancestor(joint, joints)))
            bones = [sensors.index(joint) for pair in pairs for joint in pair]
            yield Sketch(system, sensors, world_from(system).apply(points), bones)
