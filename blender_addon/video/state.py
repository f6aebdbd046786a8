"""Keep the capture process's webcam as the scene has it, and remember the footage that is shown."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import bpy

from kinefuse.app import KinefuseError, Session, Wanted
from kinefuse.app.cameras import Snapshot, update_snapshots
from kinefuse.app.capture import Body
from kinefuse.app.video import WEBCAM, Filmed


class VideoState:
    """What the webcam, Show Footage and their drawing share."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.snapshots: dict[str, Snapshot] = {}
        self.shown: tuple[Path, dict[str, Filmed]] | None = None  # a take, and its cameras by their names
        self._previews: Path | None = None
        self._body: Body | None = None  # as the capture was last told

    @property
    def details(self) -> dict[str, Any]:
        """The webcam's status. It is empty unless that runs."""
        plug = self._session.status.plugs.get(WEBCAM) if self._session.status else None
        return dict(plug.details) if plug else {}

    def start(self, scene: bpy.types.Scene) -> None:
        """Start the scene's webcam, if it has one."""
        self.forget_pictures()
        self._session.plugs[WEBCAM].scene, self._body = scene.session_uid, None
        self._sync(scene)

    def follow(self, scene: bpy.types.Scene) -> bool:
        """Obey edits and undo, once no take is being recorded. Says whether there is a new picture to draw."""
        if self._session.plugs[WEBCAM].scene == scene.session_uid and not self._session.recording:
            self._sync(scene)
        if scene.kinefuse_webcam.show and self.details and self._previews:
            return update_snapshots(self.snapshots, self._previews)
        self.snapshots = {}
        return False

    def _sync(self, scene: bpy.types.Scene) -> None:
        settings, wanted = scene.kinefuse_webcam, {}
        if settings.enabled:
            self._previews = self._previews or Path(tempfile.mkdtemp(prefix="kinefuse-webcam-"))
            source = bpy.path.abspath(settings.source.strip())
            wanted[WEBCAM] = Wanted(WEBCAM, {"source": source, "previews": str(self._previews)})
            with suppress(KinefuseError):  # lengths that do not fit are refused by Calibrate
                if (body := scene.kinefuse.body()) != self._body:
                    self._session.client.resize(body)
                    self._body = body
        elif self._previews:
            self.forget_pictures()
        self._session.plugs[WEBCAM].sync(self._session.client, wanted)

    def forget_pictures(self) -> None:
        """And remove their folder."""
        if self._previews:
            shutil.rmtree(self._previews, ignore_errors=True)
        self.snapshots, self._previews = {}, None
