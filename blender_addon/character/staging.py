"""Put a character in view for someone who has just begun."""

import math

import bpy
from mathutils import Euler, Matrix, Vector

from kinefuse.app.character import check_rig

from .armature import read_rig
from .mannequin import add_mannequin
from .properties import style_of

_CENTRE, _RADIUS = (0.4, -1.8, 0.6), 2.8  # metres. It holds the demo's lap, and a few steps of anyone's
_ANGLE = Euler((math.radians(78), 0, math.radians(25))).to_quaternion()
_SENSOR = 72  # mm across the viewport, for its lens


def provide_character(context: bpy.types.Context) -> None:
    """Unless one is chosen: the scene's only armature if it fits, or else the mannequin, in view."""
    performer = context.scene.kinefuse.performer
    if performer.armature:
        return
    armatures = [one for one in context.scene.objects if one.type == "ARMATURE"]
    taken = [one.armature for one in context.scene.kinefuse.performers.values()]
    if (
        len(armatures) == 1
        and armatures[0] not in taken
        and check_rig(read_rig(armatures[0]), style_of(armatures[0]))[1]
    ):
        performer.armature = armatures[0]
    else:
        performer.armature = add_mannequin(context)
        present(context)


def present(context: bpy.types.Context) -> None:
    """Clear the view of a new mannequin. The cube of Blender's new file is hidden, and not deleted."""
    cube = context.view_layer.objects.get("Cube")
    untouched = cube and cube.type == "MESH" and len(cube.data.vertices) == 8 and cube.matrix_world == Matrix()
    if untouched and not bpy.data.filepath:
        cube.hide_set(True)
        cube.hide_render = True
    for area in context.screen.areas if context.screen else ():
        if area.type == "VIEW_3D" and area.spaces[0].region_3d.view_perspective != "CAMERA":
            _frame(area, Vector(_CENTRE), _RADIUS)


def _frame(area: bpy.types.Area, centre: Vector, radius: float) -> None:
    """In the part of the viewport that the sidebar leaves free."""
    space, covered = area.spaces[0], sum(region.width for region in area.regions if region.type == "UI")
    per_pixel = 2 * radius / max(min(area.width - covered, area.height), 1)
    view = space.region_3d
    view.view_perspective, view.view_rotation = "PERSP", _ANGLE
    view.view_distance = per_pixel * max(area.width, area.height) * space.lens / _SENSOR
    view.view_location = centre + _ANGLE @ Vector((per_pixel * covered / 2, 0, 0))
