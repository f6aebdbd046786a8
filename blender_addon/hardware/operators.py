"""Operators for wired trackers, and for the board on USB. Talking to that takes seconds, so each is a job."""

from functools import partial
from typing import Any

import bpy
from bpy.props import IntProperty, StringProperty

from kinefuse.app import KinefuseError, Work, hardware

from ..common.operators import Hurrying, Reporting, Waiting
from ..common.paths import resolve
from ..runtime import runtime
from .properties import NO_PART, KinefuseUsb, port_names


class _OnBoard(Waiting):
    """Its work ends with reading the board, which goes into the form."""

    doing = runtime.hardware.DOING

    def work(self, usb: str, _form: KinefuseUsb) -> Work:
        return partial(hardware.read_board, usb)

    def plan(self, context: bpy.types.Context) -> Work:
        form = context.window_manager.kinefuse_usb
        work = self.work(form.usb or hardware.only_port(), form)
        runtime.hardware.board, runtime.hardware.result = None, ()
        return work

    def finish(self, context: bpy.types.Context, result: Any) -> None:
        context.window_manager.kinefuse_usb.show(result)


class KINEFUSE_OT_usb_read(_OnBoard, bpy.types.Operator):
    """Find the board on USB, and read its state and settings"""

    bl_label = "Read"


class KINEFUSE_OT_usb_write(_OnBoard, bpy.types.Operator):
    """Store these settings in the board, read them back, and see whether it joins the Wi-Fi"""

    bl_label = "Write"

    def work(self, usb: str, form: KinefuseUsb) -> Work:
        typed = {name: getattr(form, name) for name in ("port", "mode", "board", "host", "wifi", "password")}
        return partial(hardware.write_board, usb, typed | {"part": None if form.part == NO_PART else form.part})


class KINEFUSE_OT_usb_blink(_OnBoard, bpy.types.Operator):
    """Flicker this board's LED"""

    bl_label = "Blink"

    def work(self, usb: str, _form: KinefuseUsb) -> Work:
        return partial(hardware.blink_board, usb)

    def finish(self, _context: bpy.types.Context, result: hardware.BoardInfo) -> None:
        runtime.hardware.board = result  # and what was typed stays


class KINEFUSE_OT_usb_flash(_OnBoard, bpy.types.Operator):
    """Install the firmware. The board keeps its settings, unless a MicroPython image is given"""

    bl_label = "Flash"

    def work(self, usb: str, form: KinefuseUsb) -> Work:
        return partial(hardware.flash_board, usb, form.firmware, resolve(form.image) if form.image else None)


class KINEFUSE_OT_usb_calibrate(_OnBoard, bpy.types.Operator):
    """Calibrate the sensor. A tracker is turned by hand and keeps the result; the robot saves it to the file"""

    bl_label = "Calibrate Sensor"

    def work(self, usb: str, form: KinefuseUsb) -> Work:
        return partial(hardware.calibrate_sensor, usb, resolve(form.calibration) if form.calibration else None)

    def finish(self, context: bpy.types.Context, result: tuple[hardware.BoardInfo, tuple[str, ...]]) -> None:
        board, runtime.hardware.result = result
        context.window_manager.kinefuse_usb.show(board)


class KINEFUSE_OT_usb_load_calibration(_OnBoard, bpy.types.Operator):
    """Give the tracker the calibration in the file"""

    bl_label = "Load"

    def work(self, usb: str, form: KinefuseUsb) -> Work:
        if not form.calibration:
            raise KinefuseError("No calibration is chosen. Pick the file that the robot saved.")
        return partial(hardware.load_calibration, usb, resolve(form.calibration))


class KINEFUSE_OT_usb_enough(Hurrying, bpy.types.Operator):
    """End the calibration now, and fit what the poses so far determine"""

    bl_label = "Finish Now"


class KINEFUSE_OT_usb_detect_host(Reporting, bpy.types.Operator):
    """Use this computer's address, and the port that it listens on"""

    bl_label = "Detect"
    bl_options = {"INTERNAL"}

    def run(self, context: bpy.types.Context) -> None:
        form, status = context.window_manager.kinefuse_usb, runtime.session.status
        listening = status.port if status and not runtime.session.is_demo else context.scene.kinefuse.port
        form.host, form.port = hardware.detected_host(), listening or form.port


class KINEFUSE_OT_wired_tracker(Reporting, bpy.types.Operator):
    """Add a tracker on a serial port, or remove this one"""

    bl_label = "Add Wired Tracker"
    bl_options = {"UNDO", "INTERNAL"}

    remove: IntProperty(default=-1, options={"HIDDEN", "SKIP_SAVE"})

    def run(self, context: bpy.types.Context) -> None:
        wired = context.scene.kinefuse_trackers.wired
        if self.remove >= 0:
            wired.remove(self.remove)
        else:
            used = {one.port for one in wired}
            wired.add().port = next((name for name, _ in port_names() if name not in used), "")
            context.window_manager.kinefuse_sidebar.wired = True


class KINEFUSE_OT_blink_tracker(Reporting, bpy.types.Operator):
    """Flicker this tracker's LED, to find it"""

    bl_label = "Blink"

    device: StringProperty(options={"HIDDEN"})

    def run(self, _context: bpy.types.Context) -> None:
        runtime.session.client.tell("trackers", "blink", device=self.device)
