"""The list of takes: add, find, play, trim, split and inspect."""

from functools import partial
from pathlib import Path

import bpy
from bpy.props import EnumProperty

from kinefuse.app import KinefuseError, Motion, Work
from kinefuse.app.face import played
from kinefuse.app.takes import recording_at, takes_in, write_report

from ..character.armature import find_armature
from ..common.operators import Browsing, Changing, Reporting, Waiting
from ..common.paths import resolve
from ..common.scenes import play_from, scene_fps
from ..face.shapes import face_target
from ..runtime import runtime
from ..slate import reference
from .player import take_time


class KINEFUSE_OT_add_take(Browsing, Reporting, bpy.types.Operator):
    """Add a take file, a take folder or a BVH file to the list"""

    bl_label = "Add Take"
    bl_options = {"UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        path = resolve(self.filepath)
        if not (self.filepath and path.exists()):
            raise KinefuseError(f"There is no {path}. Pick a take file, a take folder or a BVH file.")
        context.scene.kinefuse.add_take(recording_at(path))


class KINEFUSE_OT_find_takes(Reporting, bpy.types.Operator):
    """Add the takes in the takes folder that the list lacks, such as one that a crash cut short"""

    bl_label = "Recover Takes"
    bl_options = {"UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        new = [path for path in takes_in(settings.takes_folder()).values() if not settings.lists(path)]
        for path in new:
            settings.add_take(path)
        self.report({"INFO"}, f"Found {len(new)} more takes")


class KINEFUSE_OT_edit_take(Changing, Reporting, bpy.types.Operator):
    """Change the chosen take in the list. Its file stays as it is"""

    bl_label = "Edit Take"
    bl_options = {"UNDO"}

    change: EnumProperty(
        items=[
            ("START", "Start Here", "Start the clip at the playhead"),
            ("END", "End Here", "End the clip at the playhead"),
            ("SPLIT", "Split", "Make two clips that meet at the playhead"),
            ("REMOVE", "Remove", "Remove it from the list. Its file stays"),
        ]
    )

    def run(self, context: bpy.types.Context) -> None:
        scene, settings, take = context.scene, context.scene.kinefuse, context.scene.kinefuse.chosen()
        if self.change == "REMOVE":
            reference.remove(scene, take)
            runtime.capture.recorded.pop(resolve(take.path), None)
            settings.takes.remove(settings.take_index)
            settings.take_index = max(settings.take_index - 1, 0)
            return
        time = take_time(scene, take)
        if not take.start < time < (take.end or float("inf")):
            raise KinefuseError("The playhead is not within the clip. Press Play, and move it to the place to cut.")
        if self.change == "SPLIT":
            kept = {name: getattr(take, name) for name in take.bl_rna.properties.keys()[1:]}
            kept |= {"name": f"{take.name} 2", "rest": tuple(take.rest), "start": time, "frame": scene.frame_current}
            take.end, later = time, settings.takes.add()
            for name, value in kept.items():
                setattr(later, name, value)
            settings.takes.move(len(settings.takes) - 1, settings.take_index + 1)
        elif self.change == "START":
            take.start, take.frame = time, scene.frame_current
            scene.frame_set(take.first_frame())
        else:
            take.end = time


class KINEFUSE_OT_play_take(Waiting, bpy.types.Operator):
    """Show the take on the character at the playhead, with no keys. Press again to stop"""

    bl_label = "Play"

    def run(self, context: bpy.types.Context) -> set[str] | None:
        if not runtime.player.playing:
            return super().run(context)
        runtime.player.stop()
        play_from(context.scene.frame_current, playing=False)
        return None

    def plan(self, context: bpy.types.Context) -> Work:
        take = context.scene.kinefuse.chosen()
        target = take.target or find_armature(context)
        self._path = resolve(take.path)
        return partial(
            played, context.scene.kinefuse.request(self._path), take.face_edit(), face_target(target, take.face_edit())
        )

    def finish(self, context: bpy.types.Context, result: Motion) -> None:
        scene, take, motion = context.scene, context.scene.kinefuse.chosen(), result
        runtime.release()
        runtime.player.playing = self._path, motion
        frames = ((take.end or motion.time[-1]) - take.start) * scene_fps(scene)
        scene.frame_end = max(scene.frame_end, take.first_frame() + round(frames))
        if missing := reference.show(scene, take):
            self.report({"WARNING"}, missing)
        play_from(take.first_frame(), playing=True)


class KINEFUSE_OT_report_take(Waiting, bpy.types.Operator):
    """Plot how well each tracker worked, in a page beside the take, and open it"""

    bl_label = "Quality Report"

    def plan(self, context: bpy.types.Context) -> Work:
        settings = context.scene.kinefuse
        return partial(write_report, settings.request(resolve(settings.chosen().path)))

    def finish(self, _context: bpy.types.Context, result: Path) -> None:
        self.report({"INFO"}, f"Wrote {result}")
        if not bpy.app.background:
            bpy.ops.wm.url_open(url=result.as_uri())
