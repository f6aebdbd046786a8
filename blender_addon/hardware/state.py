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
        """Start the scene's sources, with the turns that it remembers."""
        turns = {one.name: one.degrees for one in scene.kinefuse_trackers.turns}
        for capture in scene.kinefuse.performers if turns else ():
            self._session.client.remember_turns(turns, capture)
        self._plug(scene)

    def _plug(self, scene: bpy.types.Scene) -> None:
        plugs = self._session.plugs["trackers"]
        plugs.scene, self._slimevr = scene.session_uid, scene.kinefuse_trackers.slimevr
        plugs.sync(self._session.client, dict(scene.kinefuse_trackers.wanted()))
        if SLIMEVR in plugs.problems:
            plugs.problems[SLIMEVR] += " Or remove it from the list under Sources."
        if plugs.problems:
            raise KinefuseError(" ".join(f"{name}: {problem}" for name, problem in plugs.problems.items()))

    def follow(self, scene: bpy.types.Scene) -> None:
        """Obey SlimeVR's switch, and remember the turns that a calibration has found."""
        if self._session.plugs["trackers"].scene != scene.session_uid:
            return
        stored = scene.kinefuse_trackers.turns
        for status in self._session.statuses.values():
            for device in status.turns.keys() & status.placement.keys():
                if device not in stored:
                    stored.add().name = device
                if stored[device].degrees != status.turns[device]:
                    stored[device].degrees = status.turns[device]
        if scene.kinefuse_trackers.slimevr != self._slimevr:
            self._plug(scene)
