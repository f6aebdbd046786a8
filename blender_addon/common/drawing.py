"""Drawing over the viewport."""

from collections.abc import Sequence

import blf
import bpy
import gpu
from gpu_extras.batch import batch_for_shader

from kinefuse.app import Array

FONT = 0
WHITE = (1, 1, 1, 1)


def draw_text(text: str, place: Array | Sequence[float], size: float, colour: Sequence[float] = WHITE) -> None:
    """`place` is its lower left corner, in pixels."""
    blf.size(FONT, size)
    blf.color(FONT, *colour)
    blf.position(FONT, *place, 0)
    blf.draw(FONT, text)


def draw_lines(ends: Array | Sequence[Sequence[float]], colour: Sequence[float], width: float) -> None:
    """`ends` are two points for each line."""
    if len(ends):
        shader, context = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR"), bpy.context
        gpu.state.blend_set("ALPHA")
        shader.bind()
        shader.uniform_float("viewportSize", (context.region.width, context.region.height))
        shader.uniform_float("lineWidth", width * context.preferences.system.ui_scale)
        shader.uniform_float("color", colour)
        batch_for_shader(shader, "LINES", {"pos": ends}).draw(shader)
        gpu.state.blend_set("NONE")
