"""Import what other programs recorded. It becomes a take file, so the logs are read once and never changed."""

from contextlib import ExitStack
from functools import partial
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, StringProperty

from kinefuse.app import MAX_HEIGHT, KinefuseError, Work, takes

from ..common.operators import Browsing, Waiting
from ..common.paths import resolve
from ..common.widgets import SEGMENT_ITEMS

FOUND = "FOUND"
_ONCE = {"SKIP_SAVE"}  # one recording's quirks would mislead the next import
_HINTS = ("rate", "time_unit", "gyro_unit", "accel_unit", "columns")


def _unit(name: str, units: dict[str, float]) -> Any:
    return EnumProperty(
        name=name,
        items=[(FOUND, "Find Out", ""), *((unit, unit, "") for unit in units)],
        options=_ONCE,
        description="The unit in the logs. Choose one only if the import asks for it, or gets it wrong",
    )


class KinefuseAssignment(bpy.types.PropertyGroup):
    """A log's body part. Its `name` is the log's."""

    segment: EnumProperty(items=[(takes.NO_PART, "Leave Out", ""), *SEGMENT_ITEMS], description="Where this sensor sat")


class _Importing(Browsing, Waiting):
    """Reads the logs, and lists the new take."""

    doing = "Importing"
    height: FloatProperty(name="Height (m)", min=0, max=MAX_HEIGHT, step=1, description="At 0, it is estimated")
    rate: FloatProperty(
        name="Rate (Hz)", min=0, max=takes.MAX_RATE, description="Only for logs that have no times", options=_ONCE
    )
    time_unit: _unit("Time", takes.TIME_UNITS)
    gyro_unit: _unit("Gyro", takes.GYRO_UNITS)
    accel_unit: _unit("Accelerometer", takes.ACCEL_UNITS)
    columns: StringProperty(
        name="Columns", description="Only for logs that have no header: t,ax,ay,az,gx,gy,gz", options=_ONCE
    )
    together: BoolProperty(
        name="Began Together", description="For loggers that each have a clock of their own", options=_ONCE
    )
    assign: CollectionProperty(type=KinefuseAssignment, options={"HIDDEN", "SKIP_SAVE"})

    def plan(self, context: bpy.types.Context) -> Work:
        if not (self.filepath and resolve(self.filepath).exists()):
            raise KinefuseError(f"There is no {resolve(self.filepath)}. Pick the folder that holds the sensors' logs.")
        hints = {key: value for key in _HINTS if (value := getattr(self, key)) and value != FOUND}
        hints |= {"start": 0} if self.together else {}
        hints |= {"assign": {one.name: one.segment for one in self.assign}} if self.assign else {}
        folder, ask = context.scene.kinefuse.takes_folder(), not bpy.app.background
        return partial(takes.import_logs, resolve(self.filepath), folder, hints, self.height, ask)

    def finish(self, context: bpy.types.Context, result: takes.Imported | dict[str, str]) -> None:
        if isinstance(result, takes.Imported):
            context.scene.kinefuse.add_take(result.path)
            self.tell(result.summary, result.warnings)
        else:
            options = {key: getattr(self, key) for key in ("filepath", "height", "together", *_HINTS)}
            assign = [{"name": name, "segment": segment} for name, segment in result.items()]
            bpy.ops.kinefuse.confirm_parts("INVOKE_DEFAULT", assign=assign, **options)


class KINEFUSE_OT_import_recording(_Importing, bpy.types.Operator):
    """Import the logs of x-IMU3, Xsens, Movella DOT, phyphox or a home-made logger: a folder, a zip or one file"""

    bl_label = "Import Recording"
    bl_options = {"UNDO"}


class KINEFUSE_OT_confirm_parts(_Importing, bpy.types.Operator):
    """Check the body parts that the trackers' motion suggests"""

    bl_label = "Where Were the Trackers?"
    bl_options = {"UNDO", "INTERNAL"}

    def invoke(self, context: bpy.types.Context, _event: bpy.types.Event) -> set[str]:
        return context.window_manager.invoke_props_dialog(self, width=360, confirm_text="Import")

    def draw(self, _context: bpy.types.Context) -> None:
        proposed = any(one.segment != takes.NO_PART for one in self.assign)
        advice = "Their motion suggests these. Correct any that is wrong." if proposed else "Pick each one's part."
        self.layout.label(text=advice)
        for one, name in zip(self.assign, takes.short_names(one.name for one in self.assign).values(), strict=True):
            row = self.layout.row()
            row.label(text=name, translate=False)
            row.prop(one, "segment", text="")


def _menu_entry(menu: bpy.types.Menu, _context: bpy.types.Context) -> None:
    menu.layout.operator("kinefuse.import_recording", text="Sensor Logs (kinefuse)")


def install(undo: ExitStack) -> None:
    """Add the entry under File > Import."""
    bpy.types.TOPBAR_MT_file_import.append(_menu_entry)
    undo.callback(bpy.types.TOPBAR_MT_file_import.remove, _menu_entry)
