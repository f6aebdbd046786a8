from pathlib import Path

import bpy
import numpy as np
from editing import poses
from mathutils import Vector
from scene import addon, curves, inventory, kinefuse, refuses, shown


def listed(take, **settings):
    kinefuse.add_mannequin()
    kinefuse.add_take(filepath=take)
    clip = bpy.context.scene.kinefuse.take
    for name, value in settings.items():
        setattr(clip, name, value)
    return bpy.context.scene.kinefuse.armature, clip


def curve_of(action, bone, name="rotation_quaternion", index=1):
    return curves(action).find(f'pose.bones["{bone}"].{name}', index=index)


def at(armature, bone, *frames):
    return poses(armature, frames)[:, armature.pose.bones.find(bone)]


def empty(name, location):
    bpy.context.scene.collection.objects.link(added := bpy.data.objects.new(name, None))
    added.location = location
    return added


def edits(take):
    hero, clip = listed(take, start=6, end=8)
    kinefuse.bake_take()
    clip.end = 9
    kinefuse.bake_take()
    (action,) = bpy.data.actions
    assert action.frame_range[:] == (1, 73), "with nothing of the animator's in it, the action is replaced"

    head, arm = curve_of(action, "Head"), curve_of(action, "LeftArm")
    head.keyframe_points.insert(20, 0.3).interpolation = "CONSTANT"
    for point in list(arm.keyframe_points)[39:29:-1]:
        arm.keyframe_points.remove(point)
    curves(action).remove(curve_of(action, "RightHand"))
    hero.pose.bones["Neck"].keyframe_insert("scale", frame=5)
    action.pose_markers.new("shout").frame = 12
    lift = next(marker for marker in action.pose_markers if marker.name == "left_up")
    lift.frame = lifted = lift.frame + 4
    sliding = np.ptp(at(hero, "LeftToeBase", lifted - 6, lifted - 2)[:, 1])
    hero.animation_data.nla_tracks.new().strips.new("Clip", 1, action)
    hero.animation_data.action, hero.animation_data.action_blend_type = None, "COMBINE"
    hero.pose.bones["Spine"].keyframe_insert("rotation_quaternion", frame=1)
    layer = hero.animation_data.action

    for bake in (kinefuse.bake_again, kinefuse.bake_take):
        bake()
        assert (set(bpy.data.actions), hero.animation_data.action) == ({action, layer}, layer)
        assert abs(head.evaluate(20.5) - 0.3) < 1e-6
        assert not [point for point in arm.keyframe_points if 30 < point.co.x < 41]
        assert not curve_of(action, "RightHand") and curve_of(action, "Neck", "scale")
        assert {(12, "shout"), (lifted, "left_up")} <= {(one.frame, one.name) for one in action.pose_markers}
        assert np.ptp(at(hero, "LeftToeBase", lifted - 6, lifted - 2)[:, 1]) < 0.3 * sliding

    clip.start = 7
    kinefuse.bake_take()
    assert (clip.action.name, action.frame_range[:]) == ("walk.001", (1, 73))
    assert hero.animation_data.action_blend_type == "REPLACE"


def loop_with_root_motion(take):
    hero, clip = listed(take, start=6, loop=True, loop_length=1, loop_foot="RIGHT", root_motion="ROOT")
    kinefuse.bake_take()
    assert {"Add Root Bone", "Starts On", "Bake a Folder"} <= set(shown())
    before = at(hero, "Head", 10)
    kinefuse.add_root_bone()
    assert np.allclose(at(hero, "Head", 10), before, atol=1e-6) and "Add Root Bone" not in shown()
    assert addon("takes.baking").clips_of(hero)[0] == [clip.action]
    refuses("has a root bone already", kinefuse.add_root_bone)
    kinefuse.bake_take()
    stride = np.diff(at(hero, "root", 1, 25), axis=0)[0]
    assert np.abs(stride[::2]).max() < 1e-5 and -1.3 < stride[1] < -1
    assert np.allclose(poses(hero, [58]), poses(hero, [10]) + 2 * stride, atol=1e-4), "it repeats, and walks on"

    kinefuse.add_take(filepath=take)
    kinefuse.bake_take(end=1)
    assert [(one.use_cyclic, one.frame_range[1]) for one in bpy.data.actions] == [(True, 25), (False, 25)]


def constraints(take):
    hero, _ = listed(take, start=6, end=7)
    kinefuse.bake_take(take=take, start=6, end=7)
    free, bones = poses(hero, [5, 20]), hero.pose.bones
    hero.animation_data_clear()
    for name in ("LeftLeg", "RightHand"):
        held = bones[name].constraints.new("IK")
        held.target, held.chain_count = empty(name, (0.3, 0, 0.6)), 2
    held.driver_add("influence").driver.expression = "1"
    kinefuse.play_take()
    assert not held.enabled
    kinefuse.play_take()
    assert held.enabled
    kinefuse.bake_take()
    assert np.allclose(poses(hero, [5, 20]), free, atol=1e-5)

    look = bones["Head"].constraints.new("DAMPED_TRACK")
    bones["Spine"].driver_add("rotation_quaternion", 1)
    kinefuse.bake_again()
    poses(hero, [1])
    assert look.influence == 1, "one that is added to a baked clip is an edit"


def pins_and_repairs(take):
    hero, clip = listed(take, end=1)
    rail = clip.pin_left_hand = empty("Rail", (0.3, -0.3, 1.1))
    for frame, rail.location.z in ((1, 1.1), (25, 1.3)):
        rail.keyframe_insert("location", frame=frame)
    grip = clip.pin_right_hand = empty("Grip", (0, 0, 0))
    grip.parent, grip.parent_type, grip.parent_bone = hero, "BONE", "Head"
    kinefuse.bake_take()
    for frame in (3, 20):
        for bone, pinned in (("LeftHand", rail), ("RightHand", grip)):
            assert (Vector(at(hero, bone, frame)[0]) - pinned.matrix_world.translation).length < 1e-4
    refuses("no object called 'Gone'", kinefuse.bake_take, pin_left_hand="Gone")

    clip.pin_left_hand, clip.pin_right_hand, clip.end = None, None, 3
    bpy.context.scene.frame_set(25)
    kinefuse.add_repair()
    clip.repairs[0].end, clip.repairs[0].other, clip.repairs[0].other_start = 2.85, "Nothing", 7
    refuses("which the list lacks", kinefuse.bake_take)
    clip.repairs[0].other = clip.name
    assert "Starting At (s)" in shown()
    kinefuse.bake_take()
    assert np.diff(at(hero, "Hips", 20, 70)[:, 1]) < -1.8, "a part of the walk stands in for the standing"
    kinefuse.edit_take(change="SPLIT")
    later = bpy.context.scene.kinefuse.takes[1]
    assert (later.action, later.repairs[0].other_start) == (None, 7)


def sources(take):
    """A clip goes out as FBX and glTF, and comes back from those, and from its action, onto another character."""
    kinefuse.add_mannequin()
    scene, first = bpy.context.scene, bpy.context.scene.kinefuse.armature
    kinefuse.bake_take(take=take, start=1, end=2)
    first.animation_data.action.name = "idle"
    kinefuse.bake_take(take=take, start=6, end=7)
    expected = poses(first, [1, 10, 25])
    for preset in ("UNREAL", "GODOT"):
        kinefuse.export(filepath=str(Path("in/both").absolute()), preset=preset, clips="ONE_FILE")
    kinefuse.add_action()
    kinefuse.add_mannequin()
    second = scene.kinefuse.armature
    bpy.ops.object.mode_set(mode="POSE")

    def errors(**arguments):
        (before, *rest), materials = inventory(), bpy.data.materials.keys()
        kinefuse.bake_take(**arguments)
        after, *now = inventory()
        assert (after | {"actions": 0}, now, bpy.data.materials.keys()) == (before | {"actions": 0}, rest, materials)
        assert (len(after["actions"]) - len(before["actions"]), second.mode, scene.render.fps) == (1, "POSE", 24)
        return float(np.abs(poses(second, [1, 10, 25]) - expected).max())

    found = [errors(), errors(source=first.name)]
    found += [errors(take=f"in/both.{suffix}", animation="walk") for suffix in ("fbx", "glb")]
    refuses("no animation called 'run'. It has 2: idle, walk", kinefuse.bake_take, take="in/both.glb", animation="run")
    kinefuse.add_take(filepath="in/both.fbx")
    assert scene.kinefuse.takes.keys() == ["walk", "idle", "walk"]

    Path("in/bad.fbx").write_text("junk")
    Path("in/both.fbx").unlink()
    refuses("cannot import bad.fbx", kinefuse.bake_take, take="in/bad.fbx")
    try:
        kinefuse.batch(folder="in", output="out", preset="BVH")
    except RuntimeError as error:
        assert "1 takes were left out" in str(error)
    assert Path("out/both.bvh").exists()
    return found
