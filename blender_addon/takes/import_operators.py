"""Import what other programs recorded. It becomes a take file, so the logs are read once and never changed."""

from contextlib import ExitStack
from functools import partial
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, StringProperty

from kinefuse.app import KinefuseError
from kinefuse.app.capture import MAX_HEIGHT
from kinefuse.app.jobs import Work
from kinefuse.app.takes import (
    ACCEL_UNITS,
    GYRO_UNITS,
    MAX_RATE,
    NO_PART,
    TIME_UNITS,
    Imported,
    import_logs,
    short_names,
)

from ..common.operators import Browsing, Waiting
from ..common.paths import RELATIVE_PATH, resolve
from ..common.widgets import SEGMENT_ITEMS

FOUND = "FOUND"
_ONCE = {"SKIP_SAVE"}  # one recording's quirks would mislead the next import
_HINTS = ("rate", "time_unit", "gyro_unit", "accel_unit", "columns")


def _unit(name: str, units: dict[str, float]) -> Any:
    return EnumProperty(
        name=name, items=[(FOUND, "Find Out", ""), *((unit, unit, "") for unit in units)], options=_ONCE
    )


class KinefuseAssignment(bpy.types.PropertyGroup):
    """A log's body part. Its `name` is the log's."""

    segment: EnumProperty(items=[(NO_PART, "Leave Out", ""), *SEGMENT_ITEMS])


class _Importing(Waiting):
    """Reads the logs, and lists the new take."""

    doing = "Importing"
    filepath: StringProperty(subtype="FILE_PATH", options=RELATIVE_PATH)
    height: FloatProperty(name="Height (m)", min=0, max=MAX_HEIGHT, step=1, description="At 0, it is estimated")
    rate: FloatProperty(
        name="Rate (Hz)", min=0, max=MAX_RATE, description="Only for logs that have no times", options=_ONCE
    )
    time_unit: _unit("Time", TIME_UNITS)
    gyro_unit: _unit("Gyro", GYRO_UNITS)
    accel_unit: _unit("Accelerometer", ACCEL_UNITS)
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
        return partial(import_logs, resolve(self.filepath), folder, hints, self.height, ask)

    def finish(self, context: bpy.types.Context, result: Imported | dict[str, str]) -> None:
        if isinstance(result, Imported):
            context.scene.kinefuse.add_take(result.path)
            self.tell(result.summary, result.warnings)
        else:
            options = {key: getattr(self, key) for key in ("filepath", "height", "together", *_HINTS)}
            assign = [{"name": name, "segment": segment} for name, segment in result.items()]
            bpy.ops.kinefuse.confirm_parts("INVOKE_DEFAULT", assign=assign, **options)


class KINEFUSE_OT_import_recording(Browsing, _Importing, bpy.types.Operator):
    """Import the logs of x-IMU3, Xsens, Movella DOT, phyphox or a home-made logger: a folder, a zip or one file"""

    bl_idname = "kinefuse.import_recording"
    bl_label = "Import Recording"
    bl_options = {"UNDO"}


class KINEFUSE_OT_confirm_parts(_Importing, bpy.types.Operator):
    """Check the body parts that the trackers' motion suggests"""

    bl_idname = "kinefuse.confirm_parts"
    bl_label = "Where Were the Trackers?"
    bl_options = {"UNDO", "INTERNAL"}

    def invoke(self, context: bpy.types.Context, _event: bpy.types.Event) -> set[str]:
        return context.window_manager.invoke_props_dialog(self, width=360, confirm_text="Import")

    def draw(self, _context: bpy.types.Context) -> None:
        proposed = any(one.segment != NO_PART for one in self.assign)
        self.layout.label(
            text="Their motion suggests these. Correct any that is wrong." if proposed else "Pick each one's part."
        )
        for one, name in zip(self.assign, short_names(one.name for one in self.assign).values(), strict=True):
            row = self.layout.row()
            row.label(text=name, translate=False)
            row.prop(one, "segment", text="")


def _menu_entry(menu: bpy.types.Menu, _context: bpy.types.Context) -> None:
    menu.layout.operator(KINEFUSE_OT_import_recording.bl_idname, text="Sensor Logs (kinefuse)")


def install(undo: ExitStack) -> None:
    """Add the entry under File > Import."""
    bpy.types.TOPBAR_MT_file_import.append(_menu_entry)
    undo.callback(bpy.types.TOPBAR_MT_file_import.remove, _menu_entry)
