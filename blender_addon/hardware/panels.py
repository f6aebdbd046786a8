"""The panels for the board on USB, and the trackers' rows in the list of sources."""

import bpy

from ..common.widgets import Folded, Tool, big, fields, form, paragraph, progress_bar, remove_button, source_row
from ..runtime import runtime

_IN_FORM = ("Wi-Fi", "Host", "Body part", "Mode")


class KINEFUSE_PT_usb(Tool, bpy.types.Panel):
    """Read and write a tracker's settings."""

    bl_label = "USB Set-up"
    tool = "usb"

    def draw(self, context: bpy.types.Context) -> None:
        layout, usb, board = self.layout, context.window_manager.kinefuse_usb, runtime.hardware.board
        if job := runtime.job_of(runtime.hardware.DOING):
            progress_bar(layout, job, job.label)
            if job.advice:
                paragraph(context, layout, job.advice)
                layout.operator("kinefuse.usb_enough")
            return
        column = form(layout)
        row = column.row(align=True)
        row.prop(usb, "usb", placeholder="Automatic")
        row.operator("kinefuse.usb_blink", text="", icon="LIGHT")
        column.prop(usb, "board")
        if not board or board.firmware == "tracker":
            fields(column, usb, "wifi", "password")
            row = column.row(align=True)
            row.prop(usb, "host", placeholder="Any")
            row.operator("kinefuse.usb_detect_host", text="", icon="VIEWZOOM")
            fields(column, usb, "port", "part", "mode")
        row = big(layout)
        row.operator("kinefuse.usb_read", icon="IMPORT")
        row.operator("kinefuse.usb_write", icon="EXPORT")
        if board:
            lines = [f"{name}: {value}" for name, value in board.lines() if name not in _IN_FORM]
            paragraph(context, layout, "\n".join(lines))


class _UnderUsb(Folded):
    bl_parent_id = "KINEFUSE_PT_usb"

    @classmethod
    def poll(cls, _context: bpy.types.Context) -> bool:
        return not runtime.job_of(runtime.hardware.DOING)


class KINEFUSE_PT_usb_firmware(_UnderUsb, bpy.types.Panel):
    """Flash a board."""

    bl_label = "Firmware"

    def draw(self, context: bpy.types.Context) -> None:
        usb = context.window_manager.kinefuse_usb
        column = form(self.layout)
        column.prop(usb, "firmware")
        column.prop(usb, "image", placeholder="New board only")
        self.layout.operator("kinefuse.usb_flash", text="Erase and Flash" if usb.image else "Flash")


class KINEFUSE_PT_usb_sensor(_UnderUsb, bpy.types.Panel):
    """Calibrate a sensor."""

    bl_label = "Sensor"

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.operator("kinefuse.usb_calibrate", icon="ORIENTATION_GIMBAL")
        row = form(self.layout).row(align=True)
        row.prop(context.window_manager.kinefuse_usb, "calibration")
        row.operator("kinefuse.usb_load_calibration", text="", icon="EXPORT")
        if runtime.hardware.result:
            paragraph(context, self.layout, "\n".join(runtime.hardware.result))


def draw_sources(context: bpy.types.Context, layout: bpy.types.UILayout) -> None:
    """The kinds of tracker that Connect listens to. The demo brings its own."""
    if runtime.session.is_demo:
        return
    others, sidebar = context.scene.kinefuse_trackers, context.window_manager.kinefuse_sidebar

    def entry(name: str, title: str) -> tuple[bpy.types.UILayout, bpy.types.UILayout | None]:
        """The end of its row, and the place for its settings while they are shown."""
        row = source_row(layout, sidebar, name)
        row.label(text=title, translate=False)
        end, settings = row.row(align=True), form(layout.box()) if getattr(sidebar, name) else None
        for part in filter(None, (end, settings)):
            part.enabled = runtime.session.status is None
        if settings and runtime.session.status:
            settings.label(text="Disconnect to change these", icon="INFO")
        return end, settings

    if settings := entry("own", "kinefuse Trackers")[1]:
        fields(settings, context.scene.kinefuse, "host", "port")
    for name, title, options in (
        ("slimevr", "SlimeVR and owoTrack", ("slimevr_port",)),
        ("text", "Home-Built, over Wi-Fi", ("text_port", "fields", "angles", "accel")),
    ):
        if getattr(others, name):
            end, settings = entry(name, title)
            end.enabled = name == "slimevr" or not runtime.session.status
            remove_button(end, name.upper())
            if settings:
                fields(settings, others, *options)
    for index, wired in enumerate(others.wired):
        end, settings = entry("wired", f"Cable {wired.port}")
        end.operator("kinefuse.wired_tracker", text="", icon="X", emboss=False).remove = index
        if settings:
            fields(settings, wired, "port", "kind", *(("baud", "order", "time") if wired.kind == "serial" else ()))
