"""Operators for the board on USB. Talking to it takes seconds, so each runs as a job."""

from collections.abc import Callable
from typing import Any

import bpy

from kinefuse.calibration.imu.intrinsics import fit_intrinsics
from kinefuse.devices import sensor_recording, setup
from kinefuse.devices.calibration_file import as_setting, read_calibration, write_calibration
from kinefuse.devices.connection import Connection
from kinefuse.devices.flash import flash
from kinefuse.devices.sensor_calibration import store_fit, summary
from kinefuse.errors import KinefuseError
from kinefuse.files import require_writable
from kinefuse.progress import Progress

from ..jobs import Waiting
from ..paths import resolve
from ..reporting import Reporting
from ..session import session
from .usb import NO_PART, KinefuseUsb, bench

DOING = "USB set-up"
Work = Callable[[Connection, Progress], object]


class _OnBoard(Waiting):
    """Does its `work`, then reads the board back into the form."""

    doing = DOING

    def work(self, _form: KinefuseUsb) -> Work:
        return lambda *_: None

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], Any]:
        form = context.window_manager.kinefuse_usb
        port, work = form.usb or setup.only_port(), self.work(form)
        bench.board, bench.guidance, bench.result = None, "", ()

        def job(progress: Progress) -> setup.BoardInfo:
            with Connection(port) as connection:
                work(connection, progress)
                return setup.describe(connection)

        return job

    def finish(self, context: bpy.types.Context, result: setup.BoardInfo) -> None:
        context.window_manager.kinefuse_usb.show(result)


class KINEFUSE_OT_usb_read(_OnBoard, bpy.types.Operator):
    """Find the board on USB, and read its state and settings"""

    bl_idname = "kinefuse.usb_read"
    bl_label = "Read"


class KINEFUSE_OT_usb_write(_OnBoard, bpy.types.Operator):
    """Store these settings in the board, read them back, and see whether it joins the Wi-Fi"""

    bl_idname = "kinefuse.usb_write"
    bl_label = "Write"

    def work(self, form: KinefuseUsb) -> Work:
        changes = {"port": form.port, "mode": form.mode, "board": form.board} | setup.host_setting(form.host.strip())
        changes |= setup.part_setting(None if form.part == NO_PART else form.part)
        wifi = setup.wifi_settings(form.wifi, bench.password) if form.wifi else {}

        def write(connection: Connection, _progress: Progress) -> None:
            info = setup.describe(connection)
            if info.firmware != "tracker":
                setup.configure(connection, {"board": changes["board"]})
            else:
                kept = wifi == {"wifi": info.wifi, "password": ""}
                setup.configure(connection, changes | ({} if kept else wifi))

        return write


class KINEFUSE_OT_usb_blink(_OnBoard, bpy.types.Operator):
    """Flicker this board's LED"""

    bl_idname = "kinefuse.usb_blink"
    bl_label = "Blink"

    def work(self, _form: KinefuseUsb) -> Work:
        return lambda connection, _: connection.ask("blink")

    def finish(self, _context: bpy.types.Context, result: setup.BoardInfo) -> None:
        bench.board = result  # and what was typed stays


class KINEFUSE_OT_usb_flash(_OnBoard, bpy.types.Operator):
    """Install the firmware. The board keeps its settings, unless a MicroPython image is given"""

    bl_idname = "kinefuse.usb_flash"
    bl_label = "Flash"

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], Any]:
        form, read = context.window_manager.kinefuse_usb, super().plan(context)
        port, firmware, image = (
            form.usb or setup.only_port(),
            form.firmware,
            resolve(form.image) if form.image else None,
        )

        def job(progress: Progress) -> Any:
            flash(port, firmware, image, progress)
            return read(progress)

        return job


class KINEFUSE_OT_usb_calibrate(_OnBoard, bpy.types.Operator):
    """Calibrate the sensor. A tracker is turned by hand and keeps the result; the robot saves it to the file"""

    bl_idname = "kinefuse.usb_calibrate"
    bl_label = "Calibrate Sensor"

    def work(self, form: KinefuseUsb) -> Work:
        path, bench.enough = resolve(form.calibration) if form.calibration else None, False

        def calibrate(connection: Connection, progress: Progress) -> None:
            def guide(text: str, share: float) -> bool:
                bench.guidance = text
                progress(share)
                return bench.enough

            if setup.describe(connection).firmware != "robot":
                store_fit(connection, fit := fit_intrinsics(sensor_recording.by_hand(connection, guide)))
            elif path is None:
                raise KinefuseError("The robot's result goes to a file. Choose one.")
            else:
                require_writable(path)
                fit = fit_intrinsics(sensor_recording.by_robot(connection, guide))
                write_calibration(fit.intrinsics, path)
            bench.result = (*fit.notes, *summary(fit))

        return calibrate


class KINEFUSE_OT_usb_load_calibration(_OnBoard, bpy.types.Operator):
    """Give the tracker the calibration in the file"""

    bl_idname = "kinefuse.usb_load_calibration"
    bl_label = "Load"

    def work(self, form: KinefuseUsb) -> Work:
        if not form.calibration:
            raise KinefuseError("No calibration is chosen. Pick the file that the robot saved.")
        changes = {"calibration": as_setting(read_calibration(resolve(form.calibration)))}
        return lambda connection, _: setup.configure(connection, changes)


class KINEFUSE_OT_usb_enough(Reporting, bpy.types.Operator):
    """End the calibration now, and fit what the poses so far determine"""

    bl_idname = "kinefuse.usb_enough"
    bl_label = "Finish Now"
    bl_options = {"INTERNAL"}

    def run(self, _context: bpy.types.Context) -> None:
        bench.enough = True


def _listening_port(context: bpy.types.Context) -> int:
    return session.status.port if session.status and not session.is_demo else context.scene.kinefuse.port


class KINEFUSE_OT_usb_detect_host(Reporting, bpy.types.Operator):
    """Use this computer's address, and the port that it listens on"""

    bl_idname = "kinefuse.usb_detect_host"
    bl_label = "Detect"
    bl_options = {"INTERNAL"}

    def run(self, context: bpy.types.Context) -> None:
        form = context.window_manager.kinefuse_usb
        form.host, form.port = setup.detected_host(), _listening_port(context) or form.port


CLASSES = (
    KINEFUSE_OT_usb_read,
    KINEFUSE_OT_usb_write,
    KINEFUSE_OT_usb_blink,
    KINEFUSE_OT_usb_flash,
    KINEFUSE_OT_usb_calibrate,
    KINEFUSE_OT_usb_load_calibration,
    KINEFUSE_OT_usb_enough,
    KINEFUSE_OT_usb_detect_host,
)
