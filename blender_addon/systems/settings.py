"""What a .blend stores of sources, outputs and alignments, as `Scene.kinefuse_systems`."""

import itertools
from typing import Any, NamedTuple

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, IntProperty, StringProperty

from kinefuse.body.unity import VMC_PORT
from kinefuse.engine.messages import MAIN
from kinefuse.outputs import vrchat
from kinefuse.outputs.osc import DEFAULT_RATE, MAX_RATE
from kinefuse.sources.net.sockets import LOOPBACK
from kinefuse.sources.systems import mocopi, mvn, osc_joints, pose_protocol
from kinefuse.sources.systems.base import MAX_NAME

VERSION = 1


class Kind(NamedTuple):
    """A kind of plug, as the panel offers it."""

    label: str
    description: str
    name: str  # of the first one
    port: int
    options: tuple[str, ...]


_HEARD, _SENT = ("port", "sender"), ("host", "port", "rate")
SOURCES = {
    "vmc": Kind("VMC", "A VTuber program's avatar, headset, controllers and trackers", "vmc", VMC_PORT, _HEARD),
    "mocopi": Kind("Sony mocopi", "The mocopi app's UDP stream", "mocopi", mocopi.DEFAULT_PORT, _HEARD),
    "mvn": Kind("Xsens MVN", "MVN's Network Streamer", "mvn", mvn.DEFAULT_PORT, (*_HEARD, "character")),
    "steamvr": Kind("SteamVR", "The headset, controllers and trackers on this computer", "steamvr", 0, ()),
    "joints": Kind(
        "Joints over OSC", "A Kinect or a webcam tracker", "joints", osc_joints.DEFAULT_PORT, (*_HEARD, "axes", "level")
    ),
    "pose-client": Kind(
        "TCP Poses", "Rigid bodies from a kinefuse pose server", "poses", pose_protocol.DEFAULT_PORT, ("host", "port")
    ),
}
OUTPUTS = {
    "vmc-out": Kind("VMC", "Move an avatar in a VTuber program", "to VMC", VMC_PORT, (*_SENT, "upper_chest")),
    "vrchat-out": Kind(
        "VRChat", "Full-body tracking in VRChat", "to VRChat", vrchat.DEFAULT_PORT, (*_SENT, "trackers", "head")
    ),
}
KINDS = SOURCES | OUTPUTS


class KinefusePlug(bpy.types.PropertyGroup):
    """A source or an output."""

    name: StringProperty(name="Name", maxlen=MAX_NAME, description="A source's alignments are stored under its name")
    kind: StringProperty()
    capture: StringProperty(default=MAIN)
    enabled: BoolProperty(name="Enabled", default=True, description="Run it while kinefuse is connected")
    expanded: BoolProperty(name="Settings", description="Show its settings")
    host: StringProperty(name="Host", default=LOOPBACK, description=f"The computer's address; {LOOPBACK} is this one")
    port: IntProperty(name="Port", min=0, max=65535)
    sender: StringProperty(name="Sender", description="The one address to accept. If empty, the first that sends")
    character: IntProperty(name="Character", min=0, max=255, description="MVN counts its characters from 0")
    axes: EnumProperty(
        name="Axes",
        items=[
            ("kinect", "Kinect", "Metres, Y up, right-handed"),
            ("azure", "Azure Kinect", "Millimetres, Y down, right-handed"),
            ("unity", "Unity", "Metres, Y up, left-handed"),
            ("blender", "Blender", "Metres, Z up, right-handed"),
        ],
    )
    level: BoolProperty(name="Level", description="The sender's up is the true vertical, and not a tilted camera's")
    rate: IntProperty(
        name="Rate (Hz)", default=int(DEFAULT_RATE), min=1, max=int(MAX_RATE), description="Poses a second, at most"
    )
    upper_chest: BoolProperty(name="Upper Chest", default=True, description="The avatar has an UpperChest bone")
    trackers: EnumProperty(
        name="Trackers",
        items=[
            (str(count), parts, "")
            for count, parts in zip(
                vrchat.COUNTS, ("Hips, Feet", "+ Knees", "+ Knees, Chest", "+ Knees, Chest, Elbows"), strict=True
            )
        ],
    )
    head: EnumProperty(
        name="Align By",
        items=[
            (name, text, "")
            for name, text in zip(vrchat.HEAD, ("Head's Place and Heading", "Head's Place", "Nothing"), strict=True)
        ],
        description="What VRChat uses to line the trackers up with the headset",
    )

    @property
    def key(self) -> str:
        """Its name in the capture process, which other kinds of plug share."""
        return f"{'Source' if self.kind in SOURCES else 'Output'} {self.name}"

    def options(self, listen_on: str) -> dict[str, Any]:
        """As the plug takes them."""
        options = {name: getattr(self, name) for name in KINDS[self.kind].options}
        if "trackers" in options:
            options["trackers"] = int(self.trackers)
        if "sender" in options:
            options["host"] = listen_on
        return options | ({"system": self.name} if self.kind in SOURCES else {})


class KinefuseSystems(bpy.types.PropertyGroup):
    """A scene's other tracking systems."""

    version: IntProperty(options={"HIDDEN"})
    plugs: CollectionProperty(type=KinefusePlug)
    arrangements: StringProperty(options={"HIDDEN"})  # JSON: each capture's `Status.arrangement`
    show: BoolProperty(name="Show Sensors", default=True, description="Draw each system's sensors in the viewport")

    def add(self, kind: str, capture: str) -> KinefusePlug:
        """Add a plug, with a name of its own, and a port of its own if it listens."""
        usual, ports = KINDS[kind], {plug.port for plug in self.plugs if plug.kind in SOURCES}
        names = itertools.chain([usual.name], (f"{usual.name} {number}" for number in itertools.count(2)))
        name = next(name for name in names if name not in self.plugs)
        port = next(port for port in itertools.count(usual.port) if port not in ports or "sender" not in usual.options)
        plug = self.plugs.add()
        plug.name, plug.kind, plug.capture, plug.port, plug.expanded = name, kind, capture, port, True
        self.version = max(self.version, VERSION)
        return plug


CLASSES = (KinefusePlug, KinefuseSystems)
