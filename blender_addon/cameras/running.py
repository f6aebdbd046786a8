"""Keep the capture process's cameras as the scene has them."""

import contextlib
from typing import Any

import bpy

from kinefuse.errors import KinefuseError
from kinefuse.plugin import PlugStatus
from kinefuse.vision.setup import SYSTEM

from ..session import session
from .bench import bench


def recording() -> bool:
    """Whether any capture is."""
    return any(status.phase.recording for status in session.statuses.values())


class Running:
    """Serves the scene that started it. Opening another file starts no camera, and stops none."""

    def __init__(self) -> None:
        self.problem: str | None = None  # why the cameras did not start
        self._scene: int | None = None  # its `session_uid`
        self._wanted: tuple[Any, ...] | None = None  # the settings that were last obeyed

    @property
    def status(self) -> PlugStatus | None:
        """Of the cameras, while they run."""
        return session.status.plugs.get(SYSTEM) if session.status else None

    def serves(self, scene: bpy.types.Scene) -> bool:
        """Whether the cameras follow this scene's settings."""
        return bool(self._scene == scene.session_uid)

    def start(self, scene: bpy.types.Scene) -> None:
        """Start the scene's cameras anew, if it tracks."""
        self.pause()
        self._scene = scene.session_uid
        self.follow(scene)

    def pause(self) -> None:
        """Free the cameras and the set-up file. They start again once no step is under way."""
        if recording():
            raise KinefuseError("A take is being recorded. Stop the recording first.")
        if self._wanted:
            with contextlib.suppress(KinefuseError):  # the process has ended, which the next tick reports
                session.client.unplug(SYSTEM)
        self._wanted = self.problem = None

    def follow(self, scene: bpy.types.Scene) -> None:
        """Obey edits and undo, once no take is being recorded."""
        settings = scene.kinefuse_cameras
        wanted = (settings.file, settings.serve and (settings.host, settings.port)) if settings.enabled else None
        if wanted == self._wanted or not self.serves(scene) or recording() or bench.job:
            return
        self.pause()
        self._wanted = wanted
        if wanted:
            server = {"serve": settings.port, "host": settings.host} if settings.serve else {}
            try:
                session.client.plug(SYSTEM, SYSTEM, setup=str(settings.path), previews=bench.new_previews(), **server)
            except KinefuseError as error:
                self.problem = str(error)

    def release(self) -> None:
        """Forget a capture process that has ended."""
        if session.status is None:
            self._scene = self._wanted = self.problem = None


running = Running()
