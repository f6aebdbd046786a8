"""What the add-on stores in a .blend, as `Scene.kinefuse`."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from kinefuse.app import ALL_NETWORKS, DEFAULT_PORT, MAX_HEIGHT, MIN_HEIGHT, KinefuseError
from kinefuse.app.baking import Order, Recipe
from kinefuse.app.capture import DEFAULT_HEIGHT, LENGTHS, MAIN, MAX_COUNTDOWN, PARTNER, Body, Placement
from kinefuse.app.takes import Request, Solving

from ..common.paths import RELATIVE_PATH, portable, resolve, user_folder
from ..common.registration import Attached
from ..common.scenes import scene_fps
from ..common.widgets import label
from ..takes.properties import BakeOptions, KinefuseTake, options_of, with_options
from ..takes.solving import POSES, TREADMILL

VERSION = 1


def _is_armature(_settings: Any, candidate: bpy.types.Object) -> bool:
    return candidate.type == "ARMATURE"


class KinefuseTracker(bpy.types.PropertyGroup):
    """An accepted tracker. Its `name` is the device id."""

    segment: StringProperty(description="Its body part")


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
        name="Performer's Height (m)",
        default=DEFAULT_HEIGHT,
        min=MIN_HEIGHT + 0.01,
        max=MAX_HEIGHT - 0.01,
        step=1,
        description="It counts from the next calibration on, and for each take that does not give one itself",
    )
    lengths: PointerProperty(type=KinefuseLengths)
    trackers: CollectionProperty(type=KinefuseTracker)
    neutral: StringProperty(options={"HIDDEN"})  # JSON: the `Status.neutral` of their face

    def size(self) -> dict[str, Any]:
        """The `height` and the `lengths` as they were typed, which may not fit together."""
        lengths = {name: round(getattr(self.lengths, name), 4) for name in LENGTHS}
        return {"height": round(self.height, 4), "lengths": {name: one for name, one in lengths.items() if one}}

    def body(self) -> Body:
        """The performer's size."""
        return Body(**self.size())

    def placement(self) -> dict[str, str]:
        """The segment of each accepted device."""
        return {tracker.name: tracker.segment for tracker in self.trackers}

    def remember(self, placement: Placement) -> None:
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


class KinefuseSettings(Attached, Performer, BakeOptions, bpy.types.PropertyGroup):
    """A scene's settings, which are also its first performer."""

    home = bpy.types.Scene, "kinefuse"
    version: IntProperty(default=VERSION, options={"HIDDEN"})
    partner: PointerProperty(type=KinefusePartner)
    duet: BoolProperty(name="Second Performer", description="Capture two people onto two characters")
    shown: EnumProperty(
        name="Performer",
        description="Whose settings the sidebar shows",
        items=[(MAIN, "First", ""), (PARTNER, "Second", "")],
    )
    props: CollectionProperty(type=KinefuseProp)
    preview: BoolProperty(name="Live Preview", default=True, description="Move the character with the trackers")
    flat_floor: BoolProperty(
        name="Flat Floor",
        default=True,
        description="Keep the performer on one level. Turn it off for stairs and slopes, then calibrate or bake",
    )
    treadmill: BoolProperty(name="Treadmill", description=f"{TREADMILL}. It counts from the next calibration on")
    start_pose: EnumProperty(name="Start Pose", items=POSES, description="The pose to hold for the calibration")
    countdown: IntProperty(
        name="Countdown (s)", default=5, min=0, max=int(MAX_COUNTDOWN), description="Time to get into place"
    )
    sound: BoolProperty(name="Beeps", default=True, description="Beep for the countdown and each instruction")
    host: StringProperty(
        name="Listen On",
        default=ALL_NETWORKS,
        description=f"This computer's address, or {ALL_NETWORKS} for all of them",
    )
    port: IntProperty(name="Port", default=DEFAULT_PORT, min=0, max=65535, description="The trackers' UDP port")
    folder: StringProperty(
        name="Takes Folder",
        default="//takes",
        subtype="DIR_PATH",
        options=RELATIVE_PATH,
        description="Where takes are recorded. Until this file is saved, // means the kinefuse folder in your home",
    )
    takes: CollectionProperty(type=KinefuseTake)
    take_index: IntProperty(name="Take", description="Click to choose it, and double-click to rename it")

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
        take.own_options = True
        take.note_slate()
        return take

    def takes_folder(self) -> Path:
        """Where new takes go."""
        return resolve(self.folder or "//")

    def chosen(self) -> KinefuseTake:
        """Refuses unless a take is chosen in the list."""
        if self.take:
            return self.take
        raise KinefuseError("No take is chosen. Record one, or press Open a Video or Recording.")

    def order(self, take: str) -> Order:
        """To bake all of `take` with the scene's options, or if that is empty, the clip that is chosen in the list."""
        if not take:
            return self.chosen().order()
        scene, path = self.id_data, resolve(take)
        order = Order(portable(str(path)), path.stem, Recipe(scene_fps(scene)), scene.frame_start)
        return with_options(order, options_of(self))

    def request(self, path: Path, *, again: bool = False, listed: KinefuseTake | None = None) -> Request:
        """A take, as this scene would have it solved: with the options of `listed`, or else of its clip in the list."""
        listed = listed or next((one for one in (self.take, *self.takes) if one and resolve(one.path) == path), None)
        usual = round(self.height, 4) if self.is_property_set("height") else None
        options = listed.solving() if listed else Solving()
        return Request(path, user_folder("solutions"), self.flat_floor, again, replace(options, usual_height=usual))

    def prepare_file(self, rebased: Callable[[str], str]) -> None:
        self.version = max(self.version, VERSION)
        for take in self.takes:
            take.path, take.face, take.reference = map(rebased, (take.path, take.face, take.reference))
