"""Keep the capture process's cameras as the scene has them, and move the objects that follow their rigid bodies."""

import shutil
import tempfile
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import bpy

from kinefuse.app import KinefuseError, Session, Wanted
from kinefuse.app.cameras import SYSTEM, Lines, Snapshot, body_poses, update_snapshots
from kinefuse.app.character import body_channels

from ..character.puppet import Puppet
from ..common.scenes import metres


class CameraState:
    """What the running cameras and the set-up steps share."""

    DOING = "Camera set-up"  # the label of a step's job

    def __init__(self, session: Session) -> None:
        self._session = session
        self.puppets: dict[str, Puppet] = defaultdict(Puppet)  # of each body
        self.devices: dict[str, str] = {}  # the source and the model of each camera that was found
        self.result: Lines = ()  # of the latest step
        self.snapshots: dict[str, Snapshot] = {}
        self._previews: Path | None = None
        self._shown: Path | None = None  # the set-up file whose cameras wrote into that folder

    @property
    def details(self) -> dict[str, Any]:
        """The status of the cameras, the bodies and the pose server. It is empty unless they run."""
        plug = self._session.status.plugs.get(SYSTEM) if self._session.status else None
        return dict(plug.details) if plug else {}

    @property
    def previews(self) -> Path:
        """The folder of the cameras' newest pictures."""
        self._previews = self._previews or Path(tempfile.mkdtemp(prefix="kinefuse-cameras-"))
        return self._previews

    def serves(self, scene: bpy.types.Scene) -> bool:
        """Whether the cameras run, and follow this scene's settings."""
        return bool(self.details and self._session.plugs[SYSTEM].scene == scene.session_uid)

    def start(self, scene: bpy.types.Scene) -> None:
        """Start the scene's cameras anew, if it tracks."""
        self.pause()
        self._session.plugs[SYSTEM].scene = scene.session_uid
        self._sync(scene)

    def pause(self) -> None:
        """Free the cameras and the set-up file. They start again once no step is under way."""
        self._session.refuse_while_recording()
        if self._session.status:
            self._session.plugs[SYSTEM].sync(self._session.client, {})
        self.forget_pictures()

    def follow(self, scene: bpy.types.Scene, *, paused: bool) -> bool:
        """Obey edits and undo, once no take is being recorded. Says whether there are new pictures to draw."""
        if self._session.plugs[SYSTEM].scene == scene.session_uid and not (paused or self._session.recording):
            self._sync(scene)
        # A parent of the object stands for the room, so moving that moves the whole shot.
        targets = scene.kinefuse_cameras.targets() if scene.kinefuse.preview and self.serves(scene) else {}
        for body in self.puppets.keys() - targets.keys():
            self.puppets.pop(body).release()
        for body, pose in body_poses(self._session).items() if targets else ():
            if (target := targets.get(body)) and not target.library:
                self.puppets[body].move(target, body_channels(pose, target.rotation_mode, metres(scene)))
        return bool(scene.kinefuse_cameras.show and self.details) and update_snapshots(self.snapshots, self.previews)

    def _sync(self, scene: bpy.types.Scene) -> None:
        settings, wanted = scene.kinefuse_cameras, {}
        with suppress(KinefuseError):  # the panel says what is wrong with the file's name
            if settings.enabled:
                if self._shown != settings.path:  # its cameras may have other names
                    self.forget_pictures()
                    self._shown = settings.path
                server = {"serve": settings.port, "host": settings.host} if settings.serve else {}
                wanted[SYSTEM] = Wanted(SYSTEM, {"setup": str(self._shown), "previews": str(self.previews), **server})
        self._session.plugs[SYSTEM].sync(self._session.client, wanted)

    def forget_pictures(self) -> None:
        """And remove their folder."""
        if self._previews:
            shutil.rmtree(self._previews, ignore_errors=True)
        self.snapshots, self._previews = {}, None
