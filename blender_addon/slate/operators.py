"""The Record shortcut, markers, and a take's reference."""

from contextlib import ExitStack
from functools import partial

import bpy
from bpy.props import EnumProperty, FloatProperty, StringProperty

from kinefuse.app import KinefuseError, Work
from kinefuse.app.slate import LineUp, line_up

from ..common.operators import Browsing, Reporting, Waiting
from ..common.paths import portable, resolve
from ..common.scenes import scene_fps
from ..runtime import runtime
from . import reference


class KINEFUSE_OT_toggle_recording(bpy.types.Operator):
    """Record a new take, or stop the one that is being recorded"""

    bl_label = "Record or Stop"

    @classmethod
    def poll(cls, _context: bpy.types.Context) -> bool:
        return runtime.session.status is not None

    def execute(self, _context: bpy.types.Context) -> set[str]:
        try:
            return bpy.ops.kinefuse.stop() if runtime.session.recording else bpy.ops.kinefuse.record()
        except RuntimeError:  # its refusal
            self.report({"ERROR"}, runtime.problem)
            return {"CANCELLED"}


class KINEFUSE_OT_add_marker(Reporting, bpy.types.Operator):
    """Mark this moment of the take that is being recorded, to find it again"""

    bl_label = "Marker"

    name: StringProperty(name="Name", description="If empty, markers are numbered", options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, _context: bpy.types.Context) -> bool:
        return bool(runtime.session.open_takes())

    def run(self, _context: bpy.types.Context) -> None:
        for capture in runtime.session.open_takes():
            runtime.session.client.mark(self.name, capture)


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
        description="What the take and the file share",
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


def install(undo: ExitStack) -> None:
    """Shift+Alt+R records and stops, and Shift+Alt+M adds a marker, in any editor. The preferences can change both."""
    if config := bpy.context.window_manager.keyconfigs.addon:
        keymap = config.keymaps.new(name="Window")
        for key, operator in (("R", "kinefuse.toggle_recording"), ("M", "kinefuse.add_marker")):
            item = keymap.keymap_items.new(operator, key, "PRESS", shift=True, alt=True)
            undo.callback(keymap.keymap_items.remove, item)
