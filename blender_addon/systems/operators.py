"""Operators for sources, outputs and alignments."""

from typing import Any

import bpy
from bpy.props import EnumProperty, IntProperty, StringProperty

from kinefuse.app import SEGMENTS, KinefuseError
from kinefuse.app.systems import KINDS, OUTPUTS, SOURCES

from ..common.operators import Reporting
from ..common.widgets import SEGMENT_ITEMS
from ..runtime import runtime

MAX_PRIORITY = 9


class _Adding(Reporting):
    """A mix-in for operators that have a `kind`."""

    @classmethod
    def description(cls, _context: bpy.types.Context, properties: bpy.types.OperatorProperties) -> str:
        return KINDS[properties.kind].description

    def run(self: bpy.types.Operator, context: bpy.types.Context) -> None:
        if runtime.session.status:
            runtime.systems.start(context.scene)
        context.scene.kinefuse_systems.add(self.kind, context.scene.kinefuse.capture)


class KINEFUSE_OT_add_source(_Adding, bpy.types.Operator):
    """Take in another tracking system. It aligns itself with the others while the performer moves"""

    bl_label = "Add Source"
    bl_options = {"UNDO"}

    kind: EnumProperty(
        items=[(name, kind.label, kind.description) for name, kind in SOURCES.items()],
        description="What sends the motion",
    )


class KINEFUSE_OT_add_output(_Adding, bpy.types.Operator):
    """Send the live pose to another program"""

    bl_label = "Add Output"
    bl_options = {"UNDO"}

    kind: EnumProperty(
        items=[(name, kind.label, kind.description) for name, kind in OUTPUTS.items()],
        description="What takes the motion",
    )


class KINEFUSE_OT_remove_plug(Reporting, bpy.types.Operator):
    """Remove this source or output"""

    bl_label = "Remove"
    bl_options = {"UNDO"}

    index: IntProperty(min=0, options={"HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        if self.index >= len(plugs := context.scene.kinefuse_systems.plugs):
            raise KinefuseError(f"There is no source or output number {self.index}. They count from 0.")
        if runtime.session.status:
            runtime.systems.start(context.scene)
        plugs.remove(self.index)


class KINEFUSE_OT_start_plugs(Reporting, bpy.types.Operator):
    """Start the sources and outputs that are not running"""

    bl_label = "Start"

    def run(self, context: bpy.types.Context) -> None:
        runtime.systems.start(context.scene)


def _arrange(context: bpy.types.Context, part: str, key: str, value: Any, *, remove: bool = False) -> None:
    capture = context.scene.kinefuse.capture
    entries = runtime.session.client.statuses[capture].arrangement.get(part, {}) | {key: value}
    if remove:
        del entries[key]
    runtime.session.client.arrange({part: entries}, capture)


class KINEFUSE_OT_set_priority(Reporting, bpy.types.Operator):
    """Where two systems track the same body part, the higher priority wins. Equal ones are blended"""

    bl_label = "Priority"

    system: StringProperty(options={"HIDDEN"})
    priority: IntProperty(min=-MAX_PRIORITY, max=MAX_PRIORITY, options={"HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        _arrange(context, "priorities", self.system, self.priority)


class KINEFUSE_OT_set_limb(Reporting, bpy.types.Operator):
    """Say where this device sits. Its system is then aligned anew"""

    bl_label = "Body Part"

    source: StringProperty(options={"HIDDEN"})  # "system/sensor"
    segment: EnumProperty(
        name="Body Part",
        items=[
            ("AUTO", "Automatic", "Go by its name, or else by how it moves"),
            ("NONE", "Not Worn", "Leave it out of the body"),
            *SEGMENT_ITEMS,
        ],
        description="Where this device sits",
    )

    def run(self, context: bpy.types.Context) -> None:
        segment = self.segment if self.segment in SEGMENTS else None
        _arrange(context, "seats", self.source, segment, remove=self.segment == "AUTO")


class KINEFUSE_OT_forget_alignment(Reporting, bpy.types.Operator):
    """Drop what was learned about where this system stands. It is aligned anew as the performer moves"""

    bl_label = "Forget Alignment"

    system: StringProperty(options={"HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        runtime.session.client.forget(self.system, context.scene.kinefuse.capture)


class KINEFUSE_OT_forget_all_alignments(Reporting, bpy.types.Operator):
    """Remove the alignments, priorities and body parts that are saved in this scene"""

    bl_label = "Forget All Alignments"
    bl_options = {"UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        if runtime.session.status:
            raise KinefuseError("The running capture would save them again. Disconnect first.")
        context.scene.kinefuse_systems.arrangements = ""
