from pathlib import Path

import bpy
import numpy as np
from scene import kinefuse, refuses, shown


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
