"""The mannequin, and the bone map."""

import bpy
from bpy.props import EnumProperty

from kinefuse.app import KinefuseError
from kinefuse.app.character import find_bones, mirrored

from ..common.operators import Changing, Reporting
from .armature import find_armature, read_rig
from .mannequin import add_mannequin
from .properties import KinefuseRig
from .staging import present


def editable_map(context: bpy.types.Context) -> KinefuseRig:
    """The character's settings, if they can be changed."""
    armature = find_armature(context)
    if armature.library:
        raise KinefuseError(f"{armature.name} is linked from another file. Make a library override of it.")
    return armature.kinefuse


class KINEFUSE_OT_add_mannequin(Reporting, bpy.types.Operator):
    """Add the built-in skinned character, and choose it"""

    bl_label = "Add Mannequin"
    bl_options = {"UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        context.scene.kinefuse.performer.armature = add_mannequin(context)
        if self.options.is_invoke:  # a script's view is left alone
            present(context)


class KINEFUSE_OT_edit_map(Changing, Reporting, bpy.types.Operator):
    """Change the character's bone map"""

    bl_label = "Bone Map"
    bl_options = {"UNDO"}

    change: EnumProperty(
        items=[
            ("FIND", "Find", "Fill in the bones that their names or the rig's shape tell"),
            ("left", "Left to Right", "Fill in the right side from the left"),
            ("right", "Right to Left", "Fill in the left side from the right"),
            ("CLEAR", "Clear", "Go back to finding the bones automatically"),
        ]
    )

    def run(self, context: bpy.types.Context) -> None:
        stored, rig = editable_map(context), read_rig(find_armature(context))
        if self.change == "FIND":
            stored.choose(find_bones(rig))
        else:
            stored.choose({} if self.change == "CLEAR" else mirrored(rig, stored.bones(), self.change))
