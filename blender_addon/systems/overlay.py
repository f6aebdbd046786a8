"""Draw each system's sensors over the viewport, where its alignment puts them."""

import bpy
import numpy as np

from ..common.drawing import draw_lines, draw_text
from ..runtime import runtime

COLOUR_SETS = (4, 9, 3, 5, 2, 7, 6, 1)  # of the theme's, which have icons to match: blue, yellow, green, pink...
UNPLACED = 0.35  # the opacity of a system that is still in its own frame
_DIAMOND = 4 * np.array([(1, 0), (0, 1), (0, 1), (-1, 0), (-1, 0), (0, -1), (0, -1), (1, 0)])  # lines, in pixels


def colour_set(system: str) -> int:
    """A system keeps its colour when the priorities change."""
    names = sorted({one.name for status in runtime.session.statuses.values() for one in status.systems})
    return COLOUR_SETS[names.index(system) % len(COLOUR_SETS)]


def _draw() -> None:
    context, sketches = bpy.context, runtime.systems.sketches
    if not sketches or not context.space_data.overlay.show_overlays:
        return
    size, scale = np.array([context.region.width, context.region.height]), context.preferences.system.ui_scale
    clip_from_world = np.array(context.region_data.perspective_matrix)
    for sketch in sketches:
        clip = sketch.points @ clip_from_world[:, :3].T + clip_from_world[:, 3]
        ahead = clip[:, 3] > 1e-3
        pixels = (clip[:, :2] / np.maximum(clip[:, 3:], 1e-3) + 1) / 2 * size
        bones = np.array(sketch.bones, int).reshape(-1, 2)
        lines = pixels[ahead, None] + scale * _DIAMOND, pixels[bones[ahead[bones].all(1)]]
        theme = context.preferences.themes[0].bone_color_sets[colour_set(sketch.system.name) - 1]
        colour = (*theme.select, 1 if sketch.system.world_from_system else UNPLACED)
        draw_lines([(x, y, 0) for part in lines for x, y in part.reshape(-1, 2).tolist()], colour, 2)
        for sensor, (x, y), visible in zip(sketch.sensors, pixels, ahead, strict=True):
            if visible and sensor in sketch.system.seats:
                draw_text(sensor, (x + 8 * scale, y - 4 * scale), 11 * scale, colour)


OVERLAY = _draw, "POST_PIXEL"
