"""Import what other programs recorded. It becomes a take file, so the logs are read once and never changed."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, StringProperty

from kinefuse import KinefuseError, UnassignedError, read_take, write_take
from kinefuse.body.skeleton import MAX_HEIGHT, SEGMENTS
from kinefuse.motion_files import recording_at
from kinefuse.takes.logs.assignment import NO_PART, short_names
from kinefuse.takes.logs.hints import ACCEL_UNITS, GYRO_UNITS, MAX_RATE, TIME_UNITS
from kinefuse.takes.mcap_file import SUFFIX

from .paths import RELATIVE_PATH, resolve
from .reporting import Reporting
from .settings import label

FOUND = "FOUND"
_ONCE = {"SKIP_SAVE"}  # one recording's quirks would mislead the next import
_HINTS = ("rate", "time_unit", "gyro_unit", "accel_unit", "columns")


def _unit(name: str, units: dict[str, float]) -> Any:
    return EnumProperty(
        name=name, items=[(FOUND, "Find Out", ""), *((unit, unit, "") for unit in units)], options=_ONCE
    )


class KinefuseAssignment(bpy.types.PropertyGroup):
    """A log's body part. Its `name` is the log's."""

    segment: EnumProperty(items=[(NO_PART, "Leave Out", ""), *((name, label(name), "") for name in SEGMENTS)])


class _Importing(Reporting):
    """Reads the logs, and lists the new take."""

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

    def run(self: Any, context: bpy.types.Context) -> None:
        if not (self.filepath and resolve(self.filepath).exists()):
            raise KinefuseError(f"There is no {resolve(self.filepath)}. Pick the folder that holds the sensors' logs.")
        source, settings = recording_at(resolve(self.filepath)), context.scene.kinefuse
        hints = {key: value for key in _HINTS if (value := getattr(self, key)) and value != FOUND}
        hints |= {"start": 0} if self.together else {}
        hints |= {"assign": {one.name: one.segment for one in self.assign}} if self.assign else {}
        try:
            take = read_take(source, **hints)
        except UnassignedError as error:
            if bpy.app.background:
                raise
            options = {key: getattr(self, key) for key in ("filepath", "height", "together", *_HINTS)}
            assign = [{"name": name, "segment": segment or NO_PART} for name, segment in error.proposal.items()]
            bpy.ops.kinefuse.confirm_parts("INVOKE_DEFAULT", assign=assign, **options)
            return
        take = take.with_settings({"height": round(self.height, 4)} if self.height else {}, "The import")
        path = _unused(resolve(settings.folder or "//"), source.name if source.is_dir() else source.stem)
        write_take(take, path)
        settings.add_take(path)
        for warning in take.warnings:
            self.report({"WARNING"}, warning)
        self.report({"INFO"}, f"Imported {take.end:.1f} s of {len(take.measurements)} trackers into {path}")


def _unused(folder: Path, name: str) -> Path:
    paths = (folder / f"{name}{f'_{number}' * (number > 1)}{SUFFIX}" for number in range(1, 10_000))
    return next(path for path in paths if not path.exists())


class KINEFUSE_OT_import_recording(_Importing, bpy.types.Operator):
    """Import the logs of x-IMU3, Xsens, Movella DOT, phyphox or a home-made logger: a folder, a zip or one file"""

    bl_idname = "kinefuse.import_recording"
    bl_label = "Import Recording"
    bl_options = {"UNDO"}

    def invoke(self, context: bpy.types.Context, _event: bpy.types.Event) -> set[str]:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}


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


def register() -> None:
    """Called once all classes are registered."""
    bpy.types.TOPBAR_MT_file_import.append(_menu_entry)


def unregister() -> None:
    """Leave nothing behind."""
    bpy.types.TOPBAR_MT_file_import.remove(_menu_entry)


CLASSES = (KinefuseAssignment, KINEFUSE_OT_import_recording, KINEFUSE_OT_confirm_parts)
