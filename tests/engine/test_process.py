"""The real capture process, over loopback UDP."""

import pickle
import signal
import subprocess
import sys
import time
from contextlib import closing

import pytest

from kinefuse import KinefuseError, read_take, solve
from kinefuse.engine import demo
from kinefuse.engine.client import CaptureClient
from kinefuse.engine.messages import Phase
from kinefuse.engine.process import Outbox
from kinefuse.plugin import Plug
from kinefuse.simulate.imu import SUITS
from kinefuse.simulate.tracker_senders import device_id
from support import loopback_socket, wait_for


def test_killing_the_process_in_mid_recording_loses_at_most_the_last_second(tmp_path):
    with CaptureClient("127.0.0.1", 0) as client, closing(demo.DemoPerformer(client.status.port)):
        client.place({device_id(segment): segment for segment in SUITS[6]})
        client.calibrate(demo.BODY, demo.COUNTDOWN)
        wait_for(lambda: client.status.phase is Phase.LIVE)
        client.record(tmp_path / "a.mcap", 0)
        # A performer who has stalled has sent nothing that could be lost.
        wait_for(lambda: client.status.seconds > 2 and Plug.clock() - client.pose().time[0] < 0.4)
        client.process.kill()
        client.process.wait()
        recorded = client.status.seconds
        with pytest.raises(KinefuseError, match=r"has ended.*safe in .*a\.mcap"):
            client.check()
    take = read_take(tmp_path / "a.mcap")
    assert len(take.measurements) == 6
    assert min(samples.time[-1] for samples in take.measurements) > recorded + 0.1 - 1  # a status is about 0.1 s old
    assert "cut short" in take.warnings[0]
    assert solve(take, live=True).motion.time[-1] > 1


PARENT = """
import sys, time
from pathlib import Path
from kinefuse.engine import demo
from kinefuse.engine.client import CaptureClient
from kinefuse.simulate.tracker_senders import device_id
client = CaptureClient("127.0.0.1", 0)
performer = demo.DemoPerformer(client.status.port)
client.place({device_id("hips"): "hips"})
client.calibrate(demo.BODY, 0, prop=True)  # which takes less time than a suit
while client.status.phase != "live":
    assert not client.status.error
    time.sleep(0.05)
client.record(Path(sys.argv[1]), 0)
print(client.status.port, flush=True)
time.sleep(60)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_recording_outlives_a_frozen_and_then_killed_parent(tmp_path):
    command = [sys.executable, "-c", PARENT, tmp_path / "a.mcap"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as parent:
        port = int(parent.stdout.readline())
        parent.send_signal(signal.SIGSTOP)
        time.sleep(6)  # 3.5 s fill the pipe to it several times, and the rest allows for a stall
        parent.kill()
        assert parent.stderr.read() == b""  # returns once both children, which share it, have ended
    take = read_take(tmp_path / "a.mcap")
    assert take.end > 3.5
    assert not take.warnings
    CaptureClient("127.0.0.1", port).close()


def test_a_reply_never_overtakes_the_status_that_shows_its_command():
    sent = []
    with (outbox := Outbox(sent.append))._changed:  # its thread does not get to run in between
        outbox.post(status=1, reply=1)
        outbox.post(status=2)
    wait_for(lambda: len(sent) == 2)
    assert [(kind, pickle.loads(message)) for kind, message in sent] == [("status", 2), ("reply", 1)]


def test_only_listed_commands_are_obeyed():
    with CaptureClient("127.0.0.1", 0) as client, pytest.raises(KinefuseError, match="'step' is no command"):
        client._call("main", "step", measurements=[], now=0)


def test_a_port_in_use_reaches_the_caller():
    with loopback_socket() as taken, pytest.raises(KinefuseError, match="is in use"):
        CaptureClient("127.0.0.1", taken.getsockname()[1])
