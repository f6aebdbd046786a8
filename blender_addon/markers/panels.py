"""Solving markers, their simulator, and its coverage."""

import bpy

from ..common.widgets import Folded, Sidebar, Tool, big, fields, paragraph, progress_bar
from ..runtime import runtime
from .overlay import GRADES

SHOWN = 4  # findings, and markers


class KINEFUSE_PT_markers(Folded, bpy.types.Panel):
    """Solve the chosen take's markers."""

    bl_label = "Markers as Empties"
    bl_parent_id = "KINEFUSE_PT_bake"
    bl_order = 9

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return context.scene.kinefuse.take is not None

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.kinefuse_markers
        layout.prop(settings, "method")
        row = layout.row(align=True)
        row.enabled = not runtime.job
        row.operator("kinefuse.bake_markers", icon="OUTLINER_OB_EMPTY")
        row.operator("kinefuse.export_markers", text="Save", icon="EXPORT")
        findings = settings.findings.splitlines()
        for finding in findings[:SHOWN]:
            paragraph(context, layout, finding)
        if len(findings) > SHOWN:
            layout.label(text=f"{len(findings) - SHOWN} more in the Info editor", icon="INFO")


class KINEFUSE_PT_marker_simulator(Tool, bpy.types.Panel):
    """Film the scene's motion."""

    bl_label = "Marker Simulator"
    tool = "simulator"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings, active = self.layout, context.scene.kinefuse_markers, context.active_object
        column = layout.column(align=True)
        column.operator_menu_enum("kinefuse.add_markers", "outfit", icon="SPHERE")
        column.prop(settings, "markers")
        if active and active.type == "EMPTY" and settings.markers and active.name in settings.markers.all_objects:
            row = column.row(align=True)
            row.prop(active.kinefuse_marker, "body", text="Body")
            row.prop(active.kinefuse_marker, "imu", toggle=True)
        column = layout.column(align=True)
        column.prop(settings, "kind")
        column.operator("kinefuse.add_marker_cameras", icon="CAMERA_DATA")
        column.prop(settings, "cameras")
        if runtime.job:
            progress_bar(layout, runtime.job)
            return
        column = layout.column(align=True)
        big(column).operator("kinefuse.check_coverage", icon="HIDE_OFF")
        big(column).operator("kinefuse.simulate_markers", icon="REC")


class KINEFUSE_PT_marker_options(Folded, bpy.types.Panel):
    """How the simulator films."""

    bl_label = "Simulator Options"
    bl_parent_id = "KINEFUSE_PT_marker_simulator"

    def draw(self, context: bpy.types.Context) -> None:
        fields(self.layout.column(), context.scene.kinefuse_markers, "rate", "noise", "seed", "truth")


class KINEFUSE_PT_coverage(Sidebar, bpy.types.Panel):
    """The result of the last check."""

    bl_label = "Coverage"
    bl_parent_id = "KINEFUSE_PT_marker_simulator"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return context.scene.session_uid in runtime.surveys

    def draw_header(self, context: bpy.types.Context) -> None:
        self.layout.prop(context.scene.kinefuse_markers, "show", text="")

    def draw(self, context: bpy.types.Context) -> None:
        survey, column = runtime.surveys[context.scene.session_uid], self.layout.column(align=True)
        for grade, (label, _, icon) in GRADES.items():
            column.label(text=f"{survey.shares[grade]:.0%}  {label}", icon=icon)
        column = self.layout.box().column(align=True)
        for name, figures in survey.markers[:SHOWN]:
            column.progress(text=f"{name}  {figures['covered']:.0%}", factor=figures["covered"], translate=False)
            error = "no position" if figures["error"] is None else f"{1000 * figures['error']:.1f} mm"
            column.label(text=f"{error}, longest gap {figures['longest_gap']:.2f} s")
        least = min(survey.cameras, key=survey.cameras.__getitem__)
        paragraph(context, self.layout, f"{least} sees least: {survey.cameras[least]:.0%}.")
