"""Operators that solve markers, and that set up and run their simulator."""

from functools import partial
from pathlib import Path

import bpy
import numpy as np
from bpy.props import EnumProperty, FloatProperty, IntProperty, StringProperty

from kinefuse.app import KinefuseError, Work
from kinefuse.app.markers import KeyedEmpty, bake_markers, export_markers
from kinefuse.app.simulator import CLUSTERS, MAX_CAMERAS, PLUG_IN_GAIT, ROOM, SEGMENTS, Survey
from kinefuse.app.slate import new_take_path

from ..character.armature import find_armature
from ..common.operators import Reporting, Saving, Waiting
from ..common.paths import resolve
from ..common.scenes import metres, reach_frame
from ..runtime import runtime
from . import scene_objects
from .shot import read_shot

ONE = "one"


class _Solving(Waiting):
    """A mix-in for operators that solve the markers of their `take`."""

    take: StringProperty(name="Take", description="A take or a C3D file; if empty, the list's", options={"SKIP_SAVE"})

    def conclude(self, context: bpy.types.Context, done: str, warnings: tuple[str, ...]) -> None:
        """Report, and keep the warnings for the panel."""
        context.scene.kinefuse_markers.findings = "\n".join(warnings)
        self.tell(done, warnings)


class KINEFUSE_OT_bake_markers(_Solving, bpy.types.Operator):
    """Solve the take's markers, with their gaps filled, and key them on new empties"""

    bl_label = "Bake Empties"
    bl_options = {"UNDO"}

    def plan(self, context: bpy.types.Context) -> Work:
        scene, order = context.scene, context.scene.kinefuse.order(self.take)
        self._name, request = order.name, scene.kinefuse.request(resolve(order.take))
        return partial(bake_markers, request, scene.kinefuse_markers.method, order, metres(scene))

    def finish(self, context: bpy.types.Context, result: tuple[list[KeyedEmpty], int, tuple[str, ...]]) -> None:
        empties, last_frame, warnings = result
        scene_objects.add_solved(context.scene, self._name, empties)
        reach_frame(context.scene, last_frame)
        self.conclude(context, f"Baked {len(empties)} empties", warnings)


class KINEFUSE_OT_export_markers(Saving, _Solving, bpy.types.Operator):
    """Solve the take's markers, with their gaps filled, and write them as C3D or CSV"""

    bl_label = "Export Markers"

    def suggested(self, context: bpy.types.Context) -> str:
        listed = context.scene.kinefuse.take
        return f"{bpy.path.clean_name(listed.name) if listed else 'markers'}_solved.c3d"

    def plan(self, context: bpy.types.Context) -> Work:
        settings = context.scene.kinefuse
        request = settings.request(resolve(self.take or settings.chosen().path))
        return partial(export_markers, request, context.scene.kinefuse_markers.method, resolve(self.filepath))

    def finish(self, context: bpy.types.Context, result: tuple[str, ...]) -> None:
        self.conclude(context, f"Wrote {resolve(self.filepath)}", result)


class KINEFUSE_OT_add_markers(Reporting, bpy.types.Operator):
    """Put markers for the simulator on what moves. They are empties, which can be moved and duplicated"""

    bl_label = "Add Markers"
    bl_options = {"UNDO"}

    outfit: EnumProperty(
        items=[
            (ONE, "One Marker", "With an IMU, on the active object or bone"),
            (SEGMENTS, "One on Each Segment", "15 markers with IMUs, on the character"),
            (CLUSTERS, "Three on Each Segment", "15 rigid bodies with IMUs, on the character"),
            (PLUG_IN_GAIT, "Plug-in Gait", "39 markers with no IMU, on the character"),
        ],
        description="Which markers to add",
    )
    target: StringProperty(description="An object's name, in place of those", options={"SKIP_SAVE", "HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        active = context.view_layer.objects.active
        if active and active.mode == "EDIT":
            raise KinefuseError("Markers cannot be attached in Edit Mode. Leave it first.")
        if self.outfit != ONE:
            unset = active and active.type == "ARMATURE" and not context.scene.kinefuse.performer.armature
            scene_objects.dress(
                context, find_armature(context, self.target or (active.name if unset else "")), self.outfit
            )
        elif carrier := bpy.data.objects.get(self.target) if self.target else active:
            scene_objects.add_marker(context, carrier)
        else:
            raise KinefuseError("There is nothing to put a marker on. Select the object or the bone that moves.")


class KINEFUSE_OT_add_marker_cameras(Reporting, bpy.types.Operator):
    """Put a ring of cameras for the simulator around the 3D cursor. They can be moved, duplicated and deleted"""

    bl_label = "Add Cameras"
    bl_options = {"REGISTER", "UNDO"}

    count: IntProperty(name="Cameras", default=8, min=1, max=MAX_CAMERAS, description="How many stand in the ring")
    room: FloatProperty(name="Room (m)", default=ROOM, min=1, max=50, description="The width of a square room")

    def run(self, context: bpy.types.Context) -> None:
        scene_objects.add_cameras(context.scene, self.count, self.room)


class KINEFUSE_OT_check_coverage(Waiting, bpy.types.Operator):
    """Play the scene, and find how well the cameras see the markers past all visible meshes"""

    bl_label = "Check Coverage"
    doing = "Checking"

    def plan(self, context: bpy.types.Context) -> Work:
        self._scene = context.scene.session_uid
        return partial(read_shot(context).survey)

    def finish(self, context: bpy.types.Context, result: Survey) -> None:
        runtime.surveys[self._scene], context.scene.kinefuse_markers.show = result, True
        self.tell(f"The markers have a position {np.isfinite(result.coverage.error).mean():.0%} of the time")


class KINEFUSE_OT_simulate_markers(Waiting, bpy.types.Operator):
    """Play the scene, and add the take that the cameras and the markers' IMUs would record"""

    bl_label = "Simulate Take"
    bl_options = {"UNDO"}
    doing = "Simulating"

    def plan(self, context: bpy.types.Context) -> Work:
        settings, path = (
            context.scene.kinefuse_markers,
            new_take_path(context.scene.kinefuse.takes_folder(), "_markers"),
        )
        return partial(read_shot(context).simulate, path, settings.seed, settings.truth)

    def finish(self, context: bpy.types.Context, result: Path) -> None:
        context.scene.kinefuse.add_take(result)
        self.tell(f"Wrote {result}")
