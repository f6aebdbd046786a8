"""What the add-on stores in a .blend, as `Scene.kinefuse`."""

import datetime
import itertools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from kinefuse.body.skeleton import DEFAULT_HEIGHT, LENGTHS, MAX_HEIGHT, MIN_HEIGHT, Body
from kinefuse.engine.capture import MAX_COUNTDOWN
from kinefuse.engine.messages import MAIN
from kinefuse.sources.net.sockets import ALL_NETWORKS
from kinefuse.sources.trackers.protocol import DEFAULT_PORT
from kinefuse.takes.mcap_file import SUFFIX

from .paths import RELATIVE_PATH, portable, resolve

VERSION = 1
PARTNER = "partner"


def _is_armature(_settings: Any, candidate: bpy.types.Object) -> bool:
    return candidate.type == "ARMATURE"


def label(name: str) -> str:
    """A segment's or a length's name for people."""
    return name.replace("_", " ").title()


class KinefuseTracker(bpy.types.PropertyGroup):
    """An accepted tracker. Its `name` is the device id."""

    segment: StringProperty()


class KinefuseLengths(bpy.types.PropertyGroup):
    """The performer's lengths that were measured."""

    __annotations__ = {
        name: FloatProperty(
            name=f"{label(name)} (m)",
            min=0,
            max=1,
            step=1,
            precision=3,
            description="Metres from joint centre to joint centre. At 0, it is learned from the motion",
        )
        for name in LENGTHS
    }


class Performer:
    """A mix-in: one person, their trackers and their character."""

    armature: PointerProperty(
        type=bpy.types.Object, poll=_is_armature, name="Character", description="The armature to move, bake and export"
    )
    height: FloatProperty(
        name="Height (m)",
        default=DEFAULT_HEIGHT,
        min=MIN_HEIGHT + 0.01,
        max=MAX_HEIGHT - 0.01,
        step=1,
        description="The performer's height in metres, from the next calibration on",
    )
    lengths: PointerProperty(type=KinefuseLengths)
    trackers: CollectionProperty(type=KinefuseTracker)

    def body(self) -> Body:
        """The performer's size."""
        lengths = {name: round(getattr(self.lengths, name), 4) for name in LENGTHS}
        return Body(round(self.height, 4), {name: metres for name, metres in lengths.items() if metres})

    def placement(self) -> dict[str, str]:
        """The segment of each accepted device."""
        return {tracker.name: tracker.segment for tracker in self.trackers}

    def remember(self, placement: Mapping[str, str]) -> None:
        """Store the accepted devices, for the next connection."""
        self.trackers.clear()
        for device, segment in placement.items():
            tracker = self.trackers.add()
            tracker.name, tracker.segment = device, segment


class KinefusePartner(Performer, bpy.types.PropertyGroup):
    """The second performer."""


class KinefuseProp(bpy.types.PropertyGroup):
    """An object that one tracker turns. Its `name` is the device id."""

    target: PointerProperty(type=bpy.types.Object, name="Object", description="The prop or camera that it turns")


class Trim:
    """A mix-in: which part of a take."""

    start: FloatProperty(name="Start (s)", min=0, step=10, options={"SKIP_SAVE"})
    end: FloatProperty(name="End (s)", min=0, step=10, description="At 0, the take's own end", options={"SKIP_SAVE"})
    mirror: BoolProperty(name="Mirror", description="Swap left and right", options={"SKIP_SAVE"})


class KinefuseTake(Trim, bpy.types.PropertyGroup):
    """A take, or a named clip of one."""

    path: StringProperty(name="File", subtype="FILE_PATH", options=RELATIVE_PATH)
    target: PointerProperty(
        type=bpy.types.Object, name="On", description="What it is played and baked on; if empty, the character"
    )
    rest: FloatVectorProperty(size=4, default=(1, 0, 0, 0), options={"HIDDEN"})  # a prop's rotation when calibrated


class BakeOptions:
    """A mix-in: how to bake."""

    root_motion: EnumProperty(
        name="Root Motion",
        items=[
            ("HIPS", "On the Hips", "The hips carry the way over the ground"),
            ("ROOT", "On the Root Bone", "The top bone carries it, and turns with the body"),
            ("IN_PLACE", "In Place", "The character stays where it is"),
        ],
        options={"SKIP_SAVE"},
    )
    smoothing: FloatProperty(
        name="Smoothing (s)", min=0, max=1, step=1, description="Take out all that is faster", options={"SKIP_SAVE"}
    )
    key_error: FloatProperty(
        name="Key Error (°)",
        min=0,
        max=10,
        step=5,
        description="Drop keys while each bone stays within this angle, and within 5 mm for each degree",
        options={"SKIP_SAVE"},
    )
    loop: BoolProperty(
        name="Loop", description="Find the best cycle in the clip, and make it seamless", options={"SKIP_SAVE"}
    )
    nla: BoolProperty(name="As NLA Strip", description="Add a strip on a new track", options={"SKIP_SAVE"})


class KinefuseSettings(Performer, BakeOptions, bpy.types.PropertyGroup):
    """A scene's settings, which are also its first performer."""

    version: IntProperty(default=VERSION, options={"HIDDEN"})
    partner: PointerProperty(type=KinefusePartner)
    duet: BoolProperty(name="Second Performer", description="Capture two people onto two characters")
    shown: EnumProperty(name="Performer", items=[(MAIN, "First", ""), (PARTNER, "Second", "")])
    props: CollectionProperty(type=KinefuseProp)
    preview: BoolProperty(name="Live Preview", default=True, description="Move the character with the trackers")
    flat_floor: BoolProperty(
        name="Flat Floor",
        default=True,
        description="Keep the performer on one level. Turn it off for stairs and slopes, then calibrate or bake",
    )
    countdown: IntProperty(
        name="Countdown (s)", default=5, min=0, max=int(MAX_COUNTDOWN), description="Time to get into place"
    )
    sound: BoolProperty(name="Sound", default=True, description="Beep for the countdown and each instruction")
    host: StringProperty(
        name="Listen On",
        default=ALL_NETWORKS,
        description=f"This computer's address, or {ALL_NETWORKS} for all of them",
    )
    port: IntProperty(name="Port", default=DEFAULT_PORT, min=0, max=65535, description="The trackers' UDP port")
    folder: StringProperty(
        name="Folder",
        default="//takes",
        subtype="DIR_PATH",
        options=RELATIVE_PATH,
        description="Where takes are recorded. Until this file is saved, // means the kinefuse folder in your home",
    )
    takes: CollectionProperty(type=KinefuseTake)
    take_index: IntProperty(name="Take")

    @property
    def performers(self) -> dict[str, Performer]:
        """Each performer, under their capture's name."""
        return {MAIN: self, PARTNER: self.partner} if self.duet else {MAIN: self}

    @property
    def capture(self) -> str:
        """The capture of the performer whom the sidebar shows."""
        return self.shown if self.duet else MAIN

    @property
    def performer(self) -> Performer:
        """That performer."""
        return self.performers[self.capture]

    @property
    def take(self) -> KinefuseTake | None:
        """The take that is chosen in the list."""
        return self.takes[self.take_index] if 0 <= self.take_index < len(self.takes) else None

    def lists(self, path: Path) -> bool:
        """Whether the list has this take."""
        return any(resolve(take.path) == path for take in self.takes)

    def add_take(self, path: Path) -> KinefuseTake:
        """Add a take to the list, and choose it."""
        take = self.takes.add()
        take.name, take.path, self.take_index = path.stem, portable(str(path)), len(self.takes) - 1
        return take

    def new_take_path(self, suffix: str = "") -> Path:
        """A name in the takes folder that is not yet used. `suffix` may hold a device's id, which can be any text."""
        folder, suffix = resolve(self.folder or "//"), re.sub(r"[^\w-]", "_", suffix)
        stems = (f"{datetime.date.today()}_take_{number:03}" for number in itertools.count(1))
        return folder / (next(stem for stem in stems if not any(folder.glob(f"{stem}*"))) + suffix + SUFFIX)


CLASSES = (KinefuseTracker, KinefuseLengths, KinefusePartner, KinefuseProp, KinefuseTake, KinefuseSettings)
