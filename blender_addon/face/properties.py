"""What a .blend stores of faces: with a character as `Object.kinefuse_face`, and with each take."""

from collections.abc import Iterator
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, FloatProperty, IntProperty, StringProperty

from kinefuse.app.face import CHANNELS, FaceEdit, FaceStyle

from ..common.paths import RELATIVE_PATH
from ..common.registration import Attached

_OVERRIDABLE = {"LIBRARY_OVERRIDABLE"}


def _channels(_row: Any, _context: bpy.types.Context, _typed: str) -> Iterator[str]:
    yield from CHANNELS


class KinefuseShape(bpy.types.PropertyGroup):
    """A row of the map. Its `name` is the shape key's."""

    channel: StringProperty(
        name="Follows",
        description="The movement that drives this shape key: one of ARKit's, a VRM expression, or any name that "
        "VMC sends. If empty, the shape key is left alone",
        search=_channels,
        search_options={"SUGGESTION"},
        override=_OVERRIDABLE,
    )
    gain: FloatProperty(
        name="Strength", default=1, min=0, max=10, step=5, description="Multiplies this one", override=_OVERRIDABLE
    )


class KinefuseFace(Attached, bpy.types.PropertyGroup):
    """How a character's face is moved."""

    home, overrides = (bpy.types.Object, "kinefuse_face"), _OVERRIDABLE
    rows: CollectionProperty(type=KinefuseShape, override={"LIBRARY_OVERRIDABLE", "USE_INSERTION"})
    row_index: IntProperty(
        name="Shape Key", override=_OVERRIDABLE, description="A shape key, what it follows, and how strongly"
    )
    gain: FloatProperty(
        name="Strength",
        default=1,
        min=0,
        max=10,
        step=5,
        description="Multiplies every expression. No shape key goes beyond 1",
        override=_OVERRIDABLE,
    )
    smoothing: FloatProperty(
        name="Smoothing (s)",
        min=0,
        max=1,
        step=1,
        description="Take all that is faster out of the face. Above 0.1, blinks no longer close the eyes",
        override=_OVERRIDABLE,
    )
    eyes: BoolProperty(
        name="Turn Eye Bones",
        default=True,
        description="Eye bones follow the gaze. Turn it off if shape keys already move the eyeballs",
        override=_OVERRIDABLE,
    )


def face_style_of(character: bpy.types.Object) -> FaceStyle:
    """What the user has said about a character's face."""
    if not character.is_property_set("kinefuse_face"):
        return FaceStyle()
    stored = character.kinefuse_face
    rows = {row.name: (row.channel, row.gain) for row in stored.rows}
    return FaceStyle(rows, stored.gain, stored.smoothing, stored.eyes)


class ClipFace:
    """A mix-in for a take in the list: its face."""

    face: StringProperty(
        name="Face File",
        subtype="FILE_PATH",
        options=RELATIVE_PATH,
        description="A CSV file from the Live Link Face app, in place of any face in the take. "
        "It starts with the take, unless their timecodes say otherwise",
    )
    face_offset: FloatProperty(
        name="Face Offset (s)", step=1, precision=3, description="Play the face later, or below 0 earlier"
    )
    face_mirror: BoolProperty(name="Mirror Face", description="Swap left and right in the face alone")
    neutral_time: FloatProperty(
        name="Neutral At (s)",
        default=-1,
        min=-1,
        step=10,
        description="A time of the take at which the face is relaxed. That face becomes the character's own. "
        "Below 0, it is left as recorded",
    )

    def face_edit(self) -> FaceEdit:
        """With the path as Blender writes it."""
        neutral_at = self.neutral_time if self.neutral_time >= 0 else None
        return FaceEdit(self.face, self.face_offset, self.face_mirror, neutral_at)
