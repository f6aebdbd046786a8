import numpy as np
import pytest

from kinefuse import Take, write_take
from kinefuse.vision.setup import RigidBody, read_setup
from rooms import FRONT, HELD, lens_pictures, room_picture, write_photographs, write_still_video
from tooling.simulation.filming.stages import carried
from tooling.trials.headset import BODY


def test_the_vision_zip_sets_a_camera_up_and_a_tag_moves_a_blender_camera(blender, tmp_path):
    write_photographs(tmp_path / "board", lens_pictures())
    write_photographs(tmp_path / "floor", [room_picture()])
    write_still_video(tmp_path / "front.avi", room_picture())
    stage = carried(2.0, (0.08,))
    setup = stage.setup.without(BODY).with_body("prop", RigidBody(stage.setup.bodies[BODY].tags))
    take = Take((), {}, observations=tuple(stage.projected(30, 1)), setups={"cameras": setup.to_json()})
    write_take(take, tmp_path / "carried.mcap")
    path = stage.pose(BODY, 0.5 + np.arange(25) / 24)
    np.savez(tmp_path / "truth.npz", held=HELD.numbers(), path=path.numbers())

    blender("cameras.whole_flow")
    assert read_setup(tmp_path / "cameras.json").cameras["front"].position == pytest.approx(FRONT.position, abs=0.03)
    assert all((tmp_path / f"{sheet}.pdf").read_bytes().startswith(b"%PDF") for sheet in ("BOARD", "BODY"))


@pytest.mark.newest
def test_the_plain_zip_says_where_cameras_are_to_be_had(blender):
    blender("cameras.without_opencv")
