"""Long work beside the interface, which stays free to show the progress and to cancel."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path
from typing import Any, ClassVar

import bpy

from kinefuse import KinefuseError, Motion
from kinefuse.motion_files import load_motion
from kinefuse.progress import Progress

from . import preview
from .reporting import Reporting

INTERVAL = 0.1  # s between looks at the progress
SOLVING = "Solving"
_solved: dict[object, tuple[Motion, tuple[str, ...]]] = {}  # the latest take, so that playing and baking solve it once


def motion_of(path: Path, progress: Progress, *, flat_floor: bool) -> tuple[Motion, tuple[str, ...]]:
    """A take's motion and its warnings. With `flat_floor`, the take's own choice holds."""
    try:
        files = (file.stat() for file in (path, *path.glob("*"), *path.glob("*/*")))
        key = (path, flat_floor, *((file.st_mtime_ns, file.st_size) for file in files))
    except OSError:
        key = (path, flat_floor)
    if not (found := _solved.get(key)):
        forget()
        found = _solved[key] = load_motion(path, None if flat_floor else False, progress)
    return found


def forget() -> None:
    """Have the next use of a take solve it again."""
    _solved.clear()


class Job:
    """Work in a thread. It must touch no Blender data."""

    current: ClassVar["Job | None"] = None  # the one that the sidebar shows

    def __init__(self, work: Callable[[Progress], Any], label: str = SOLVING) -> None:
        self.label, self.share, self._cancelled = label, 0.0, threading.Event()
        executor = ThreadPoolExecutor(1, "kinefuse job")
        self._future = executor.submit(work, self._hear)
        executor.shutdown(wait=False)

    @property
    def done(self) -> bool:
        """Whether `result` would return at once."""
        return self._future.done()

    @property
    def cancelled(self) -> bool:
        """Whether `cancel` was called."""
        return self._cancelled.is_set()

    def result(self) -> Any:
        """Wait for what the work gives."""
        try:
            return self._future.result()
        finally:
            self.cancel()  # in case the wait itself was interrupted

    def cancel(self) -> None:
        """Have the thread end at its next step."""
        self._cancelled.set()
        if Job.current is self:
            Job.current = None

    def _hear(self, share: float) -> None:
        if self.cancelled:
            raise CancelledError
        self.share = share


class Waiting(Reporting):
    """A mix-in for operators with long work. From the sidebar it runs in the background, and from a script at once."""

    doing = SOLVING  # the text of its progress bar
    _job: Job | None = None

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], Any]:
        """Check what can be checked now, and give the work."""
        raise NotImplementedError

    def finish(self, context: bpy.types.Context, result: Any) -> None:
        """Use what the work gave."""
        raise NotImplementedError

    def run(self, context: bpy.types.Context) -> None:
        self.finish(context, (self._job or self._start(context)).result())

    def _start(self, context: bpy.types.Context) -> Job:
        if Job.current:
            raise KinefuseError(f"{Job.current.label} is still under way. Wait for it, or cancel it.")
        return Job(self.plan(context), self.doing)

    def invoke(self: bpy.types.Operator, context: bpy.types.Context, _event: bpy.types.Event) -> set[str]:
        try:
            Job.current = self._job = self._start(context)
        except KinefuseError:
            return self.execute(context)  # which reports it
        self._timer = context.window_manager.event_timer_add(INTERVAL, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self: bpy.types.Operator, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if event.type == "ESC" or self._job.cancelled:
            self.cancel(context)
            self.report({"INFO"}, "Cancelled")
            return {"CANCELLED"}
        if event.type == "TIMER":
            preview.redraw(context)
            if self._job.done:
                self.cancel(context)
                return self.execute(context)
        return {"PASS_THROUGH"}

    def cancel(self: bpy.types.Operator, context: bpy.types.Context) -> None:
        """End the wait. Blender calls this too, when it loads a file, or closes the window or a file browser."""
        if self._job:
            self._job.cancel()
            context.window_manager.event_timer_remove(self._timer)
            preview.redraw(context)


class KINEFUSE_OT_cancel_job(bpy.types.Operator):
    """Stop solving, and leave the scene as it is (Esc)"""

    bl_idname = "kinefuse.cancel_job"
    bl_label = "Cancel"
    bl_options = {"INTERNAL"}

    def execute(self, _context: bpy.types.Context) -> set[str]:
        unregister()
        return {"FINISHED"}


def unregister() -> None:
    """Stop the work that is under way, if any."""
    if Job.current:
        Job.current.cancel()
    forget()


CLASSES = (KINEFUSE_OT_cancel_job,)
