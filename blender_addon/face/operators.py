"""Accept a phone, take the neutral face, and edit the map of shape keys."""

import bpy
from bpy.props import EnumProperty

from kinefuse.app import KinefuseError

from ..character.armature import find_armature
from ..common.operators import Changing, Reporting
from ..takes.player import take_time
from .shapes import channels_of


class KINEFUSE_OT_neutral_face(Changing, Reporting, bpy.types.Operator):
    """Say which face is the relaxed one"""

    bl_label = "Neutral Face"
    bl_options = {"UNDO"}

    change: EnumProperty(
        items=[
            ("PLAYHEAD", "At the Playhead", "The chosen take's face is relaxed at the playhead"),
        ]
    )

    def run(self, context: bpy.types.Context) -> None:
        take = context.scene.kinefuse.chosen()
        take.neutral_time = max(take_time(context.scene, take), 0)


class KINEFUSE_OT_edit_face_map(Changing, Reporting, bpy.types.Operator):
    """Choose what each shape key follows"""

    bl_label = "Edit Face Map"
    bl_options = {"UNDO"}

    change: EnumProperty(
        items=[
            ("LIST", "Edit Map", "List the character's shape keys, to choose what each one follows"),
            ("RESET", "Reset", "Forget your choices, and match the shape keys by their names again"),
        ]
    )

    def run(self, context: bpy.types.Context) -> None:
        armature = find_armature(context)
        rows = armature.kinefuse_face.rows
        if self.change == "RESET":
            rows.clear()
            return
        if not (channels := channels_of(context.scene, armature)):
            raise KinefuseError(f"{armature.name}'s meshes have no shape keys that can be moved. Add some first.")
        for name in [name for name in channels if name not in rows]:
            row = rows.add()
            row.name, row.channel = name, channels[name] or name
