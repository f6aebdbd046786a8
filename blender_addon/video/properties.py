"""What a .blend stores of the webcam, as `Scene.kinefuse_webcam`."""

import bpy
from bpy.props import BoolProperty, StringProperty

from ..cameras.properties import found_devices
from ..common.registration import Attached


class KinefuseWebcam(Attached, bpy.types.PropertyGroup):
    """It follows the first performer."""

    home = bpy.types.Scene, "kinefuse_webcam"
    enabled: BoolProperty(name="Webcam", description="Find the performer in a webcam's pictures, once connected")
    source: StringProperty(
        name="Camera",
        default="0",
        search=found_devices,
        description="The webcam's number. The first one is 0. A video's path plays that in its place",
    )
    show: BoolProperty(
        name="Show Picture", default=True, description="Draw what the webcam sees and finds over the viewport"
    )
