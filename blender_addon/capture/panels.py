"""Calibrating and recording."""

import bpy

from kinefuse.app.capture import LENGTHS, Phase

from ..common.widgets import Folded, Sidebar, big, fields, form, paragraph, plainly, preset_buttons
from ..runtime import runtime
from ..slate.panels import draw_slate
from . import sound

SHOWN = 2  # warnings. The worst come first, and the take's quality will list all


class KINEFUSE_PT_capture(Sidebar, bpy.types.Panel):
    """Calibrate and record."""

    bl_label = "Record"
    bl_order = 2

    def draw(self, context: bpy.types.Context) -> None:
        layout, session = self.layout, runtime.session
        if session.status is None:
            hint = layout.row()
            hint.active = False
            hint.label(text="Try the demo or connect, to record")
            return
        statuses, column = session.statuses.values(), layout.column()
        row, live = big(column), any(status.phase is Phase.LIVE for status in statuses)
        if busy := session.busy:
            row.alert = busy.phase is Phase.RECORDING
            row.operator("kinefuse.stop", text=f"Stop: {busy.instruction}", icon="SNAP_FACE")
        else:
            row.operator("kinefuse.calibrate", icon="ARMATURE_DATA")
            record = row.row(align=True)
            record.enabled = live
            record.operator("kinefuse.record", icon="REC")
        draw_slate(context, column)
        if not context.scene.kinefuse.preview:
            column.prop(context.scene.kinefuse, "preview", text="Show the Live Motion Again", toggle=True)
        for error in dict.fromkeys(status.error for status in statuses if status.error):
            paragraph(context, layout, plainly(error), alert=True)
        for warning in session.warnings[:SHOWN]:
            paragraph(context, layout, plainly(warning))


class KINEFUSE_PT_settings(Folded, bpy.types.Panel):
    """How to calibrate and record."""

    bl_label = "Recording Options"
    bl_parent_id = "KINEFUSE_PT_capture"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings, slate = self.layout, context.scene.kinefuse, context.scene.kinefuse_slate
        for warning in runtime.session.warnings[SHOWN:]:
            paragraph(context, layout, plainly(warning))
        row = layout.row(align=True)
        row.operator("kinefuse.reset", text="Face Forward").facing = True
        row.operator("kinefuse.reset", text="Back to Origin").position = True
        column = form(layout)
        fields(column, settings, "start_pose", "countdown", "folder")
        column.prop(slate, "notes")
        column = layout.column()
        column.prop(slate, "play_timeline")
        fields(column, settings, "preview", "sound", "flat_floor", "treadmill")
        if sound.MISSING:
            paragraph(context, layout, sound.MISSING)


class KINEFUSE_PT_performer(Folded, bpy.types.Panel):
    """The performer's size and profile."""

    bl_label = "Performer"
    bl_parent_id = "KINEFUSE_PT_character_settings"
    bl_order = 2

    def draw(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        preset_buttons(self.layout, "performers")
        column = self.layout.column(align=True)
        column.label(text="Measured lengths (0 is learned)")
        fields(column, settings.performer.lengths, *LENGTHS)
        self.layout.prop(settings, "duet")
