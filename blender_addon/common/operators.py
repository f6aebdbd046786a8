"""The mix-ins for operators: one way to refuse, one way to wait for long work, and one to ask for a file."""

from collections.abc import Callable, Iterable
from typing import Any

import bpy
from bpy.props import BoolProperty, StringProperty

from kinefuse.app import Job, KinefuseError, Work, require_version
from kinefuse.app.jobs import SOLVING

from ..capture.properties import VERSION
from ..runtime import runtime
from . import preview
from .paths import RELATIVE_PATH

INTERVAL = 0.1  # s between looks at a job's progress


class Reporting:
    """Operators implement `run`, and raise `KinefuseError` to refuse."""

    def run(self, context: bpy.types.Context) -> set[str] | None:
        """Do the operator's job. Give Blender's outcome only if it is not "FINISHED"."""
        raise NotImplementedError

    def execute(self, context: bpy.types.Context) -> set[str]:
        return self.attempt(self.run, context)

    def attempt(
        self: Any, step: Callable[[bpy.types.Context], set[str] | None], context: bpy.types.Context
    ) -> set[str]:
        runtime.problem = None
        try:
            if not runtime.session.status:  # a capture can always be ended
                require_version(context.scene.kinefuse.version, VERSION, "This file")
            return step(context) or {"FINISHED"}
        except KinefuseError as error:
            runtime.problem = str(error)
            self.report({"ERROR"}, runtime.problem)
            return {"CANCELLED"}
        finally:
            preview.start()
            runtime.tick(context.scene)
            preview.redraw(context)

    def tell(self: Any, done: str, warnings: Iterable[str] = ()) -> None:
        """Report what was done."""
        self.report({"INFO"}, done)
        for warning in warnings:
            self.report({"WARNING"}, warning)


class Waiting(Reporting):
    """For work in a child process. From the interface it runs in the background, and from a script at once."""

    doing = SOLVING  # the text of its progress bar
    changed = False  # whether some of several pieces of work have left something to undo
    _job: Job
    _timer = None

    def plan(self, context: bpy.types.Context) -> Work:
        """Check what can be checked now, and give the work."""
        raise NotImplementedError

    def finish(self, context: bpy.types.Context, result: Any) -> None:
        """Use what the work gave. The user may have changed or deleted anything meanwhile."""
        raise NotImplementedError

    def collect(self, context: bpy.types.Context, job: Job) -> Work | None:
        """An operator with several pieces of work overrides this in place of `finish`, and gives the next piece."""
        self.finish(context, job.result())
        return None

    def run(self: Any, context: bpy.types.Context) -> set[str] | None:
        if runtime.job:
            raise KinefuseError(f"{runtime.job.label} is still under way. Wait for it, or cancel it.")
        work = self.plan(context)
        if self.options.is_invoke:  # which it never is without a window
            running = self._begin(context, work)
            context.window_manager.modal_handler_add(self)
            return running
        while work:
            job = runtime.jobs.start(work, self.doing)
            try:
                work = self.collect(context, job)
            finally:
                job.cancel()  # in case the wait itself was interrupted
        return None

    def _begin(self, context: bpy.types.Context, work: Work) -> set[str]:
        runtime.job = self._job = runtime.jobs.start(work, self.doing)
        self._timer = context.window_manager.event_timer_add(INTERVAL, window=context.window)
        return {"RUNNING_MODAL"}

    def _go_on(self, context: bpy.types.Context) -> set[str] | None:
        work = self.collect(context, self._job)
        return self._begin(context, work) if work else None

    def modal(self: Any, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if event.type == "ESC" or self._job.cancelled:
            self.cancel(context)
            self.tell("Cancelled")
            return {"FINISHED" if self.changed else "CANCELLED"}
        if event.type == "TIMER":
            preview.redraw(context)
            if self._job.done:
                self.cancel(context)
                return self.attempt(self._go_on, context)
        return {"PASS_THROUGH"}

    def cancel(self, context: bpy.types.Context) -> None:
        """End the wait. Blender calls this too, when it loads a file, or closes the window or a file browser."""
        if self._timer:
            self._job.cancel()
            context.window_manager.event_timer_remove(self._timer)
            runtime.job = self._timer = None
            preview.redraw(context)


class Browsing:
    """For operators that ask for a file."""

    filepath: StringProperty(subtype="FILE_PATH", options=RELATIVE_PATH)
    browse: BoolProperty(default=True, options={"HIDDEN", "SKIP_SAVE"})  # or else `filepath` is picked already

    def suggested(self, _context: bpy.types.Context) -> str | None:
        """The path at which the file browser opens."""
        return None

    def invoke(self: Any, context: bpy.types.Context, _event: bpy.types.Event) -> set[str]:
        if not self.browse:
            return self.execute(context)
        self.filepath = self.suggested(context) or self.filepath
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}


class Saving(Browsing):
    """For those that write it: the file browser warns before it is replaced."""

    check_existing: BoolProperty(default=True, options={"HIDDEN"})


class Changing:
    """For operators that have an enum `change`: each button's tooltip is its item's."""

    @classmethod
    def description(cls, _context: bpy.types.Context, properties: bpy.types.OperatorProperties) -> str:
        return properties.bl_rna.properties["change"].enum_items[properties.change].description


class Hurrying:
    """For a button that has a guided job make do with what it has."""

    bl_options = {"INTERNAL"}

    def execute(self, _context: bpy.types.Context) -> set[str]:
        if runtime.job:
            runtime.job.hurried = True
        return {"FINISHED"}


class KINEFUSE_OT_cancel_job(bpy.types.Operator):
    """Stop solving, and leave the scene as it is (Esc)"""

    bl_label = "Cancel"
    bl_options = {"INTERNAL"}

    def execute(self, _context: bpy.types.Context) -> set[str]:
        if runtime.job:
            runtime.job.cancel()
        return {"FINISHED"}
