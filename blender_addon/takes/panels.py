"""The list of takes, baking, contacts and export."""

from typing import Any

import bpy

from ..common import actions
from ..common.layers import played_by
from ..common.paths import resolve
from ..common.widgets import Folded, Sidebar, big, progress_bar
from ..runtime import runtime
from . import controls


class KINEFUSE_UL_takes(bpy.types.UIList):
    """Double-click a name to change it."""

    def draw_item(
        self, _context: Any, layout: bpy.types.UILayout, _data: Any, take: Any, _icon: int, _owner: Any, _active: str
    ) -> None:
        missing = not (take.source_action if take.in_scene else resolve(take.path).exists())
        icon = "ERROR" if missing else "MOD_MIRROR" if take.mirror else "ARMATURE_DATA"
        layout.prop(take, "name", text="", emboss=False, icon=icon)
        if take.rating != "NONE":
            layout.prop(take, "rating", text="", emboss=False, icon_only=True)


class KINEFUSE_UL_contacts(bpy.types.UIList):
    """An action's markers."""

    def draw_item(
        self, _context: Any, layout: bpy.types.UILayout, _data: Any, marker: Any, _icon: int, _owner: Any, _active: str
    ) -> None:
        icon = "TRIA_DOWN_BAR" if marker.name.endswith("down") else "TRIA_UP"
        layout.label(text=marker.name, icon=icon, translate=False)
        layout.prop(marker, "frame", text="")


class KINEFUSE_PT_takes(Sidebar, bpy.types.Panel):
    """Play, trim, bake and export."""

    bl_label = "Takes"
    bl_order = 1

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.kinefuse
        row = layout.row()
        row.template_list("KINEFUSE_UL_takes", "", settings, "takes", settings, "take_index", rows=3)
        tools = row.column(align=True)
        tools.operator("kinefuse.add_take", text="", icon="ADD")
        tools.operator("kinefuse.import_recording", text="", icon="IMPORT")
        tools.operator("kinefuse.add_action", text="", icon="ACTION")
        tools.operator("kinefuse.edit_take", text="", icon="REMOVE").change = "REMOVE"
        tools.operator("kinefuse.find_takes", text="", icon="RECOVER_LAST")
        if runtime.job:
            progress_bar(layout, runtime.job)
        else:
            row = big(layout)
            row.operator("kinefuse.play_take", icon="PLAY", depress=bool(runtime.player.playing))
            row.operator("kinefuse.bake_take", icon="ACTION")
            row.operator("kinefuse.export", icon="EXPORT")


class KINEFUSE_PT_clip(Folded, bpy.types.Panel):
    """The chosen take."""

    bl_label = "Clip"
    bl_parent_id = "KINEFUSE_PT_takes"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return context.scene.kinefuse.take is not None

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, context.scene.kinefuse.take
        column = layout.column(align=True)
        for name in ("start", "end"):
            row = column.row(align=True)
            row.prop(take, name)
            row.operator("kinefuse.edit_take", text="", icon="TIME").change = name.upper()
        row = layout.row(align=True)
        row.operator("kinefuse.edit_take", text="Split", icon="SPLIT_HORIZONTAL").change = "SPLIT"
        row.prop(take, "mirror", toggle=True, icon="MOD_MIRROR")
        row = layout.row(align=True)
        row.operator("kinefuse.bake_take", text="Re-solve", icon="FILE_REFRESH").solve_again = True
        row.operator("kinefuse.report_take", text="Report", icon="GRAPH")
        layout.prop(take, "target", text="", placeholder="On the character")
        controls.draw_origin(layout, take)


class KINEFUSE_PT_bake(Folded, bpy.types.Panel):
    """How to bake."""

    bl_label = "Bake Options"
    bl_parent_id = "KINEFUSE_PT_takes"

    def draw(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        if take := settings.take:
            controls.draw_bake_options(self.layout, take.options, take.target or settings.performer.armature)
            controls.draw_pins(self.layout, take)
            controls.draw_repairs(self.layout, take)
        self.layout.operator("kinefuse.batch", icon="FILE_FOLDER")


class KINEFUSE_PT_contacts(Folded, bpy.types.Panel):
    """When feet, hands, knees and the seat are planted."""

    bl_label = "Contacts"
    bl_parent_id = "KINEFUSE_PT_takes"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return actions.order_of(played_by(context.scene.kinefuse.performer.armature)) is not None

    def draw(self, context: bpy.types.Context) -> None:
        action = played_by(context.scene.kinefuse.performer.armature)
        assert action
        controls.draw_contacts(self.layout, action, context.scene.frame_current)
