"""What a scene says of SlimeVR, text and wired trackers, and the form for the board on USB."""

from collections.abc import Iterator

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, IntProperty, StringProperty

from kinefuse.app import DEFAULT_PORT, Wanted, hardware

from ..common.paths import RELATIVE_PATH
from ..common.registration import Attached
from ..common.widgets import SEGMENT_ITEMS
from ..runtime import runtime
from .state import SLIMEVR

NO_PART = "NONE"


def port_names(_owner: object = None, _context: object = None, _typed: str = "") -> list[tuple[str, str]]:
    """What a field for a serial port suggests."""
    return [(port.name, port.description) for port in hardware.ports()]


class KinefuseWired(bpy.types.PropertyGroup):
    """A tracker on a serial port."""

    port: StringProperty(name="Port", search=port_names, description="Its serial port")
    kind: EnumProperty(
        name="Sends",
        items=[
            ("serial", "Lines", "Text, as from the serial IMU's firmware"),
            ("rvc", "UART-RVC", "A BNO08x in RVC mode, on a USB serial adapter"),
        ],
        description="What comes over the cable",
    )
    baud: IntProperty(
        name="Baud",
        default=hardware.BAUD,
        min=1200,
        max=4_000_000,
        description="The cable's speed, as the tracker's program sets it",
    )
    order: EnumProperty(
        name="Quaternion",
        items=[("wxyz", "W First", ""), ("xyzw", "W Last", "")],
        description="Where W stands among a rotation's four numbers",
    )
    time: EnumProperty(
        name="Time In",
        items=[("us", "µs", ""), ("ms", "ms", ""), ("s", "s", "")],
        description="The unit of the time in each line",
    )


class KinefuseTurn(bpy.types.PropertyGroup):
    """What a calibration found for one tracker's acceleration. Its `name` is the device id."""

    degrees: IntProperty(name="Turn", min=0, max=270, description="About the sensor's Z, beyond the first guess")


class KinefuseOthers(Attached, bpy.types.PropertyGroup):
    """They take effect on Connect, and SlimeVR's switch at once."""

    home = bpy.types.Scene, "kinefuse_trackers"
    slimevr: BoolProperty(
        name="SlimeVR and owoTrack",
        default=True,
        description="Over Wi-Fi and on the USB dongle. Remove it to leave both to the SlimeVR Server",
    )
    slimevr_port: IntProperty(
        name="Port",
        default=hardware.SLIMEVR_PORT,
        min=0,
        max=65535,
        description="The UDP port that the trackers call. Change it only if you changed theirs",
    )
    turn: EnumProperty(
        name="Turn",
        description="A first guess between all trackers' accelerometers and their rotations. Calibrating finds each",
        items=[("USUAL", "Automatic", ""), *((str(degrees), f"{degrees}°", "") for degrees in (0, 90, 180, 270))],
    )
    turns: CollectionProperty(type=KinefuseTurn)
    text: BoolProperty(name="Text over UDP", description="Home-built trackers that send numbers apart by spaces")
    text_port: IntProperty(
        name="Port", default=hardware.TEXT_PORT, min=0, max=65535, description="The UDP port that the trackers send to"
    )
    fields: StringProperty(
        name="Fields",
        default=hardware.TEXT_FIELDS,
        description="The order of the numbers in a line. Put | between several forms of line",
    )
    angles: EnumProperty(
        name="Angles",
        items=[("deg", "Degrees", ""), ("rad", "Radians", "")],
        description="The unit of the angles and of the gyro",
    )
    accel: EnumProperty(
        name="Acceleration", items=[("g", "g", ""), ("m/s2", "m/s²", "")], description="The unit of the acceleration"
    )
    wired: CollectionProperty(type=KinefuseWired)

    def wanted(self) -> Iterator[tuple[str, Wanted]]:
        """The plugs, each under its name."""
        host, own_port = self.id_data.kinefuse.host, self.id_data.kinefuse.port
        if self.slimevr:
            # Whoever asks for any free port runs several captures, which cannot share this one either.
            port, turn = own_port and self.slimevr_port, None if self.turn == "USUAL" else int(self.turn)
            yield SLIMEVR, Wanted("slimevr", {"host": host, "port": port, "turn": turn})
            if own_port:
                yield "SlimeVR dongle", Wanted("slimevr-dongle", {})
        if self.text:
            layout = {"fields": self.fields, "angles": self.angles, "accel": self.accel}
            yield "Text trackers", Wanted("text", {"host": host, "port": self.text_port, **layout})
        for wired in self.wired:
            if wired.port:
                lines = {"baud": wired.baud, "order": wired.order, "time": wired.time} if wired.kind == "serial" else {}
                yield f"Wired tracker {wired.port}", Wanted(wired.kind, {"port": wired.port, **lines})


def _set_password(_form: object, password: str) -> None:
    runtime.hardware.password = password


class KinefuseUsb(Attached, bpy.types.PropertyGroup):
    """It belongs to no scene. The Wi-Fi stays from one tracker to the next."""

    home = bpy.types.WindowManager, "kinefuse_usb"
    usb: StringProperty(
        name="USB Port", search=port_names, description="Leave it empty while just one board is plugged in"
    )
    wifi: StringProperty(name="Wi-Fi", description="The name of a 2.4 GHz network")
    password: StringProperty(
        name="Password",
        subtype="PASSWORD",
        get=lambda _: runtime.hardware.password,
        set=_set_password,
        description="Goes to the tracker alone, and never into a file. Empty keeps the tracker's for the same network",
    )
    host: StringProperty(name="Send To", description="This computer's address. Empty lets the tracker look for any")
    port: IntProperty(
        name="Port", default=DEFAULT_PORT, min=1, max=65535, description="The UDP port that the tracker sends to"
    )
    part: EnumProperty(
        name="Body Part",
        items=[(NO_PART, "Not Set", ""), *SEGMENT_ITEMS],
        description="Where you will wear it, so that it is assigned by itself",
    )
    mode: EnumProperty(
        name="Mode",
        items=[
            ("raw", "Raw", "The gyro and the accelerometer, which solve best"),
            ("quaternion", "Quaternion", "The tracker's own orientation"),
            ("euler", "Euler", "The same as three angles"),
        ],
        description="What the tracker sends. Keep Raw for kinefuse",
    )
    board: EnumProperty(
        name="Board",
        items=[(key, name, "") for key, name in hardware.BOARDS.items()],
        description="The kind of board, which tells how its sensor and battery are wired",
    )
    firmware: EnumProperty(
        name="Firmware",
        items=[("tracker", "Tracker", ""), ("serial-imu", "Serial IMU", ""), ("robot", "Robot", "")],
        description="What the board is to be",
    )
    image: StringProperty(
        name="MicroPython",
        subtype="FILE_PATH",
        options=RELATIVE_PATH,
        description="For a new board only, which it erases: a .bin from micropython.org. With none, Flash says which",
    )
    calibration: StringProperty(
        name="File",
        subtype="FILE_PATH",
        options=RELATIVE_PATH,
        description="A sensor's calibration: where the robot saves it, and what Load gives to a tracker",
    )

    def show(self, info: hardware.BoardInfo) -> None:
        """Fill in what was read. A tracker that has no network yet is offered the form's, and this computer."""
        runtime.hardware.board, self.usb = info, self.usb and info.usb  # flashing may move it to another port
        self.part, self.mode, self.board, self.firmware = info.part or NO_PART, info.mode, info.board, info.firmware
        if info.wifi:
            self.password = self.password if info.wifi == self.wifi else ""  # it was another network's
            self.wifi, self.host, self.port = info.wifi, info.host, info.port
        elif info.firmware == "tracker":
            self.host = self.host or hardware.detected_host()
