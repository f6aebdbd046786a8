from pathlib import Path

import bpy
import numpy as np
from scene import addon, heads, inventory, kinefuse, refuses, runtime, shown

from kinefuse.body.skeleton import Body
from kinefuse.outputs.bvh import write_bvh
from kinefuse.simulate.coverage import HIDDEN, SAFE
from kinefuse.simulate.routines import perform


def reopened():
    bpy.ops.wm.save_as_mainfile(filepath=str(Path("markers.blend").absolute()))
    bpy.ops.wm.open_mainfile(filepath=bpy.data.filepath)
    return bpy.context.scene


def played(read):
    found, scene = [], bpy.context.scene
    for frame in range(scene.frame_start, scene.frame_end + 1):
        scene.frame_set(frame)
        found.append(read())
    return np.array(found)


def apart(a, b):
    """The largest distance in metres."""
    scene, objects = bpy.context.scene, bpy.data.objects
    gaps = played(lambda: (objects[a].matrix_world.translation - objects[b].matrix_world.translation).length)
    return gaps.max() * scene.unit_settings.scale_length


def checked():
    kinefuse.edit_sources(change="SIMULATOR")
    before = inventory()
    kinefuse.check_coverage()
    assert inventory() == before and "Hidden" in " ".join(shown("coverage"))
    return runtime.surveys[bpy.context.scene.session_uid]


def prop():
    """A mirrored, scaled box passes through a tent, in a scene in centimetres."""
    scene, settings, objects = bpy.context.scene, bpy.context.scene.kinefuse_markers, bpy.data.objects
    scene.unit_settings.scale_length, scene.render.fps, scene.frame_start, scene.frame_end = 0.01, 30, 11, 101
    refuses("nothing to put a marker on", kinefuse.add_markers)
    refuses("no markers", kinefuse.check_coverage)
    refuses("No take is chosen", kinefuse.bake_markers)
    bpy.ops.mesh.primitive_cube_add(size=10)
    box = bpy.context.object
    box.scale = (-2, 2, 0.5)
    for frame in range(11, 102):
        t = (frame - 11) / 30
        box.location = (60 * (t - 1.8), 20 * np.sin(4 * t), 100 + 10 * np.sin(5 * t))
        box.rotation_euler = (0.2 * np.sin(3 * t), 0.2 * np.sin(4 * t), 2 * t)
        box.keyframe_insert("location", frame=frame)
        box.keyframe_insert("rotation_euler", frame=frame)
    scene.frame_set(40)
    refuses("not an armature", kinefuse.add_markers, outfit="segments", target=box.name)
    kinefuse.add_markers()
    refuses("no cameras", kinefuse.simulate_markers)
    kinefuse.add_marker_cameras()
    open_air = checked().coverage
    assert (open_air.grade == SAFE).all()
    assert 0.0008 < open_air.of_markers()["Marker"]["error"] < 0.0012

    bpy.ops.mesh.primitive_cube_add(size=1, location=(0, 0, 100))
    tent = bpy.context.object
    tent.scale = (42, 100, 100)
    survey = checked()
    assert abs(survey.coverage.of_markers()["Marker"]["longest_gap"] - 0.7) < 0.07
    assert np.abs(survey.paths[HIDDEN][:, 0]).max() < 25
    assert (len(survey.sights(65, {"Marker"})), len(survey.sights(11, {"Marker"})) > 4) == (0, True)

    settings.truth, settings.rate = True, 200
    kinefuse.simulate_markers()
    settings.truth, name = False, scene.kinefuse.take.name
    kinefuse.bake_markers()
    solved = f"{name[-24:]}:Marker"
    assert apart(solved, "Marker") < 0.0008
    assert not settings.findings
    kinefuse.export_markers(filepath=str(Path("solved.c3d").absolute()))
    refuses("would replace", kinefuse.export_markers, filepath=scene.kinefuse.take.path)
    refuses("neither", kinefuse.export_markers, filepath="a.fbx")
    export = addon("markers.operators").KINEFUSE_OT_export_markers
    export.cancel(export, bpy.context)  # as Blender does when the file browser is left
    kinefuse.bake_markers(take=str(Path("solved.c3d").absolute()))
    assert apart("solved:Marker", "Marker") < 0.0008

    settings.method, scene.kinefuse.take.name = "cameras", "raw"
    kinefuse.bake_markers()
    assert (played(lambda: objects["raw:Marker"].hide_viewport) == (survey.coverage.grade[:, 0] < 2)).all()
    scene.kinefuse.take.start = 9
    refuses("No marker has a place", kinefuse.bake_markers)

    settings.method, tent.hide_viewport = "batch", True
    for shift in ((8, 0, 0), (0, 6, 1)):
        settings.markers.objects.link(twin := objects["Marker"].copy())
        twin.delta_location, twin.kinefuse_marker.imu = shift, False
    for marker in settings.markers.objects:
        marker.kinefuse_marker.body = "lid"
    kinefuse.simulate_markers()
    scene.kinefuse.take.name = "rigid"
    kinefuse.bake_markers()
    assert apart("rigid:Marker.002", "Marker.002") < 0.0003
    turns = played(
        lambda: objects["rigid:lid"].matrix_world.to_3x3().inverted() @ box.matrix_world.to_3x3().normalized()
    )
    assert np.abs(turns - turns[0]).max() < 0.004
    twin.parent = None
    refuses("Marker.002 moves against", kinefuse.check_coverage)
    settings.markers.hide_viewport = True
    refuses("is hidden", kinefuse.check_coverage)


def performer():
    """The mannequin is filmed, and its own motion is baked back onto it."""
    scene, settings = bpy.context.scene, bpy.context.scene.kinefuse_markers
    scene.render.fps, scene.frame_start, scene.frame_end = 30, 1, 2
    motion = perform(Body(), 8, "lap").at_rate(30)[-46:]
    write_bvh(
        type(motion)(motion.body, motion.time - motion.time[0], motion.root, motion.rotations, motion.contacts),
        Path("walk.bvh"),
    )
    kinefuse.add_mannequin()
    armature = scene.kinefuse.armature
    kinefuse.bake_take(take=str(Path("walk.bvh").absolute()))
    refuses("finished animation", kinefuse.bake_markers, take="walk.bvh")
    true, settings.kind, settings.rate = played(lambda: heads(armature)), "PINHOLE", 60
    kinefuse.add_markers(outfit="plug-in-gait")
    refuses("called LASI already", kinefuse.add_markers, outfit="plug-in-gait")
    kinefuse.add_marker_cameras(room=8)
    covered = checked().coverage
    assert 0.3 < covered.seen.mean() < 0.75, "the skin hides each marker from about half of the cameras"
    assert min(one["covered"] for one in covered.of_markers().values()) > 0.5, covered.of_markers()
    kinefuse.simulate_markers()
    kinefuse.bake_take()
    errors = np.linalg.norm(played(lambda: heads(armature))[: len(true)] - true, axis=2)
    assert errors.mean() < 0.018, errors.mean(0)
    assert len(reopened().kinefuse_markers.markers.objects) == 39
    assert not runtime.surveys
