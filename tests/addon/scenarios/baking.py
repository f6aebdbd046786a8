from pathlib import Path

import bpy
import numpy as np
from scene import heads, inventory, kinefuse, refuses, runtime, session

from kinefuse.app.takes import motion_of
from kinefuse.progress import unheard
from kinefuse.retarget.recipe import Recipe, edited
from tooling.in_blender.extension import MODULE


def bake_and_export(take, rig=None, clip=None):
    """Leaves one export for each preset, and Blender's own joint positions in expected.npz."""
    scene = bpy.context.scene
    scene.render.fps, scene.render.fps_base = 30, 1.001
    if rig:
        bpy.ops.import_scene.gltf(filepath=rig)
        (armature,) = (found for found in bpy.data.objects if found.type == "ARMATURE")
        armature.location, armature.rotation_mode, armature.scale = (1, 2, 0), "XYZ", (0.8, 0.8, 0.8)
        armature.rotation_euler.z = 0.7
    else:
        kinefuse.add_mannequin()
        armature = scene.kinefuse.armature
        for bone, mode in zip(armature.pose.bones, ["YXZ", "AXIS_ANGLE", "XYZ", "QUATERNION"] * 6, strict=False):
            bone.rotation_mode, bone.location = mode, (0.1, 0, 0)
        armature.data.bones["Hips"].use_local_location = armature.data.bones["LeftArm"].use_inherit_rotation = False
        bpy.ops.object.mode_set(mode="POSE")
    assert kinefuse.bake_take(take=take, armature=armature.name, **clip or {}) == {"FINISHED"}
    before = inventory(), heads(armature).tolist(), bpy.context.mode
    for preset in ("UNITY", "UNREAL", "GODOT", "BVH"):
        assert kinefuse.export(filepath=str(Path(preset).absolute()), armature=armature.name, preset=preset) == {
            "FINISHED"
        }
    assert (inventory(), heads(armature).tolist(), bpy.context.mode) == before

    first, last = map(int, armature.animation_data.action.frame_range)
    frames = np.arange(0, last - first + 1, 13)

    positions = [(scene.frame_set(first + frame), heads(armature))[1] for frame in frames.tolist()]
    np.savez("expected.npz", names=armature.pose.bones.keys(), frames=frames, count=last - first, positions=positions)


def bake_a_real_walk(take, rig, start, end):
    """The same, and gives the joints' positions at the exported frames, as they were solved."""
    bake_and_export(take, rig, {"start": start, "end": end, "keep_apart": False})
    motion, _ = motion_of(bpy.context.scene.kinefuse.request(Path(take).resolve()), unheard)
    motion = edited(motion, Recipe(30 / 1.001, start, end)).at_rate(30 / 1.001)
    joints = motion.positions()[np.load("expected.npz")["frames"]].swapaxes(0, 1)
    return dict(zip(motion.joint_names, joints.tolist(), strict=True))


def refusals(take):
    kinefuse.add_mannequin()
    bpy.ops.object.armature_add()
    Path("empty.mcap").touch()
    refuses("no object called 'Nobody'", kinefuse.bake_take, take=take, armature="Nobody")
    refuses("not an armature", kinefuse.bake_take, take=take, armature="Mannequin Body")
    refuses("not a humanoid", kinefuse.bake_take, take=take, armature="Armature")
    refuses("No such file", kinefuse.bake_take, take="missing.mcap", armature="Mannequin")
    refuses("is empty", kinefuse.bake_take, take="empty.mcap", armature="Mannequin")
    refuses("No take is chosen", kinefuse.bake_take)
    refuses("Bake a take first", kinefuse.export, filepath="a.fbx")
    refuses("Press Connect", kinefuse.calibrate)

    kinefuse.bake_take(take=take)
    kinefuse.bake_take(take=take)
    assert [action.use_fake_user for action in bpy.data.actions] == [True, True]
    refuses("Cannot write", kinefuse.export, filepath="empty.mcap/a.fbx")


def disabling(take):
    kinefuse.add_mannequin()
    kinefuse.bake_take(take=take)
    kinefuse.connect()
    process = session.client.process
    (worker,) = runtime.jobs._idle
    bpy.ops.preferences.addon_disable(module=MODULE)
    assert (process.poll(), worker.poll()) == (0, 0)
    assert not hasattr(bpy.types.Scene, "kinefuse")
    assert not hasattr(bpy.types.Object, "kinefuse")
    handlers = [getattr(bpy.app.handlers, name) for name in dir(bpy.app.handlers) if name.endswith(("_pre", "_post"))]
    assert not [handler for kind in handlers for handler in kind if MODULE in handler.__module__]
    assert not [
        item
        for keymap in bpy.context.window_manager.keyconfigs.addon.keymaps
        for item in keymap.keymap_items
        if "kinefuse" in item.idname
    ]
    bpy.ops.preferences.addon_enable(module=MODULE)
    assert kinefuse.bake_take(take=take, armature="Mannequin") == {"FINISHED"}
