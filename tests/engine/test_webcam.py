import time

import numpy as np
import pytest

from kinefuse import KinefuseError, read_take, solve
from kinefuse.body.skeleton import Body
from kinefuse.engine.client import CaptureClient
from kinefuse.engine.messages import Phase
from kinefuse.engine.webcam import WebcamPerson
from kinefuse.plugin import Plug
from kinefuse.vision.people import models
from videos import stand_in_for_a_webcam


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.usefixtures("networks")
def test_a_webcam_alone_moves_the_body_and_records_a_take_that_solves(tmp_path):
    with CaptureClient("127.0.0.1", 0) as client:
        client.resize(Body(1.74))
        client.plug("webcam", "webcam", source=str(stand_in_for_a_webcam(tmp_path)))
        wait_for(lambda: client.pose() and client.status.phase is Phase.LIVE)
        client.record(tmp_path / "a.mcap", 0)
        wait_for(lambda: client.status.phase is Phase.RECORDING)
        began = Plug.clock()
        wait_for(lambda: client.pose().time[0] > began + 0.5)
        pose = client.pose()
        client.stop()
    take = read_take(tmp_path / "a.mcap")
    motion = solve(take).motion
    assert take.height == pose.body.height == 1.74
    assert 0.45 < pose.root[0, 2] < 1 and np.ptp(motion.root[:, :2], axis=0).max() < 0.4


def test_a_webcam_with_no_networks_is_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setenv(models.VARIABLE, str(tmp_path))
    with pytest.raises(KinefuseError, match="Run `kinefuse models`"):
        WebcamPerson("none.mp4")
