from pathlib import Path

import bpy
from scene import heads, inventory, kinefuse, refuses

from tooling.in_blender import dressing


def hero_in(take, **options):
    kinefuse.add_mannequin()
    kinefuse.bake_take(take=take, **options)
    return bpy.context.scene.kinefuse.armature


def dressed(take):
    """The scene starts late, and the character stands in a turned and scaled parent."""
    scene = bpy.context.scene
    scene.frame_start, scene.render.fps, scene.render.fps_base = 101, 30, 1.001
    hero = hero_in(take, start=6, end=7)
    scene.collection.objects.link(stand := bpy.data.objects.new("Stand", None))
    hero.parent, stand.rotation_euler.z, stand.scale = stand, 1, (0.5, 0.5, 0.5)
    dressing.dress(hero, "LeftHand", "Head")
    dressing.export_all(hero, 101, 131, Path())

    scene.collection.objects.link(lamp := bpy.data.objects.new("Lamp", bpy.data.lights.new("Lamp", "POINT")))
    lamp.parent = bpy.data.objects["Torch"]
    bpy.data.objects["Cup"].hide_set(True)
    hero.pose.bones["Head"].location.x = 0.1  # not keyed yet
    before = inventory(), heads(hero).tolist(), bpy.data.materials.keys(), bpy.data.images.keys()
    kinefuse.export(filepath=str(Path("without").absolute()))
    assert (inventory(), heads(hero).tolist(), bpy.data.materials.keys(), bpy.data.images.keys()) == before


def clips(take):
    hero = hero_in(take, start=6, end=7)
    kinefuse.bake_take(take=take, start=6, end=7, smoothing=0.1)
    kinefuse.bake_take(take=take, start=5, loop=True)
    hero.animation_data.action.name = "stride"
    for preset in ("UNITY", "GODOT"):
        kinefuse.export(filepath=str(Path("all").absolute()), preset=preset, clips="ONE_FILE")
    refuses("holds one clip", kinefuse.export, filepath="all", preset="BVH", clips="ONE_FILE")
    kinefuse.export(filepath=str(Path("bare").absolute()), preset="UNREAL", animation_only=True)
    assert hero.animation_data.action.name == "stride"
    hero.animation_data.action = bpy.data.actions["walk.001"]
    bpy.context.scene.frame_set(13)
    return heads(hero)[0].tolist()


def unreal_skeleton(take):
    """As Blender imports it: the root is the object, in centimetres, and the IK roots lie beside the hips."""
    kinefuse.add_mannequin()
    hero = bpy.context.view_layer.objects.active = bpy.context.scene.kinefuse.armature
    bpy.ops.object.mode_set(mode="EDIT")
    for name in ("ik_foot_root", "ik_hand_root"):
        hero.data.edit_bones.new(name).tail.z = 0.1
    bpy.ops.object.mode_set(mode="OBJECT")
    hero.name = "root"
    kinefuse.bake_take(take=take, start=6, end=7)
    for frame, hero.location.x in ((1, 0), (25, 1)):
        hero.keyframe_insert("location", frame=frame)
    kinefuse.export(filepath=str(Path("hero").absolute()), preset="UNREAL")
