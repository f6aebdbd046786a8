"""Draw the people that were found in a video, and the solved body, over the view through its camera."""

import bpy
import numpy as np

from ..common.drawing import draw_lines, draw_text
from ..common.paths import resolve
from ..runtime import runtime
from ..takes.player import take_time
from .operators import MARK

PERFORMER, OTHERS, SOLVED = (0.2, 1, 0.2, 1), (1, 0.85, 0.1, 1), (1, 1, 1, 0.8)


def _draw() -> None:
    context, shown = bpy.context, runtime.video.shown
    take, camera, view = context.scene.kinefuse.take, context.space_data.camera, context.region_data
    if not (
        shown and take and camera and view.view_perspective == "CAMERA" and context.space_data.overlay.show_overlays
    ):
        return
    if resolve(take.path) != shown[0] or not (filmed := shown[1].get(camera.get(MARK))):
        return
    clip_from_camera, scale = (
        np.array(view.perspective_matrix @ camera.matrix_world),
        context.preferences.system.ui_scale,
    )
    for figure in filmed.figures(take_time(context.scene, take))[::-1]:
        clip = figure.lines.reshape(-1, 3) @ clip_from_camera[:, :3].T + clip_from_camera[:, 3]
        pixels = (clip[:, :2] / clip[:, 3:] + 1) / 2 * (context.region.width, context.region.height)
        colour = SOLVED if figure.person is None else PERFORMER if figure.chosen else OTHERS
        draw_lines([(x, y, 0) for x, y in pixels.tolist()], colour, 2)
        if figure.person is not None:
            draw_text(
                f"Person {figure.person}", pixels[pixels[:, 1].argmax()] + (-24 * scale, 24 * scale), 14 * scale, colour
            )


OVERLAY = _draw, "POST_PIXEL"
