"""Operators that solve markers, and that set up and run their simulator."""

from collections.abc import Callable
from pathlib import Path

import bpy
import numpy as np
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from kinefuse import KinefuseError, read_take, write_take
from kinefuse.files import require_apart, require_writable
from kinefuse.markers.export import require_marker_file, write_markers
from kinefuse.markers.pipeline import solve_markers
from kinefuse.markers.solution import MarkerSolution
from kinefuse.motion_files import is_bvh
from kinefuse.progress import Progress
from kinefuse.simulate.coverage import coverage
from kinefuse.simulate.optics import IMU_RATE, MAX_CAMERAS, ROOM, film
from kinefuse.simulate.outfits import CLUSTERS, PLUG_IN_GAIT, SEGMENTS
from kinefuse.simulate.phasespace import write_truth

from ..armature import find_armature
from ..jobs import Waiting
from ..paths import RELATIVE_PATH, resolve
from ..reporting import Reporting
from . import drawing, empties, placing
from .filming import read_shot

ONE = "one"
_Solved = tuple[MarkerSolution, tuple[str, ...]]


class _Solving(Waiting):
    """A mix-in for operators that solve the markers of their `take`."""

    take: StringProperty(name="Take", description="A take or a C3D file; if empty, the list's", options={"SKIP_SAVE"})

    def source(self, context: bpy.types.Context) -> Path:
        """The take's file or folder."""
        listed = context.scene.kinefuse.take
        if not (self.take or listed):
            raise KinefuseError("No take is chosen. Add one, or a C3D file, under Takes.")
        if is_bvh(path := resolve(self.take or listed.path)):
            raise KinefuseError(f"{path.name} is a finished animation, with no markers. Pick a take or a C3D file.")
        return path

    def solving(self, context: bpy.types.Context) -> Callable[[Progress], _Solved]:
        """The work."""
        path, method = self.source(context), context.scene.kinefuse_markers.method

        def work(progress: Progress) -> _Solved:
            take = read_take(path)
            solution = solve_markers(take, method, progress=progress)
            solution.require_tracks()
            return solution, take.warnings + solution.warnings

        return work

    def tell(self: bpy.types.Operator, context: bpy.types.Context, done: str, warnings: tuple[str, ...]) -> None:
        """Report, and keep the warnings for the panel."""
        context.scene.kinefuse_markers.findings = "\n".join(warnings)
        self.report({"INFO"}, done)
        for warning in warnings:
            self.report({"WARNING"}, warning)


class KINEFUSE_OT_bake_markers(_Solving, bpy.types.Operator):
    """Solve the take's markers, with their gaps filled, and key them on new empties"""

    bl_idname = "kinefuse.bake_markers"
    bl_label = "Bake Empties"
    bl_options = {"UNDO"}

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], _Solved]:
        path, listed = self.source(context), context.scene.kinefuse.take
        self._clip = (path.stem, 0.0, 0.0) if self.take else (listed.name, listed.start, listed.end)
        return self.solving(context)

    def finish(self, context: bpy.types.Context, result: _Solved) -> None:
        self.tell(context, f"Baked {empties.bake(context.scene, result[0], *self._clip)} empties", result[1])


class KINEFUSE_OT_export_markers(_Solving, bpy.types.Operator):
    """Solve the take's markers, with their gaps filled, and write them as C3D or CSV"""

    bl_idname = "kinefuse.export_markers"
    bl_label = "Export Markers"

    filepath: StringProperty(subtype="FILE_PATH", options={"SKIP_SAVE", *RELATIVE_PATH})
    check_existing: BoolProperty(default=True, options={"HIDDEN"})

    def invoke(self, context: bpy.types.Context, _event: bpy.types.Event) -> set[str]:
        listed = context.scene.kinefuse.take
        self.filepath = self.filepath or f"{bpy.path.clean_name(listed.name) if listed else 'markers'}_solved.c3d"
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], _Solved]:
        require_apart(path := resolve(self.filepath), self.source(context))
        require_marker_file(path)
        return self.solving(context)

    def finish(self, context: bpy.types.Context, result: _Solved) -> None:
        write_markers(result[0], path := resolve(self.filepath))
        self.tell(context, f"Wrote {path}", result[1])


class KINEFUSE_OT_add_markers(Reporting, bpy.types.Operator):
    """Put markers for the simulator on what moves. They are empties, which can be moved and duplicated"""

    bl_idname = "kinefuse.add_markers"
    bl_label = "Add Markers"
    bl_options = {"UNDO"}

    outfit: EnumProperty(
        items=[
            (ONE, "One Marker", "With an IMU, on the active object or bone"),
            (SEGMENTS, "One on Each Segment", "15 markers with IMUs, on the character"),
            (CLUSTERS, "Three on Each Segment", "15 rigid bodies with IMUs, on the character"),
            (PLUG_IN_GAIT, "Plug-in Gait", "39 markers with no IMU, on the character"),
        ]
    )
    target: StringProperty(description="An object's name, in place of those", options={"SKIP_SAVE", "HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        active = context.view_layer.objects.active
        if active and active.mode == "EDIT":
            raise KinefuseError("Markers cannot be attached in Edit Mode. Leave it first.")
        if self.outfit != ONE:
            unset = active and active.type == "ARMATURE" and not context.scene.kinefuse.performer.armature
            placing.dress(context, find_armature(context, self.target or (active.name if unset else "")), self.outfit)
        elif carrier := bpy.data.objects.get(self.target) if self.target else active:
            placing.add_marker(context, carrier)
        else:
            raise KinefuseError("There is nothing to put a marker on. Select the object or the bone that moves.")


class KINEFUSE_OT_add_marker_cameras(Reporting, bpy.types.Operator):
    """Put a ring of cameras for the simulator around the 3D cursor. They can be moved, duplicated and deleted"""

    bl_idname = "kinefuse.add_marker_cameras"
    bl_label = "Add Cameras"
    bl_options = {"REGISTER", "UNDO"}

    count: IntProperty(name="Cameras", default=8, min=1, max=MAX_CAMERAS)
    room: FloatProperty(name="Room (m)", default=ROOM, min=1, max=50, description="The width of a square room")

    def run(self, context: bpy.types.Context) -> None:
        placing.add_cameras(context.scene, self.count, self.room)


class KINEFUSE_OT_check_coverage(Reporting, bpy.types.Operator):
    """Play the scene, and find how well the cameras see the markers past all visible meshes"""

    bl_idname = "kinefuse.check_coverage"
    bl_label = "Check Coverage"

    def run(self, context: bpy.types.Context) -> None:
        scene, shot = context.scene, read_shot(context)
        eyes = np.array([camera.position for camera in shot.optics.cameras])
        covered = coverage(shot.stage, shot.optics, shot.sightlines)
        drawing.surveys[scene.session_uid] = drawing.Survey(covered, eyes, shot.first_frame, placing.metres(scene))
        scene.kinefuse_markers.show = True
        self.report({"INFO"}, f"The markers have a position {np.isfinite(covered.error).mean():.0%} of the time")


class KINEFUSE_OT_simulate_markers(Waiting, bpy.types.Operator):
    """Play the scene, and add the take that the cameras and the markers' IMUs would record"""

    bl_idname = "kinefuse.simulate_markers"
    bl_label = "Simulate Take"
    bl_options = {"UNDO"}
    doing = "Simulating"

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], Path]:
        path, settings = context.scene.kinefuse.new_take_path("_markers"), context.scene.kinefuse_markers
        require_writable(path)
        shot, seed, truth = read_shot(context), settings.seed, settings.truth

        def work(progress: Progress) -> Path:
            take = film(shot.stage, shot.optics, seed, shot.sightlines, height=shot.height)
            progress(0.5)
            write_take(take, path)
            if truth:
                write_truth(path.with_suffix(".csv"), shot.stage, shot.optics, shot.sightlines, take, IMU_RATE)
            return path

        return work

    def finish(self, context: bpy.types.Context, result: Path) -> None:
        context.scene.kinefuse.add_take(result)
        self.report({"INFO"}, f"Wrote {result}")


CLASSES = (
    KINEFUSE_OT_bake_markers,
    KINEFUSE_OT_export_markers,
    KINEFUSE_OT_add_markers,
    KINEFUSE_OT_add_marker_cameras,
    KINEFUSE_OT_check_coverage,
    KINEFUSE_OT_simulate_markers,
)
