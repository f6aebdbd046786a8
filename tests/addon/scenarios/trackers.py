import socket
import threading
import time
from pathlib import Path
from unittest.mock import patch

import bpy
import numpy as np
from scene import Press, heads, kinefuse, refuses, runtime, session, shown, tick_until

from kinefuse.body.skeleton import INDEX, Body
from kinefuse.devices import setup
from kinefuse.geometry.rotations import angle_between
from kinefuse.simulate.imu import SUITS, record
from kinefuse.simulate.routines import perform
from tooling.slimevr_trackers import SlimeSuit


@patch.object(setup, "own_address", lambda: "127.0.0.2")  # so that no route is looked up
def set_up(wifi, password, tracker, robot):
    form = bpy.context.window_manager.kinefuse_usb
    kinefuse.edit_sources(change="USB")
    form.usb = "no such port"
    refuses("Cannot open the serial port", kinefuse.usb_read)
    form.usb = tracker
    kinefuse.usb_read()
    assert {"State: not set up", "Sensor: MPU-6050"} <= set(shown("usb", "usb_firmware", "usb_sensor"))
    assert form.host == "127.0.0.2"

    bpy.context.scene.kinefuse.host, bpy.context.scene.kinefuse.port = "127.0.0.1", 0
    kinefuse.connect()
    advice = " ".join(shown("trackers"))
    assert f"127.0.0.1, port {session.status.port}" in advice and "firewall" in advice and "2.4 GHz" in advice
    kinefuse.usb_detect_host()
    assert (form.host, form.port) == ("127.0.0.2", session.status.port)
    form.host = "127.0.0.1"
    form.wifi, form.password, form.part, form.mode = wifi, "short", "left_hand", "quaternion"
    refuses("8 to 63", kinefuse.usb_write)
    form.password = password
    kinefuse.usb_write()
    tick_until(lambda: session.status.trackers)
    assert session.status.trackers[0].suggested == "left_hand" and not session.status.placement
    assert {"Accept New Trackers", "Blink", "New 0001"} <= set(shown("trackers", "tracker_list"))
    kinefuse.blink_tracker(device=session.status.trackers[0].device)
    kinefuse.usb_blink()
    bpy.ops.wm.save_as_mainfile(filepath=str(Path("scene.blend").absolute()), compress=False)
    bpy.ops.wm.save_userpref()

    form.password, form.part = "", "head"
    kinefuse.usb_write()
    form.wifi, form.part = "", "NONE"
    kinefuse.usb_read()
    assert (form.wifi, form.part, form.mode, runtime.hardware.board.has_password) == (wifi, "head", "quaternion", True)

    form.usb = robot
    refuses("goes to a file", kinefuse.usb_calibrate)
    form.calibration = "//sensor.json"
    calibrating = Press("usb_calibrate")
    calibrating.until(lambda: runtime.job.advice.startswith(("Pose 3", "Pose 4", "Pose 5")))
    assert "Finish Now" in shown("usb")
    kinefuse.usb_enough()
    assert calibrating.outcome() == {"FINISHED"}
    assert any(words.startswith("Not determined") for words in shown("usb", "usb_sensor"))
    form.usb = tracker
    kinefuse.usb_load_calibration()
    assert runtime.hardware.board.calibrated
    kinefuse.disconnect()


def slimevr(serial_port):
    scene = bpy.context.scene
    settings, others = scene.kinefuse, scene.kinefuse_trackers
    settings.host, settings.port, settings.countdown, settings.height = "127.0.0.1", 0, 0, 1.8
    kinefuse.add_mannequin()
    kinefuse.wired_tracker()
    kinefuse.edit_sources(change="TEXT")
    others.wired[0].port = serial_port
    assert {"Fields", "Baud"} <= set(shown("sources"))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        others.text_port = taken.getsockname()[1]
        kinefuse.connect()
    assert f"port {others.text_port} is in use" in runtime.problem
    assert set(session.status.plugs) == {"trackers", "SlimeVR", f"Wired tracker {serial_port}"}

    motion = perform(Body(1.8), 30.0)
    suit = SlimeSuit(record(motion, SUITS[6], 1), session.status.plugs["SlimeVR"].details["port"], (270, 90))
    begins, stop = np.inf, threading.Event()

    def play():
        while not stop.wait(0.005):
            now = time.perf_counter()
            for board, _, data in suit.due(now, max(now - begins, -1)):
                board.socket.sendto(data, board.server)

    (player := threading.Thread(target=play, daemon=True)).start()
    tick_until(lambda: len(session.status.acceptable) == 6)
    kinefuse.accept_trackers()
    tick_until(lambda: any("73%" in words for words in shown("trackers", "tracker_list")))
    kinefuse.calibrate()
    begins = time.perf_counter()
    tick_until(lambda: session.status.phase == "live" and session.client.pose())

    bones, true, errors = settings.armature.pose.bones, motion.positions(), []
    ours = [bones.find(f"{side}{joint}") for side in ("Left", "Right") for joint in ("UpLeg", "Leg", "Foot")]
    theirs = [INDEX[f"{side}_{part}"] for side in ("left", "right") for part in ("upper_leg", "lower_leg", "foot")]
    while len(errors) < 60:
        pose = session.client.pose()
        tick_until(lambda: True)
        frame = min(motion.time.searchsorted(pose.time[0] - begins), len(motion) - 1)
        limbs = [
            np.diff(joints.reshape(2, 3, 3), axis=1) for joints in (heads(settings.armature)[ours], true[frame, theirs])
        ]
        errors.append(np.degrees(angle_between(*limbs)).mean())
        time.sleep(1 / 40)
    assert np.median(errors) < 3.5, errors
    assert np.linalg.norm(heads(settings.armature)[0, :2]) > 2
    assert {one.name[-2:]: one.degrees for one in others.turns} == {"-1": 180} and len(others.turns) == 3
    stop.set()
    player.join()
    port, others.slimevr = session.status.plugs["SlimeVR"].details["port"], False
    tick_until(lambda: "SlimeVR" not in session.status.plugs)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", port))
    kinefuse.disconnect()
    kinefuse.connect()
    tick_until(lambda: list(session.status.turns.values()) == [180] * 3)
    kinefuse.disconnect()
