"""The Record shortcut, markers, and a take's reference."""

from functools import partial

import bpy
from bpy.props import EnumProperty, FloatProperty

from kinefuse.app import KinefuseError, Work
from kinefuse.app.slate import LineUp, line_up

from ..common.operators import Browsing, Reporting, Waiting
from ..common.paths import portable, resolve
from ..common.scenes import scene_fps
from . import reference


class KINEFUSE_OT_go_to_marker(Reporting, bpy.types.Operator):
    """Move the playhead to this marker of the take"""

    bl_label = "Go to Marker"
    bl_options = {"INTERNAL"}

    time: FloatProperty(options={"HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        scene, take = context.scene, context.scene.kinefuse.chosen()
        scene.frame_set(take.first_frame() + round((self.time - take.start) * scene_fps(scene)))


class LiningUp(Waiting):
    """A mix-in for operators that line the chosen take's reference up."""

    bl_options = {"UNDO"}

    def work(self, context: bpy.types.Context, path: str, by: str) -> Work:
        settings = context.scene.kinefuse
        self._take, self._path = resolve(settings.chosen().path), resolve(path)
        return partial(line_up, settings.request(self._take), reference.examine(self._path), by)

    def finish(self, context: bpy.types.Context, result: LineUp) -> None:
        settings = context.scene.kinefuse
        for take in (one for one in settings.takes if resolve(one.path) == self._take):  # all its clips
            take.reference, take.reference_offset = portable(str(self._path)), result.offset or 0
        reference.show(context.scene, settings.take)
        self.tell(result.summary, result.warnings)


class KINEFUSE_OT_attach_reference(Browsing, LiningUp, bpy.types.Operator):
    """Pick a sound or a video of the performance. It is lined up by timecode or by a clap, and plays with the take"""

    bl_label = "Attach Sound or Video"

    def plan(self, context: bpy.types.Context) -> Work:
        return self.work(context, self.filepath, "AUTO")


class KINEFUSE_OT_line_up_reference(LiningUp, bpy.types.Operator):
    """Find where the sound or the video lies against the take"""

    bl_label = "Line Up"

    by: EnumProperty(
        name="By",
        items=[
            ("CLAP", "By Clap", "Match the performer's claps in the take with those that are heard"),
            ("TIMECODE", "By Timecode", "Go by the timecodes of the take and of the file"),
        ],
    )

    def plan(self, context: bpy.types.Context) -> Work:
        if not (path := context.scene.kinefuse.chosen().reference):
            raise KinefuseError("The take has no sound or video. Attach one first.")
        return self.work(context, path, self.by)


class KINEFUSE_OT_remove_reference(Reporting, bpy.types.Operator):
    """Take the sound or the video away from this take and from the scene. Its file stays"""

    bl_label = "Remove Reference"
    bl_options = {"UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        take = context.scene.kinefuse.chosen()
        take.reference = ""
        reference.remove(context.scene, take)
