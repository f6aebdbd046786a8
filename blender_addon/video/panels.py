"""The webcam among the sources, and the chosen take's videos."""

import bpy

from kinefuse.app.takes import is_filmed
from kinefuse.app.video import WEBCAM

from ..common.paths import resolve
from ..common.widgets import Sidebar, form, paragraph, remove_button, source_row
from ..runtime import runtime


def draw_sources(context: bpy.types.Context, layout: bpy.types.UILayout) -> None:
    """Its row, once it is added."""
    settings, sidebar, details = (
        context.scene.kinefuse_webcam,
        context.window_manager.kinefuse_sidebar,
        runtime.video.details,
    )
    if not settings.enabled:
        return
    row = source_row(layout, sidebar, "webcam")
    row.label(text=f"Webcam: {details['fps']:.0f} fps" if details.get("fps") else "Webcam")
    remove_button(row, "WEBCAM")
    if sidebar.webcam:
        column = form(layout.box())
        row = column.row(align=True)
        row.prop(settings, "source")
        row.operator("kinefuse.find_cameras", text="", icon="VIEWZOOM")
        column.prop(settings, "show")
    if problem := runtime.session.plugs[WEBCAM].problems.get(WEBCAM):
        paragraph(context, layout, problem, alert=True)


class KINEFUSE_PT_video(Sidebar, bpy.types.Panel):
    """Who performs in the chosen take's videos."""

    bl_label = "Video"
    bl_parent_id = "KINEFUSE_PT_takes"
    bl_options = {"HIDE_HEADER"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        take = context.scene.kinefuse.take
        return take is not None and (take.person > 0 or is_filmed(resolve(take.path)))

    def draw(self, context: bpy.types.Context) -> None:
        row = self.layout.row(align=True)
        row.prop(context.scene.kinefuse.take, "person")
        row.operator("kinefuse.show_footage", icon="VIEW_CAMERA")
