"""Tell the performer what to do, in letters that fill the viewport."""

from contextlib import ExitStack

import blf
import bpy

from kinefuse.app.capture import Phase

from ..common.registration import add_overlay
from ..common.widgets import label
from ..runtime import runtime

_FONT = 0


def _draw() -> None:
    busy, shaking = runtime.session.busy, runtime.session.shaking
    if not (text := f"Shake: {label(shaking[1])}" if shaking else busy and busy.instruction):
        return
    region = bpy.context.region
    width = region.width - sum(side.width for side in bpy.context.area.regions if side.type == "UI")
    recording = bool(busy and busy.phase is Phase.RECORDING)
    blf.size(_FONT, min(width / max(9, 0.6 * len(text)), region.height / 5) / (2.5 if recording else 1))
    blf.color(_FONT, *((1, 0.25, 0.2, 1) if recording else (1, 1, 1, 1)))
    blf.position(_FONT, (width - blf.dimensions(_FONT, text)[0]) / 2, region.height * 0.07, 0)
    blf.enable(_FONT, blf.SHADOW)
    blf.shadow(_FONT, 5, 0, 0, 0, 1)
    blf.draw(_FONT, text)
    blf.disable(_FONT, blf.SHADOW)


def install(undo: ExitStack) -> None:
    """Start drawing."""
    add_overlay(undo, _draw)
