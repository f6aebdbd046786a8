import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tooling.readers import read_scene
from tooling.trials.exports import agreement


@pytest.mark.smoke
def test_each_preset_holds_the_layers_props_and_shape_keys_that_the_viewport_shows(blender, walk_bvh, tmp_path):
    blender("exporting.dressed", walk_bvh)
    for name in ("UNITY.fbx", "UNREAL.fbx", "GODOT.glb", "BVH.bvh"):
        found = agreement(tmp_path / name)
        assert (found.roots, max(found.joints, found.mesh, found.weight) < 5e-5) == (1, True), (name, found)
    assert (tmp_path / "UNITY.fbm" / "Paint.png").read_bytes() in (tmp_path / "UNITY.fbx").read_bytes()
    assert "without.fbx leaves out Cup, which is hidden; Lamp, which is neither" in blender.printed()


def test_all_clips_go_into_one_file_with_their_loops_marked_and_no_stale_attempt(blender, walk_bvh, tmp_path):
    hips = blender("exporting.clips", walk_bvh)
    assert "same clips are left out: walk." in blender.printed()
    for name, loop in (("all.fbx", "stride"), ("all.glb", "stride-loop")):
        scene = read_scene(tmp_path / name, np.array([0.5]), clip=1)
        assert (scene.clips, scene.seconds) == ([loop, "walk.001"], pytest.approx(1))
        assert_allclose(scene.positions["Hips"][0], hips, atol=1e-5)
    settings = (tmp_path / "all.fbx.meta").read_text()
    assert [line.split()[-1] for line in settings.splitlines() if "loopTime" in line] == ["1", "0"]
    assert json.loads((tmp_path / "all@stride.events.json").read_text())["loop"]
    bare = read_scene(tmp_path / "bare.fbx", np.zeros(1))
    assert (len(bare.vertices), "LeftFoot" in bare.positions) == (0, True)


def test_unreals_skeleton_gets_its_root_back(blender, walk_bvh, tmp_path):
    blender("exporting.unreal_skeleton", walk_bvh)
    scene = read_scene(tmp_path / "hero.fbx", np.array([0, 1]))
    assert [scene.parents[name] for name in ("root", "Hips", "ik_foot_root")] == ["Armature", "root", "root"]
    assert_allclose(scene.positions["root"], [[0, 0, 0], [1, 0, 0]], atol=1e-5)
