"""All that the add-on remembers outside a .blend. It belongs to Blender's process, so it outlives undo and loading.

It holds no Blender data between calls, because undo would leave that dangling.
"""

from contextlib import ExitStack

import bpy

from kinefuse.app import Job, KinefuseError, Session
from kinefuse.app.jobs import Jobs
from kinefuse.app.simulator import Survey

from .cameras.state import CameraState
from .capture.state import CaptureState
from .hardware.state import HardwareState
from .slate.state import SlateState
from .systems.state import SystemState
from .takes.player import Player
from .takes.summaries import Summaries
from .video.state import VideoState


class Runtime:
    """Calls on each topic's state in turn."""

    def __init__(self) -> None:
        self.installed = ExitStack()  # takes all that was registered away again
        self.session, self.jobs = Session(), Jobs()
        self.job: Job | None = None  # the one that the sidebar shows
        self.problem: str | None = None  # what went wrong last, for the panel
        self.timer: bpy.types.Timer | None = None  # the preview's, while it runs
        self.player = Player()
        self.summaries = Summaries(self.session, self.jobs)
        self.capture = CaptureState(self.session)
        self.slate = SlateState(self.session)
        self.hardware = HardwareState(self.session)
        self.systems = SystemState(self.session)
        self.cameras = CameraState(self.session)
        self.video = VideoState(self.session)
        self.surveys: dict[int, Survey] = {}  # the markers' coverage, by the scene's session_uid
        self.rig_check: tuple[object, tuple[str, bool]] | None = None  # the latest rig that was looked at, and how
        self.root_check: tuple[object, bool] | None = None  # the same for whether it lacks a root bone

    def job_of(self, label: str) -> Job | None:
        """The job that is under way, if it is of this kind."""
        return self.job if self.job and self.job.label == label else None

    def connect(self, scene: bpy.types.Scene) -> None:
        """Start the capture, and the sources and outputs that the scene asks for. One that fails spares the others."""
        self.capture.connect(scene.kinefuse)
        for topic in (self.hardware, self.systems, self.cameras, self.video):
            try:
                topic.start(scene)
            except KinefuseError as error:
                self.problem = str(error)

    def tick(self, scene: bpy.types.Scene) -> bool:
        """Show the newest poses, and obey edits. Says whether the viewports have something new to draw."""
        self.player.show(scene)
        news = self.session.status is not None and self._follow(scene)
        self.slate.follow(scene)
        for path in self.session.finished_takes():
            self.jobs.solve_ahead(scene.kinefuse.request(path))
        return news

    def _follow(self, scene: bpy.types.Scene) -> bool:
        before = self.session.statuses
        try:
            self.session.poll()
        except KinefuseError as error:
            self.disconnect()
            self.problem = str(error)
            return True
        try:
            self.capture.follow(scene.kinefuse, before, self.player.target(scene))
            self.hardware.follow(scene)
        except KinefuseError as error:
            self.problem = str(error)
        self.systems.follow(scene)
        pictures = self.cameras.follow(scene, paused=self.job_of(CameraState.DOING) is not None)
        pictures |= self.video.follow(scene)
        # Sensors move even while no character does.
        return pictures or bool(self.systems.sketches) or self.session.statuses != before

    def release(self) -> None:
        """Put every pose back, and the alignments into their scene. The next tick takes hold again."""
        for puppet in (self.player.puppet, *self.capture.puppets.values(), *self.cameras.puppets.values()):
            puppet.release()
        self.systems.release()

    def disconnect(self) -> None:
        """End the capture."""
        try:
            self.release()
        finally:
            self.session.disconnect()

    def close(self) -> None:
        """End every process, and leave no file and no password behind."""
        self.player.stop()
        self.disconnect()
        self.jobs.close()
        self.cameras.forget_pictures()
        self.video.forget_pictures()
        self.hardware.password, self.job = "", None


runtime = Runtime()
