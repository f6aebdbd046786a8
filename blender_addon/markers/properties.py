"""What a .blend stores about markers."""

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, PointerProperty, StringProperty

from kinefuse.app.markers import BATCH, CAMERAS, FIXED_LAG, RATES

from ..common.registration import Attached


class KinefuseMarker(Attached, bpy.types.PropertyGroup):
    """An empty that the simulator films."""

    home = bpy.types.Object, "kinefuse_marker"
    imu: BoolProperty(name="IMU", default=True, description="It carries an IMU. A rigid body has one at most")
    body: StringProperty(name="Rigid Body", description="Markers with the same name here keep their distances")


class KinefuseMarkers(Attached, bpy.types.PropertyGroup):
    """A scene's settings."""

    home = bpy.types.Scene, "kinefuse_markers"
    method: EnumProperty(
        name="Method",
        items=[
            (BATCH, "Whole Take", "The best result: gaps are filled from both sides"),
            (FIXED_LAG, "As If Live", "Each frame uses only the past"),
            (CAMERAS, "Cameras Only", "Triangulate, and leave the gaps"),
        ],
        description="How the markers' paths are worked out",
    )
    findings: StringProperty(options={"HIDDEN"})  # of the last solve, one a line

    markers: PointerProperty(type=bpy.types.Collection, name="Markers", description="Each empty in it is a marker")
    cameras: PointerProperty(type=bpy.types.Collection, name="Cameras", description="The cameras that film them")
    kind: EnumProperty(
        name="Kind",
        items=[
            ("LINEAR", "Linear Detectors", "Two in each camera, of 30000 pixels, at 700 Hz"),
            ("PINHOLE", "Picture Cameras", "1280 × 1024 pixels, at 120 Hz"),
        ],
        description="What sort of camera is simulated",
    )
    rate: IntProperty(name="Rate (Hz)", min=0, max=int(RATES[1]), description="At 0, the usual one of this kind")
    noise: FloatProperty(name="Noise (px)", min=0, max=1000, description="At 0, about 1 mm once triangulated")
    seed: IntProperty(name="Seed", default=1, min=0, description="Another seed gives other noise")
    truth: BoolProperty(name="Write the Truth", description="Put the true motion beside the take, as CSV and JSON")
    show: BoolProperty(name="Show Coverage", default=True, description="Colour each marker's path by how it is seen")

    @property
    def linear(self) -> bool:
        """Whether the cameras are pairs of linear detectors."""
        return self.kind == "LINEAR"
