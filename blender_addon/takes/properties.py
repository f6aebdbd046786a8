"""What a .blend stores of a take, and of how to bake it."""

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, FloatVectorProperty, PointerProperty, StringProperty

from ..common.paths import RELATIVE_PATH
from ..face.properties import ClipFace
from ..slate.properties import ClipSlate
from ..slate.reference import follow


class Trim:
    """A mix-in: which part of a take."""

    start: FloatProperty(name="Start (s)", min=0, step=10, update=follow, options={"SKIP_SAVE"})
    end: FloatProperty(name="End (s)", min=0, step=10, description="At 0, the take's own end", options={"SKIP_SAVE"})
    mirror: BoolProperty(name="Mirror", description="Swap left and right", options={"SKIP_SAVE"})


class KinefuseTake(Trim, ClipFace, ClipSlate, bpy.types.PropertyGroup):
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
        description="Drop keys while bones stay within this angle. Each degree allows 5 mm, and 0.01 of a shape key",
        options={"SKIP_SAVE"},
    )
    loop: BoolProperty(
        name="Loop", description="Find the best cycle in the clip, and make it seamless", options={"SKIP_SAVE"}
    )
    nla: BoolProperty(name="As NLA Strip", description="Add a strip on a new track", options={"SKIP_SAVE"})
