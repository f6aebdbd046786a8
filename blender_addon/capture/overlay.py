"""Tell the performer what to do, in letters that fill the viewport."""

import blf
import bpy

from kinefuse.app.capture import Phase

from ..common.drawing import FONT, WHITE, draw_text
from ..common.widgets import label
from ..runtime import runtime


def _draw() -> None:
    busy, shaking = runtime.session.busy, runtime.session.shaking
    if not (text := f"Shake: {label(shaking[1])}" if shaking else busy and busy.instruction):
        return
    region = bpy.context.region
    width = region.width - sum(side.width for side in bpy.context.area.regions if side.type == "UI")
    recording = bool(busy and busy.phase is Phase.RECORDING)
    size = min(width / max(9, 0.6 * len(text)), region.height / 5) / (2.5 if recording else 1)
    blf.size(FONT, size)
    place = (width - blf.dimensions(FONT, text)[0]) / 2, region.height * 0.07
    blf.enable(FONT, blf.SHADOW)
    blf.shadow(FONT, 5, 0, 0, 0, 1)
    draw_text(text, place, size, (1, 0.25, 0.2, 1) if recording else WHITE)
    blf.disable(FONT, blf.SHADOW)


OVERLAY = _draw, "POST_PIXEL"
