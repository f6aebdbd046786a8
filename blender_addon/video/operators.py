"""Look at a take through its own cameras."""

from functools import partial
from pathlib import Path
from typing import Any

import bpy
from mathutils import Matrix

from kinefuse.app import Work
from kinefuse.app.video import SENSOR, Filmed, cameras_of

from ..character.armature import find_armature, retargeter_for
from ..common.operators import Waiting
from ..common.paths import portable, resolve
from ..common.scenes import metres, scene_fps
from ..runtime import runtime
from ..slate.reference import keep_pace

MARK = "kinefuse_video"  # a camera's property that names its video
DRAWN = 0.3  # m


class KINEFUSE_OT_show_footage(Waiting, bpy.types.Operator):
    """Look through the solved camera, at the video and the people found in it. Press again for the next video"""

    bl_label = "Show Footage"
    bl_options = {"UNDO"}

    def plan(self, context: bpy.types.Context) -> Work:
        settings = context.scene.kinefuse
        retargeter_for(settings.chosen().target or find_armature(context))
        self._path = resolve(settings.chosen().path)
        return partial(cameras_of, settings.request(self._path))

    def finish(self, context: bpy.types.Context, result: list[Filmed]) -> None:
        scene, take = context.scene, context.scene.kinefuse.chosen()
        armature, again = take.target or find_armature(context), runtime.video.shown is not None
        cameras = [_camera(scene, armature, take, filmed) for filmed in result]
        runtime.video.shown = self._path, {filmed.view.footage.name: filmed for filmed in result}
        scene.camera = scene.camera or cameras[0]
        areas = [area for window in context.window_manager.windows for area in window.screen.areas]
        for area in [one for one in areas if one.type == "VIEW_3D"][:1]:
            space = area.spaces.active
            looking = again and space.camera in cameras and space.region_3d.view_perspective == "CAMERA"
            chosen = cameras[(cameras.index(space.camera) + 1) % len(cameras) if looking else 0]
            space.use_local_camera, space.camera, space.region_3d.view_perspective = True, chosen, "CAMERA"
            _zoom(space.region_3d, area, scene.render, result[cameras.index(chosen)].view.footage.size)
        files = [filmed.view.footage.file for filmed in result]
        gone = [
            f"{file} is missing, so only the people are drawn." for file in files if file and not Path(file).is_file()
        ]
        self.tell(f"Placed {', '.join(camera.name for camera in cameras)}", gone)


def _zoom(view: bpy.types.RegionView3D, area: bpy.types.Area, render: Any, size: tuple[int, int]) -> None:
    """Have the picture fill the viewport beside the sidebar. Blender's frame spans (√2 + zoom / 50)² / 4 of it."""
    frame = render.resolution_x, render.resolution_y
    scale = min(frame[0] / size[0], frame[1] / size[1]) / max(frame) * max(area.width, area.height)
    share = min(0.55 * area.width / size[0], 0.85 * area.height / size[1]) / scale
    view.view_camera_zoom, view.view_camera_offset = 50 * (2 * share**0.5 - 2**0.5), (0, 0)


def _camera(scene: bpy.types.Scene, armature: bpy.types.Object, take: Any, filmed: Filmed) -> bpy.types.Object:
    """An ordinary camera, with the video as its background. One that was made for this video before is used again."""
    footage, render = filmed.view.footage, scene.render
    placed = next((one for one in scene.objects if one.get(MARK) == footage.name and one.type == "CAMERA"), None)
    if placed is None:
        placed = bpy.data.objects.new(footage.label, bpy.data.cameras.new(footage.label))
        placed[MARK] = footage.name
        scene.collection.objects.link(placed)
    location, rotation, _ = (
        armature.matrix_world @ Matrix(filmed.matrix(retargeter_for(armature)).tolist())
    ).decompose()
    placed.matrix_world, lens = Matrix.LocRotScale(location, rotation, None), placed.data
    lens.sensor_fit, lens.sensor_width, lens.display_size = "AUTO", SENSOR, DRAWN / metres(scene)
    lens.lens, lens.shift_x, lens.shift_y = filmed.lens((render.resolution_x, render.resolution_y))
    lens.animation_data_clear()
    lens.background_images.clear()
    if footage.file and Path(footage.file).is_file():
        behind, lens.show_background_images = lens.background_images.new(), True
        behind.image = bpy.data.images.load(portable(footage.file), check_existing=True)
        behind.frame_method, behind.alpha = "FIT", 1.0
        first = take.first_frame() - (filmed.view.camera.delay + take.start) * scene_fps(scene)
        keep_pace(scene, behind.image_user, first, round(footage.end * footage.rate) + 1, footage.rate)
    return placed
