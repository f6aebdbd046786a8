"""Tell the performer what to do and what is wrong, in letters that fill the viewport."""

import blf
import bpy

from kinefuse.app.capture import Phase

from ..common.drawing import FONT, WHITE, draw_text
from ..common.widgets import label, plainly
from ..runtime import runtime

_AMBER, _RED = (1, 0.75, 0.2, 1), (1, 0.25, 0.2, 1)


def _draw() -> None:
    session, region = runtime.session, bpy.context.region
    width = region.width - sum(side.width for side in bpy.context.area.regions if side.type == "UI")

    def line(text: str, height: float, largest: float, colour: tuple[float, ...]) -> None:
        size = min(width / max(9, 0.6 * len(text)), region.height * largest)
        blf.size(FONT, size)
        blf.enable(FONT, blf.SHADOW)
        blf.shadow(FONT, 5, 0, 0, 0, 1)
        draw_text(text, ((width - blf.dimensions(FONT, text)[0]) / 2, region.height * height), size, colour)
        blf.disable(FONT, blf.SHADOW)

    busy = session.busy
    if session.shaking:
        line(f"Shake: {label(session.shaking[1])}", 0.08, 0.2, WHITE)
    elif busy and busy.phase is Phase.RECORDING:
        line(busy.instruction, 0.08, 0.06, _RED)
    elif busy:
        line(busy.instruction, 0.08, 0.2, WHITE)
    if warnings := session.warnings:  # what is wrong; the sidebar has the way out
        line(plainly(warnings[0]).partition(". ")[0], 0.02, 0.035, _AMBER)


OVERLAY = _draw, "POST_PIXEL"
