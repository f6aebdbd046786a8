"""What a .blend stores of the next take's slate, as `Scene.kinefuse_slate`, and of each take's."""

import json
from contextlib import suppress
from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from kinefuse.app import KinefuseError
from kinefuse.app.slate import Slate, read_slate

from ..common.paths import RELATIVE_PATH, resolve
from .reference import follow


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
