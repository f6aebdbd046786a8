"""The cameras and bodies of the set-up, and the steps that make it."""

import bpy

from kinefuse.app import SEGMENTS, KinefuseError
from kinefuse.app.cameras import SYSTEM, Setup, has_opencv, is_realsense, setup_at

from ..common.widgets import Folded, Sidebar, fields, paragraph, progress_bar, remove_button, source_row
from ..runtime import runtime

MISSING = 'Cameras need OpenCV. Install the kinefuse zip that has "vision" in its name, and restart Blender.'
INTRODUCTION = (
    "A webcam and a printed tag end the suit's drift, or move a camera or a prop. Go through the steps below."
)


def draw_sources(context: bpy.types.Context, layout: bpy.types.UILayout) -> None:
    """Its arrow opens the panel below."""
    if (settings := context.scene.kinefuse_cameras).in_use:
        row = source_row(layout, context.window_manager.kinefuse_sidebar, "cameras")
        row.label(text="Cameras with Printed Tags")
        row.prop(settings, "enabled", text="")
        remove_button(row, "CAMERAS")
        if problem := runtime.session.plugs[SYSTEM].problems.get(SYSTEM):
            paragraph(context, layout, problem, alert=True)


class KINEFUSE_PT_cameras(Sidebar, bpy.types.Panel):
    """Each camera's and each body's state."""

    bl_label = "Cameras with Printed Tags"
    bl_parent_id = "KINEFUSE_PT_sources"
    bl_order = 2

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(context.scene.kinefuse_cameras.in_use and context.window_manager.kinefuse_sidebar.cameras)

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.kinefuse_cameras
        if not has_opencv():
            paragraph(context, layout, MISSING)
        column, job = layout.column(), runtime.job_of(runtime.cameras.DOING)
        column.enabled = not (runtime.session.recording or job)
        column.prop(settings, "file")
        try:
            setup = setup_at(settings.path)
        except KinefuseError as error:
            paragraph(context, layout, str(error), alert=True)
            return
        if setup.cameras or setup.bodies:
            _draw_cameras(column.column(align=True), setup)
            _draw_bodies(context, column.column(align=True), setup)
            _draw_tracking(context, column)
        elif has_opencv():
            paragraph(context, layout, INTRODUCTION)
        if job:
            progress_bar(layout, job, f"{job.share:.0%}", "kinefuse.finish_camera_step")
        for text in filter(None, [job.advice] if job else runtime.cameras.result):
            paragraph(context, layout, text)


def _entry(layout: bpy.types.UILayout, name: str, icon: str, state: str) -> None:
    row = layout.row(align=True)
    row.label(text=name, icon=icon, translate=False)
    row.label(text=state)
    row.operator("kinefuse.remove_from_setup", text="", icon="X", emboss=False).name = name


def _draw_cameras(layout: bpy.types.UILayout, setup: Setup) -> None:
    rates = runtime.cameras.details.get("cameras", {})
    for name, camera in setup.cameras.items():
        state = "Worn" if name in setup.worn else "Placed" if camera.placed else "Not placed"
        _entry(layout, name, "CAMERA_DATA", f"{rates[name]['fps']:.0f} fps" if name in rates else state)


def _draw_bodies(context: bpy.types.Context, layout: bpy.types.UILayout, setup: Setup) -> None:
    live, driven = runtime.cameras.details.get("bodies", {}), context.scene.kinefuse_cameras.driven
    for name, body in setup.bodies.items():
        state = "Tag " + " ".join(str(tag.number) for tag in body.tags)
        if name in live:
            state = "Unseen" if not live[name]["seen"] else "Seen" if live[name]["calibrated"] else "Aligning"
        _entry(layout, name, "BONE_DATA" if name in SEGMENTS else "OBJECT_DATA", state)
        if name in driven:
            layout.prop(driven[name], "target", text="Moves", placeholder="Camera or Prop")
        elif name not in SEGMENTS:
            layout.operator("kinefuse.drive_object").body = name


def _draw_tracking(context: bpy.types.Context, layout: bpy.types.UILayout) -> None:
    settings = context.scene.kinefuse_cameras
    row = layout.row(align=True)
    row.prop(settings, "enabled", toggle=True)
    row.prop(settings, "show", text="Pictures", toggle=True)
    layout.prop(settings, "serve")
    if settings.serve:
        fields(layout, settings, "host", "port")
        if server := runtime.cameras.details.get("server"):
            layout.label(text=f"Clients: {server['clients']}", icon="EXPORT")
    if settings.enabled and runtime.session.status is None:
        layout.label(text="Press Connect to track", icon="INFO")
    elif settings.enabled and not runtime.cameras.serves(context.scene):
        layout.operator("kinefuse.start_cameras", icon="PLAY")
    if settings.targets():
        layout.operator("kinefuse.bake_bodies", icon="ACTION")


class _Step(Folded):
    """A mix-in for the steps."""

    bl_parent_id = "KINEFUSE_PT_cameras"

    @classmethod
    def poll(cls, _context: bpy.types.Context) -> bool:
        return has_opencv()

    def column(self: bpy.types.Panel) -> bpy.types.UILayout:
        column = self.layout.column()
        column.enabled = not (runtime.session.recording or runtime.job)
        return column


def _print(layout: bpy.types.UILayout, sheet: str) -> None:
    layout.operator("kinefuse.print_sheet", text="Sheet to Print", icon="FILE").sheet = sheet


class KINEFUSE_PT_camera_board(_Step, bpy.types.Panel):
    """The calibration board."""

    bl_label = "1. Board"

    def draw(self, context: bpy.types.Context) -> None:
        layout, board = self.column(), context.scene.kinefuse_cameras.board
        tags = () if board.kind == "chessboard" else ("tag_share", "family")
        fields(layout, board, "kind", "columns", "rows", "square", *tags, "inverted")
        _print(layout, "BOARD")


class KINEFUSE_PT_camera_lens(_Step, bpy.types.Panel):
    """Add a camera."""

    bl_label = "2. Camera"

    def draw(self, context: bpy.types.Context) -> None:
        layout, form = self.column(), context.window_manager.kinefuse_camera_form
        layout.prop(form, "camera")
        row = layout.row(align=True)
        row.prop(form, "source")
        row.operator("kinefuse.find_cameras", text="", icon="VIEWZOOM")
        if not is_realsense(form.source):
            layout.row().prop(form, "resolution")
        layout.operator("kinefuse.calibrate_lens", icon="CAMERA_DATA")
        layout.operator("kinefuse.use_source")
        layout.separator()
        layout.prop(form, "head")
        layout.operator("kinefuse.wear_camera", text="Wear on the Head")


class KINEFUSE_PT_camera_room(_Step, bpy.types.Panel):
    """Where the cameras stand."""

    bl_label = "3. Room"

    def draw(self, context: bpy.types.Context) -> None:
        layout, form = self.column(), context.window_manager.kinefuse_camera_form
        layout.operator("kinefuse.place_cameras", text="Place Several by Board")
        layout.separator()
        fields(layout, form, "family", "reference", "reference_size")
        _print(layout, "REFERENCE")
        layout.operator("kinefuse.set_reference", icon="EMPTY_AXIS")


class KINEFUSE_PT_camera_body(_Step, bpy.types.Panel):
    """Add something to track."""

    bl_label = "4. Body"

    def draw(self, context: bpy.types.Context) -> None:
        layout, form = self.column(), context.window_manager.kinefuse_camera_form
        fields(layout, form, "body", "family", "tags", "size", "imu")
        _print(layout, "BODY")
        layout.operator("kinefuse.add_body", icon="ADD")
