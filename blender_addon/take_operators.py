"""The list of takes: add, find, play, trim, split and inspect."""

from collections.abc import Callable
from pathlib import Path

import bpy
from bpy.props import EnumProperty, StringProperty

from kinefuse import Motion, read_take, solve
from kinefuse.errors import KinefuseError
from kinefuse.files import require_writable
from kinefuse.motion_files import is_bvh, recording_at, takes_in
from kinefuse.progress import Progress
from kinefuse.report import write_page

from . import jobs, preview
from .armature import find_armature
from .baking import scene_fps
from .jobs import Waiting
from .paths import RELATIVE_PATH, resolve
from .player import player, take_time
from .reporting import Reporting
from .session import session
from .settings import KinefuseTake


def _chosen(context: bpy.types.Context) -> KinefuseTake:
    if take := context.scene.kinefuse.take:
        return take
    raise KinefuseError("No take is chosen. Record one, or add one under Takes.")


class KINEFUSE_OT_add_take(Reporting, bpy.types.Operator):
    """Add a take file, a take folder or a BVH file to the list"""

    bl_idname = "kinefuse.add_take"
    bl_label = "Add Take"
    bl_options = {"UNDO"}

    filepath: StringProperty(subtype="FILE_PATH", options=RELATIVE_PATH)

    def invoke(self, context: bpy.types.Context, _event: bpy.types.Event) -> set[str]:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def run(self, context: bpy.types.Context) -> None:
        path = resolve(self.filepath)
        if not (self.filepath and path.exists()):
            raise KinefuseError(f"There is no {path}. Pick a take file, a take folder or a BVH file.")
        context.scene.kinefuse.add_take(recording_at(path))


class KINEFUSE_OT_find_takes(Reporting, bpy.types.Operator):
    """Add the takes in the takes folder that the list lacks, such as one that a crash cut short"""

    bl_idname = "kinefuse.find_takes"
    bl_label = "Recover Takes"
    bl_options = {"UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        new = [path for path in takes_in(resolve(settings.folder or "//")).values() if not settings.lists(path)]
        for path in new:
            settings.add_take(path)
        self.report({"INFO"}, f"Found {len(new)} more takes")


class KINEFUSE_OT_edit_take(Reporting, bpy.types.Operator):
    """Change the chosen take in the list. Its file stays as it is"""

    bl_idname = "kinefuse.edit_take"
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

    @classmethod
    def description(cls, _context: bpy.types.Context, properties: bpy.types.OperatorProperties) -> str:
        return properties.bl_rna.properties["change"].enum_items[properties.change].description

    def run(self, context: bpy.types.Context) -> None:
        scene, settings, take = context.scene, context.scene.kinefuse, _chosen(context)
        if self.change == "REMOVE":
            session.recorded.pop(resolve(take.path), None)
            settings.takes.remove(settings.take_index)
            settings.take_index = max(settings.take_index - 1, 0)
            return
        time = take_time(scene, take)
        if not take.start < time < (take.end or float("inf")):
            raise KinefuseError("The playhead is not within the clip. Press Play, and move it to the place to cut.")
        if self.change == "SPLIT":
            kept = {name: getattr(take, name) for name in ("path", "end", "mirror", "target")}
            kept |= {"name": f"{take.name} 2", "rest": tuple(take.rest), "start": time}
            take.end, later = time, settings.takes.add()
            for name, value in kept.items():
                setattr(later, name, value)
            settings.takes.move(len(settings.takes) - 1, settings.take_index + 1)
        elif self.change == "START":
            take.start = time
            scene.frame_set(scene.frame_start)
        else:
            take.end = time


class KINEFUSE_OT_play_take(Waiting, bpy.types.Operator):
    """Show the take on the character at the playhead, with no keys. Press again to stop"""

    bl_idname = "kinefuse.play_take"
    bl_label = "Play"

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], tuple[Path, Motion] | None]:
        if player.playing:
            return lambda _: None
        path, flat_floor = resolve(_chosen(context).path), context.scene.kinefuse.flat_floor
        if not _chosen(context).target:
            find_armature(context, "")
        return lambda progress: (path, jobs.motion_of(path, progress, flat_floor=flat_floor)[0])

    def finish(self, context: bpy.types.Context, result: tuple[Path, Motion] | None) -> None:
        scene, screen = context.scene, context.screen
        player.stop()
        preview.release()
        if result:
            take, player.playing = _chosen(context), result
            frames = ((take.end or result[1].time[-1]) - take.start) * scene_fps(scene)
            scene.frame_end = max(scene.frame_end, scene.frame_start + round(frames))
        scene.frame_set(scene.frame_start if result else scene.frame_current)
        if screen and not bpy.app.background and screen.is_animation_playing != bool(result):
            bpy.ops.screen.animation_play()


class KINEFUSE_OT_report_take(Waiting, bpy.types.Operator):
    """Plot how well each tracker worked, in a page beside the take, and open it"""

    bl_idname = "kinefuse.report_take"
    bl_label = "Quality Report"

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], Path]:
        path, flat_floor = resolve(_chosen(context).path), None if context.scene.kinefuse.flat_floor else False
        if is_bvh(path):
            raise KinefuseError(f"{path.name} is a finished animation, with no trackers to report on. Pick a take.")
        page = path.with_name(f"{path.stem}-report.html")

        def work(progress: Progress) -> Path:
            take = read_take(path)
            require_writable(page)
            write_page(solve(take, flat_floor=flat_floor, progress=progress), path.name, page)
            return page

        return work

    def finish(self, _context: bpy.types.Context, result: Path) -> None:
        self.report({"INFO"}, f"Wrote {result}")
        if not bpy.app.background:
            bpy.ops.wm.url_open(url=result.as_uri())


CLASSES = (
    KINEFUSE_OT_add_take,
    KINEFUSE_OT_find_takes,
    KINEFUSE_OT_edit_take,
    KINEFUSE_OT_play_take,
    KINEFUSE_OT_report_take,
)
