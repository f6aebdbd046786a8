import json
import socket
import threading
import time
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
from scene import heads, inventory, kinefuse, refuses, runtime, session, shown, tick_until

from kinefuse.body.editing import moved
from kinefuse.body.skeleton import Body
from kinefuse.simulate.routines import perform
from kinefuse.simulate.system_senders import PROTOCOLS, departures
from kinefuse.simulate.tracker_senders import stream


def bound():
    one = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    one.bind(("127.0.0.1", 0))
    return one


def play(stop, motion, protocol, port):
    sent = departures(motion, replace(PROTOCOLS[protocol], rate=20), loop=True)
    threading.Thread(target=any, args=((stop.is_set() for _ in stream(sent, "127.0.0.1", port)),), daemon=True).start()


def mix():
    scene = bpy.context.scene
    kinefuse.add_mannequin()
    before, own_pose, plugs = inventory(), heads(scene.kinefuse.armature), scene.kinefuse_systems.plugs
    for kind in ("mvn", "vmc", "vmc"):
        kinefuse.add_source(kind=kind)
    assert [(plug.name, plug.port) for plug in plugs] == [("mvn", 9763), ("vmc", 39539), ("vmc 2", 39540)]
    kinefuse.remove_plug(index=2)
    kinefuse.add_output(kind="vrchat-out")
    plugs[2].enabled = False
    with bound() as free, bound() as taken:
        ports = plugs[0].port, plugs[1].port = free.getsockname()[1], taken.getsockname()[1]
        free.close()
        kinefuse.connect()
        assert "is in use" in runtime.systems.plugs.problems["Source vmc"]
        assert "Source mvn" in session.status.plugs
    kinefuse.start_plugs()
    assert not runtime.systems.plugs.problems

    # One performer, seen by two systems that stand turned and apart.
    motion, stop = perform(Body(), 24.0), threading.Event()
    motion = motion[motion.time > 12]
    motion = replace(motion, time=motion.time - motion.time[0])
    play(stop, motion, "mvn", ports[0])
    play(stop, moved(motion, np.array([2.0, 1, 0]), 1.0), "vmc-devices", ports[1])
    deadline = time.monotonic() + 60
    while [system.state for system in session.client.status.systems] != ["calibrated"] * 2:
        assert time.monotonic() < deadline, session.client.status
        time.sleep(0.2)
    tick_until(lambda: all(system.world_from_system for system in session.status.systems))
    devices, skeleton = runtime.systems.sketches
    assert (devices.sensors, len(devices.bones), len(skeleton.bones)) == (["head", "left_hand", "right_hand"], 0, 42)
    assert np.linalg.norm(devices.points[0] - skeleton.points[skeleton.sensors.index("head")]) < 0.3
    assert np.abs(heads(scene.kinefuse.armature) - own_pose).max() > 0.3

    with bound() as avatar:
        plugs[2].port, plugs[2].enabled = avatar.getsockname()[1], True
        runtime.tick(scene)
        avatar.settimeout(20)
        assert avatar.recv(100).startswith(b"/tracking/trackers/")
        plugs[2].enabled = False
        tick_until(lambda: "Output to VRChat" not in session.status.plugs)

    assert {"Priority 1", "Forget Alignment", "head"} <= set(shown())
    kinefuse.set_priority(system="mvn", priority=3)
    assert {system.name: system.priority for system in session.status.systems} == {"mvn": 3, "vmc-devices": 1}
    bpy.ops.wm.save_as_mainfile(filepath=str(Path("scene.blend").absolute()))
    kinefuse.record()
    tick_until(lambda: session.status.seconds > 0.3)
    refuses("being recorded", kinefuse.remove_plug, index=0)
    kinefuse.stop()
    kinefuse.disconnect()
    stop.set()
    assert inventory() == before and not runtime.systems.sketches

    bpy.ops.wm.open_mainfile(filepath=bpy.data.filepath)
    settings = bpy.context.scene.kinefuse_systems
    (link,) = json.loads(settings.arrangements)["main"]["links"]
    kinefuse.connect()
    assert {name for name in session.status.plugs if name.startswith(("Source", "Output"))} == {
        "Source mvn",
        "Source vmc",
    }
    (handed,) = session.status.arrangement["links"]
    assert np.allclose(handed["transform"], link["transform"], atol=1e-5)
    assert session.status.arrangement["priorities"] == {"mvn": 3}
    for segment, seats in (("left_foot", {"a/b": "left_foot"}), ("NONE", {"a/b": None}), ("AUTO", {})):
        kinefuse.set_limb(source="a/b", segment=segment)
        assert session.status.arrangement["seats"] == seats
    kinefuse.forget_alignment(system="mvn")
    bpy.ops.wm.save_mainfile()
    assert json.loads(settings.arrangements)["main"]["links"] == []

    # A file that is opened while connected keeps its own alignments, even those that cannot be read.
    bpy.ops.wm.open_mainfile(filepath=bpy.data.filepath)
    settings = bpy.context.scene.kinefuse_systems
    settings.arrangements = newer = json.dumps({"main": {"version": 99}})
    refuses("newer kinefuse", kinefuse.start_plugs)
    kinefuse.disconnect()
    assert settings.arrangements == newer
    kinefuse.forget_all_alignments()
    assert not settings.arrangements
