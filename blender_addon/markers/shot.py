"""The scene as the simulator's input: its markers' motion, its cameras, and rays cast against its meshes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import bpy
import numpy as np

from kinefuse.app import MAX_HEIGHT, MIN_HEIGHT, Array, KinefuseError
from kinefuse.app.markers import RATES
from kinefuse.app.simulator import CLEARANCE, Optics, Shot, Sightlines, camera_poses, stage_of

from ..common.scenes import metres, scene_fps
from .scene_objects import wearer_of

MIN_SECONDS = 0.5
HOUSING = 0.15  # m around a camera in which nothing blocks it, so that it may have a model and touch a wall


def read_shot(context: bpy.types.Context) -> Shot:
    """Play the scene's frame range once. The playhead is put back."""
    scene, settings = context.scene, context.scene.kinefuse_markers
    markers = _members(settings.markers, "EMPTY", "There are no markers. Select what moves, and press Add Markers.")
    context.view_layer.update()
    if hidden := [marker.name for marker in markers if not marker.visible_get()]:
        raise KinefuseError(f"{hidden[0]} is hidden, so Blender may not move it. Show the markers.")
    optics, fps = _optics(context), scene_fps(scene)
    frames = range(scene.frame_start, scene.frame_end + 1)
    if len(frames) - 1 < max(MIN_SECONDS * fps, 2):
        raise KinefuseError(f"The scene lasts less than {MIN_SECONDS} s. Set a longer frame range.")
    optics.require_within_limits((len(frames) - 1) / fps, len(markers))
    groups = _groups(markers)
    markers = [marker for group in groups.values() for marker in group]
    eyes = np.array([camera.position for camera in optics.cameras]) / metres(scene)
    matrices, clear = map(np.array, zip(*_played(context, frames, markers, eyes), strict=True))
    bodies = {name: {one.name: one.kinefuse_marker.imu for one in group} for name, group in groups.items()}
    stage = stage_of(bodies, matrices.swapaxes(0, 1), metres(scene), fps, settings.seed)
    return Shot(stage, optics, Sightlines(fps, clear), frames[0], metres(scene), _height(scene, markers))


def _members(collection: bpy.types.Collection | None, kind: str, refusal: str) -> list[bpy.types.Object]:
    if found := [one for one in (collection.all_objects if collection else ()) if one.type == kind]:
        return sorted(found, key=lambda one: one.name)
    raise KinefuseError(refusal)


def _optics(context: bpy.types.Context) -> Optics:
    settings = context.scene.kinefuse_markers
    cameras = _members(settings.cameras, "CAMERA", "There are no cameras. Press Add Cameras, or pick their collection.")
    for camera in cameras:
        if camera.data.type != "PERSP" or set(camera.name) & set("/;"):
            raise KinefuseError(f"{camera.name} needs a perspective lens, and a name with no / or ; in it. Change it.")
    if 0 < settings.rate < RATES[0]:
        raise KinefuseError(f"The cameras' rate is below {RATES[0]:g} Hz. Raise it, or set it to 0 for the usual one.")
    poses = camera_poses(np.array([camera.matrix_world for camera in cameras]), metres(context.scene))
    optics = Optics.placed(
        {camera.name: poses[index] for index, camera in enumerate(cameras)},
        {camera.name: float(np.degrees(camera.data.angle)) for camera in cameras},
        linear=settings.linear,
    )
    return replace(optics, rate=settings.rate or optics.rate, noise=settings.noise or optics.noise)


def _groups(markers: list[bpy.types.Object]) -> dict[str, list[bpy.types.Object]]:
    """Each rigid body and each lone marker. One with an IMU comes first."""
    groups: dict[str, list[bpy.types.Object]] = {}
    names = {marker.name for marker in markers}
    for marker in sorted(markers, key=lambda marker: not marker.kinefuse_marker.imu):
        if (body := marker.kinefuse_marker.body) in names:
            raise KinefuseError(f"The rigid body of {marker.name} has the name of a marker. Give it another.")
        groups.setdefault(body or marker.name, []).append(marker)
    return {name if len(group) > 1 else group[0].name: group for name, group in groups.items()}


def _played(
    context: bpy.types.Context, frames: range, markers: list[bpy.types.Object], eyes: Array
) -> Iterator[tuple[Array, Array]]:
    """For each frame the markers' matrices, and which (markers, cameras) have a clear line."""
    scene, manager = context.scene, context.window_manager
    playhead = scene.frame_current, scene.frame_subframe
    near, far = CLEARANCE / metres(scene), HOUSING / metres(scene)
    manager.progress_begin(frames[0], frames[-1])
    try:
        for frame in frames:
            scene.frame_set(frame)
            manager.progress_update(frame)
            graph, matrices = context.evaluated_depsgraph_get(), np.array([marker.matrix_world for marker in markers])
            places = matrices[:, None, :3, 3]
            reach = np.maximum(np.linalg.norm(eyes - places, axis=2), 1e-9)
            rays = (eyes - places) / reach[..., None]
            lines = zip((places + near * rays).reshape(-1, 3).tolist(), rays.reshape(-1, 3).tolist(), strict=True)
            hits = [
                scene.ray_cast(graph, start, ray, distance=max(distance - near - far, 0))[0]
                for (start, ray), distance in zip(lines, reach.ravel().tolist(), strict=True)
            ]
            yield matrices, ~np.reshape(hits, reach.shape)
    finally:
        manager.progress_end()
        scene.frame_set(playhead[0], subframe=playhead[1])


def _height(scene: bpy.types.Scene, markers: list[bpy.types.Object]) -> float | None:
    for parent in dict.fromkeys(marker.parent for marker in markers if marker.parent and marker.parent_bone):
        with suppress(KinefuseError):
            height = wearer_of(parent).height * parent.matrix_world.median_scale * metres(scene)
            return round(height, 3) if MIN_HEIGHT <= height <= MAX_HEIGHT else None
    return None
