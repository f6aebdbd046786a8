import socket
import threading
import time
from pathlib import Path

import bpy
import numpy as np
from scene import curves, heads, kinefuse, record, refuses, runtime, session, shown, tick_until

from kinefuse.plugin import Plug
from tooling.in_blender.characters import imported, rigify


def hero_with(shape_keys):
    """The mannequin, with eye bones and a small mesh in which each shape key moves one corner."""
    kinefuse.add_mannequin()
    hero = bpy.context.view_layer.objects.active = bpy.context.scene.kinefuse.armature
    bpy.ops.object.mode_set(mode="EDIT")
    for name, x in (("LeftEye", 0.03), ("RightEye", -0.03)):
        eye = hero.data.edit_bones.new(name)
        eye.head, eye.tail, eye.roll, eye.parent = (x, -0.08, 1.65), (x, -0.1, 1.65), 1, hero.data.edit_bones["Head"]
    bpy.ops.object.mode_set(mode="OBJECT")
    mesh = bpy.data.meshes.new("Face")
    mesh.from_pydata([(0, 0, 1.6), (0.1, 0, 1.6), (0, 0, 1.7)], [], [(0, 1, 2)])
    bpy.context.scene.collection.objects.link(face := bpy.data.objects.new("Face", mesh))
    face.parent, face.modifiers.new("Armature", "ARMATURE").object = hero, hero
    face.vertex_groups.new(name="Head").add(range(3), 1, "REPLACE")
    face.shape_key_add(name="Basis")
    for number, name in enumerate(shape_keys):
        block = face.shape_key_add(name=name, from_mix=False)
        block.data[number % 3].co.y, block.value = -0.01, 0
    return hero, face


def weights(mesh):
    return {block.name: block.value for block in mesh.data.shape_keys.key_blocks[1:]}


def gaze(hero):
    """Where the left eye looks, in the head's axes at rest."""
    head, eye = hero.pose.bones["Head"], hero.pose.bones["LeftEye"]
    return list((head.bone.matrix_local @ head.matrix.inverted()).to_3x3() @ eye.y_axis)


def baked(take, log, shape_keys):
    scene = bpy.context.scene
    scene.render.fps = 30
    hero, face = hero_with(shape_keys)
    refuses("There is no .*nothing.csv", kinefuse.bake_take, take=take, face="nothing.csv")
    refuses("no recording of a face", kinefuse.bake_take, take=take, face=take)
    kinefuse.bake_take(take=take, armature=hero.name, face=log)
    played = []
    for frame in range(1, 92):
        scene.frame_set(frame)
        played.append([*weights(face).values(), *gaze(hero)])
    kinefuse.export(filepath=str(Path("playing").absolute()), preset="UNITY")

    # A clip with no face leaves the last one's behind, and that can still be exported.
    scene.frame_set(40)
    kinefuse.bake_take(take=take, start=1, end=2)
    assert not any(weights(face).values()) and not face.data.shape_keys.animation_data.action
    kinefuse.export(filepath=str(Path("both").absolute()), preset="GODOT", clips="ONE_FILE")
    return played


def edited(take, log):
    settings = bpy.context.scene.kinefuse
    hero, face = hero_with(['Maul "auf"', "jawOpen", "eyeBlink_L"])
    kinefuse.add_take(filepath=take)
    settings.take.face = log
    assert "2 of 3 shape keys are recognised." in shown("face")
    kinefuse.edit_face_map(change="LIST")
    rows = hero.kinefuse_face.rows
    rows[0].channel, rows[0].gain, rows[2].channel = "JawOpen", 0.5, ""
    kinefuse.play_take()
    bpy.context.scene.frame_set(25)
    playing = weights(face)
    assert playing["jawOpen"] == 2 * playing['Maul "auf"'] > 0 == playing["eyeBlink_L"]
    kinefuse.bake_take()
    assert np.allclose(list(weights(face).values()), list(playing.values()), atol=0.01)
    kinefuse.bake_again()
    assert np.allclose(list(weights(face).values()), list(playing.values()), atol=0.01)

    # The file alone is a take, which leaves the body as it is.
    settings.nla = True
    kinefuse.bake_take(take=log)
    strip = hero.animation_data.nla_tracks[0].strips[0]
    assert {curve.data_path.split('"')[1] for curve in curves(strip.action)} == {"Neck", "Head", "LeftEye", "RightEye"}
    assert face.data.shape_keys.animation_data.nla_tracks[0].strips[0].action == strip.action
    assert np.allclose(list(weights(face).values()), list(playing.values()), atol=0.01)


def listen_for(kind):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    kinefuse.add_source(kind=kind)
    bpy.context.scene.kinefuse_systems.plugs[-1].port = port
    return port


def send(port, datagrams, stop, began):
    """One for each 60th of a second from `began`, until `stop` is set."""

    def run():
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            for number, data in enumerate(datagrams):
                if stop.wait(max(began + number / 60 - Plug.clock(), 0)):
                    return
                sender.sendto(data, ("127.0.0.1", port))

    threading.Thread(target=run, daemon=True).start()


def streamed(packets, phone, shape_keys, avatar):
    """Gives, for each character, poses' times on the phone's clock with the weights that were shown."""
    scene, settings = bpy.context.scene, bpy.context.scene.kinefuse
    godette = imported(Path(avatar))
    hero, face = hero_with(shape_keys)
    port, stop, real = listen_for("face"), threading.Event(), [bytes.fromhex(one) for one in packets]
    kinefuse.try_demo()
    kinefuse.start_plugs()
    # The recording goes round and round, on a timecode that runs on from 01:00:00:00.
    looped = (one[:59] + (216000 + at).to_bytes(4) + bytes(4) + one[67:] for at, one in enumerate(real * 100))
    send(port, looped, stop, began := Plug.clock())
    tick_until(lambda: "Accept LLV Default Device" in shown("sources") and session.status.phase == "live")
    assert not any(weights(face).values())
    kinefuse.accept_phone(index=0, phone=phone)
    tick_until(lambda: any(weights(face).values()))

    scene.kinefuse_slate.shot, scene.kinefuse_slate.notes = "../Fight: 1", "loud"
    record()
    found = {}
    for settings.armature, mesh in ((hero, face), (godette, godette.children_recursive)):
        mesh = mesh if mesh == face else next(one for one in mesh if one.type == "MESH" and one.data.shape_keys)
        found[settings.armature.name] = seen = []
        while len(seen) < 25:
            pose = session.client.pose()
            runtime.tick(scene)
            if session.client.pose() is pose:
                seen.append([pose.time[0] - began, weights(mesh)])
            time.sleep(0.03)
    assert not any(weights(face).values()), "the first character has its own face back"
    kinefuse.add_marker()
    kinefuse.add_marker(name="hit")
    start = session.status.began - began
    kinefuse.toggle_recording()
    stop.set()

    take, slate = settings.take, scene.kinefuse_slate
    assert (Path(take.path).relative_to(Path.cwd()).as_posix(), slate.number) == ("takes/Fight_1_take_001.mcap", 2)
    assert (take.notes, slate.notes) == ("loud", "") and any(word.startswith("hit, ") for word in shown("notes"))
    hours, minutes, seconds, frames = map(int, take.timecode.split(":"))
    assert hours == 1 and abs(60 * minutes + seconds + frames / 60 - start) < 2 / 60
    scene.render.fps, settings.armature = 60, hero
    kinefuse.bake_take()
    found["baked"] = []
    for frame in range(1, 60):
        scene.frame_set(frame)
        found["baked"].append([start + (frame - 1) / 60, weights(face)])
    return list(found.values())


def fingers(datagram, unreal):
    """Gives the fingers' joints of each rig, live and baked."""
    scene, settings = bpy.context.scene, bpy.context.scene.kinefuse
    names = ("thumb", "index", "middle", "ring", "pinky")
    rigs = {
        imported(Path(unreal)): [[f"{one}_0{n}_{side}" for one in names for n in (1, 2, 3)] for side in "lr"],
        rigify(): [
            [f"DEF-{'f_' * (one != 'thumb')}{one}.0{n}.{side}" for one in names for n in (1, 2, 3)] for side in "LR"
        ],
    }

    def joints(rig):
        found = heads(rig)
        return [[found[rig.pose.bones.find(name)].tolist() for name in side] for side in rigs[rig]]

    port, stop, found = listen_for("vmc"), threading.Event(), []
    kinefuse.connect()
    send(port, [bytes.fromhex(datagram)] * 6000, stop, Plug.clock())
    tick_until(lambda: (pose := session.client.pose()) and pose.hands is not None and pose.root[0, :2].any())
    kinefuse.record()
    for settings.armature in rigs:
        tick_until(lambda: session.status.seconds > 0.5)
        found.append(joints(settings.armature))
    kinefuse.stop()
    stop.set()
    for settings.armature in rigs:
        kinefuse.bake_take()
        scene.frame_set(6)
        found.append(joints(settings.armature))
    return found


def to_the_timeline():
    """With no window nothing plays, so this moves the playhead as playback would, after a late start."""
    scene, settings = bpy.context.scene, bpy.context.scene.kinefuse
    kinefuse.add_mannequin()
    port, stop = listen_for("vmc"), threading.Event()
    kinefuse.connect()
    send(port, [b"/VMC/Ext/Blend/Val\0\0,sf\0A\0\0\0?\0\0\0"] * 6000, stop, Plug.clock())
    tick_until(lambda: session.status.phase == "live")
    kinefuse.neutral_face(change="LIVE")
    assert settings.neutral == '{"A": 0.5}'
    scene.frame_set(100)
    scene.kinefuse_slate.play_timeline = True
    kinefuse.record()
    tick_until(lambda: scene.sync_mode == "AUDIO_SYNC")
    start = session.recorded_seconds() + 0.2
    for frame in range(101, 113):
        time.sleep(max(start + (frame - 100) / 24 - session.recorded_seconds(), 0))
        scene.frame_set(frame)
    kinefuse.add_marker()
    time.sleep(0.1)
    kinefuse.stop()
    stop.set()
    assert (scene.sync_mode, scene.frame_current) == ("NONE", 100) and abs(settings.take.start - start) < 1 / 48
    kinefuse.bake_take()
    action = settings.armature.animation_data.action
    assert action.frame_range[0] == 100 and [one.frame for one in action.pose_markers] in ([112], [113])


def with_reference(take, clapped, silent):
    """Gives the frame at which the sound starts, before and after a trim."""
    scene, settings = bpy.context.scene, bpy.context.scene.kinefuse
    kinefuse.add_mannequin()
    kinefuse.add_take(filepath=take)
    refuses("no sound or video", kinefuse.attach_reference, filepath=take)
    kinefuse.attach_reference(filepath=clapped)
    refuses("It has no timecode", kinefuse.line_up_reference, by="TIMECODE")

    def start():
        (strip,) = scene.sequence_editor.strips
        return strip.frame_start + strip.sound_offset * scene.render.fps

    found = [start()]
    settings.take.start = 2
    kinefuse.bake_take()
    found.append(start())

    kinefuse.attach_reference(filepath=silent)
    settings.take.reference_offset = 2.5
    picture = bpy.data.objects["kinefuse reference"]
    scene.frame_set(25)  # 3 s of the take, and 0.5 s of a video with 50 frames a second
    assert not scene.sequence_editor.strips and picture.image_user.frame_offset == 25
    kinefuse.remove_reference()
    assert "kinefuse reference" not in bpy.data.objects and not (bpy.data.sounds or bpy.data.images)
    return found
