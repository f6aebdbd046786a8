"""Draw each camera's newest picture, with what was found in it, over the viewport."""

from typing import Any

import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from kinefuse.app.cameras import Snapshot, update_snapshots

from ..common.drawing import draw_text
from ..runtime import runtime

TRACKING, SETTING_UP = 0.3, 0.7  # of the viewport's free width, for one camera; a step is watched from afar
_MARGIN = 12  # pixels
_CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)], float)


def _texture(picture: Snapshot) -> Any:
    if picture.texture is None:
        height, width, _ = picture.pixels.shape
        colours = np.ones((height, width, 4), np.float32)
        colours[..., :3] = picture.pixels / np.float32(255)
        data = gpu.types.Buffer("FLOAT", colours.size, colours.ravel())
        picture.texture = gpu.types.GPUTexture((width, height), format="SRGB8_A8", data=data)
    return picture.texture


def _draw() -> None:
    context, state = bpy.context, runtime.cameras
    shown, job = state.snapshots, runtime.job_of(state.DOING)
    if job:
        update_snapshots(shown, state.previews)
    else:
        shown = shown if state.details and context.scene.kinefuse_cameras.show else {}
        shown = shown | (runtime.video.snapshots if runtime.video.details else {})
        if not (shown and context.space_data.overlay.show_overlays):
            return
    sides = {side.type: side.width for side in context.area.regions}
    scale, across = context.preferences.system.ui_scale, int(np.ceil(np.sqrt(len(shown))))
    free = context.region.width - sides["TOOLS"] - sides["UI"]
    width = free * (SETTING_UP if job else TRACKING * min(across, 1.5)) / max(across, 1)
    row = width * max((len(one.pixels) / one.pixels.shape[1] for one in shown.values()), default=0)
    shader = gpu.shader.from_builtin("IMAGE")
    for index, (name, picture) in enumerate(sorted(shown.items())):
        corner = (
            np.array([sides["TOOLS"], 0]) + _MARGIN * scale + np.multiply(divmod(index, across)[::-1], (width, row))
        )
        size = np.array([1, len(picture.pixels) / picture.pixels.shape[1]]) * (width - 2 * scale)
        shader.bind()
        shader.uniform_sampler("image", _texture(picture))
        corners = {"pos": (corner + size * _CORNERS).tolist(), "texCoord": _CORNERS.tolist()}
        batch_for_shader(shader, "TRI_STRIP", corners).draw(shader)
        draw_text(name, corner + 6 * scale, 12 * scale)
    if job and job.advice and shown:
        above = np.array([sides["TOOLS"], row * np.ceil(len(shown) / across) + _MARGIN * scale]) + _MARGIN * scale
        draw_text(job.advice, above, free / max(0.55 * len(job.advice), 24))


OVERLAY = _draw, "POST_PIXEL"
