"""Open whatever the user has, and add to the list of sources."""

import bpy
from bpy.props import BoolProperty, EnumProperty

from kinefuse.app import KinefuseError
from kinefuse.app.takes import is_logs, recording_at

from ..character.staging import provide_character
from ..common.operators import Browsing, Changing, Reporting
from ..common.paths import resolve
from ..runtime import runtime


class KINEFUSE_OT_open_recording(Browsing, Reporting, bpy.types.Operator):
    """Pick a video, a take, sensors' logs, a face's CSV file, or a C3D, BVH, FBX or glTF file"""

    bl_label = "Open a Video or Recording"
    bl_options = {"UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        path = resolve(self.filepath)
        if not (self.filepath and path.exists()):
            raise KinefuseError(f"There is no {path}. Pick a video, or a recording's file or folder.")
        adding = bpy.ops.kinefuse.import_recording if is_logs(recording_at(path)) else bpy.ops.kinefuse.add_take
        try:
            adding("INVOKE_DEFAULT", filepath=str(path), browse=False)
        except RuntimeError as error:
            raise KinefuseError(runtime.problem or str(error)) from None
        provide_character(context)


class KINEFUSE_OT_edit_sources(Changing, Reporting, bpy.types.Operator):
    """Add or remove one of the things that there is only one of"""

    bl_label = "Edit Sources"
    bl_options = {"UNDO", "INTERNAL"}

    change: EnumProperty(
        items=[
            ("SLIMEVR", "SlimeVR or owoTrack", "SlimeVR's trackers, or phones with the owoTrack app"),
            ("TEXT", "Home-Built, over Wi-Fi", "Trackers that send lines of numbers over UDP"),
            ("CAMERAS", "Cameras with Printed Tags", "They end a suit's drift, or move a camera or a prop"),
            ("USB", "Set Up a Tracker over USB", "Give a kinefuse tracker its firmware, its Wi-Fi and its body part"),
            ("SIMULATOR", "Marker Simulator", "Film the scene's motion with simulated cameras, to try a layout"),
            ("WEBCAM", "Webcam", "It finds the performer with no markers, alone or beside trackers"),
        ]
    )
    remove: BoolProperty(options={"HIDDEN", "SKIP_SAVE"})

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.OperatorProperties) -> str:
        if properties.remove:
            return "Take this off the sidebar. The Add menu brings it back as it was"
        return super().description(context, properties)

    def run(self, context: bpy.types.Context) -> None:
        name, wanted = self.change.lower(), not self.remove
        if self.change in ("SLIMEVR", "TEXT"):
            if runtime.session.status and self.change == "TEXT":
                raise KinefuseError("These trackers are chosen before connecting. Disconnect first.")
            setattr(context.scene.kinefuse_trackers, name, wanted)
        elif self.change == "CAMERAS":
            cameras = context.scene.kinefuse_cameras
            cameras.listed, cameras.enabled = wanted, cameras.enabled and wanted
        elif self.change == "WEBCAM":
            context.scene.kinefuse_webcam.enabled = wanted
        setattr(context.window_manager.kinefuse_sidebar, name, wanted)
