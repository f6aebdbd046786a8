"""The panels for the board on USB, and for other makers' trackers."""

import bpy

from ..common.widgets import Folded, big, fields, paragraph, progress_bar
from ..runtime import runtime

_IN_FORM = ("Wi-Fi", "Host", "Body part", "Mode")


class KINEFUSE_PT_usb(Folded, bpy.types.Panel):
    """Read and write a tracker's settings."""

    bl_label = "USB Set-up"

    def draw(self, context: bpy.types.Context) -> None:
        layout, form, board = self.layout, context.window_manager.kinefuse_usb, runtime.hardware.board
        if job := runtime.job_of(runtime.hardware.DOING):
            progress_bar(layout, job, job.label)
            if job.advice:
                paragraph(context, layout, job.advice)
                layout.operator("kinefuse.usb_enough")
            return
        row = layout.row(align=True)
        row.prop(form, "usb", text="", placeholder="The only board")
        row.operator("kinefuse.usb_blink", text="", icon="LIGHT")
        column = _form(layout)
        column.prop(form, "board")
        if not board or board.firmware == "tracker":
            fields(column, form, "wifi", "password")
            row = column.row(align=True)
            row.prop(form, "host", placeholder="Any")
            row.operator("kinefuse.usb_detect_host", text="", icon="VIEWZOOM")
            fields(column, form, "port", "part", "mode")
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
        form = context.window_manager.kinefuse_usb
        self.layout.prop(form, "firmware", text="")
        self.layout.prop(form, "image", text="", placeholder="MicroPython .bin, if new")
        self.layout.operator("kinefuse.usb_flash", text="Erase and Flash" if form.image else "Flash")


class KINEFUSE_PT_usb_sensor(_UnderUsb, bpy.types.Panel):
    """Calibrate a sensor."""

    bl_label = "Sensor"

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.operator("kinefuse.usb_calibrate", icon="ORIENTATION_GIMBAL")
        row = self.layout.row(align=True)
        row.prop(context.window_manager.kinefuse_usb, "calibration", text="", placeholder="The robot's file")
        row.operator("kinefuse.usb_load_calibration", text="", icon="EXPORT")
        if runtime.hardware.result:
            paragraph(context, self.layout, "\n".join(runtime.hardware.result))


class KINEFUSE_PT_other_trackers(Folded, bpy.types.Panel):
    """What Connect listens to, beside kinefuse's own trackers."""

    bl_label = "Other Trackers"

    def draw(self, context: bpy.types.Context) -> None:
        others = context.scene.kinefuse_trackers
        self.layout.prop(others, "slimevr")
        if runtime.session.status:
            self.layout.label(text="Disconnect to change the rest", icon="INFO")
        layout = self.layout.column()
        layout.enabled = runtime.session.status is None
        if others.slimevr:
            fields(_form(layout), others, "slimevr_port")
        layout.prop(others, "text")
        if others.text:
            fields(_form(layout), others, "text_port", "fields", "angles", "accel")
        for index, wired in enumerate(others.wired):
            box = layout.box()
            row = box.row(align=True)
            row.prop(wired, "port", text="", placeholder="Serial port")
            row.operator("kinefuse.wired_tracker", text="", icon="X").remove = index
            fields(_form(box), wired, "kind", *(("baud", "order", "time") if wired.kind == "serial" else ()))
        layout.operator("kinefuse.wired_tracker", icon="ADD")


def _form(layout: bpy.types.UILayout) -> bpy.types.UILayout:
    column = layout.column()
    column.use_property_split, column.use_property_decorate = True, False
    return column
