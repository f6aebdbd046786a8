import json
from pathlib import Path

import bpy
from scene import curves

from tooling.in_blender import fidelity
from tooling.in_blender.characters import characters


def survey(take, folder):
    figures = fidelity.survey(characters(Path(folder), range(1)), take, samples=20, keep_apart=False)
    Path("survey.json").write_text(json.dumps(figures))
    rigify = bpy.data.objects["rig"]
    keyed = {curve.data_path.split('"')[1] for curve in curves(rigify.animation_data.action)}
    assert {"torso", "thigh_fk.L", "foot_ik.L", "f_index.01.L"} <= keyed
    assert not [curve for curve in curves(rigify.animation_data.action) if ".constraints[" in curve.data_path]
    assert not [name for name in keyed if name.startswith(("DEF", "ORG", "MCH"))]
    for frame in (300, 400):
        bpy.context.scene.frame_set(frame)
        bones = rigify.pose.bones
        assert (bones["foot_ik.L"].head - bones["DEF-foot.L"].head).length < 1e-3
        assert (bones["hand_ik.R"].head - bones["DEF-hand.R"].head).length < 1e-3
    bpy.ops.kinefuse.bake_take(take=take, armature="rig", start=12, end=13)
    bpy.context.scene.frame_set(11)
    Path("rigify.json").write_text(json.dumps(list(rigify.pose.bones["DEF-hand.L"].head)))
    for preset in ("UNREAL", "GODOT"):
        bpy.ops.kinefuse.export(filepath=str(Path("rigify").absolute()), armature="rig", preset=preset)
