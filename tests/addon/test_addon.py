import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinefuse import read_take, solve, write_bvh, write_take
from kinefuse.body.skeleton import Body
from kinefuse.geometry.rotations import Z, about, angle_between
from support import performance, shared, simulated
from tooling.readers import read_bvh, read_scene

FPS = 30 / 1.001


def check_exports(folder):
    """Each export has Blender's joint positions within 0.02 mm, and its length in time. Gives those positions."""
    expected = np.load(folder / "expected.npz")
    frames, names = expected["frames"], expected["names"].tolist()
    unity, unreal = (read_scene(folder / f"{engine}.fbx", frames / FPS) for engine in ("UNITY", "UNREAL"))
    bvh, glb = read_bvh(folder / "BVH.bvh", frames), read_scene(folder / "GODOT.glb", frames / FPS)
    for read in (unity, unreal, bvh, glb):
        assert read.seconds == pytest.approx(expected["count"] / FPS, abs=1e-3)
        found = np.stack([read.positions[name] for name in names], 1)
        assert np.linalg.norm(found - expected["positions"], axis=2).max() < 2e-5
    assert (unity.unit, unreal.unit) == pytest.approx((1, 0.01))
    assert unreal.top_scales == dict.fromkeys(["Armature", *unreal.top_scales], pytest.approx(1))
    assert unity.skin_size == pytest.approx(unreal.skin_size, rel=1e-3)
    assert 1.3 < unity.skin_size < 2
    return frames, dict(zip(names, expected["positions"].swapaxes(0, 1), strict=True))


def test_the_mannequin_bakes_and_exports_the_solved_motion(blender, walk, tmp_path):
    blender("baking.bake_and_export", walk)
    frames, baked = check_exports(tmp_path)
    solved = solve(read_take(walk)).motion.at_rate(FPS)
    scale = Body().leg_length / solved.body.leg_length
    root = (solved.root - solved.body.ankle_height * Z) * scale + Body().ankle_height * Z
    expected = (root[:, None] + Body().positions(solved.rotations))[frames][:, [0, 5, 9, 20]]
    found = np.stack([baked[name] for name in ("Hips", "Head", "LeftHand", "RightFoot")], 1)
    assert_allclose(found[:, :3] - found[:, :1], expected[:, :3] - expected[:, :1], atol=1e-5)
    # Pinning moves the hips and the feet a little, and a rolling foot is as high as its own mesh needs.
    assert_allclose(found[..., :2], expected[..., :2], atol=0.002)
    assert_allclose(found[..., 2], expected[..., 2], atol=0.008)
    events = json.loads((tmp_path / "UNITY.events.json").read_text())["events"]
    steps = [event["time"] for event in events if event["name"] == "left_down"]
    assert steps == pytest.approx([5.5, 6.66, 7.82, 8.98], abs=0.06)


@pytest.mark.newest
def test_a_moved_turned_and_scaled_game_rig_walks_like_the_real_performer(blender, tmp_path):
    solved = blender(
        "baking.bake_a_real_walk", shared("data/walk-vicon/take"), shared("data/rigs/human-male.glb"), 12, 16
    )
    solved = {joint: np.array(points) @ about(Z, 0.7).T for joint, points in solved.items()}
    _, baked = check_exports(tmp_path)
    for bones, joints in {
        ("thigh_l", "calf_l"): ("left_upper_leg", "left_lower_leg"),
        ("calf_r", "foot_r"): ("right_lower_leg", "right_foot"),
        ("lowerarm_l", "hand_l"): ("left_lower_arm", "left_hand"),
    }.items():
        apart = angle_between(baked[bones[1]] - baked[bones[0]], solved[joints[1]] - solved[joints[0]])
        assert np.degrees(apart).mean() < (0.001 if "hand_l" in bones else 1.0)
    assert np.linalg.norm(np.ptp(baked["pelvis"][:, :2], axis=0)) > 2
    assert np.abs(np.minimum(baked["ball_l"], baked["ball_r"])[:, 2]).max() < 0.03


def test_refusals_leave_the_scene_alone(blender, walk):
    blender("baking.refusals", walk)


def test_try_demo_moves_the_armature_records_solves_ahead_and_survives_a_killed_capture_process(blender):
    blender("capturing.try_demo")


@pytest.mark.newest  # once Rigify has generated a rig, Blender 4.5 as a module hangs at exit
def test_every_rig_and_its_variations_map_themselves_and_move_like_the_performer(blender, tmp_path):
    blender("rigs.survey", shared("data/walk-vicon/take"), shared("data/rigs"))
    results = json.loads((tmp_path / "survey.json").read_text())
    assert len(results) == 10
    for name, figures in results.items():
        assert figures["arms and head, degrees"] < 0.001, name
        # A variation has no mesh. The others' legs also give way to their own feet's shape.
        limits = (3.4, 4.9) if name.startswith("Knight") else (1.4, 2.4)
        assert figures["legs, degrees"] < limits["varied" not in name], name
        assert figures["added slide, cm/s"] < 0.1, name
    for suffix in ("fbx", "glb"):
        scene = read_scene(tmp_path / f"rigify.{suffix}", np.array([10 / 24]))
        exported, bones = scene.positions, [name for name in scene.positions if name.startswith("DEF-")]
        assert_allclose(exported["DEF-hand.L"][0], json.loads((tmp_path / "rigify.json").read_text()), atol=1e-5)
        assert not [name for name in exported if name.startswith(("hand_fk", "ORG", "MCH"))]
        assert [name for name in bones if scene.parents[name] not in bones] == ["DEF-spine"]
        assert (scene.parents["DEF-spine"], scene.parents["DEF-upper_arm.L"]) == ("root", "DEF-shoulder.L")


def test_takes_are_listed_played_cut_and_baked_with_every_option(blender, tmp_path):
    write_take(simulated(6, 13.0), tmp_path / "takes" / "walk.mcap")
    blender("editing.takes_and_options")
    assert "Mannequin" in read_scene(tmp_path / "override.fbx", np.zeros(1)).top_scales
    for clip in ("walk", "Second_Half"):
        assert read_bvh(tmp_path / "out" / f"hero@{clip}.bvh", [0]).seconds == pytest.approx(
            9 if clip == "walk" else 4, abs=0.05
        )


def test_trackers_are_accepted_and_two_performers_and_a_prop_are_captured_together(blender):
    blender("capturing.duet")


@pytest.mark.smoke
def test_a_bake_shows_its_progress_is_cancelled_and_never_solves_in_blender(blender, walk):
    blender("jobs.bake", walk)


def test_a_batch_shows_each_take_goes_on_after_a_bad_one_and_is_cancelled(blender, tmp_path):
    for name in "ac":
        write_bvh(performance(10.0)[:100], tmp_path / "in" / f"{name}.bvh")
    (tmp_path / "in" / "b.mcap").touch()
    blender("jobs.batch")


@pytest.mark.newest  # and last, since Blender then unpacks the wheels anew
def test_disabling_leaves_nothing_behind(blender, walk):
    blender("baking.disabling", walk)
