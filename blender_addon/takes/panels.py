"""The list of takes, baking, contacts and export."""

from typing import Any

import bpy

from kinefuse.app.takes import is_animation

from ..common import actions, preview
from ..common.layers import played_by
from ..common.paths import resolve
from ..common.scenes import scene_fps
from ..common.widgets import Folded, Sidebar, big, counted, fields, form, paragraph, plainly, progress_bar
from ..runtime import runtime
from . import controls
from .properties import KinefuseTake
from .summaries import is_current


def _quality(take: KinefuseTake) -> tuple[str, str]:
    """In a few words, and as an icon."""
    if not (take.source_action if take.in_scene else resolve(take.path).exists()):
        return f"Its {'action' if take.in_scene else 'file'} is missing", "LIBRARY_DATA_BROKEN"
    if take.is_read_by_blender:
        return "A finished animation", "ACTION"
    if resolve(take.path) in runtime.session.open_takes().values():
        return "Being recorded", "REC"
    if not is_current(take):
        share = runtime.summaries.share(take)
        return "Not solved yet" if share is None else f"Solving {share:.0%}", "TIME"
    if take.refusal:
        return "Cannot be solved", "CANCEL"
    count = len(take.warnings.splitlines())
    return (counted(count, "warning"), "ERROR") if count else ("No fault found", "CHECKMARK")


def _length(take: KinefuseTake) -> str:
    """The clip's, once it is known."""
    whole = take.seconds
    if take.source_action:
        whole = (take.source_action.frame_range[1] - take.source_action.frame_range[0]) / scene_fps(take.id_data)
    if not whole:
        return ""
    seconds = max(min(take.end or whole, whole) - take.start, 0)
    return f"{seconds:.1f} s" if seconds < 59.95 else f"{round(seconds) // 60}:{round(seconds) % 60:02}"


class KINEFUSE_UL_takes(bpy.types.UIList):
    """Each one's quality, name, rating and length."""

    def draw_item(
        self, _context: Any, layout: bpy.types.UILayout, _data: Any, take: Any, _icon: int, _owner: Any, _active: str
    ) -> None:
        row = layout.row(align=True)
        row.prop(take, "name", text="", emboss=False, icon=_quality(take)[1])
        end = row.row(align=True)
        end.alignment = "RIGHT"
        if take.rating != "NONE":
            end.prop(take, "rating", text="", emboss=False, icon_only=True)
        end.label(text=_length(take))


class KINEFUSE_UL_contacts(bpy.types.UIList):
    """An action's markers."""

    def draw_item(
        self, _context: Any, layout: bpy.types.UILayout, _data: Any, marker: Any, _icon: int, _owner: Any, _active: str
    ) -> None:
        icon = "TRIA_DOWN_BAR" if marker.name.endswith("down") else "TRIA_UP"
        layout.label(text=marker.name, icon=icon, translate=False)
        layout.prop(marker, "frame", text="")


class KINEFUSE_MT_takes(bpy.types.Menu):
    """More ways to fill the list"""

    bl_label = "More"

    def draw(self, _context: bpy.types.Context) -> None:
        self.layout.operator("kinefuse.import_recording", text="Import Sensor Logs, with Options", icon="IMPORT")
        self.layout.operator("kinefuse.add_action", icon="ACTION")
        self.layout.operator("kinefuse.find_takes", icon="RECOVER_LAST")


class KINEFUSE_PT_takes(Sidebar, bpy.types.Panel):
    """The list."""

    bl_label = "Takes"
    bl_order = 3

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.kinefuse
        row = layout.row()
        row.template_list("KINEFUSE_UL_takes", "", settings, "takes", settings, "take_index", rows=2, maxrows=3)
        tools = row.column(align=True)
        tools.operator("kinefuse.open_recording", text="", icon="ADD")
        tools.operator("kinefuse.edit_take", text="", icon="REMOVE").change = "REMOVE"
        tools.menu("KINEFUSE_MT_takes", text="", icon="DOWNARROW_HLT")
        if runtime.summaries.due(context.scene):
            preview.summarise()


class _OfTake(Folded):
    """A mix-in for the panels about the chosen take."""

    bl_parent_id = "KINEFUSE_PT_takes"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return context.scene.kinefuse.take is not None


class KINEFUSE_PT_quality(_OfTake, bpy.types.Panel):
    """What is wrong with it, and what the solver can be told about it."""

    bl_label = ""

    def draw_header(self, context: bpy.types.Context) -> None:
        words, icon = _quality(context.scene.kinefuse.take)
        self.layout.label(text=f"Quality: {words}", icon=icon)

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, context.scene.kinefuse.take
        if is_current(take):
            for text in take.refusal.splitlines() or take.warnings.splitlines():
                paragraph(context, layout, plainly(text), alert=bool(take.refusal))
        if take.in_scene or is_animation(resolve(take.path)):
            return
        layout.operator("kinefuse.report_take", text="Open the Full Report", icon="GRAPH")
        layout.label(text="Correct what was assumed:")
        column = layout.column()
        column.prop(take, "height")
        form(column).prop(take, "start_pose")
        fields(column, take, "pose_time", "treadmill")


class KINEFUSE_PT_clip(_OfTake, bpy.types.Panel):
    """Which part of it is the clip."""

    bl_label = "Trim, Notes and Sync"
    bl_order = 1

    def draw(self, context: bpy.types.Context) -> None:
        layout, take, sidebar = self.layout, context.scene.kinefuse.take, context.window_manager.kinefuse_sidebar
        column = layout.column(align=True)
        column.row(align=True).prop(sidebar, "trim_unit", expand=True)
        for name in ("start", "end"):
            row = column.row(align=True)
            row.prop(take, f"{name}_frame" if sidebar.trim_unit == "FRAMES" else name)
            row.operator("kinefuse.edit_take", text="", icon="TIME").change = name.upper()
        row = layout.row(align=True)
        row.operator("kinefuse.edit_take", text="Split", icon="SPLIT_HORIZONTAL").change = "SPLIT"
        row.prop(take, "mirror", toggle=True, icon="MOD_MIRROR")
        column = form(layout)
        column.prop(take, "target", placeholder="The character")
        controls.draw_origin(column, take)


class KINEFUSE_PT_export(Sidebar, bpy.types.Panel):
    """From the chosen take to an action, and to a file."""

    bl_label = "Bake and Export"
    bl_order = 4

    def draw(self, context: bpy.types.Context) -> None:
        if runtime.job:
            progress_bar(self.layout, runtime.job)
            return
        settings, row = context.scene.kinefuse, big(self.layout)
        of_take, of_action = row.row(align=True), row.row(align=True)
        of_take.enabled, of_action.enabled = settings.take is not None, settings.performer.armature is not None
        of_take.operator("kinefuse.play_take", icon="PLAY", depress=bool(runtime.player.playing))
        of_take.operator("kinefuse.bake_take", icon="ACTION")
        of_action.operator("kinefuse.export", icon="EXPORT")


class KINEFUSE_PT_bake(Folded, bpy.types.Panel):
    """How to bake."""

    bl_label = "Bake Options"
    bl_parent_id = "KINEFUSE_PT_export"

    def draw(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        if take := settings.take:
            controls.draw_bake_options(self.layout, take.options, take.target or settings.performer.armature)
        self.layout.operator("kinefuse.batch", icon="FILE_FOLDER")


class KINEFUSE_PT_repairs(_OfTake, bpy.types.Panel):
    """Mend the chosen take where it went wrong."""

    bl_label = "Repair Glitches and Pin Hands"
    bl_parent_id = "KINEFUSE_PT_bake"

    def draw(self, context: bpy.types.Context) -> None:
        controls.draw_repairs(self.layout, context.scene.kinefuse.take)
        controls.draw_pins(self.layout, context.scene.kinefuse.take)


class KINEFUSE_PT_contacts(Folded, bpy.types.Panel):
    """When feet, hands, knees and the seat are planted."""

    bl_label = "Contacts with the Floor"
    bl_parent_id = "KINEFUSE_PT_bake"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return actions.order_of(played_by(context.scene.kinefuse.performer.armature)) is not None

    def draw(self, context: bpy.types.Context) -> None:
        action = played_by(context.scene.kinefuse.performer.armature)
        assert action
        controls.draw_contacts(self.layout, action, context.scene.frame_current)
