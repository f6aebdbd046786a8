"""The list of takes: add, find, play, trim, split and inspect."""

from functools import partial
from pathlib import Path

import bpy
from bpy.props import EnumProperty, IntProperty

from kinefuse.app import KinefuseError, Motion, Work
from kinefuse.app.face import played
from kinefuse.app.takes import SCENE_SUFFIXES, recording_at, takes_in, write_report

from ..character.armature import find_armature
from ..common.operators import Browsing, Changing, Reporting, Waiting
from ..common.paths import resolve
from ..common.scenes import play_from, scene_fps
from ..face.shapes import face_target
from ..runtime import runtime
from ..slate import reference
from . import animations
from .baking import action_of
from .player import motion_key, take_time
from .requests import request_for

REPAIR_SECONDS = 0.3


class KINEFUSE_OT_add_take(Browsing, Reporting, bpy.types.Operator):
    """Add a recorded take, or the animations of a BVH, FBX or glTF file, to the list"""

    bl_label = "Add Take"
    bl_options = {"UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        path = resolve(self.filepath)
        if not (self.filepath and path.exists()):
            raise KinefuseError(f"There is no {path}. Pick a take, or a BVH, FBX or glTF file.")
        settings = context.scene.kinefuse
        names = animations.names_in(path) if path.suffix.lower() in SCENE_SUFFIXES else []
        if len(names) < 2:
            settings.add_take(recording_at(path))
            return
        for name in names:
            take = settings.add_take(path)
            take.name = take.animation = name
        settings.take_index = len(settings.takes) - len(names)


class KINEFUSE_OT_add_action(Reporting, bpy.types.Operator):
    """Add the action that the selected armature plays to the list, to put it on the character, trim it or loop it"""

    bl_label = "Add Action from Scene"
    bl_options = {"UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        chosen = context.view_layer.objects.active
        if not (armature := chosen and (chosen if chosen.type == "ARMATURE" else chosen.find_armature())):
            raise KinefuseError("No armature is selected. Click the one that plays the action.")
        action = action_of(armature)
        take = context.scene.kinefuse.add_take(Path("action.blend"))
        take.name, take.path = action.name, f"{bpy.path.clean_name(armature.name)}.blend"
        take.source, take.source_action = armature, action


class KINEFUSE_OT_add_repair(Reporting, bpy.types.Operator):
    """Mend a glitch around the playhead: bridge it from its two ends, or fill it from another take. Then bake"""

    bl_label = "Repair a Range"
    bl_options = {"UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        take = context.scene.kinefuse.chosen()
        repair, start = take.repairs.add(), max(take_time(context.scene, take) - REPAIR_SECONDS / 2, 0)
        repair.start, repair.end, repair.other_start = start, start + REPAIR_SECONDS, start


class KINEFUSE_OT_remove_repair(Reporting, bpy.types.Operator):
    """Leave this range as it was recorded"""

    bl_label = "Remove Repair"
    bl_options = {"UNDO", "INTERNAL"}

    index: IntProperty(description="Which of the take's repairs")

    def run(self, context: bpy.types.Context) -> None:
        context.scene.kinefuse.chosen().repairs.remove(self.index)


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
            later, take = settings.takes.add(), settings.chosen()  # adding may move the others in memory
            take.copy_to(later)
            later.name, later.start, later.frame, take.end = f"{take.name} 2", time, scene.frame_current, time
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
        self._key = motion_key(take)
        return partial(
            played, request_for(context.scene, take.order()), take.face_edit(), face_target(target, take.face_edit())
        )

    def finish(self, context: bpy.types.Context, result: Motion) -> None:
        scene, take, motion = context.scene, context.scene.kinefuse.chosen(), result
        runtime.release()
        runtime.player.playing = self._key, motion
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
