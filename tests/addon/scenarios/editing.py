from pathlib import Path

import bpy
import numpy as np
from scene import addon, curves, heads, kinefuse, refuses

from kinefuse.app.slate import new_take_path


def poses(armature, frames, read=heads):
    return np.array([(bpy.context.scene.frame_set(frame), read(armature))[1] for frame in frames])


def local_turns(armature):
    return np.array([bone.matrix_basis.to_quaternion().normalized() for bone in armature.pose.bones])


def takes_and_options():
    kinefuse.add_mannequin()
    take_list()
    options(bpy.context.scene.kinefuse.armature)
    bone_map(bpy.context.scene.kinefuse.armature)
    saved_elsewhere()
    library_override()


def take_list():
    scene, here = bpy.context.scene, Path.cwd()
    settings, hero = scene.kinefuse, scene.kinefuse.armature
    kinefuse.add_take(filepath=str(here / "takes" / "walk.mcap"))
    bpy.ops.wm.save_as_mainfile(filepath=str(here / "scene.blend"))
    assert settings.take.path == "//takes/walk.mcap"

    rest = heads(hero)
    kinefuse.play_take()
    scene.frame_set(1 + 9 * 24)
    assert heads(hero)[0, 1] < -2
    assert not bpy.data.actions
    kinefuse.edit_take(change="SPLIT")
    kinefuse.play_take()
    assert np.allclose(heads(hero), rest)
    assert [(take.start, take.end) for take in settings.takes] == [(0, 9), (9, 0)]
    settings.takes[1].name = "Second Half"
    for settings.take_index in (0, 1):
        kinefuse.bake_take()
    kinefuse.export(filepath=str(here / "out" / "hero.bvh"), preset="BVH", clips="ALL")
    kinefuse.report_take()
    assert "<svg" in (here / "takes" / "walk-report.html").read_text("utf-8")

    whole = (here / "takes" / "walk.mcap").read_bytes()
    (here / "takes" / "crashed.mcap").write_bytes(whole[: len(whole) * 9 // 10])
    kinefuse.find_takes()
    assert (len(settings.takes), settings.take.name) == (3, "crashed")
    kinefuse.edit_take(change="REMOVE")
    (here / "takes" / "crashed.mcap").unlink()
    kinefuse.batch(folder="//out", output="//batch", preset="BVH", root_motion="IN_PLACE")
    assert sorted(path.name for path in (here / "batch").glob("*.bvh")) == ["hero@Second_Half.bvh", "hero@walk.bvh"]
    settings.take_index = 0


def options(hero):
    frames = range(110, 217)
    kinefuse.bake_take()
    full, turns, keys = (
        poses(hero, frames),
        poses(hero, frames, local_turns),
        sum(len(curve.keyframe_points) for curve in curves(hero.animation_data.action)),
    )
    kinefuse.bake_take(key_error=1)
    assert sum(len(curve.keyframe_points) for curve in curves(hero.animation_data.action)) < 0.33 * keys
    assert np.degrees(2 * np.arccos(np.abs((poses(hero, frames, local_turns) * turns).sum(2)).clip(0, 1))).max() < 1.02
    assert np.linalg.norm(poses(hero, frames)[:, 0] - full[:, 0], axis=1).max() < 0.0051

    kinefuse.bake_take(loop=True, root_motion="IN_PLACE")
    assert hero.animation_data.action.use_cyclic
    first, last = poses(hero, map(int, hero.animation_data.action.frame_range))
    assert np.allclose(first, last, atol=1e-4)

    kinefuse.bake_take(nla=True)
    assert hero.animation_data.action is None
    assert np.allclose(poses(hero, frames), full, atol=1e-5)
    kinefuse.export(filepath=str(Path("strip").absolute()), preset="BVH")
    hero.animation_data_clear()

    # Keep the left foot down for three more frames of its first step.
    kinefuse.bake_take()
    lift = next(marker for marker in hero.animation_data.action.pose_markers if marker.name == "left_up")
    span, toes = (lift.frame - 2, lift.frame + 2), hero.pose.bones.find("LeftToeBase")
    before = np.ptp(poses(hero, span)[:, toes, 1])
    lift.frame += 4
    kinefuse.bake_again()
    assert before > 0.02
    assert np.ptp(poses(hero, span)[:, toes, 1]) < 0.3 * before


def bone_map(hero):
    assert "kinefuse" not in hero
    kinefuse.edit_map(change="FIND")
    hero.kinefuse.right_hand = ""
    refuses("no bone for right_hand", kinefuse.bake_take)
    kinefuse.edit_map(change="left")
    kinefuse.save_preset(kind="maps", filepath="//map")
    kinefuse.edit_map(change="CLEAR")
    kinefuse.load_preset(kind="maps", filepath="//map.json")
    refuses("holds no performer profile", kinefuse.load_preset, kind="performers", filepath="//map.json")
    bpy.ops.wm.save_mainfile()
    bpy.ops.wm.revert_mainfile()
    assert bpy.context.scene.kinefuse.armature.kinefuse.right_hand == "RightHand"
    assert addon("common.actions").order_of(bpy.data.actions["walk"]).take == "//takes/walk.mcap"


def saved_elsewhere():
    here, order_of = Path.cwd(), addon("common.actions").order_of

    def paths():
        return {bpy.context.scene.kinefuse.takes[0].path, order_of(bpy.data.actions["walk"]).take}

    (here / "shot").mkdir()
    for copy in (True, False):
        bpy.ops.wm.save_as_mainfile(filepath=str(here / "shot" / "scene.blend"), copy=copy)
        assert paths() == {"//takes/walk.mcap" if copy else str(here / "takes" / "walk.mcap")}
    bpy.ops.wm.save_as_mainfile(filepath=str(here / "scene.blend"))
    bpy.ops.wm.revert_mainfile()
    assert paths() == {"//takes/walk.mcap"}
    assert new_take_path(here, "_prop:../a*").name.endswith("_prop____a_.mcap")


def library_override():
    library, take = bpy.data.filepath, str(Path("takes/walk.mcap").absolute())
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(library, link=True) as (_, wanted):
        wanted.objects = ["Mannequin"]
    bpy.context.scene.collection.objects.link(linked := wanted.objects[0])
    refuses("Make a library override", kinefuse.bake_take, take=take, armature="Mannequin")
    hero = linked.override_hierarchy_create(bpy.context.scene, bpy.context.view_layer, do_fully_editable=True)
    bpy.context.scene.kinefuse.armature = hero
    kinefuse.bake_take(take=take)
    assert poses(hero, [220])[0, 0, 1] < -2
    kinefuse.export(filepath=str(Path("override").absolute()), preset="UNITY")
    assert hero.name == "Mannequin"
