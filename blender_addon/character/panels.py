"""The character's settings and its bone map."""

import bpy

from kinefuse.app import SEGMENTS
from kinefuse.app.character import REQUIRED, check_rig

from ..common.widgets import Folded, Sidebar, fields, form, label, paragraph, plainly, preset_buttons
from ..runtime import runtime
from .armature import read_rig
from .properties import SLOTS, style_of

_ORDER = sorted(SLOTS, key=lambda slot: SEGMENTS.index(slot.replace("toes", "foot")) + slot.endswith("toes") / 2)


def _outcome(armature: bpy.types.Object) -> tuple[str, bool]:
    """How the rig is driven or why it cannot be, and whether it can."""
    style = style_of(armature)
    key = armature.session_uid, tuple(armature.pose.bones.keys()), tuple(style.bones.items())
    if not runtime.rig_check or runtime.rig_check[0] != key:
        runtime.rig_check = key, check_rig(read_rig(armature), style)
    return runtime.rig_check[1]


def _chosen(context: bpy.types.Context) -> bpy.types.Object | None:
    armature = context.scene.kinefuse.performer.armature
    return armature if armature and armature.type == "ARMATURE" else None


class KINEFUSE_PT_character(Sidebar, bpy.types.Panel):
    """Who is moved, and by whom."""

    bl_label = "Character"
    bl_order = 1

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.kinefuse
        if settings.duet:
            layout.prop(settings, "shown", expand=True)
        column = layout.column()
        row = column.row(align=True)
        row.prop(settings.performer, "armature", text="", placeholder="Armature")
        row.operator("kinefuse.add_mannequin", text="" if settings.performer.armature else "Mannequin", icon="ADD")
        column.prop(settings.performer, "height")
        text, sound = _outcome(armature) if (armature := _chosen(context)) else ("", True)
        puppets = (runtime.player.puppet, *runtime.capture.puppets.values())
        for problem in dict.fromkeys(filter(None, (None if sound else text, *(one.problem for one in puppets)))):
            paragraph(context, layout, plainly(problem), alert=True)


class KINEFUSE_PT_character_settings(Folded, bpy.types.Panel):
    """How the character is posed."""

    bl_label = "Bones, Face and Performer"
    bl_parent_id = "KINEFUSE_PT_character"

    def draw(self, context: bpy.types.Context) -> None:
        if armature := _chosen(context):
            text, sound = _outcome(armature)
            if sound:
                paragraph(context, self.layout, text)
            fields(form(self.layout), armature.kinefuse, "arm_spacing", "fingers")


class KINEFUSE_PT_bone_map(Folded, bpy.types.Panel):
    """Which bone is which."""

    bl_label = "Bone Map"
    bl_parent_id = "KINEFUSE_PT_character_settings"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return _chosen(context) is not None

    def draw(self, context: bpy.types.Context) -> None:
        layout, armature = self.layout, context.scene.kinefuse.performer.armature
        chosen, row = armature.kinefuse.bones(), layout.row(align=True)
        for change, text in (("FIND", "Find"), ("CLEAR", "Clear")):
            row.operator("kinefuse.edit_map", text=text).change = change
        row = layout.row(align=True)
        for change, text in (("left", "Left to Right"), ("right", "Right to Left")):
            row.operator("kinefuse.edit_map", text=text).change = change
        preset_buttons(layout, "maps")
        if chosen or not _outcome(armature)[1]:
            column = layout.column(align=True)
            for slot in _ORDER:
                row = column.split(factor=0.42, align=True)
                row.alert = chosen[slot] not in armature.data.bones if slot in chosen else slot in REQUIRED
                row.label(text=label(slot))
                icon = "ERROR" if row.alert else "BONE_DATA"
                row.prop_search(armature.kinefuse, slot, armature.data, "bones", text="", icon=icon)
