import time
from pathlib import Path
from unittest.mock import patch

import bpy
from scene import addon, is_there, kinefuse, refuses, runtime, session, shown

from kinefuse.engine.client import CaptureClient


def structure():
    """Gives the top panels in their order, and the controls that have no tooltip."""
    classes = [getattr(bpy.types, name) for name in dir(bpy.types) if name.startswith("KINEFUSE_PT_")]
    top = sorted((one for one in classes if not hasattr(one, "bl_parent_id")), key=lambda one: one.bl_order)
    assert {"Try the Demo", "Open a Video or Recording", "Connect Trackers"} <= set(shown("sources"))
    for change, panel in (("USB", "usb"), ("SIMULATOR", "marker_simulator"), ("CAMERAS", "cameras")):
        assert not is_there(panel)
        kinefuse.edit_sources(change=change)
        assert is_there(panel) and shown()
        kinefuse.edit_sources(change=change, remove=True)
        assert not is_there(panel)

    operators = [getattr(kinefuse, name).get_rna_type() for name in dir(kinefuse)]
    groups = [one.bl_rna for one in bpy.types.PropertyGroup.__subclasses__() if one.__name__.startswith("Kinefuse")]
    bare = [one.identifier for one in operators if len(one.description.split()) < 3]
    for owner in (*operators, *groups):
        for one in owner.properties:
            # Blender's own, those that only scripts and buttons set, and groups, whose fields are looked at.
            unseen = one.identifier in ("rna_type", "name", "filepath", "change") or one.is_hidden
            grouping = one.type in ("POINTER", "COLLECTION") and one.fixed_type.identifier.startswith("Kinefuse")
            if not (unseen or grouping or one.description):
                bare.append(f"{owner.identifier}.{one.identifier}")
    return [one.bl_label for one in top], bare


def summarised():
    while runtime.summaries.follow(bpy.context.scene, busy=False):
        time.sleep(0.05)
    return " | ".join(shown("takes", "quality"))


def opened(logs, broken):
    """The logs give no height."""
    scene, settings = bpy.context.scene, bpy.context.scene.kinefuse
    bpy.ops.mesh.primitive_cube_add()
    refuses("There is no", kinefuse.open_recording, filepath="nothing.mp4")
    kinefuse.open_recording(filepath=logs)
    assert settings.take.path.endswith("logs.mcap") and settings.armature.name == "Mannequin"
    assert bpy.data.objects["Cube"].hide_get() and "Quality: Not solved yet" in shown("quality")
    words = summarised()
    assert "8.0 s" in words and "Quality: 1 warning" in words and "gives no height" in words
    settings.height = 1.8
    assert "gives no height" not in " ".join(shown("quality")) and "Quality: No fault found" in summarised()

    scene.render.fps, take = 30, settings.take
    assert take.end_frame == 240
    take.start_frame, take.end_frame, take.treadmill = 165, 225, True
    assert (take.start, take.end) == (5.5, 7.5) and "2.0 s" in shown("takes")
    kinefuse.bake_take()
    scene.frame_set(61)
    assert settings.armature.animation_data.action.frame_range[1] == 61
    assert settings.armature.pose.bones["Hips"].head.xy.length < 0.2, "the steps carry it nowhere"
    take.start_pose, take.pose_time = "t", 99
    assert "Cannot be solved" in (words := summarised()) and "99 s is not between" in words

    kinefuse.open_recording(filepath=broken)
    assert len(bpy.data.armatures) == 1 and "Cannot be solved" in summarised()
    Path(broken).write_bytes(Path(bpy.path.abspath(settings.takes[0].path)).read_bytes())
    assert "Not solved yet" in " ".join(shown("quality")), "the file was mended"


def calibrating():
    settings = bpy.context.scene.kinefuse
    settings.start_pose, settings.treadmill, settings.countdown = "t", True, 30
    kinefuse.connect()
    kinefuse.assign_tracker(device="0001", segment="left_lower_arm")
    with patch.object(CaptureClient, "calibrate", autospec=True, side_effect=CaptureClient.calibrate) as asked:
        kinefuse.calibrate()
    assert asked.call_args.kwargs["in_place"] and session.status.instruction.startswith("T-pose in")
    assert all("Left Lower Arm" in shown(panel) for panel in ("trackers", "tracker_list"))
    assert addon("common.widgets").plainly("left_foot, in left_hand.csv") == "left foot, in left_hand.csv"
