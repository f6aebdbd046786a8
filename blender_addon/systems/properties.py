"""What a .blend stores of sources, outputs and alignments, as `Scene.kinefuse_systems`."""

import itertools
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, IntProperty, StringProperty

from kinefuse.app import LOOPBACK, Wanted
from kinefuse.app.capture import MAIN
from kinefuse.app.systems import DEFAULT_RATE, KINDS, MAX_NAME, MAX_RATE, SOURCES, VRCHAT_COUNTS, VRCHAT_HEAD

from ..common.registration import Attached

VERSION = 1
_TRACKERS = ("Hips, Feet", "+ Knees", "+ Knees, Chest", "+ Knees, Chest, Elbows")
_HEAD = ("Head's Place and Heading", "Head's Place", "Nothing")


class KinefusePlug(bpy.types.PropertyGroup):
    """A source or an output."""

    name: StringProperty(name="Name", maxlen=MAX_NAME, description="A source's alignments are stored under its name")
    kind: StringProperty(description="What it is")
    capture: StringProperty(default=MAIN, description="Whose it is")
    enabled: BoolProperty(name="Enabled", default=True, description="Run it while kinefuse is connected")
    expanded: BoolProperty(name="Settings", description="Show its settings")
    host: StringProperty(name="Host", default=LOOPBACK, description=f"The computer's address; {LOOPBACK} is this one")
    port: IntProperty(name="Port", min=0, max=65535, description="The same number must be set in the other program")
    sender: StringProperty(name="Sender", description="The one address to accept. If empty, the first that sends")
    phone: StringProperty(name="Phone", description="The id of the one phone that is used. Accept fills it in")
    mirror: BoolProperty(name="Mirror", description="Swap left and right, if the wrong eye winks")
    expressions: BoolProperty(
        name="VRM Expressions",
        description="Send a phone's face as A, I, U, E, O and Blink, for an avatar that lacks ARKit's shapes",
    )
    character: IntProperty(name="Character", min=0, max=255, description="MVN counts its characters from 0")
    axes: EnumProperty(
        name="Axes",
        items=[
            ("kinect", "Kinect", "Metres, Y up, right-handed"),
            ("azure", "Azure Kinect", "Millimetres, Y down, right-handed"),
            ("unity", "Unity", "Metres, Y up, left-handed"),
            ("blender", "Blender", "Metres, Z up, right-handed"),
        ],
        description="The units and directions in which the other program sends",
    )
    level: BoolProperty(name="Level", description="The sender's up is the true vertical, and not a tilted camera's")
    rate: IntProperty(
        name="Rate (Hz)", default=int(DEFAULT_RATE), min=1, max=int(MAX_RATE), description="Poses a second, at most"
    )
    upper_chest: BoolProperty(name="Upper Chest", default=True, description="The avatar has an UpperChest bone")
    trackers: EnumProperty(
        name="Trackers",
        items=[(str(count), text, "") for count, text in zip(VRCHAT_COUNTS, _TRACKERS, strict=True)],
        description="The body parts that VRChat gets a tracker for",
    )
    head: EnumProperty(
        name="Align By",
        items=[(name, text, "") for name, text in zip(VRCHAT_HEAD, _HEAD, strict=True)],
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
        if KINDS[self.kind].listens:
            options["host"] = listen_on
        if self.kind == "vmc":
            options |= self.id_data.kinefuse.performers[self.capture].size()
        return options | ({"system": self.name} if self.kind in SOURCES else {})


class KinefuseSystems(Attached, bpy.types.PropertyGroup):
    """A scene's other tracking systems."""

    home = bpy.types.Scene, "kinefuse_systems"
    version: IntProperty(options={"HIDDEN"})
    plugs: CollectionProperty(type=KinefusePlug)
    arrangements: StringProperty(options={"HIDDEN"})  # JSON: each capture's `Status.arrangement`
    show: BoolProperty(name="Show Sensors", default=True, description="Draw each system's sensors in the viewport")

    def add(self, kind: str, capture: str) -> KinefusePlug:
        """Add a plug, with a name of its own, and a port of its own if it listens."""
        usual, ports = KINDS[kind], {plug.port for plug in self.plugs if plug.kind in SOURCES}
        names = itertools.chain([usual.name], (f"{usual.name} {number}" for number in itertools.count(2)))
        name = next(name for name in names if name not in self.plugs)
        port = next(port for port in itertools.count(usual.port) if port not in ports or not usual.listens)
        plug = self.plugs.add()
        plug.name, plug.kind, plug.capture, plug.port, plug.expanded = name, kind, capture, port, True
        self.version = max(self.version, VERSION)
        return plug

    def wanted(self) -> dict[str, Wanted]:
        """The plugs that should run. Of two with one name, the first does."""
        settings, wanted = self.id_data.kinefuse, dict[str, Wanted]()
        for plug in self.plugs:
            if plug.enabled and plug.kind in KINDS and plug.capture in settings.performers:
                wanted.setdefault(plug.key, Wanted(plug.kind, plug.options(settings.host), plug.capture))
        return wanted
