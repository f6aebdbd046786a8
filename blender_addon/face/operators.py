"""Accept a phone, take the neutral face, and edit the map of shape keys."""

import json

import bpy
from bpy.props import EnumProperty, IntProperty, StringProperty

from kinefuse.app import KinefuseError

from ..character.armature import find_armature
from ..common.operators import Changing, Reporting
from ..runtime import runtime
from ..takes.player import take_time
from .shapes import channels_of


class KINEFUSE_OT_accept_phone(Reporting, bpy.types.Operator):
    """Use this phone's face from now on. Until then, nothing that it sends is shown or recorded"""

    bl_label = "Accept Phone"
    bl_options = {"UNDO", "INTERNAL"}

    index: IntProperty(options={"HIDDEN"})
    phone: StringProperty(options={"HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        runtime.session.refuse_while_recording()
        plugs = context.scene.kinefuse_systems.plugs
        if not 0 <= self.index < len(plugs):
            raise KinefuseError("That source is gone. Add a Live Link Face source.")
        plugs[self.index].phone = self.phone


class KINEFUSE_OT_neutral_face(Changing, Reporting, bpy.types.Operator):
    """Say which face is the relaxed one"""

    bl_label = "Neutral Face"
    bl_options = {"UNDO"}

    change: EnumProperty(
        items=[
            ("LIVE", "Neutral Face", "Relax, look at the phone, and press. That face becomes the character's own"),
            ("CLEAR", "Clear", "Use the phone's values as they come"),
            ("PLAYHEAD", "At the Playhead", "The chosen take's face is relaxed at the playhead"),
        ]
    )

    def run(self, context: bpy.types.Context) -> None:
        settings, session = context.scene.kinefuse, runtime.session
        if self.change == "PLAYHEAD":
            settings.chosen().neutral_time = max(take_time(context.scene, settings.chosen()), 0)
            return
        neutral = {}
        if self.change == "LIVE" or session.status:
            session.client.neutral(None if self.change == "LIVE" else {}, settings.capture)
            neutral = session.client.statuses[settings.capture].neutral
        settings.performer.neutral = json.dumps(neutral) if neutral else ""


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
