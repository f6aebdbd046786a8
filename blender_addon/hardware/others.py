"""SlimeVR, text and wired trackers: what the scene says of them, and starting them on Connect."""

from collections.abc import Iterator
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, IntProperty, StringProperty

from kinefuse.errors import KinefuseError
from kinefuse.sources.net import serial_port
from kinefuse.sources.trackers import slimevr_packets, text_udp

from ..reporting import Reporting
from ..session import session

SLIMEVR = "SlimeVR"


def port_names(_owner: object = None, _context: object = None, _typed: str = "") -> list[tuple[str, str]]:
    """What a field for a serial port suggests."""
    return [(port.name, port.description) for port in serial_port.ports()]


class KinefuseWired(bpy.types.PropertyGroup):
    """A tracker on a serial port."""

    port: StringProperty(name="Port", search=port_names, description="Its serial port")
    kind: EnumProperty(
        name="Sends",
        items=[
            ("serial", "Lines", "Text, as from the serial IMU's firmware"),
            ("rvc", "UART-RVC", "A BNO08x in RVC mode, on a USB serial adapter"),
        ],
    )
    baud: IntProperty(name="Baud", default=serial_port.BAUD, min=1200, max=4_000_000)
    order: EnumProperty(name="Quaternion", items=[("wxyz", "W First", ""), ("xyzw", "W Last", "")])
    time: EnumProperty(name="Time In", items=[("us", "µs", ""), ("ms", "ms", ""), ("s", "s", "")])


class KinefuseOthers(bpy.types.PropertyGroup):
    """They take effect on Connect."""

    slimevr: BoolProperty(name="SlimeVR and owoTrack", default=True, description="Quit the SlimeVR Server first")
    slimevr_port: IntProperty(name="Port", default=slimevr_packets.PORT, min=0, max=65535)
    turn: EnumProperty(
        name="Turn",
        description="Between the trackers' accelerometers and their rotations. It is learned as you walk, and kept",
        items=[("USUAL", "As Shipped", ""), *((str(degrees), f"{degrees}°", "") for degrees in (0, 90, 180, 270))],
    )
    text: BoolProperty(name="Text over UDP", description="Home-built trackers that send numbers apart by spaces")
    text_port: IntProperty(name="Port", default=text_udp.PORT, min=0, max=65535)
    fields: StringProperty(name="Fields", default=text_udp.FIELDS, description="Their order; | parts alternatives")
    angles: EnumProperty(name="Angles", items=[("deg", "Degrees", ""), ("rad", "Radians", "")])
    accel: EnumProperty(name="Acceleration", items=[("g", "g", ""), ("m/s2", "m/s²", "")])
    wired: CollectionProperty(type=KinefuseWired)


def _plugs(scene: bpy.types.Scene) -> Iterator[tuple[str, str, dict[str, Any]]]:
    others, host = scene.kinefuse_trackers, scene.kinefuse.host
    if others.slimevr:
        # Whoever asks for any free port runs several captures, which cannot share this one either.
        port, turn = scene.kinefuse.port and others.slimevr_port, None if others.turn == "USUAL" else int(others.turn)
        yield SLIMEVR, "slimevr", {"host": host, "port": port, "turn": turn}
    if others.text:
        layout = {"fields": others.fields, "angles": others.angles, "accel": others.accel}
        yield "Text trackers", "text", {"host": host, "port": others.text_port, **layout}
    for wired in others.wired:
        if wired.port:
            lines = {"baud": wired.baud, "order": wired.order, "time": wired.time} if wired.kind == "serial" else {}
            yield f"Wired tracker {wired.port}", wired.kind, {"port": wired.port, **lines}


def start(scene: bpy.types.Scene) -> None:
    """Start the scene's sources. One that fails does not stop the others."""
    problems = []
    for name, kind, options in _plugs(scene):
        try:
            session.client.plug(name, kind, **options)
        except KinefuseError as error:
            problems.append(f"{name}: {error}" + " Or untick it under Other Trackers." * (name == SLIMEVR))
    if problems:
        raise KinefuseError(" ".join(problems))


def remember_turn(scene: bpy.types.Scene) -> None:
    """Keep what was learned, so that the first calibration is right next time."""
    plug = session.status.plugs.get(SLIMEVR) if session.status else None
    if plug and (turn := plug.details["turn"]) is not None and scene.kinefuse_trackers.turn != str(turn):
        scene.kinefuse_trackers.turn = str(turn)


class KINEFUSE_OT_wired_tracker(Reporting, bpy.types.Operator):
    """Add a tracker on a serial port, or remove this one"""

    bl_idname = "kinefuse.wired_tracker"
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


class KINEFUSE_OT_blink_tracker(Reporting, bpy.types.Operator):
    """Flicker this tracker's LED, to find it"""

    bl_idname = "kinefuse.blink_tracker"
    bl_label = "Blink"

    device: StringProperty(options={"HIDDEN"})

    def run(self, _context: bpy.types.Context) -> None:
        session.client.tell("trackers", "blink", device=self.device)


CLASSES = (KinefuseWired, KinefuseOthers, KINEFUSE_OT_wired_tracker, KINEFUSE_OT_blink_tracker)
