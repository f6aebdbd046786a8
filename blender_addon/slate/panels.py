"""The next take's slate, and the chosen take's notes, markers and reference."""

import json

import bpy

from ..common.paths import resolve
from ..common.widgets import Folded, Sidebar
from ..runtime import runtime

MAX_LISTED = 12  # markers; the baked action has all


class KINEFUSE_PT_slate(Sidebar, bpy.types.Panel):
    """Name the next take."""

    bl_label = "Slate"
    bl_parent_id = "KINEFUSE_PT_capture"

    @classmethod
    def poll(cls, _context: bpy.types.Context) -> bool:
        return runtime.session.status is not None

    def draw(self, context: bpy.types.Context) -> None:
        layout, slate = self.layout, context.scene.kinefuse_slate
        if runtime.session.open_takes():
            layout.operator("kinefuse.add_marker", icon="MARKER_HLT")
            return
        row = layout.split(factor=0.6, align=True)
        row.prop(slate, "shot", text="", placeholder="Shot")
        row.prop(slate, "number")
        layout.prop(slate, "notes", text="", placeholder="Notes")
        layout.prop(slate, "play_timeline")


class KINEFUSE_PT_notes(Folded, bpy.types.Panel):
    """What is noted about the chosen take, and what plays with it."""

    bl_label = "Notes and Sync"
    bl_parent_id = "KINEFUSE_PT_takes"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return context.scene.kinefuse.take is not None

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, context.scene.kinefuse.take
        layout.prop(take, "rating", text="")
        layout.prop(take, "notes", text="", placeholder="Notes")
        layout.label(text=take.timecode or "No timecode", icon="TIME")
        markers = layout.column(align=True)
        for time, name in json.loads(take.markers or "[]")[:MAX_LISTED]:
            text = f"{name}, {time:.1f} s"
            markers.operator("kinefuse.go_to_marker", text=text, icon="MARKER_HLT", translate=False).time = time
        row = layout.row(align=True)
        row.prop(take, "placed", text="")
        frame = row.row(align=True)
        frame.enabled = take.placed
        frame.prop(take, "frame")
        if not take.reference:
            layout.operator("kinefuse.attach_reference", icon="SOUND")
            return
        column = layout.column(align=True)
        row = column.row(align=True)
        row.label(text=resolve(take.reference).name, icon="SOUND", translate=False)
        row.operator("kinefuse.remove_reference", text="", icon="X", emboss=False)
        column.prop(take, "reference_offset")
        row = column.row(align=True)
        row.operator("kinefuse.line_up_reference", text="By Clap").by = "CLAP"
        row.operator("kinefuse.line_up_reference", text="By Timecode").by = "TIMECODE"
