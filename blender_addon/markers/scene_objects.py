"""Put solved markers, and the simulator's cameras and markers, into the scene as ordinary objects."""

import math

import bpy
import numpy as np
from mathutils import Matrix, Vector

from kinefuse.app import KinefuseError
from kinefuse.app.markers import KeyedEmpty
from kinefuse.app.simulator import CLUSTERS, FLIPPED, PLUG_IN_GAIT, STANDOFF, Optics, Wearer

from ..character.armature import read_rig
from ..character.properties import style_of
from ..common import actions
from ..common.scenes import metres

MARKER_SIZE, BODY_SIZE, CAMERA_SIZE, ROOM_SIZE = 0.012, 0.1, 0.3, 0.5  # m, as drawn
DEEPEST = 0.6  # of the character's height: skin that is further from a marker belongs to something else
LAYERS = 16  # of skin and clothes


def _new_collection(scene: bpy.types.Scene, name: str) -> bpy.types.Collection:
    collection = bpy.data.collections.new(name)
    scene.collection.children.link(collection)
    return collection


def _new_empty(collection: bpy.types.Collection, name: str, shape: str, size: float) -> bpy.types.Object:
    empty = bpy.data.objects.new(name, None)
    empty.empty_display_type, empty.empty_display_size = shape, size / metres(bpy.context.scene)
    collection.objects.link(empty)
    return empty


def add_solved(scene: bpy.types.Scene, name: str, solved: list[KeyedEmpty]) -> None:
    """New empties, under one that stands for the room."""
    collection = _new_collection(scene, name)
    room = _new_empty(collection, name, "PLAIN_AXES", ROOM_SIZE)
    for label, rigid, keys in solved:
        shape, size = ("ARROWS", BODY_SIZE) if rigid else ("SPHERE", MARKER_SIZE)
        # Blender cuts names at 63 bytes, and the marker's own tells more than the take's.
        empty = _new_empty(collection, f"{name[-24:]}:{label}", shape, size)
        empty.parent, empty.rotation_mode = room, "QUATERNION"
        actions.assign(empty, actions.new_action(empty.name, empty, keys))


def add_cameras(scene: bpy.types.Scene, count: int, room: float) -> None:
    """A ring along the walls of a square room of this width, around the 3D cursor. It becomes the one that films."""
    settings = scene.kinefuse_markers
    settings.cameras = _new_collection(scene, "Marker Cameras")
    for camera in Optics.around(count, linear=settings.linear, room=room).cameras:
        lens = bpy.data.cameras.new(camera.name)
        lens.lens_unit, lens.display_size = "FOV", CAMERA_SIZE / metres(scene)
        lens.angle = 2 * math.atan(camera.size[0] / 2 / camera.focal[0])
        placed = bpy.data.objects.new(camera.name, lens)
        placed.location = scene.cursor.location + Vector(camera.position / metres(scene))
        placed.rotation_euler = Matrix((camera.rotation @ FLIPPED).tolist()).to_euler()
        settings.cameras.objects.link(placed)


def add_marker(context: bpy.types.Context, carrier: bpy.types.Object) -> None:
    """One marker on top of an object, or beside the middle of an armature's active bone."""
    context.view_layer.update()
    bone = carrier.data.bones.active if carrier.type == "ARMATURE" else None
    if bone:
        posed = carrier.matrix_world @ carrier.pose.bones[bone.name].matrix
        middle, outward = posed @ Vector((0, bone.length / 2, 0)), posed.col[2].xyz.normalized()
        place = _outside(context, middle, outward, max(carrier.dimensions) / 2)
    else:
        corners = np.array(carrier.bound_box)
        top = carrier.matrix_world @ Vector((*corners.mean(0)[:2], corners[:, 2].max()))
        place = top + carrier.matrix_world.col[2].xyz.normalized() * (STANDOFF / metres(context.scene))
    _attach(context.scene, "Marker", carrier, bone.name if bone else "", place)


def wearer_of(armature: bpy.types.Object) -> Wearer:
    """Refuses one that is no humanoid."""
    return Wearer(read_rig(armature), style_of(armature).bones)


def dress(context: bpy.types.Context, armature: bpy.types.Object, outfit: str) -> None:
    """An outfit's markers, on the character's skin."""
    wearer, world = wearer_of(armature), armature.matrix_world
    fitted = wearer.fitted(outfit)
    if taken := [one.name for one in fitted if one.name in bpy.data.objects]:
        raise KinefuseError(
            f"There is an object called {taken[0]} already, and the solver knows this outfit's markers by their names. "
            "Delete the old markers, or rename that object."
        )
    shown, armature.data.pose_position = armature.data.pose_position, "REST"
    try:
        context.view_layer.update()
        reach = DEEPEST * wearer.height * world.median_scale
        places = [
            _outside(context, world @ Vector(one.position), (world.to_3x3() @ Vector(one.outward)).normalized(), reach)
            for one in fitted
        ]
        for one, place in zip(fitted, places, strict=True):
            marker = _attach(context.scene, one.name, armature, one.bone, place).kinefuse_marker
            marker.imu, marker.body = outfit != PLUG_IN_GAIT, one.segment if outfit == CLUSTERS else ""
    finally:
        armature.data.pose_position = shown
        context.view_layer.update()


def _outside(context: bpy.types.Context, place: Vector, outward: Vector, reach: float) -> Vector:
    """`place`, or if it lies within meshes, the first place above their skin."""
    scene, graph, standoff = context.scene, context.evaluated_depsgraph_get(), STANDOFF / metres(context.scene)
    skins: list[tuple[float, int]] = []  # how far each is, and 1 if the ray leaves a mesh there, or -1 if it enters one
    done = 0.0
    while done < reach and len(skins) < LAYERS:
        hit, skin, normal, *_ = scene.ray_cast(graph, place + outward * done, outward, distance=reach - done)
        if not hit:
            break
        skins.append(((skin - place).length, 1 if normal.dot(outward) > 0 else -1))
        done = max(done, skins[-1][0]) + standoff / 100
    depth, found = sum(step for _, step in skins), 0.0
    for distance, step in skins:
        if depth <= 0 and distance > found:
            break
        depth, found = depth - step, distance + standoff
    return place + outward * found


def _attach(scene: bpy.types.Scene, name: str, carrier: bpy.types.Object, bone: str, place: Vector) -> bpy.types.Object:
    settings, parent = scene.kinefuse_markers, carrier.matrix_world
    if not (settings.markers and scene.user_of_id(settings.markers)):
        settings.markers = _new_collection(scene, "Markers")
    marker = _new_empty(settings.markers, name, "SPHERE", MARKER_SIZE)
    marker.parent = carrier
    if bone:
        marker.parent_type, marker.parent_bone, posed = "BONE", bone, carrier.pose.bones[bone]
        parent = parent @ posed.matrix @ Matrix.Translation((0, posed.bone.length, 0))  # children hang on the tail
    marker.matrix_parent_inverse, marker.location = parent.inverted_safe(), place
    return marker
