"""Draw the coverage in the viewport: each marker's path in the colour of how it is seen, and the lines of sight."""

from contextlib import ExitStack

import bpy
import gpu
from gpu_extras.batch import batch_for_shader

from kinefuse.app.simulator import FIXED, GLIMPSED, HIDDEN, SAFE

from ..common.registration import add_overlay
from ..runtime import runtime

# They differ in brightness too, for those who cannot tell red from green. The icons are the panel's legend.
GRADES = {
    SAFE: ("Three cameras or more", (0.2, 0.45, 1.0, 0.6), "COLORSET_04_VEC"),
    FIXED: ("Two cameras", (0.35, 0.85, 0.3, 0.9), "COLORSET_03_VEC"),
    GLIMPSED: ("Seen, but no position", (1.0, 0.9, 0.15, 1.0), "COLORSET_09_VEC"),
    HIDDEN: ("Hidden", (1.0, 0.1, 0.1, 1.0), "COLORSET_01_VEC"),
}
SIGHT = (1.0, 1.0, 1.0, 0.35)


def _draw() -> None:
    context, scene = bpy.context, bpy.context.scene
    survey = runtime.surveys.get(scene.session_uid)
    if not (survey and scene.kinefuse_markers.show and context.space_data.overlay.show_overlays):
        return
    names = {one.name for one in context.selected_objects} & set(survey.coverage.markers)
    sights = survey.sights(scene.frame_current, names or set(survey.coverage.markers[:1]))
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    gpu.state.blend_set("ALPHA")
    shader.bind()
    shader.uniform_float("viewportSize", (context.region.width, context.region.height))
    for ends, colour, width in ((sights, SIGHT, 1), *((survey.paths[one], GRADES[one][1], 2) for one in GRADES)):
        if len(ends):
            shader.uniform_float("lineWidth", width * context.preferences.system.ui_scale)
            shader.uniform_float("color", colour)
            batch_for_shader(shader, "LINES", {"pos": ends}).draw(shader)
    gpu.state.blend_set("NONE")


def install(undo: ExitStack) -> None:
    """Start drawing."""
    add_overlay(undo, _draw, "POST_VIEW")
