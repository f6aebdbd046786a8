from contextlib import ExitStack

import pytest

from devices import cable, need_micropython
from tooling.boards import Board
from tooling.faulty_sensor import FaultySensor

WIFI = ['Café "Ann\'s" 東京', "never in a file"]


def test_a_board_is_set_up_from_the_panel_and_the_password_is_stored_nowhere_else(blender, blenders, series, tmp_path):
    need_micropython()
    boards = (
        Board(tmp_path / "tracker", wifi=WIFI, speed=1),
        Board(tmp_path / "robot", "robot", arm=FaultySensor(1).arm(), speed=20),
    )
    with ExitStack() as plugged:
        blender("trackers.set_up", *WIFI, *(plugged.enter_context(board.plugged_in()) for board in boards))
    written = (
        *tmp_path.rglob("*"),
        *blenders(series).profile.glob("config/*"),
        *blenders(series).profile.parent.glob("*"),
    )
    files = [file for file in written if file.suffix in (".blend", ".json", ".txt") and file.is_file()]
    holders = {file for file in files if WIFI[1].encode() in file.read_bytes()}
    assert tmp_path / "scene.blend" in files
    assert holders == {tmp_path / "tracker/about.json", tmp_path / "tracker/flash/kinefuse.json"}


@pytest.mark.newest
def test_slimevr_trackers_drive_the_mannequin(blender, tmp_path):
    with cable(tmp_path / "port"):
        blender("trackers.slimevr", tmp_path / "port")
