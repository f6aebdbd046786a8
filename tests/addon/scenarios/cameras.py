import importlib
import importlib.util
import socket
import sys
from pathlib import Path

import bpy
import numpy as np
from scene import kinefuse, refuses, runtime, session, shown, tick_until

from kinefuse.geometry.poses import Pose


def drawn():
    kinefuse.edit_sources(change="CAMERAS")
    return " | ".join(shown("sources", "cameras"))


def without_opencv():
    assert importlib.util.find_spec("cv2") is None
    assert 'zip that has "vision" in its name' in drawn()
    refuses('zip with "vision" in its name', kinefuse.find_cameras)


def is_at(target, numbers, metres):
    bpy.context.view_layer.update()
    matrix, pose = np.array(target.matrix_world), Pose.from_numbers(numbers)
    return np.allclose(matrix[:3, 3], pose.position, atol=metres) and np.allclose(
        matrix[:3, :3], pose.rotation, atol=0.01
    )


def whole_flow():
    scene, form, truth = bpy.context.scene, bpy.context.window_manager.kinefuse_camera_form, np.load("truth.npz")
    settings = scene.kinefuse_cameras
    bpy.ops.wm.save_as_mainfile(filepath=str(Path("scene.blend").absolute()))
    kinefuse.edit_sources(change="CAMERAS")
    form.body, form.size = "prop", 0.1
    for sheet in ("BOARD", "BODY"):
        kinefuse.print_sheet(sheet=sheet, filepath=f"//{sheet}.pdf")
    refuses("has no camera 'front'", kinefuse.use_source)
    if sys.platform != "darwin":  # this shows that pyrealsense2 loads
        Path("empty.db3").touch()
        form.source = "//empty.db3"
        refuses("is no RealSense recording", kinefuse.calibrate_lens)
    form.source = "//board"
    kinefuse.calibrate_lens()
    assert "Not placed" in drawn() and "from 9 views" in drawn()
    form.source = "//floor"
    kinefuse.use_source()
    kinefuse.set_reference()
    form.tags = "one"
    refuses("no list of tags", kinefuse.add_body)
    form.tags, form.source = "1", "//front.avi"
    kinefuse.add_body()
    kinefuse.use_source()
    assert "cv2" not in sys.modules, "Blender itself never loads OpenCV"

    bpy.ops.object.camera_add(location=(5, 5, 5))
    camera = bpy.context.object
    kinefuse.drive_object(body="prop")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        settings.serve, settings.port = True, taken.getsockname()[1]
        kinefuse.connect()
        assert f"TCP port {settings.port} is in use" in drawn()
    settings.port = 0
    tick_until(
        lambda: (
            is_at(camera, truth["held"], 0.005) and "front" in runtime.cameras.snapshots and "Seen" in shown("cameras")
        )
    )
    assert runtime.cameras.snapshots["front"].pixels.shape == (360, 640, 3)
    bpy.ops.wm.save_mainfile()
    assert camera.location[:] == (5, 5, 5), "the file holds its own place"

    tick_until(lambda: session.status.phase == "live")
    kinefuse.record()
    tick_until(lambda: session.status.seconds > 1.5)
    refuses("being recorded", kinefuse.remove_from_setup, name="prop")
    kinefuse.stop()
    settings.enabled = False
    tick_until(lambda: "cameras" not in session.status.plugs)
    assert camera.location[:] == (5, 5, 5)
    kinefuse.disconnect()
    kinefuse.bake_bodies()
    assert is_at(camera, truth["held"], 0.003)

    recorded, camera.rotation_mode = camera.animation_data.action, "QUATERNION"
    listed = scene.kinefuse.add_take(Path("carried.mcap").absolute())
    listed.start, listed.end = 0.5, 1.5
    kinefuse.bake_bodies()
    assert recorded.use_fake_user and camera.animation_data.action.frame_range[:] == (1, 25)
    for frame in (1, 9, 25):
        scene.frame_set(frame)
        assert is_at(camera, truth["path"][frame - 1], 0.004)
    settings.driven[0].name = "sword"
    refuses("no body called sword, only prop", kinefuse.bake_bodies)
    settings.file = "//BOARD.pdf"
    assert "holds no camera set-up" in drawn()
