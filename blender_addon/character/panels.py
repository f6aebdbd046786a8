"""The character's settings and its bone map."""

import bpy

from kinefuse.app import SEGMENTS
from kinefuse.app.character import REQUIRED, check_rig

from ..common.widgets import Folded, Sidebar, label, paragraph, preset_buttons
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


class KINEFUSE_PT_character(Folded, bpy.types.Panel):
    """How the character is posed."""

    bl_label = "Character"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        armature = context.scene.kinefuse.performer.armature
        return armature is not None and armature.type == "ARMATURE"

    def draw(self, context: bpy.types.Context) -> None:
        armature = context.scene.kinefuse.performer.armature
        text, sound = _outcome(armature)
        paragraph(context, self.layout, text, alert=not sound)
        self.layout.prop(armature.kinefuse, "arm_spacing")
        self.layout.prop(armature.kinefuse, "fingers")


class KINEFUSE_PT_bone_map(Sidebar, bpy.types.Panel):
    """Which bone is which."""

    bl_label = "Bone Map"
    bl_parent_id = "KINEFUSE_PT_character"

    def draw(self, context: bpy.types.Context) -> None:
        layout, armature = self.layout, context.scene.kinefuse.performer.armature
        chosen, row = armature.kinefuse.bones(), layout.row(align=True)
        for change, text in (("FIND", "Find"), ("left", "L > R"), ("right", "R > L"), ("CLEAR", "Clear")):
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
