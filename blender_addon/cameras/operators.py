"""Operators that set cameras up, and bake what they tracked. All that needs OpenCV runs in a process of its own."""

from collections.abc import Callable
from functools import partial

import bpy
from bpy.props import EnumProperty, StringProperty

from kinefuse.app import SEGMENTS, Job, KinefuseError, Work, cameras
from kinefuse.app.baking import Baked
from kinefuse.app.cameras import Lines, Setup

from ..common.operators import Hurrying, Reporting, Saving, Waiting
from ..common.paths import portable, resolve
from ..common.scenes import metres
from ..runtime import runtime
from ..takes.bake_operators import Baking
from ..takes.baking import require_editable
from .properties import VERSION, KinefuseCameraForm


def _form(context: bpy.types.Context) -> KinefuseCameraForm:
    return context.window_manager.kinefuse_camera_form


class _Task(Waiting):
    doing = runtime.cameras.DOING

    def run(self, context: bpy.types.Context) -> set[str] | None:
        cameras.require_opencv()
        runtime.cameras.result = ()
        return super().run(context)

    def finish(self, context: bpy.types.Context, result: Lines) -> None:
        runtime.cameras.result = result
        self.tell(result[0], result[1:])


def _step(context: bpy.types.Context, step: str, **options: object) -> Work:
    settings = context.scene.kinefuse_cameras
    path = settings.path
    runtime.cameras.pause()
    settings.file, settings.version = portable(str(path)), VERSION  # what "//" means changes when the file is saved
    return partial(cameras.run_step, step, path, runtime.cameras.previews, options)


def _edit(context: bpy.types.Context, change: Callable[[Setup], Setup]) -> None:
    """A change that needs no pictures. Stopping the cameras saves what they have learned, so that comes first."""
    path = context.scene.kinefuse_cameras.path
    runtime.cameras.pause()
    cameras.write_setup(path, change(cameras.setup_at(path)))
    runtime.cameras.result = ()


class KINEFUSE_OT_find_cameras(_Task, bpy.types.Operator):
    """Look for webcams and RealSense cameras, and offer them as the source"""

    bl_label = "Find Cameras"

    def plan(self, context: bpy.types.Context) -> Work:
        return partial(cameras.find_cameras)

    def collect(self, context: bpy.types.Context, job: Job) -> None:
        found = runtime.cameras.devices = job.result()
        text = ", ".join(f"{source} ({model})" for source, model in found.items())
        self.finish(context, (f"Found {text}." if found else "No camera is plugged in.",))


class KINEFUSE_OT_print_sheet(Saving, _Task, bpy.types.Operator):
    """Write a PDF file to print at 100%"""

    bl_label = "Write Sheet"

    sheet: EnumProperty(items=[(name, name.title(), "") for name in ("BOARD", "REFERENCE", "BODY")], options={"HIDDEN"})
    paper: EnumProperty(
        name="Paper",
        items=[(name, name.title(), "") for name in cameras.PAPERS],
        description="The size of the paper in your printer",
    )

    def suggested(self, context: bpy.types.Context) -> str:
        return f"{_form(context).body if self.sheet == 'BODY' else self.sheet.lower()}.pdf"

    def plan(self, context: bpy.types.Context) -> Work:
        form, write = _form(context), partial(cameras.write_sheet, resolve(self.filepath), self.paper)
        if self.sheet == "BOARD":
            return partial(write, context.scene.kinefuse_cameras.board.value())
        numbers, size = (form.numbers(), form.size) if self.sheet == "BODY" else ([form.reference], form.reference_size)
        return partial(write, {"family": form.family, "numbers": numbers, "size": round(size, 6)})


class KINEFUSE_OT_calibrate_lens(_Task, bpy.types.Operator):
    """Add this camera. Move the board in front of it until no part of its picture is red; a RealSense needs none"""

    bl_label = "Calibrate Lens"

    def plan(self, context: bpy.types.Context) -> Work:
        form, board = _form(context), context.scene.kinefuse_cameras.board.value()
        size = None if cameras.is_realsense(source := form.pictures()) else tuple(form.resolution)
        return _step(context, "lens", name=form.camera, source=source, board=board, size=size)


class KINEFUSE_OT_use_source(Reporting, bpy.types.Operator):
    """Have the camera of this name take its pictures from this source, and keep its calibration"""

    bl_label = "Change Source"

    def run(self, context: bpy.types.Context) -> None:
        _edit(context, lambda setup: setup.with_source(_form(context).camera, _form(context).pictures()))


class KINEFUSE_OT_wear_camera(Reporting, bpy.types.Operator):
    """Say that the camera of this name is on the performer's head, and tracks the feet"""

    bl_label = "Wear"

    def run(self, context: bpy.types.Context) -> None:
        _edit(context, lambda setup: setup.wearing(_form(context).camera, _form(context).head))


class KINEFUSE_OT_place_cameras(_Task, bpy.types.Operator):
    """Find where several cameras stand and how late each is, while you carry the board slowly among them"""

    bl_label = "Place by Board"

    def plan(self, context: bpy.types.Context) -> Work:
        return _step(context, "places", sources={}, board=context.scene.kinefuse_cameras.board.value())


class KINEFUSE_OT_set_reference(_Task, bpy.types.Operator):
    """Make the tag that lies on the floor the scene's origin, with its top toward +Y"""

    bl_label = "Set Reference"

    def plan(self, context: bpy.types.Context) -> Work:
        form = _form(context)
        tag = {"family": form.family, "number": form.reference, "size": round(form.reference_size, 6)}
        return _step(context, "reference", sources={}, **tag)


class KINEFUSE_OT_add_body(_Task, bpy.types.Operator):
    """Track what carries these tags. If there are several, turn it slowly near a camera"""

    bl_label = "Add Body"
    bl_options = {"UNDO"}

    def plan(self, context: bpy.types.Context) -> Work:
        form = _form(context)
        tags = {"family": form.family, "numbers": form.numbers(), "size": round(form.size, 6)}
        self._name = form.body
        return _step(context, "body", sources={}, name=form.body, imu=form.imu or None, **tags)

    def finish(self, context: bpy.types.Context, result: Lines) -> None:
        super().finish(context, result)
        settings = context.scene.kinefuse_cameras
        settings.enabled = True
        if self._name not in (*SEGMENTS, *settings.driven.keys()):
            settings.driven.add().name = self._name


class KINEFUSE_OT_drive_object(Reporting, bpy.types.Operator):
    """Have this body move a camera or a prop: at first, the active object"""

    bl_label = "Move an Object"
    bl_options = {"UNDO"}

    body: StringProperty(options={"HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse_cameras
        cameras.setup_at(settings.path).body(self.body)
        driven = settings.driven.get(self.body) or settings.driven.add()
        driven.name, driven.target, settings.version = self.body, context.view_layer.objects.active, VERSION


class KINEFUSE_OT_remove_from_setup(Reporting, bpy.types.Operator):
    """Remove this camera or body from the set-up file. Undo does not bring it back"""

    bl_label = "Remove from the Set-up"

    name: StringProperty(options={"HIDDEN"})

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return context.window_manager.invoke_confirm(self, event)

    def run(self, context: bpy.types.Context) -> None:
        _edit(context, lambda setup: setup.without(self.name))
        if self.name in (driven := context.scene.kinefuse_cameras.driven):
            driven.remove(driven.find(self.name))


class KINEFUSE_OT_finish_camera_step(Hurrying, bpy.types.Operator):
    """Go on with what the cameras have seen so far"""

    bl_label = "Enough"


class KINEFUSE_OT_start_cameras(Reporting, bpy.types.Operator):
    """Start this scene's cameras again, with the set-up file as it is now"""

    bl_label = "Start"

    def run(self, context: bpy.types.Context) -> None:
        runtime.session.client.check()
        runtime.cameras.start(context.scene)


class KINEFUSE_OT_bake_bodies(Baking, bpy.types.Operator):
    """Track the take's rigid bodies again with hindsight, and key each on its object as a new action"""

    bl_label = "Bake Objects"

    take: StringProperty(name="Take", description="A take file or folder; if empty, the list's", options={"SKIP_SAVE"})

    def plan(self, context: bpy.types.Context) -> Work:
        scene, order = context.scene, context.scene.kinefuse.order(self.take)
        modes = {body: target.rotation_mode for body, target in scene.kinefuse_cameras.targets().items()}
        if not modes:
            raise KinefuseError("No body moves an object. Pick a camera or a prop for one under Cameras.")
        return partial(cameras.bake_bodies, resolve(order.take), order, modes, metres(scene))

    def finish(self, context: bpy.types.Context, result: dict[str, Baked]) -> None:
        targets = {body: one for body, one in context.scene.kinefuse_cameras.targets().items() if body in result}
        for target in targets.values():
            require_editable(target)
        for body, target in targets.items():
            self.key(context.scene, target, result[body])
