"""Cameras in processes of their own. Videos play in real time in their place."""

import signal
import socket
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from unittest.mock import MagicMock

import numpy as np
import pytest

from kinefuse import read_take
from kinefuse.engine import camera_worker, cameras
from kinefuse.engine.camera_worker import Worker
from kinefuse.engine.cameras import Cameras
from kinefuse.engine.client import CaptureClient
from kinefuse.engine.messages import Phase
from kinefuse.errors import KinefuseError
from kinefuse.sources.systems.pose_protocol import SIZE, Decoder
from kinefuse.tracking.offline import setup_of
from kinefuse.vision.feeds.frames import Feed, Frame
from kinefuse.vision.preview import read_preview
from kinefuse.vision.setup import read_setup
from rooms import FRONT, HELD, ROOM, room_picture, write_room, write_still_video
from support import wait_for
from tooling.simulation.filming.stages import arrivals, carried


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return write_still_video(tmp_path_factory.mktemp("video") / "front.avi", room_picture())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux names its cameras by paths")
def test_a_take_and_the_pose_server_survive_faulty_cameras_and_a_client_that_never_reads(tmp_path, video):
    setup = ROOM.with_cameras(replace(FRONT, name="absent"), replace(FRONT, name="large", size=(1280, 720)))
    path = write_room(tmp_path, setup, front=video, absent="/dev/v4l/by-id/kinefuse-absent", large=video)
    with CaptureClient("127.0.0.1", 0) as client:
        client.plug("cameras", "cameras", setup=str(path), serve=0, previews=str(tmp_path / "seen"))
        address = "127.0.0.1", client.status.plugs["cameras"].details["server"]["port"]
        with socket.create_connection(address, 60), socket.create_connection(address, 60) as reader:
            wait_for(lambda: client.status.phase is Phase.LIVE)
            client.record(tmp_path / "a.mcap", 0)
            for words in ("absent: Webcam", "large is calibrated for 1280×720 pixels, but its pictures have 640×360"):
                wait_for(lambda words=words: any(words in warning for warning in client.status.warnings))
            with reader.makefile("rb") as stream:
                (record,) = Decoder().feed(stream.read(SIZE))
            wait_for(lambda: client.status.seconds > 1.5 and (tmp_path / "seen" / "front.bmp").exists())
        assert client.status.phase is Phase.RECORDING
    assert (record.name, record.calibrated, record.seen) == ("prop", True, True)
    assert record.position == pytest.approx(HELD.position, abs=0.01)
    take = read_take(tmp_path / "a.mcap")
    assert {one.source for one in take.observations} == {"front/tag1", "cameras/prop"}
    assert setup_of(take).bodies.keys() == {"prop"}
    assert (read_preview(tmp_path / "seen" / "front.bmp") == (60, 230, 60)).all(2).sum() > 300, "tags are outlined"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl+C to one process")
def test_the_serve_command_serves_and_records_until_it_is_interrupted(tmp_path, video):
    arguments = "camera", "serve", write_room(tmp_path, front=video), "--port", "0", "-o", tmp_path / "a.mcap"
    # A shell's background job ignores Ctrl+C, and its children would too.
    options = {"stderr": subprocess.PIPE, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen([sys.executable, "-m", "kinefuse", *arguments], text=True, **options) as server:
        try:
            port = int(server.stderr.readline().partition("TCP port ")[2].partition(".")[0])
            with socket.create_connection(("127.0.0.1", port), 60) as client, client.makefile("rb") as stream:
                wait_for((tmp_path / "a.mcap").exists)
                assert len(Decoder().feed(stream.read(8 * SIZE))) == 8
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0 and "front/tag1" in {
        one.source for one in read_take(tmp_path / "a.mcap").observations
    }


def test_a_camera_whose_process_dies_is_reported_and_started_again(tmp_path, video, monkeypatch):
    workers = []
    monkeypatch.setattr(cameras, "RETRY", 0.1)
    monkeypatch.setattr(cameras, "Worker", lambda *task, **order: workers.append(Worker(*task, **order)) or workers[-1])
    with closing(Cameras(str(write_room(tmp_path, front=video)))) as plug:
        wait_for(lambda: plug.poll(()))
        workers[0].process.kill()
        wait_for(lambda: not plug.poll(()) and "process has ended" in "".join(plug.status().warnings))
        wait_for(lambda: plug.poll(()) and not plug.status().warnings)
    assert len(workers) == 2 and workers[1].process.wait(60) == 0


@pytest.mark.parametrize(("before", "after"), [([0], [0]), ([0, 1, 2], [0, 2, 3, 4]), ([0, 1], [6, 7, 8])])
def test_a_recording_that_is_started_again_gives_no_picture_twice(tmp_path, monkeypatch, before, after):
    def worker(numbers, head_start):
        rows = {"front/tag1": [0.0] * 8}
        answers = [{"time": 99 + n / 8, "offered": n + head_start, "rows": rows, "warning": None} for n in numbers]
        return MagicMock(ended=numbers is before, answers=lambda: answers)

    monkeypatch.setattr(cameras, "RETRY", 0)
    monkeypatch.setattr(cameras, "Worker", MagicMock(side_effect=[worker(before, 1), worker(after, 3)]))
    monkeypatch.setattr(Cameras, "clock", staticmethod(lambda: 100.0))
    plug = Cameras(str(write_room(tmp_path, front="front.avi")))
    times = [samples.time[0] for _ in range(2) for samples in plug.poll(())]
    assert not plug.status().warnings, "the crash is not blamed on a slow computer"
    assert times == [99 + n / 8 for n in sorted({*before, *after})]


@pytest.mark.parametrize(("every", "now", "told"), [(1, 100.0, False), (2, 100.0, True), (1, 101.5, True)])
def test_the_user_is_told_when_pictures_are_dropped(tmp_path, monkeypatch, every, now, told):
    class Scripted:
        ended = False

        def answers(self):
            numbers = np.arange(0, 30, every).tolist()
            return [{"time": 99 + n / 30, "offered": n, "rows": {}, "warning": None} for n in numbers]

    monkeypatch.setattr(cameras, "Worker", lambda *_, **__: Scripted())
    monkeypatch.setattr(Cameras, "clock", staticmethod(lambda: now))
    plug = Cameras(str(write_room(tmp_path, front="front.avi")))
    plug.poll(())
    assert plug.status().details["cameras"]["front"]["fps"] == pytest.approx(30 / every)
    assert any("dropped evenly" in warning for warning in plug.status().warnings) == told


def test_an_unplugged_camera_is_reported_and_then_opened_again(monkeypatch):
    class Flaky(Feed):
        live = True

        def __iter__(self):
            yield Frame(0.0, room_picture())
            raise KinefuseError("It was unplugged.")

    def answer(fields):
        answers.append(fields["warning"] or list(fields["rows"]))
        if len(answers) == 3:
            raise BrokenPipeError

    answers = []
    for name, standin in {"open_feed": lambda *_: Flaky(), "RETRY": 0}.items():
        monkeypatch.setattr(camera_worker, name, standin)
    monkeypatch.delattr("os.nice", raising=False)
    with pytest.raises(BrokenPipeError):
        camera_worker._spot(answer, ROOM.to_json(), "front", "0", None, 0.0)
    assert answers == [["front/tag1"], "front: It was unplugged.", ["front/tag1"]]


@pytest.mark.parametrize("edited", [False, True])
def test_what_was_learned_is_saved_unless_the_file_was_edited_meanwhile(tmp_path, monkeypatch, edited):
    monkeypatch.setattr(cameras, "Worker", MagicMock())
    stage = carried(4.5, (0.08,))
    untold = stage.setup.with_cameras(replace(stage.setup.cameras["camera0"], delay=0.0))
    with closing(Cameras(str(path := write_room(tmp_path, untold, camera0="a.avi")))) as plug:
        for samples, now in arrivals([stage.imu("headset", 1, np.zeros(3)), *stage.projected(30, 1)], 4.5, 0.04):
            plug.hear(samples, now)
        if edited:
            write_room(tmp_path, untold, camera0="b.avi")
    saved = read_setup(path)
    assert saved.cameras["camera0"].delay == pytest.approx(0 if edited else 0.08, abs=0.005)
    assert (saved.bodies["headset"].mounting is None) == edited
