import socket
from pathlib import Path

import bpy
import numpy as np
from scene import heads, kinefuse, record, refuses, runtime, session, shown, solutions, tick_until

from kinefuse.engine.demo import DemoPerformer
from kinefuse.plugin import Plug
from kinefuse.simulate.tracker_senders import device_id


def try_demo():
    settings = bpy.context.scene.kinefuse
    settings.property_unset("folder")
    kinefuse.try_demo()
    settings.preview = False
    tick_until(lambda: True)
    settings.armature.pose.bones["Head"].rotation_quaternion = (0.8, 0.6, 0, 0)
    settings.armature.pose.bones["LeftArm"].rotation_mode = "XYZ"
    own_pose, settings.preview = heads(settings.armature), True
    tick_until(lambda: session.status.phase == "live" and session.client.pose())
    tick_until(lambda: True)
    walked = heads(settings.armature)
    assert np.linalg.norm(walked[0] - own_pose[0]) > 2
    assert walked[settings.armature.pose.bones.find("LeftHand"), 2] < 1.1, "the arm hangs"
    assert {"End Demo", "Record", "All bones were found."} <= set(shown())

    bpy.ops.wm.save_as_mainfile(filepath=str(Path("scene.blend").absolute()))
    earliest, before = session.client.pose().time[0], solutions()
    record()
    tick_until(lambda: session.status.seconds > 1)
    refuses("being recorded", kinefuse.calibrate)
    assert np.linalg.norm(heads(settings.armature)[0] - walked[0]) > 0.3
    assert settings.take.path.startswith("//takes/")

    bpy.ops.wm.open_mainfile(filepath=bpy.data.filepath)
    settings = bpy.context.scene.kinefuse
    assert np.allclose(heads(settings.armature), own_pose), "the file holds the character's own pose"
    tick_until(lambda: session.status.seconds > 2)
    reached = Plug.clock()
    tick_until(lambda: session.client.pose().time[0] > reached)  # the trackers may lag behind the clock
    kinefuse.stop()
    longest = Plug.clock() - earliest

    tick_until(lambda: solutions() - before)  # with nobody asking for it
    solved = solutions()
    kinefuse.bake_take()
    assert solutions() == solved
    assert 2 * 24 <= np.ptp(settings.armature.animation_data.action.frame_range) < (longest + 0.1) * 24

    baked, settings.preview = heads(settings.armature), True
    tick_until(lambda: np.linalg.norm(heads(settings.armature)[0] - baked[0]) > 2)
    session.client.process.kill()
    tick_until(lambda: session.status is None)
    assert "has ended" in runtime.problem
    assert np.allclose(heads(settings.armature), baked)


def duet():
    settings = bpy.context.scene.kinefuse
    settings.duet = True
    for settings.shown in ("main", "partner"):
        kinefuse.add_mannequin()
    camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
    bpy.context.scene.collection.objects.link(camera)
    camera.rotation_euler = (1, 0, 0)
    own_pose = heads(settings.armature)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        settings.port = taken.getsockname()[1]
        refuses(f"port {settings.port} is in use", kinefuse.connect)
    kinefuse.connect()
    performer = DemoPerformer(settings.port)
    tick_until(lambda: len(session.status.trackers) == 15)
    refuses("no tracker to calibrate", kinefuse.calibrate)
    settings.shown = "main"
    kinefuse.accept_trackers()
    assert len(settings.trackers) == 15
    runtime.capture.place(settings, "main", {})

    # One simulated suit serves as three: its legs, its trunk, and its head.
    wearers = {
        "main": {"hips": "hips"}
        | {f"{side}_{part}": f"{side}_{part}" for side in ("left", "right") for part in ("upper_leg", "lower_leg")},
        "partner": {"chest": "hips"},
    }
    for settings.shown, suit in wearers.items():
        for source, segment in suit.items():
            kinefuse.assign_tracker(device=device_id(source), segment=segment)
    kinefuse.shake(segment="left_hand")
    session._shakes.shaken = lambda _: device_id("left_hand")
    tick_until(lambda: len(settings.partner.trackers) == 2)
    kinefuse.assign_tracker(device=device_id("left_hand"), segment="NONE")
    beeps = []
    runtime.capture.speaker.play = beeps.append
    kinefuse.assign_tracker(device=device_id("head"), segment="PROP")
    settings.props[0].target = camera
    kinefuse.calibrate()
    tick_until(lambda: all(status.phase == "live" for status in session.statuses.values()))
    assert set(session.status.verdicts.values()) == {"good"}
    assert len(set(beeps)) >= 2
    record()
    tick_until(lambda: session.status.seconds > 2.5)
    kinefuse.stop()
    first, second = (heads(one.armature) for one in settings.performers.values())
    assert np.linalg.norm(first[0, :2]) > 2
    assert np.abs(first - second).max() > 0.1
    assert abs(camera.rotation_euler.z) > 1

    settings.shown = "main"
    kinefuse.reset(facing=True, position=True)
    tick_until(lambda: np.linalg.norm(heads(settings.armature)[0, :2]) < 0.3)
    kinefuse.save_preset(kind="performers", filepath=str(Path("ada").absolute()))
    kinefuse.disconnect()
    performer.close()
    assert np.allclose(camera.rotation_euler, (1, 0, 0)) and np.allclose(heads(settings.armature), own_pose)

    assert [take.target for take in settings.takes] == [None, settings.partner.armature, camera]
    for settings.take_index in range(3):
        kinefuse.bake_take()
    assert all(one.animation_data.action for one in (settings.armature, settings.partner.armature, camera))
    bpy.context.scene.frame_set(55)
    assert abs(camera.rotation_euler.z) > 1
    settings.trackers.clear()
    kinefuse.load_preset(kind="performers", filepath=str(Path("ada.json").absolute()))
    assert len(settings.trackers) == 5
