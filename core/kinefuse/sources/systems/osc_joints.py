"""Receive a skeleton of positions over OSC, from a Kinect or a webcam tracker, as in docs/guide/systems.md."""

import numpy as np

from kinefuse.body.names import joints_named
from kinefuse.body.skeleton import SIDES
from kinefuse.body.unity import UNITY_FROM_WORLD
from kinefuse.geometry.rotations import IDENTITY, X, Y, Z
from kinefuse.measurements import MAX_DISTANCE
from kinefuse.plugin import require_choice
from kinefuse.sources.net.sockets import ALL_NETWORKS
from kinefuse.sources.systems.base import sensor_name
from kinefuse.sources.systems.osc import MAX_ENTRIES, Frame, OscSource
from kinefuse.sources.systems.traits import Traits
from kinefuse.sources.trackers.protocol import BadPacketError

DEFAULT_PORT = 7360
JOINT, TIME = "/kinefuse/joint", "/kinefuse/time"
MIN_CONFIDENCE = 0.5  # a joint at or below it is a guess, and is left out
SPAN = (0.02, 20.0)  # m; a person's joints that span less or more are in another unit
_LISTED = 5  # unknown names in a warning
_FEW = 3  # joints, which may all be in one place
# From a sender's coordinates to kinefuse's. Whoever faces a Kinect faces -Y.
AXES = {
    "kinect": np.array([-X, Z, Y]),
    "azure": np.array([X, Z, -Y]) / 1000,
    "unity": UNITY_FROM_WORLD.T,
    "blender": IDENTITY,
}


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
        self.start_over()

    def start_over(self) -> None:
        """Forget the last sender's names too."""
        super().start_over()
        self._names: set[str] = set()  # all that it has sent, since one frame may hold too few to tell what they mean
        self._joints: dict[str, str | None] = {}

    def take(self, frame: Frame, time: float) -> None:
        """Yield the joints that were seen."""
        self._understand([name for _, name in frame])
        points = {}
        for (_, name), numbers in frame.items():
            joint, (*point, confidence) = self._joints.get(name), (*numbers, 1)[:4]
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

    def _understand(self, names: list[str]) -> None:
        if not self._names.issuperset(names):
            self._names = {*names, *self._names} if len(self._names) < MAX_ENTRIES else set(names)
            self._joints = joints_named(self._names)
        advice = "Use kinefuse's names, a Kinect's, MediaPipe's or COCO's."
        if unknown := [sensor_name(name) for name in names if name not in self._joints]:
            more = f" and {len(unknown) - _LISTED} more" if len(unknown) > _LISTED else ""
            self.warn(
                f"these are no known names of joints, and are skipped: {', '.join(unknown[:_LISTED])}{more}. {advice}"
            )
        elif not any(self._joints.values()):
            self.warn(f"it sends no joint of the trunk or the limbs. {advice}")
