"""The set-up steps on rendered pictures, through the command line."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from kinefuse import read_take
from kinefuse.calibration.cameras.intrinsics import BoardCoverage
from kinefuse.cli import main
from kinefuse.geometry.rotations import X, Z, about, length
from kinefuse.vision.boards import Board, BoardDetector
from kinefuse.vision.feeds.frames import Frame
from kinefuse.vision.preview import read_preview
from kinefuse.vision.setup import Setup, read_setup, write_setup
from rooms import FRONT, ROOM, SIDE, board_pose, lens_pictures, room_picture, write_photographs, write_room
from support import degrees_apart, shared
from tooling.simulation.filming.renderer import Renderer, Scene, Sheet
from tooling.simulation.filming.stages import UPRIGHT, carried, distances, write_video


@pytest.fixture
def camera(capsys, tmp_path, monkeypatch):
    """Runs `kinefuse camera` in `tmp_path`, and gives its figures, or with `refused` its message."""
    monkeypatch.chdir(tmp_path)

    def run(line, refused=False):
        status = main(["camera", *line.split(), "--json"])
        printed = capsys.readouterr()
        assert status == refused, printed.err
        return printed.err if refused else json.loads(printed.out)

    return run


def loose(*cameras):
    return Setup().with_cameras(*(replace(one, placed=False, delay=0.0) for one in cameras))


def test_a_lens_is_calibrated_from_photographs_and_the_preview_shows_the_corners(camera, tmp_path):
    write_photographs(tmp_path / "board", lens_pictures())
    figures = camera("intrinsics room.json front board --previews seen")
    found = read_setup(tmp_path / "room.json").cameras["front"]
    assert figures["error"] < 0.1 and not found.placed
    assert found.focal == pytest.approx(FRONT.focal, rel=0.01)
    assert found.centre == pytest.approx(FRONT.centre, abs=4)
    assert found.distortion[0] == pytest.approx(FRONT.distortion[0], abs=0.02)
    assert (read_preview(tmp_path / "seen" / "front.bmp") == (40, 170, 255)).all(2).sum() > 24 * 20


def test_the_user_is_told_which_views_are_missing():
    coverage, detector = BoardCoverage(Board(), FRONT.size), BoardDetector(Board())
    assert "Show the whole board" in coverage.advice()
    views = [detector.find(picture) for picture in lens_pictures()]
    assert all(coverage.add(view) for view in views[:6])
    assert not coverage.add(views[0]), "the same view counts once"
    assert "to the bottom" in coverage.advice()
    before = coverage.progress
    assert all(coverage.add(view) for view in views[6:])
    assert before < coverage.progress < 1


def test_too_few_views_and_a_wrong_board_are_refused_and_leave_the_file_alone(camera, tmp_path):
    before = write_room(tmp_path).read_bytes()
    write_photographs(tmp_path / "board", lens_pictures()[:2])
    assert "2 different views, and at least 4" in camera("intrinsics room.json front board", True)
    assert "describes your board" in camera("intrinsics room.json front board --family 6x6_250", True)
    assert "There are no pictures at" in camera("intrinsics room.json front nothing.mp4", True)
    assert "cannot name a camera" in camera("intrinsics room.json ../front board", True)
    assert (tmp_path / "room.json").read_bytes() == before


def test_a_moved_board_gives_the_cameras_places_and_delays_and_a_tag_the_world(camera, tmp_path):
    board = Board(columns=4, rows=5, square=0.09, family="4x4_1000")
    sheet, options = Sheet.of_board(board), "--squares 4x5 --square 0.09 --family 4x4_1000"

    def scene_at(time):
        place = np.array([0.2 * np.sin(3 * time), 0.1 * np.cos(2 * time), 0.3])
        return Scene([(sheet, board_pose(board, place, about(Z, 0.3 * np.sin(4 * time)) @ about(X, -0.6) @ UPRIGHT))])

    for phase, one in enumerate((FRONT, SIDE)):
        renderer, times = Renderer(one, phase), (np.arange(24) + 0.4 * phase) / 15
        write_video(tmp_path / f"{one.name}.avi", (Frame(t + one.delay, renderer.picture(scene_at, t)) for t in times))
        write_photographs(tmp_path / one.name, [room_picture(one)])
    write_room(tmp_path, loose(FRONT, SIDE), front="front", side="side")
    assert "never found by front, side" in camera(f"extrinsics room.json {options}", True)
    assert camera(f"extrinsics room.json --source front=front.avi --source side=side.avi {options}")["error"] < 0.25

    told = re.search(r"set to 0.12 m, but measures about (\S+) m", camera("reference room.json --size 0.12", True))
    assert float(told[1]) == pytest.approx(0.15, abs=0.003)
    assert "Tag 9 was not found" in camera("reference room.json --size 0.15 --tag 9", True)
    camera("reference room.json --size 0.15")
    for true, found in zip((FRONT, SIDE), read_setup(tmp_path / "room.json").cameras.values(), strict=True):
        assert length(found.position - true.position) < 0.011
        assert degrees_apart(found.rotation, true.rotation) < 0.52
        assert found.delay == pytest.approx(true.delay, abs=0.004)


def test_a_calibration_for_another_resolution_is_refused(camera, tmp_path):
    write_room(tmp_path, front=write_photographs(tmp_path / "small", [room_picture()[::2, ::2]]))
    for line in ("reference room.json --size 0.15", "track room.json -o take.mcap"):
        assert "calibrated for 640×360 pixels, but its pictures have 320×180" in camera(line, True)
    assert not (tmp_path / "take.mcap").exists()


def test_a_bodys_tags_are_surveyed_and_then_tracked_in_a_video(camera, tmp_path):
    stage = carried(3.0, (0.0,), 960)
    write_video(tmp_path / "seen.avi", stage.filmed("camera0", stage.stamps("camera0", 20, start=-0.05), 1))
    write_room(tmp_path, replace(stage.setup, bodies={}), camera0="seen.avi")
    assert "Too few views link tag 3" in camera("body room.json headset --tags 1 2 3 --size 0.07", True)
    camera("body room.json headset --tags 1 2 4 --size 0.07")
    true = {tag.number: tag.pose for tag in stage.setup.bodies["headset"].tags}
    for tag in read_setup(tmp_path / "room.json").bodies["headset"].tags:
        assert length(tag.pose.position - true[tag.number].position) < 0.0012
        assert degrees_apart(tag.pose.rotation, true[tag.number].rotation) < 1

    assert camera("track room.json -o take.mcap")["poses"]["cameras/headset"] > 50
    (poses,) = (one for one in read_take(tmp_path / "take.mcap").observations if one.source == "cameras/headset")
    assert distances(poses, stage.pose("headset", poses.time)).mean() < 0.007
    assert "exists" in camera("track room.json -o take.mcap", True)


def test_a_set_up_is_edited_and_shown_and_says_what_it_lacks(camera, tmp_path):
    write_setup(tmp_path / "room.json", loose(FRONT))
    assert "Nothing says where front stands" in camera("track room.json -o take.mcap", True)
    assert "has no camera 'back'. Use one of: front" in camera("source room.json back 1", True)
    assert "names no pose of a head" in camera("wear room.json front --head head", True)
    camera("source room.json front realsense")
    camera("wear room.json front --head vmc/head")
    camera("body room.json left_foot --tags 1 --size 0.06 --imu a1")
    assert "Tag 1 belongs to left_foot" in camera("body room.json right_foot --tags 1 --size 0.06", True)
    assert "have tags of 4x4_50" in camera("body room.json a --tags 2 --size 0.06 --family 5x5_50", True)
    assert "is a camera, and this reads recordings" in camera("track room.json -o take.mcap", True)
    shown = camera("show room.json")
    assert (shown["cameras"][0]["source"], shown["cameras"][0]["head"]) == ("realsense", "vmc/head")
    assert shown["bodies"][0]["imu"] == "a1"
    camera("remove room.json front")
    assert camera("show room.json")["cameras"] == []
    assert camera(f"tags 0 1 --size 0.15 --family {ROOM.family} -o tags.pdf")["pages"] == 2
    assert camera("board -o board.pdf")["pages"] == 1


def test_imported_cameras_come_with_a_word_on_the_floor(tmp_path, capsys):
    room, file = str(tmp_path / "room.json"), str(shared("data/four-cameras/camera_array.toml"))
    assert main(["camera", "import", room, file]) == main(["camera", "show", room]) == 0
    printed = capsys.readouterr()
    assert "set the reference tag" in printed.err
    assert "cam_1: 1280×720, at (0.00, 0.00, 0.00) m" in printed.out
