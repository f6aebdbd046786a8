"""The character's face, and the chosen take's."""

from typing import Any

import bpy

from ..common.widgets import Folded, fields, paragraph
from ..runtime import runtime
from .shapes import channels_of


class KINEFUSE_UL_shapes(bpy.types.UIList):
    """Each shape key, what it follows, and how strongly."""

    def draw_item(
        self, _context: Any, layout: bpy.types.UILayout, _data: Any, row: Any, _icon: int, _owner: Any, _active: str
    ) -> None:
        names = layout.split(factor=0.8, align=True)
        pair = names.row(align=True)
        pair.label(text=row.name, translate=False)
        pair.prop(row, "channel", text="", placeholder="Nothing")
        names.prop(row, "gain", text="")


class KINEFUSE_PT_face(Folded, bpy.types.Panel):
    """The neutral face, and the character's shape keys."""

    bl_label = "Face"
    bl_parent_id = "KINEFUSE_PT_character_settings"
    bl_order = 1

    def draw(self, context: bpy.types.Context) -> None:
        layout, performer = self.layout, context.scene.kinefuse.performer
        row = layout.row(align=True)
        live = row.row(align=True)
        live.enabled = runtime.session.status is not None
        live.operator("kinefuse.neutral_face", icon="USER", depress=bool(performer.neutral)).change = "LIVE"
        if performer.neutral:
            row.operator("kinefuse.neutral_face", text="", icon="X").change = "CLEAR"
        if not (armature := performer.armature):
            return
        face = armature.kinefuse_face
        fields(layout.column(), face, "gain", "smoothing", "eyes")
        if face.rows:
            layout.template_list("KINEFUSE_UL_shapes", "", face, "rows", face, "row_index", rows=6)
        else:
            channels = channels_of(context.scene, armature).values()
            paragraph(context, layout, f"{sum(map(bool, channels))} of {len(channels)} shape keys are recognised.")
        row = layout.row(align=True)
        row.operator("kinefuse.edit_face_map", text="Update List" if face.rows else "Edit Map").change = "LIST"
        if face.rows:
            row.operator("kinefuse.edit_face_map", text="Reset").change = "RESET"


class KINEFUSE_PT_clip_face(Folded, bpy.types.Panel):
    """The chosen take's face."""

    bl_label = "Face"
    bl_parent_id = "KINEFUSE_PT_clip"
    bl_order = 1

    def draw(self, context: bpy.types.Context) -> None:
        column, take = self.layout.column(), context.scene.kinefuse.take
        column.prop(take, "face", text="File", placeholder="Live Link Face CSV")
        column.prop(take, "face_offset")
        row = column.row(align=True)
        row.prop(take, "neutral_time")
        row.operator("kinefuse.neutral_face", text="", icon="TIME").change = "PLAYHEAD"
        column.prop(take, "face_mirror")
