"""Keep the capture process's sources and outputs as the scene has them, and the scene's alignments as it finds them."""

import json

import bpy

from kinefuse.app import Session, require_version
from kinefuse.app.plugs import PlugSet
from kinefuse.app.systems import Sketch, read_arrangements, sketches

from .properties import VERSION


class SystemState:
    """Between a scene's other systems and the session."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.sketches: list[Sketch] = []

    @property
    def plugs(self) -> PlugSet:
        """The sources and outputs."""
        return self._session.plugs["systems"]

    def serves(self, scene: bpy.types.Scene) -> bool:
        """Whether the plugs that run are this scene's."""
        return bool(self.plugs.scene == scene.session_uid)

    def start(self, scene: bpy.types.Scene) -> None:
        """Start the scene's plugs, or those that failed, and hand its alignments back."""
        session, settings = self._session, scene.kinefuse_systems
        require_version(settings.version or VERSION, VERSION, "This file's set-up of tracking systems")
        session.refuse_while_recording()
        self.plugs.sync(session.client, settings.wanted(), retry=True)
        if not self.serves(scene):
            self.release()
            self.plugs.scene, session.arrangements = scene.session_uid, {}
        stored = read_arrangements(settings.arrangements)
        for capture in scene.kinefuse.performers.keys() - session.arrangements.keys():
            session.client.arrange(stored.get(capture, {}), capture)
            session.arrangements[capture] = stored.get(capture, {})

    def follow(self, scene: bpy.types.Scene) -> None:
        """Obey edits and undo, once no take is being recorded. The sensors are taken in step with the character."""
        if self.serves(scene) and not self._session.recording:
            self.plugs.sync(self._session.client, scene.kinefuse_systems.wanted())
        self.sketches = list(sketches(self._session)) if scene.kinefuse_systems.show else []

    def release(self) -> None:
        """Write the alignments into their scene. They change all the time, so this waits until it matters."""
        self.sketches, newest = [], self._session.arrangements
        for scene in filter(self.serves, bpy.data.scenes):
            if any(newest.values()) and not scene.library:
                settings = scene.kinefuse_systems
                settings.arrangements = json.dumps(read_arrangements(settings.arrangements) | newest)
                settings.version = VERSION
