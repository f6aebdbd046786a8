"""Receive a skeleton of positions over OSC, from a Kinect or a webcam tracker, as in docs/guide/systems.md."""

import re

import numpy as np

from kinefuse.body.skeleton import INDEX, SIDES
from kinefuse.body.unity import UNITY_FROM_WORLD
from kinefuse.geometry.rotations import IDENTITY, X, Y, Z
from kinefuse.measurements import MAX_DISTANCE
from kinefuse.plugin import require_choice
from kinefuse.sources.net.sockets import ALL_NETWORKS
from kinefuse.sources.systems.osc import Frame, OscSource
from kinefuse.sources.systems.traits import Traits
from kinefuse.sources.trackers.protocol import BadPacketError

DEFAULT_PORT = 7360
JOINT, TIME = "/kinefuse/joint", "/kinefuse/time"
MIN_CONFIDENCE = 0.5  # a joint at or below it is a guess, and is left out
SPAN = (0.02, 20.0)  # m; a person's joints that span less or more are in another unit
_FEW = 3  # joints, which may all be in one place
# From a sender's coordinates to kinefuse's. Whoever faces a Kinect faces -Y.
AXES = {
    "kinect": np.array([-X, Z, Y]),
    "azure": np.array([X, Z, -Y]) / 1000,
    "unity": UNITY_FROM_WORLD.T,
    "blender": IDENTITY,
}

_KINECT_TRUNK = {
    "hips": ("spinebase", "hipcenter", "pelvis"),
    "mid_spine": ("spinemid", "spinenavel"),
    "chest": ("spinechest",),
    "neck": ("shouldercenter",),
}
_KINECT_LIMBS = {
    "clavicle": "shoulder",
    "shoulder": "upper_arm",
    "elbow": "lower_arm",
    "wrist": "hand",
    "hip": "upper_leg",
    "knee": "lower_leg",
    "ankle": "foot",
    "foot": "toes",
}
# Names in lower case, with no separators. A Kinect names the side last, and kinefuse names it first.
_NAMES = (
    {joint.replace("_", ""): joint for joint in INDEX}
    | {name: joint for joint, names in _KINECT_TRUNK.items() for name in names}
    | {name + side: f"{side}_{part}" for name, part in _KINECT_LIMBS.items() for side in SIDES}
)
_SURPLUS = re.compile("^(jointtype|k4abt_joint|nui_skeleton_position)|[^a-z]")


class JointSource(OscSource):
    """One person's joints."""

    ADDRESSES = {JOINT: 3}  # noqa: RUF012
    TIME = TIME

    def __init__(
        self,
        host: str = ALL_NETWORKS,
        port: int = DEFAULT_PORT,
        sender: str = "",
        system: str = "joints",
        axes: str = "kinect",
        level: bool = False,
    ) -> None:
        """`level` says that the sender has found the true vertical. A camera's own axes tilt with it."""
        require_choice("axes", axes, AXES)
        require_choice("level", level, (False, True))
        super().__init__(host, port, sender, system, {"": Traits(level=bool(level), priority=-1, noise=0.03)})
        self._axes = AXES[axes]

    def take(self, frame: Frame, time: float) -> None:
        """Yield the joints that were seen."""
        named = {_NAMES.get(_SURPLUS.sub("", name.lower())): numbers for (_, name), numbers in frame.items()}
        if list(named) == [None]:
            self.warn("it sends no joint that has a known name. Use kinefuse's names or a Kinect's.")
        points = {}
        for joint, (*point, confidence) in ((joint, (*numbers, 1)[:4]) for joint, numbers in named.items()):
            if joint and confidence > MIN_CONFIDENCE:
                if all(abs(number) < 100 * MAX_DISTANCE for number in point):
                    points[joint] = point
                else:
                    self.dropped += 1
        if all(hips := [points.get(f"{side}_upper_leg") for side in SIDES]):
            points["hips"] = np.mean(np.array(hips), axis=0)
        if points:
            positions = np.array(list(points.values())) @ self._axes.T
            if len(points) > _FEW and not SPAN[0] < (span := np.ptp(positions, axis=0).max()) < SPAN[1]:
                self.warn(f"its person is {'tiny' if span <= SPAN[0] else 'huge'}. Choose the axes that have its unit.")
                raise BadPacketError("another unit")
            self.emit(points, time, positions)
