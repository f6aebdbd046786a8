"""Operators that set cameras up. All that needs OpenCV runs in a process of its own."""

from collections.abc import Callable
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from kinefuse.body.skeleton import SEGMENTS
from kinefuse.calibration.cameras.print_sheets import PAPERS
from kinefuse.engine.camera_worker import run_task
from kinefuse.progress import Progress
from kinefuse.vision.feeds import is_realsense
from kinefuse.vision.libraries import require_opencv
from kinefuse.vision.setup import Setup, write_setup

from ..jobs import Waiting
from ..paths import RELATIVE_PATH, portable, resolve
from ..reporting import Reporting
from ..session import session
from .bench import DOING, bench
from .running import running
from .settings import VERSION, KinefuseCameraForm

_Answer = dict[str, Any]


def _form(context: bpy.types.Context) -> KinefuseCameraForm:
    return context.window_manager.kinefuse_camera_form


def _work(task: str, **arguments: object) -> Callable[[Progress], _Answer]:
    require_opencv()
    bench.advice, bench.enough, bench.result = "", False, ()

    def work(progress: Progress) -> _Answer:
        def tell(share: float, advice: str) -> bool:
            progress(share)
            bench.advice = advice
            return bench.enough

        return run_task(task, tell, **arguments)

    return work


class _Task(Waiting):
    doing = DOING

    def finish(self: bpy.types.Operator, context: bpy.types.Context, result: _Answer) -> None:
        bench.devices, bench.result = result.get("devices", bench.devices), (result["done"], *result["warnings"])
        self.report({"INFO"}, result["done"])
        for warning in result["warnings"]:
            self.report({"WARNING"}, warning)


def _step(context: bpy.types.Context, step: str, **options: object) -> Callable[[Progress], _Answer]:
    settings = context.scene.kinefuse_cameras
    path = str(settings.path)
    running.pause()
    settings.file, settings.version = portable(path), VERSION  # what "//" means changes when the file is first saved
    return _work("step", path=path, step=step, previews=bench.new_previews(), **options)


def _edit(context: bpy.types.Context, change: Callable[[Setup], Setup]) -> None:
    """A change that needs no pictures. Stopping the cameras saves what they have learned, so that comes first."""
    settings = context.scene.kinefuse_cameras
    running.pause()
    write_setup(settings.path, change(settings.setup()))
    bench.result = ()


class KINEFUSE_OT_find_cameras(_Task, bpy.types.Operator):
    """Look for webcams and RealSense cameras, and offer them as the source"""

    bl_idname = "kinefuse.find_cameras"
    bl_label = "Find Cameras"

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], _Answer]:
        return _work("list")


class KINEFUSE_OT_print_sheet(_Task, bpy.types.Operator):
    """Write a PDF file to print at 100%"""

    bl_idname = "kinefuse.print_sheet"
    bl_label = "Write Sheet"

    filepath: StringProperty(subtype="FILE_PATH", options=RELATIVE_PATH)
    sheet: EnumProperty(items=[(name, name.title(), "") for name in ("BOARD", "REFERENCE", "BODY")], options={"HIDDEN"})
    paper: EnumProperty(name="Paper", items=[(name, name.title(), "") for name in PAPERS])
    check_existing: BoolProperty(default=True, options={"HIDDEN"})

    def invoke(self, context: bpy.types.Context, _event: bpy.types.Event) -> set[str]:
        self.filepath = f"{_form(context).body if self.sheet == 'BODY' else self.sheet.lower()}.pdf"
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], _Answer]:
        form, page = _form(context), {"path": str(resolve(self.filepath)), "paper": self.paper}
        if self.sheet == "BOARD":
            return _work("sheet", board=context.scene.kinefuse_cameras.board.options(), **page)
        numbers, size = (form.numbers(), form.size) if self.sheet == "BODY" else ([form.reference], form.reference_size)
        return _work("sheet", family=form.family, numbers=numbers, size=round(size, 6), **page)


class KINEFUSE_OT_calibrate_lens(_Task, bpy.types.Operator):
    """Add this camera. Move the board in front of it until no part of its picture is red; a RealSense needs none"""

    bl_idname = "kinefuse.calibrate_lens"
    bl_label = "Calibrate Lens"

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], _Answer]:
        form, board = _form(context), context.scene.kinefuse_cameras.board.options()
        size = None if is_realsense(source := form.pictures()) else list(form.resolution)
        return _step(context, "lens", name=form.camera, source=source, board=board, size=size)


class KINEFUSE_OT_use_source(Reporting, bpy.types.Operator):
    """Have the camera of this name take its pictures from this source, and keep its calibration"""

    bl_idname = "kinefuse.use_source"
    bl_label = "Change Source"

    def run(self, context: bpy.types.Context) -> None:
        _edit(context, lambda setup: setup.with_source(_form(context).camera, _form(context).pictures()))


class KINEFUSE_OT_wear_camera(Reporting, bpy.types.Operator):
    """Say that the camera of this name is on the performer's head, and tracks the feet"""

    bl_idname = "kinefuse.wear_camera"
    bl_label = "Wear"

    def run(self, context: bpy.types.Context) -> None:
        _edit(context, lambda setup: setup.wearing(_form(context).camera, _form(context).head))


class KINEFUSE_OT_place_cameras(_Task, bpy.types.Operator):
    """Find where several cameras stand and how late each is, while you carry the board slowly among them"""

    bl_idname = "kinefuse.place_cameras"
    bl_label = "Place by Board"

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], _Answer]:
        return _step(context, "places", sources={}, board=context.scene.kinefuse_cameras.board.options())


class KINEFUSE_OT_set_reference(_Task, bpy.types.Operator):
    """Make the tag that lies on the floor the scene's origin, with its top toward +Y"""

    bl_idname = "kinefuse.set_reference"
    bl_label = "Set Reference"

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], _Answer]:
        form = _form(context)
        tag = {"family": form.family, "number": form.reference, "size": round(form.reference_size, 6)}
        return _step(context, "reference", sources={}, **tag)


class KINEFUSE_OT_add_body(_Task, bpy.types.Operator):
    """Track what carries these tags. If there are several, turn it slowly near a camera"""

    bl_idname = "kinefuse.add_body"
    bl_label = "Add Body"
    bl_options = {"UNDO"}

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], _Answer]:
        form = _form(context)
        tags = {"family": form.family, "numbers": form.numbers(), "size": round(form.size, 6)}
        self._name = form.body
        return _step(context, "body", sources={}, name=form.body, imu=form.imu or None, **tags)

    def finish(self, context: bpy.types.Context, result: _Answer) -> None:
        super().finish(context, result)
        settings = context.scene.kinefuse_cameras
        settings.enabled = True
        if self._name not in (*SEGMENTS, *settings.driven.keys()):
            settings.driven.add().name = self._name


class KINEFUSE_OT_drive_object(Reporting, bpy.types.Operator):
    """Have this body move a camera or a prop: at first, the active object"""

    bl_idname = "kinefuse.drive_object"
    bl_label = "Move an Object"
    bl_options = {"UNDO"}

    body: StringProperty(options={"HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse_cameras
        settings.setup().body(self.body)
        driven = settings.driven.get(self.body) or settings.driven.add()
        driven.name, driven.target, settings.version = self.body, context.view_layer.objects.active, VERSION


class KINEFUSE_OT_remove_from_setup(Reporting, bpy.types.Operator):
    """Remove this camera or body from the set-up file. Undo does not bring it back"""

    bl_idname = "kinefuse.remove_from_setup"
    bl_label = "Remove from the Set-up"

    name: StringProperty(options={"HIDDEN"})

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return context.window_manager.invoke_confirm(self, event)

    def run(self, context: bpy.types.Context) -> None:
        _edit(context, lambda setup: setup.without(self.name))
        if self.name in (driven := context.scene.kinefuse_cameras.driven):
            driven.remove(driven.find(self.name))


class KINEFUSE_OT_finish_camera_step(bpy.types.Operator):
    """Go on with what the cameras have seen so far"""

    bl_idname = "kinefuse.finish_camera_step"
    bl_label = "Enough"
    bl_options = {"INTERNAL"}

    def execute(self, _context: bpy.types.Context) -> set[str]:
        bench.enough = True
        return {"FINISHED"}


class KINEFUSE_OT_start_cameras(Reporting, bpy.types.Operator):
    """Start this scene's cameras again, with the set-up file as it is now"""

    bl_idname = "kinefuse.start_cameras"
    bl_label = "Start"

    def run(self, context: bpy.types.Context) -> None:
        session.client.check()
        running.start(context.scene)


CLASSES = (
    KINEFUSE_OT_find_cameras,
    KINEFUSE_OT_print_sheet,
    KINEFUSE_OT_calibrate_lens,
    KINEFUSE_OT_use_source,
    KINEFUSE_OT_wear_camera,
    KINEFUSE_OT_place_cameras,
    KINEFUSE_OT_set_reference,
    KINEFUSE_OT_add_body,
    KINEFUSE_OT_drive_object,
    KINEFUSE_OT_remove_from_setup,
    KINEFUSE_OT_finish_camera_step,
    KINEFUSE_OT_start_cameras,
)
