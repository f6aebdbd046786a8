import numpy as np
import pytest

from addon.harness import Blender
from build_addon import build, this_platform
from support import shared
from tooling.environments import BLENDERS
from tooling.yardstick import score_joints
from videos import stand_in_for_a_webcam


def limb_errors(joints, clip, folder):
    np.savez(folder / "baked.npz", **joints)
    figures = score_joints(folder / "baked.npz", clip / "truth.npz")
    return figures["arm_deg"], figures["leg_deg"]


def test_the_vision_zip_bakes_a_video_and_shows_it_through_the_solved_camera(blender, tmp_path):
    clip = shared("data/video/phone-walk")
    joints, apart = blender("video.baked", clip / "video.mp4", 1.66)
    figures = *limb_errors(joints, clip, tmp_path), apart
    assert np.less(figures, (12.5, 5.3, 8)).all(), figures


@pytest.mark.newest
def test_the_plain_zip_names_the_one_for_video(blender):
    blender("video.without_networks", shared("data/video/phone-walk/video.mp4"))


def test_a_webcam_moves_the_character(blender, tmp_path):
    blender("video.webcam", stand_in_for_a_webcam(tmp_path))


@pytest.mark.release
@pytest.mark.parametrize("version", BLENDERS)
def test_the_vision_zip_bakes_a_long_video_in_each_blender_with_its_own_networks(version, tmp_path, monkeypatch):
    monkeypatch.setenv("KINEFUSE_MODELS", str(tmp_path / "none"))
    clip, blender = (
        shared("data/video/phone-squat"),
        Blender(version, build(this_platform(), tmp_path, vision=True), tmp_path),
    )
    joints, apart = blender.run(tmp_path, "video.baked", clip / "video.mp4", 1.74)
    figures = *limb_errors(joints, clip, tmp_path), apart
    assert blender.close() == 0 and np.less(figures, (9.2, 5.6, 8)).all(), figures
