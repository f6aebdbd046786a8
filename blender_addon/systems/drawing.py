"""Draw each system's sensors over the viewport, where its alignment puts them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import blf
import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from kinefuse.alignment.status import SystemStatus
from kinefuse.arrays import Array
from kinefuse.body.skeleton import INDEX, tracked_ancestor
from kinefuse.geometry.poses import Pose
from kinefuse.measurements import PoseSamples
from kinefuse.plugin import SILENT_AFTER

from ..session import session

COLOUR_SETS = (4, 9, 3, 5, 2, 7, 6, 1)  # of the theme's, which have icons to match: blue, yellow, green, pink...
UNPLACED = 0.35  # the opacity of a system that is still in its own frame
_DIAMOND = 4 * np.array([(1, 0), (0, 1), (0, 1), (-1, 0), (-1, 0), (0, -1), (0, -1), (1, 0)])  # lines, in pixels
_FONT = 0
_handles: list[object] = []


@dataclass(frozen=True, eq=False)
class Sketch:
    """One system."""

    system: SystemStatus
    sensors: list[str]
    points: Array  # (sensors, 3) metres
    bones: list[int]  # two sensors for each


sketches: list[Sketch] = []


def colour_set(system: str) -> int:
    """A system keeps its colour when the priorities change."""
    names = sorted({one.name for status in session.statuses.values() for one in status.systems})
    return COLOUR_SETS[names.index(system) % len(COLOUR_SETS)]


def update(scene: bpy.types.Scene) -> None:
    """Take the sensors at the moment at which the character takes its pose, so that the two are drawn in step."""
    heard = (system for status in session.statuses.values() for system in status.systems if system.online)
    systems = list(heard) if scene.kinefuse_systems.show else []
    sketches[:] = _sketched(systems, session.client.fixes()) if systems else ()


def _sketched(systems: list[SystemStatus], fixes: Mapping[str, PoseSamples]) -> Iterator[Sketch]:
    """Those that have sensors in view."""
    for system in systems:
        own = [fix for fix in fixes.values() if fix.system == system.name]
        newest = max((fix.time[-1] for fix in own), default=0)
        if own := [fix for fix in own if newest - fix.time[-1] < SILENT_AFTER]:
            sensors = [fix.sensor for fix in own]
            placed = Pose.from_numbers(np.array(system.world_from_system)) if system.world_from_system else Pose()
            joints = [] if system.seats else [sensor for sensor in sensors if sensor in INDEX]
            pairs = ((joint, above) for joint in joints if (above := tracked_ancestor(joint, joints)))
            bones = [sensors.index(joint) for pair in pairs for joint in pair]
            yield Sketch(system, sensors, placed.apply(np.array([fix.position[-1] for fix in own])), bones)


def _draw() -> None:
    context = bpy.context
    if not sketches or not context.space_data.overlay.show_overlays:
        return
    size, scale = np.array([context.region.width, context.region.height]), context.preferences.system.ui_scale
    clip_from_world = np.array(context.region_data.perspective_matrix)
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    for sketch in sketches:
        clip = sketch.points @ clip_from_world[:, :3].T + clip_from_world[:, 3]
        ahead = clip[:, 3] > 1e-3
        pixels = (clip[:, :2] / np.maximum(clip[:, 3:], 1e-3) + 1) / 2 * size
        bones = np.array(sketch.bones, int).reshape(-1, 2)
        lines = pixels[ahead, None] + scale * _DIAMOND, pixels[bones[ahead[bones].all(1)]]
        theme = context.preferences.themes[0].bone_color_sets[colour_set(sketch.system.name) - 1]
        colour = (*theme.select, 1 if sketch.system.world_from_system else UNPLACED)
        gpu.state.blend_set("ALPHA")
        shader.bind()
        shader.uniform_float("viewportSize", size.tolist())
        shader.uniform_float("lineWidth", 2 * scale)
        shader.uniform_float("color", colour)
        if ends := [(x, y, 0) for part in lines for x, y in part.reshape(-1, 2).tolist()]:
            batch_for_shader(shader, "LINES", {"pos": ends}).draw(shader)
        blf.size(_FONT, 11 * scale)
        blf.color(_FONT, *colour)
        for sensor, (x, y), visible in zip(sketch.sensors, pixels, ahead, strict=True):
            if visible and sensor in sketch.system.seats:
                blf.position(_FONT, x + 8 * scale, y - 4 * scale, 0)
                blf.draw(_FONT, sensor)
    gpu.state.blend_set("NONE")


def register() -> None:
    """Start drawing."""
    _handles.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"))


def unregister() -> None:
    """Stop drawing."""
    bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")
