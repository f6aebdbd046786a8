"""Connecting, calibrating and recording."""

import bpy

from kinefuse.app.capture import LENGTHS, Phase

from ..common.widgets import Folded, Sidebar, big, fields, paragraph, preset_buttons
from ..runtime import runtime
from . import sound


class KINEFUSE_PT_capture(Sidebar, bpy.types.Panel):
    """Connect, calibrate and record."""

    bl_label = "Capture"
    bl_order = 0

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings, statuses = self.layout, context.scene.kinefuse, runtime.session.statuses.values()
        if settings.duet:
            layout.prop(settings, "shown", expand=True)
        row = layout.row(align=True)
        row.prop(settings.performer, "armature", text="", placeholder="Character")
        row.operator("kinefuse.add_mannequin", text="", icon="ADD")
        layout.prop(settings.performer, "height")
        if runtime.session.status is None:
            row = big(layout)
            row.operator("kinefuse.connect", icon="LINKED")
            row.operator("kinefuse.try_demo", icon="PLAY")
        else:
            self._draw_connected(context)
        puppets = (runtime.player.puppet, *runtime.capture.puppets.values())
        problems = (runtime.problem, *(puppet.problem for puppet in puppets), *(status.error for status in statuses))
        for problem in dict.fromkeys(filter(None, problems)):
            paragraph(context, layout, problem, alert=True)
        for warning in dict.fromkeys(warning for status in statuses for warning in status.warnings):
            paragraph(context, layout, warning)

    def _draw_connected(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.kinefuse
        live = any(status.phase is Phase.LIVE for status in runtime.session.statuses.values())
        leave = "End Demo" if runtime.session.is_demo else "Disconnect"
        big(layout).operator("kinefuse.disconnect", text=leave, icon="UNLINKED")
        row = big(layout)
        if busy := runtime.session.busy:
            row.alert = busy.phase is Phase.RECORDING
            row.operator("kinefuse.stop", text=f"Stop: {busy.instruction}", icon="SNAP_FACE")
        else:
            row.operator("kinefuse.calibrate", icon="ARMATURE_DATA")
            record = row.row(align=True)
            record.enabled = live
            record.operator("kinefuse.record", icon="REC")
        row = layout.row(align=True)
        row.operator("kinefuse.reset", text="Heading", icon="ORIENTATION_GIMBAL").facing = True
        row.operator("kinefuse.reset", text="Position", icon="PIVOT_CURSOR").position = True
        layout.prop(settings, "preview")
        if settings.performer.armature is None:
            paragraph(context, layout, "Pick a character above, or press + for the mannequin.")


class KINEFUSE_PT_performer(Folded, bpy.types.Panel):
    """The performer's size and profile."""

    bl_label = "Performer"

    def draw(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        preset_buttons(self.layout, "performers")
        column = self.layout.column(align=True)
        column.label(text="Measured lengths (0 is learned)")
        fields(column, settings.performer.lengths, *LENGTHS)
        self.layout.prop(settings, "duet")


class KINEFUSE_PT_settings(Folded, bpy.types.Panel):
    """What is set once."""

    bl_label = "Settings"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.kinefuse
        network = layout.column()
        network.enabled = runtime.session.status is None
        fields(network, settings, "host", "port")
        fields(layout, settings, "folder", "countdown", "flat_floor", "sound")
        if sound.MISSING:
            paragraph(context, layout, sound.MISSING)
