import numpy as np

from kinefuse.simulate.phasespace import read_motion, read_optics
from kinefuse.takes import read_take


def test_the_scene_is_filmed_and_its_markers_come_back_as_empties_and_as_a_rigid_body(blender, tmp_path):
    blender("markers.prop")
    (truth,) = tmp_path.glob("takes/*.csv")
    stage, _ = read_motion(truth, read_optics(truth.with_suffix(".json"))[0])
    (solved,) = (one for one in read_take(tmp_path / "solved.c3d").observations if one.sensor == "Marker")
    assert np.abs(solved.position - stage.points(solved.time)[:, stage.markers.index("Marker")]).max() < 0.003


def test_a_character_is_filmed_and_its_motion_comes_back(blender):
    blender("markers.performer")
