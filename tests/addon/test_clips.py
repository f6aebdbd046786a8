import pytest


def test_baking_again_keeps_the_animators_edits_in_one_action(blender, walk_bvh):
    blender("clips.edits", walk_bvh)
    assert "Your edits of walk do not fit the clip as it is now" in blender.printed()


def test_a_clip_has_its_own_options_and_a_loop_walks_on_in_the_viewport(blender, walk_bvh):
    blender("clips.loop_with_root_motion", walk_bvh)


def test_live_constraints_are_switched_off_and_named(blender, walk_bvh):
    blender("clips.constraints", walk_bvh)
    assert "switches off IK on RightHand, IK on LeftLeg" in blender.printed()
    assert "Drivers move Spine" in blender.printed()


def test_hands_are_pinned_and_a_range_is_filled_from_another_take(blender, walk_bvh):
    blender("clips.pins_and_repairs", walk_bvh)


@pytest.mark.smoke
def test_fbx_gltf_and_actions_are_sources_that_leave_nothing_behind(blender, walk_bvh):
    assert max(blender("clips.sources", walk_bvh)) < 0.02, "m, by which a foot in the air is lifted once more"
    assert "both.glb has 2 animations" in blender.printed()
