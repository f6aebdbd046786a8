"""Start the trackers of other makers, and remember what Blender must never store of the board on USB, or need not."""

import bpy

from kinefuse.app import KinefuseError, Session
from kinefuse.app.hardware import BoardInfo

SLIMEVR = "SlimeVR"  # its plug's name


class HardwareState:
    """Between a scene's other trackers and the session."""

    DOING = "USB set-up"  # the label of a job on the board

    def __init__(self, session: Session) -> None:
        self._session = session
        self._slimevr = False  # whether its trackers were wanted at the latest start
        self.password = ""
        self.board: BoardInfo | None = None  # as last read
        self.result: tuple[str, ...] = ()  # of the latest calibration

    def start(self, scene: bpy.types.Scene) -> None:
        """Start the scene's sources."""
        plugs = self._session.plugs["trackers"]
        plugs.scene, self._slimevr = scene.session_uid, scene.kinefuse_trackers.slimevr
        plugs.sync(self._session.client, dict(scene.kinefuse_trackers.wanted()))
        if SLIMEVR in plugs.problems:
            plugs.problems[SLIMEVR] += " Or remove it from the list under Sources."
        if plugs.problems:
            raise KinefuseError(" ".join(f"{name}: {problem}" for name, problem in plugs.problems.items()))

    def follow(self, scene: bpy.types.Scene) -> None:
        """Obey SlimeVR's switch. Keep the turn that was learned, so that the first calibration is right next time."""
        ours = self._session.plugs["trackers"].scene == scene.session_uid
        if ours and scene.kinefuse_trackers.slimevr != self._slimevr:
            self.start(scene)
        plug = self._session.status.plugs.get(SLIMEVR) if self._session.status else None
        if plug and (turn := plug.details["turn"]) is not None and scene.kinefuse_trackers.turn != str(turn):
            scene.kinefuse_trackers.turn = str(turn)
