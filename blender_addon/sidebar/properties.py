"""What is open in the sidebar. It belongs to the window manager, and so to no scene."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty

from ..common.registration import Attached


def _unfolded() -> Any:
    return BoolProperty(name="Settings", description="Show its settings")


class KinefuseSidebar(Attached, bpy.types.PropertyGroup):
    """`WindowManager.kinefuse_sidebar`."""

    home = bpy.types.WindowManager, "kinefuse_sidebar"
    own: _unfolded()
    slimevr: _unfolded()
    text: _unfolded()
    wired: _unfolded()
    webcam: _unfolded()
    cameras: _unfolded()
    usb: BoolProperty(options={"HIDDEN"})
    simulator: BoolProperty(options={"HIDDEN"})
    trim_unit: EnumProperty(
        name="Trim In",
        description="How the clip's start and end are counted",
        items=[
            ("SECONDS", "Seconds", "From the take's start"),
            ("FRAMES", "Frames", "From the take's start, at the scene's rate"),
        ],
    )
