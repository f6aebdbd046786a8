"""What a .blend stores of cameras, as `Scene.kinefuse_cameras`, and the form for the set-up steps.

The calibration is no part of it. That belongs to a room, and lies in a set-up file that any scene can name.
"""

import re
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    IntVectorProperty,
    PointerProperty,
    StringProperty,
)

from kinefuse.app import LOOPBACK, SEGMENTS, KinefuseError, cameras, require_version
from kinefuse.app.cameras import MAX_SIZE, MIN_SIZE
from kinefuse.app.systems import POSE_PORT

from ..common.paths import RELATIVE_PATH, resolve
from ..common.registration import Attached
from ..runtime import runtime

VERSION = 1
_FAMILIES = [(family, family, "") for family in cameras.FAMILIES]
_USUAL = cameras.Board()


def _metres(name: str, default: float, description: str) -> Any:
    return FloatProperty(
        name=f"{name} (m)", default=default, min=MIN_SIZE, max=MAX_SIZE, step=0.1, precision=4, description=description
    )


class KinefuseBoard(bpy.types.PropertyGroup):
    """The calibration board."""

    kind: EnumProperty(
        name="Kind",
        items=[
            ("charuco", "ChArUco", "A chessboard with tags, which may be partly hidden"),
            ("chessboard", "Chessboard", ""),
            ("grid", "Grid of Tags", ""),
        ],
        description="The pattern on the board",
    )
    columns: IntProperty(
        name="Columns",
        default=_USUAL.columns,
        min=cameras.MIN_SQUARES,
        max=cameras.MAX_SQUARES,
        description="Squares across the board",
    )
    rows: IntProperty(
        name="Rows",
        default=_USUAL.rows,
        min=cameras.MIN_SQUARES,
        max=cameras.MAX_SQUARES,
        description="Squares down the board",
    )
    square: _metres("Square", _USUAL.square, "One square's side, as printed")
    tag_share: FloatProperty(name="Tag Share", default=_USUAL.tag_share, min=0.3, max=0.95, description="Of that side")
    family: EnumProperty(
        name="Family", items=_FAMILIES, default=_USUAL.family, description="The set of patterns that its tags are from"
    )
    inverted: BoolProperty(name="Inverted", description="White on black")

    def value(self) -> cameras.Board:
        """As the core takes it. Blender's numbers have single precision."""
        values = {name: getattr(self, name) for name in asdict(_USUAL)}
        return cameras.Board(**values | {name: round(values[name], 6) for name in ("square", "tag_share")})


class KinefuseDriven(bpy.types.PropertyGroup):
    """An object that a rigid body moves. Its `name` is the body's."""

    target: PointerProperty(type=bpy.types.Object, name="Object", description="The camera or prop that it moves")


class KinefuseCameras(Attached, bpy.types.PropertyGroup):
    """A scene's cameras."""

    home = bpy.types.Scene, "kinefuse_cameras"
    version: IntProperty(options={"HIDDEN"})
    file: StringProperty(
        name="Set-up",
        default="//cameras.json",
        subtype="FILE_PATH",
        options=RELATIVE_PATH,
        description="The file that holds the room's cameras and bodies. The first step makes it",
    )
    listed: BoolProperty(options={"HIDDEN"})  # among the sources
    enabled: BoolProperty(name="Track", description="Track with the cameras while kinefuse is connected")
    show: BoolProperty(name="Show Pictures", default=True, description="Draw what each camera finds in the viewport")
    serve: BoolProperty(name="Pose Server", description="Serve each body's pose over TCP")
    host: StringProperty(name="Host", default=LOOPBACK, description=f"{LOOPBACK} serves this computer alone")
    port: IntProperty(
        name="Port", default=POSE_PORT, min=0, max=65535, description="The TCP port that other programs connect to"
    )
    board: PointerProperty(type=KinefuseBoard)
    driven: CollectionProperty(type=KinefuseDriven)

    @property
    def in_use(self) -> bool:
        """Whether the list of sources has them. Files from before that list never say so themselves."""
        return bool(self.enabled or (self.listed if self.is_property_set("listed") else self.version))

    @property
    def path(self) -> Path:
        """Of the set-up file."""
        require_version(self.version or VERSION, VERSION, "This file's set-up of cameras")
        if not self.file:
            raise KinefuseError("No set-up file is named. Give one under Cameras, such as //cameras.json.")
        return resolve(self.file)

    def targets(self) -> dict[str, bpy.types.Object]:
        """The object of each body that has one."""
        return {one.name: one.target for one in self.driven if one.target}

    def prepare_file(self, rebased: Callable[[str], str]) -> None:
        self.file = rebased(self.file)


def found_devices(_form: object, _context: object, _typed: str) -> list[tuple[str, str]]:
    """What a field for a camera's source offers."""
    return list(runtime.cameras.devices.items())


def _trackers(_form: object, _context: object, _typed: str) -> list[str]:
    return [tracker.device for tracker in runtime.session.status.trackers] if runtime.session.status else []


def _heads(_form: object, _context: object, _typed: str) -> list[str]:
    fixes = runtime.session.client.fixes() if runtime.session.status else {}
    return [source for source in fixes if source.endswith("/head")]


class KinefuseCameraForm(Attached, bpy.types.PropertyGroup):
    """It belongs to the window manager, and so to no scene."""

    home = bpy.types.WindowManager, "kinefuse_camera_form"
    camera: StringProperty(name="Name", default="front", description="Your name for the camera")
    source: StringProperty(
        name="Source",
        default="0",
        search=found_devices,
        description="A webcam's number, realsense, a video, a RealSense recording, or a folder of photographs",
    )
    resolution: IntVectorProperty(
        name="Pixels", size=2, default=cameras.DEFAULT_SIZE, min=16, description="To ask a webcam for"
    )
    head: StringProperty(name="Head", search=_heads, description="What gives the head's pose, such as steamvr/head")
    family: EnumProperty(
        name="Family",
        items=_FAMILIES,
        default=cameras.DEFAULT_FAMILY,
        description="The set of patterns that your tags are from. Keep it, unless you have printed others",
    )
    reference: IntProperty(name="Tag", min=0, description="The number of the tag that lies on the floor")
    reference_size: _metres("Size", 0.15, "The side of the reference tag's black square")
    body: StringProperty(
        name="Name",
        default="hips",
        search=lambda _form, _context, _typed: SEGMENTS,
        description="A part of the performer, such as hips or left_foot, or any other name for a prop",
    )
    tags: StringProperty(
        name="Tags", default="1", description="Its tags' numbers, such as 1 2 3. The first is its frame"
    )
    size: _metres("Size", 0.15, "The side of each tag's black square")
    imu: StringProperty(name="Tracker", search=_trackers, description="A tracker that is fixed to it, if any")

    def numbers(self) -> list[int]:
        """Those in `tags`."""
        if not re.fullmatch(r"[\s,;]*([0-9]{1,4}([\s,;]+|$))+", self.tags):
            raise KinefuseError(f"{self.tags!r} is no list of tags. Write their numbers, such as 1 2 3.")
        return [int(number) for number in re.findall("[0-9]+", self.tags)]

    def pictures(self) -> str:
        """The source, as the core takes it."""
        source = self.source.strip()
        if not source:
            raise KinefuseError("The camera has no source. Press the magnifier to find cameras, and pick one.")
        return source if cameras.is_device(source) else str(resolve(source))
