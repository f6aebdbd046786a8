"""Draw the coverage in the viewport: each marker's path in the colour of how it is seen, and the lines of sight."""

import bpy

from kinefuse.app.simulator import FIXED, GLIMPSED, HIDDEN, SAFE

from ..common.drawing import draw_lines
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
    draw_lines(sights, SIGHT, 1)
    for grade, (_, colour, _) in GRADES.items():
        draw_lines(survey.paths[grade], colour, 2)


OVERLAY = _draw, "POST_VIEW"
