"""What keeps the viewport up to date: a modal operator while connected, and a timer while takes are looked at."""

from contextlib import ExitStack

import bpy

from ..runtime import runtime

INTERVAL, SUMMARY_INTERVAL = 1 / 60, 0.5  # s


def redraw(context: bpy.types.Context) -> None:
    """Have every 3D viewport and its sidebar drawn again."""
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            if area.type == "VIEW_3D":
                area.tag_redraw()


def start() -> None:
    """Run the preview, if there is a window to show it in."""
    windows = bpy.context.window_manager.windows
    if runtime.session.status and windows and not bpy.app.background and not runtime.timer:
        with bpy.context.temp_override(window=bpy.context.window or windows[0]):
            bpy.ops.kinefuse.preview("INVOKE_DEFAULT")


def summarise() -> None:
    """The list of takes asks for this when it is drawn, so nothing is solved for a sidebar that nobody looks at."""
    if not bpy.app.timers.is_registered(_summarise) and not bpy.app.background:
        bpy.app.timers.register(_summarise, first_interval=SUMMARY_INTERVAL)


def _summarise() -> float | None:
    more = runtime.summaries.follow(bpy.context.scene, busy=runtime.job is not None)
    redraw(bpy.context)
    return SUMMARY_INTERVAL if more else None


def _stop_summarising() -> None:
    if bpy.app.timers.is_registered(_summarise):
        bpy.app.timers.unregister(_summarise)


def _stop() -> None:
    if runtime.timer:
        bpy.context.window_manager.event_timer_remove(runtime.timer)
        runtime.timer = None
    if bpy.app.timers.is_registered(start):
        bpy.app.timers.unregister(start)


class KINEFUSE_OT_preview(bpy.types.Operator):
    """Show the live pose until kinefuse disconnects"""

    bl_label = "Live Preview"
    bl_options = {"INTERNAL"}

    def invoke(self, context: bpy.types.Context, _event: bpy.types.Event) -> set[str]:
        runtime.timer = context.window_manager.event_timer_add(INTERVAL, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if event.type == "TIMER" and runtime.tick(context.scene):
            redraw(context)
        if runtime.session.status is None:
            _stop()
            return {"CANCELLED", "PASS_THROUGH"}
        return {"PASS_THROUGH"}

    def cancel(self, _context: bpy.types.Context) -> None:
        """Blender ends modal operators when it loads a file or closes their window; the capture goes on."""
        _stop()
        bpy.app.timers.register(start, first_interval=0.1, persistent=True)


def install(undo: ExitStack) -> None:
    """Leave no timer behind."""
    undo.callback(_stop)
    undo.callback(_stop_summarising)
