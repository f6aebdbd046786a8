"""Where the motion comes from. Each topic draws its own rows of the list."""

import bpy

from kinefuse.app.systems import OUTPUTS, SOURCES

from ..cameras import panels as cameras
from ..common.widgets import Sidebar, big, paragraph
from ..hardware import panels as hardware
from ..runtime import runtime
from ..systems import panels as systems
from ..video import panels as video


class KINEFUSE_MT_add(bpy.types.Menu):
    """Add a kind of tracker, a camera, a phone or another system, or send the motion to another program"""

    bl_label = "Add"

    def draw(self, context: bpy.types.Context) -> None:
        columns, others = self.layout.row(), context.scene.kinefuse_trackers
        left, right = columns.column(), columns.column()

        _heading(left, "Trackers", "BONE_DATA")
        _once(left, "SLIMEVR", there=others.slimevr)
        trackers = left.column()
        trackers.enabled = runtime.session.status is None
        _once(trackers, "TEXT", there=others.text)
        trackers.operator("kinefuse.wired_tracker", text="Home-Built, on a Cable")
        left.separator(type="SPACE")
        _heading(left, "Cameras and Face", "CAMERA_DATA")
        _once(left, "WEBCAM", there=context.scene.kinefuse_webcam.enabled)
        _once(left, "CAMERAS", there=context.scene.kinefuse_cameras.in_use)
        left.operator("kinefuse.add_source", text=SOURCES["face"].label).kind = "face"
        left.separator(type="SPACE")
        _heading(left, "Tools", "TOOL_SETTINGS")
        _once(left, "USB")
        _once(left, "SIMULATOR")

        _heading(right, "Other Systems", "IMPORT")
        for name in (name for name in SOURCES if name != "face"):
            right.operator("kinefuse.add_source", text=SOURCES[name].label).kind = name
        right.separator(type="SPACE")
        _heading(right, "Send the Motion To", "EXPORT")
        for name, kind in OUTPUTS.items():
            right.operator("kinefuse.add_output", text=kind.label).kind = name


def _heading(layout: bpy.types.UILayout, text: str, icon: str) -> None:
    layout.label(text=text, icon=icon)
    layout.separator()


def _once(layout: bpy.types.UILayout, change: str, *, there: bool = False) -> None:
    items = bpy.ops.kinefuse.edit_sources.get_rna_type().properties["change"].enum_items
    row = layout.row()
    row.enabled = not there
    row.operator("kinefuse.edit_sources", text=items[change].name).change = change


class KINEFUSE_PT_sources(Sidebar, bpy.types.Panel):
    """The ways in, and all that kinefuse listens or sends to."""

    bl_label = "Sources"
    bl_order = 0

    def draw(self, context: bpy.types.Context) -> None:
        layout, session = self.layout, runtime.session
        if session.status is None:
            ways = layout.column(align=True)
            big(ways).operator("kinefuse.try_demo", icon="PLAY")
            big(ways).operator("kinefuse.open_recording", icon="FILEBROWSER")
            big(ways).operator(
                "kinefuse.connect",
                text="Connect" if context.scene.kinefuse_webcam.enabled else "Connect Trackers",
                icon="LINKED",
            )
        row = layout.row(align=True)
        if session.status:
            row.operator("kinefuse.disconnect", text="End Demo" if session.is_demo else "Disconnect", icon="UNLINKED")
        else:
            row.label(text="Connects to:")
        add = row.row(align=True)
        add.enabled = not session.recording
        add.menu("KINEFUSE_MT_add", icon="ADD")

        rows = layout.column(align=True)
        rows.enabled = not session.recording
        for topic in (hardware, video, cameras, systems):
            topic.draw_sources(context, rows)
        if runtime.problem:
            paragraph(context, layout, runtime.problem, alert=True)
