"""What a .blend stores of the next take's slate, as `Scene.kinefuse_slate`, and of each take's."""

import json
from contextlib import suppress
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from kinefuse.app import KinefuseError
from kinefuse.app.slate import MAX_TEXT, Slate, free_number, read_slate

from ..common.paths import RELATIVE_PATH, resolve
from ..common.registration import Attached
from .reference import follow

MAX_NUMBER = 999_999


def _new_shot(slate: Any, _context: bpy.types.Context) -> None:
    slate.number = free_number(slate.id_data.kinefuse.takes_folder(), slate.shot)


class KinefuseSlate(Attached, bpy.types.PropertyGroup):
    """The next take's."""

    home = bpy.types.Scene, "kinefuse_slate"
    shot: StringProperty(
        name="Shot",
        maxlen=200,
        update=_new_shot,
        description="Names the next takes and their files. If empty, they are named after the date",
    )
    number: IntProperty(
        name="Take", default=1, min=1, max=MAX_NUMBER, description="The next take's number. It counts up by itself"
    )
    notes: StringProperty(name="Notes", maxlen=MAX_TEXT, description="Stored in the next take's file")
    play_timeline: BoolProperty(
        name="Play Timeline",
        description="Play the scene from the playhead while recording, to act to a soundtrack or to an earlier take. "
        "The new take is baked from that frame on",
    )

    def slate(self) -> Slate:
        """As the capture takes it."""
        return Slate(self.shot, self.number, self.notes)


class ClipSlate:
    """A mix-in for a take in the list: what is noted about it, where it plays, and what plays with it."""

    notes: StringProperty(name="Notes", description="Your notes on this take. They are saved with this file")
    rating: EnumProperty(
        name="Rating",
        items=[
            ("NONE", "Not Rated", "", "DOT", 0),
            ("BAD", "No Good", "Not to be used", "X", 1),
            ("GOOD", "Good", "It can be used", "CHECKMARK", 2),
            ("BEST", "Best", "The one to use", "SOLO_ON", 3),
        ],
        description="How good this take is",
    )
    timecode: StringProperty(name="Timecode", description="When it began, by the phone's clock or else the computer's")
    markers: StringProperty(options={"HIDDEN"})  # JSON: each one's time and name
    placed: BoolProperty(
        name="Own Start Frame",
        update=follow,
        description="Play and bake the clip from a frame of its own, and not from the scene's first",
    )
    frame: IntProperty(name="Start Frame", default=1, update=follow, description="Where the clip starts")
    reference: StringProperty(
        name="Reference",
        subtype="FILE_PATH",
        options=RELATIVE_PATH,
        description="A sound or a video of the performance, which plays with the take",
    )
    reference_offset: FloatProperty(
        name="Offset (s)",
        step=1,
        precision=3,
        update=follow,
        description="The take's time at which the sound or the video starts. Below 0, it started before the take",
    )

    def first_frame(self: Any) -> int:
        """The scene's frame at which the clip starts."""
        return int(self.frame if self.placed else self.id_data.frame_start)

    def note_slate(self: Any, slate: Slate | None = None) -> None:
        """Copy what the take's file says of it."""
        with suppress(KinefuseError):  # solving it will say what is wrong
            slate = slate or read_slate(resolve(self.path))
            self.notes, self.timecode = self.notes or slate.notes, str(slate.timecode or "")
            self.markers = json.dumps(slate.markers) if slate.markers else ""
