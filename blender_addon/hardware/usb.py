"""The form for the board on USB. It belongs to the window manager, and so to no scene."""

from dataclasses import dataclass, field

import bpy
from bpy.props import EnumProperty, IntProperty, StringProperty

from kinefuse.body.skeleton import SEGMENTS
from kinefuse.devices import setup
from kinefuse.sources.trackers.protocol import DEFAULT_PORT

from ..paths import RELATIVE_PATH
from ..settings import label
from .others import port_names

NO_PART = "NONE"


@dataclass
class Bench:
    """What Blender must never store, or need not."""

    password: str = field(default="", repr=False)
    board: setup.BoardInfo | None = None  # as last read
    guidance: str = ""  # while a calibration runs
    enough: bool = False  # the user has ended it early
    result: tuple[str, ...] = ()  # of the latest calibration

    def clear(self) -> None:
        """Forget it all."""
        self.password, self.board, self.guidance, self.result = "", None, "", ()


bench = Bench()


def _set_password(_form: object, password: str) -> None:
    bench.password = password


class KinefuseUsb(bpy.types.PropertyGroup):
    """The Wi-Fi stays from one tracker to the next."""

    usb: StringProperty(name="USB", search=port_names, description="The board's serial port. Empty is the only one")
    wifi: StringProperty(name="Wi-Fi", description="The name of a 2.4 GHz network")
    password: StringProperty(
        name="Password",
        subtype="PASSWORD",
        get=lambda _: bench.password,
        set=_set_password,
        description="Goes to the tracker alone, and never into a file. Empty keeps the tracker's for the same network",
    )
    host: StringProperty(name="Host", description="This computer's address. Empty lets the tracker look for any")
    port: IntProperty(name="Port", default=DEFAULT_PORT, min=1, max=65535)
    part: EnumProperty(
        name="Body Part", items=[(NO_PART, "Not Set", ""), *((name, label(name), "") for name in SEGMENTS)]
    )
    mode: EnumProperty(
        name="Mode",
        items=[
            ("raw", "Raw", "The gyro and the accelerometer, which solve best"),
            ("quaternion", "Quaternion", "The tracker's own orientation"),
            ("euler", "Euler", "The same as three angles"),
        ],
    )
    board: EnumProperty(name="Board", items=[(key, name, "") for key, name in setup.BOARDS.items()])
    firmware: EnumProperty(
        name="Firmware", items=[("tracker", "Tracker", ""), ("serial-imu", "Serial IMU", ""), ("robot", "Robot", "")]
    )
    image: StringProperty(
        name="MicroPython",
        subtype="FILE_PATH",
        options=RELATIVE_PATH,
        description="For a new board only, which it erases: the ESP32_GENERIC .bin from micropython.org",
    )
    calibration: StringProperty(
        name="File",
        subtype="FILE_PATH",
        options=RELATIVE_PATH,
        description="A sensor's calibration: where the robot saves it, and what Load gives to a tracker",
    )

    def show(self, info: setup.BoardInfo) -> None:
        """Fill in what was read. A tracker that has no network yet is offered the form's, and this computer."""
        bench.board = info
        self.part, self.mode, self.board, self.firmware = info.part or NO_PART, info.mode, info.board, info.firmware
        if info.wifi:
            self.password = self.password if info.wifi == self.wifi else ""  # it was another network's
            self.wifi, self.host, self.port = info.wifi, info.host, info.port
        elif info.firmware == "tracker":
            self.host = self.host or setup.detected_host()
