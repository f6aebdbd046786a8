"""Send the pose to VRChat as OSC trackers, for its full-body tracking."""

import numpy as np
from pythonosc.osc_message_builder import build_msg

from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import INDEX, SIDES, t_pose
from kinefuse.body.unity import UNITY_FROM_WORLD
from kinefuse.geometry.curves import to_euler
from kinefuse.geometry.rotations import inverse, rotate
from kinefuse.outputs.osc import DEFAULT_RATE, OscOutput
from kinefuse.plugin import require_choice

DEFAULT_PORT = 9000
# In the order of their numbers: each one's segment, and how far along that it sits. VRChat wants those for knees and
# elbows just above the joint.
TRACKERS = (
    ("hips", 0.0),
    *((f"{side}_foot", 0.0) for side in SIDES),
    *((f"{side}_upper_leg", 0.85) for side in SIDES),
    ("chest", 0.5),
    *((f"{side}_upper_arm", 0.85) for side in SIDES),
)
COUNTS = (3, 5, 6, 8)
HEAD = ("both", "position", "none")  # what is sent of the head, by which VRChat aligns its space with ours
_JOINTS = [INDEX[segment] for segment, _ in (*TRACKERS, ("head", 0))]
_ALONG = np.array([*(along for _, along in TRACKERS), 0])[:, None]
_SEGMENT_FROM_TRACKER = inverse(t_pose())[_JOINTS]


class VrchatOutput(OscOutput):
    """A tracker's angles are zero in the T-pose."""

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = DEFAULT_PORT,
        rate: float = DEFAULT_RATE,
        trackers: int = 3,
        head: str = "both",
    ) -> None:
        require_choice("trackers", trackers, COUNTS)
        require_choice("head", head, HEAD)
        super().__init__(host, port, rate)
        self._count, self._head = int(trackers), head

    def encode(self, pose: Motion) -> list[bytes]:
        """A datagram for each position and each rotation."""
        return datagrams(pose, self._count, self._head)


def datagrams(pose: Motion, count: int = 3, head: str = "both") -> list[bytes]:
    """Those of one frame."""
    rotations = pose.rotations[0, _JOINTS]
    places = pose.positions()[0, _JOINTS] + rotate(rotations, _ALONG * pose.body.tips[_JOINTS])
    turns = UNITY_FROM_WORLD @ rotations @ _SEGMENT_FROM_TRACKER @ UNITY_FROM_WORLD.T
    values = {
        "position": (places @ UNITY_FROM_WORLD.T).tolist(),
        "rotation": np.degrees(to_euler(turns, "ZXY")).tolist(),
    }
    sent = [(str(row + 1), row, part) for row in range(count) for part in values]
    sent += [("head", -1, part) for part in values if head in (part, "both")]
    return [build_msg(f"/tracking/trackers/{name}/{part}", values[part][row]).dgram for name, row, part in sent]
