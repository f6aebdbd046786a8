from kinefuse import write_take
from support import simulated


def test_five_panels_follow_the_work_and_every_control_has_a_tooltip(blender):
    panels, bare = blender("sidebar.structure")
    assert panels == ["Sources", "Character", "Record", "Takes", "Bake and Export"]
    assert not bare, " ".join(bare)


def test_an_opened_recording_shows_its_length_and_quality_and_obeys_its_options(blender, tmp_path):
    write_take(simulated(6, 8.0), tmp_path / "logs")
    (tmp_path / "logs" / "take.toml").unlink()
    (tmp_path / "broken.mcap").write_text("no take")
    blender("sidebar.opened", tmp_path / "logs" / "hips.csv", tmp_path / "broken.mcap")


def test_a_calibration_asks_for_the_chosen_pose_and_needs_no_hips(blender):
    blender("sidebar.calibrating")
