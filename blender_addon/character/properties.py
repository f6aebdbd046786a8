"""What the add-on stores with a character, as `Object.kinefuse`. Nothing is stored until the user changes it."""

import math
from collections.abc import Mapping

import bpy
from bpy.props import EnumProperty, FloatProperty, StringProperty

from kinefuse.app.character import FINGERS, OPTIONAL, REQUIRED, Style

from ..common.registration import Attached
from ..common.widgets import label

SLOTS = (*REQUIRED, *OPTIONAL)
_OVERRIDABLE = {"LIBRARY_OVERRIDABLE"}


class KinefuseRig(Attached, bpy.types.PropertyGroup):
    """The bone map, and how the character is posed."""

    home, overrides = (bpy.types.Object, "kinefuse"), _OVERRIDABLE
    __annotations__ = {
        segment: StringProperty(name=label(segment), description="The bone of this body part", override=_OVERRIDABLE)
        for segment in SLOTS
    } | {
        "arm_spacing": FloatProperty(
            name="Arm Spacing",
            subtype="ANGLE",
            min=-math.pi / 8,
            max=math.pi / 3,
            description="Hold hanging arms further out, to keep the hands out of a wide body",
            override=_OVERRIDABLE,
        ),
        "fingers": EnumProperty(
            name="Fingers",
            description="How the fingers are held where none were captured",
            items=[*((name, name.title(), "") for name in FINGERS), ("NONE", "Leave Alone", "Key no fingers")],
            override=_OVERRIDABLE,
        ),
    }

    def bones(self) -> dict[str, str]:
        """The bone map. It is empty while the bones are found by themselves."""
        return {segment: name for segment in SLOTS if (name := getattr(self, segment))}

    def choose(self, bones: Mapping[str, str]) -> None:
        """Replace the bone map."""
        for segment in SLOTS:
            setattr(self, segment, bones.get(segment, ""))


def style_of(armature: bpy.types.Object) -> Style:
    """What the user has said about a character."""
    if not armature.is_property_set("kinefuse"):
        return Style()
    stored = armature.kinefuse
    return Style(stored.bones(), stored.arm_spacing, None if stored.fingers == "NONE" else stored.fingers)
