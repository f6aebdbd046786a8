"""The next take's slate, and the chosen take's notes, markers and reference."""

import json

import bpy

from ..common.paths import resolve
from ..common.widgets import Folded, fields, form
from ..runtime import runtime

MAX_LISTED = 12  # markers; the baked action has all


def draw_slate(context: bpy.types.Context, layout: bpy.types.UILayout) -> None:
    """The next take's name, or while one is recorded, the button for markers."""
    if runtime.session.open_takes():
        layout.operator("kinefuse.add_marker", text="Mark This Moment", icon="MARKER_HLT")
        return
    row = layout.split(factor=0.6, align=True)
    row.prop(context.scene.kinefuse_slate, "shot", text="", placeholder="Name of the shot")
    row.prop(context.scene.kinefuse_slate, "number")


class KINEFUSE_PT_notes(Folded, bpy.types.Panel):
    """What is noted about the chosen take, and what plays with it."""

    bl_label = "Notes, Sound and Video"
    bl_parent_id = "KINEFUSE_PT_clip"

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, context.scene.kinefuse.take
        fields(form(layout), take, "rating", "notes")
        layout.label(text=f"Timecode {take.timecode}" if take.timecode else "No timecode", icon="TIME")
        markers = layout.column(align=True)
        for time, name in json.loads(take.markers or "[]")[:MAX_LISTED]:
            text = f"{name}, {time:.1f} s"
            markers.operator("kinefuse.go_to_marker", text=text, icon="MARKER_HLT", translate=False).time = time
        row = layout.row(align=True)
        row.prop(take, "placed", text="Starts At")
        frame = row.row(align=True)
        frame.enabled = take.placed
        frame.prop(take, "frame", text="Frame")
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
