"""`kinefuse live` with other systems, over real sockets."""

import contextlib
import json
import signal
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

from kinefuse import read_take
from kinefuse.body.editing import moved
from kinefuse.cli import main
from kinefuse.simulate.system_senders import PROTOCOLS, departures
from kinefuse.simulate.tracker_senders import stream
from support import loopback_socket, performance

KINEFUSE = [sys.executable, "-m", "kinefuse"]
LIVE = ["live", "--no-suit", "--host", "127.0.0.1", "--port", "0", "--countdown", "0"]


@contextlib.contextmanager
def playing(**motions):
    """The `--plug` arguments that hear each motion in its protocol."""
    with contextlib.ExitStack() as stack:
        ports = [stack.enter_context(loopback_socket()).getsockname()[1] for _ in motions]
    stop, plugs = threading.Event(), []
    for (protocol, motion), port in zip(motions.items(), ports, strict=True):
        sent = departures(motion, replace(PROTOCOLS[protocol.replace("_", "-")], rate=20), loop=True)
        sending = (stop.is_set() for _ in stream(sent, "127.0.0.1", port))
        threading.Thread(target=any, args=(sending,), daemon=True).start()
        plugs += ["--plug", f"{protocol.partition('_')[0]},host=127.0.0.1,port={port}"]
    try:
        yield plugs
    finally:
        stop.set()


@pytest.mark.skipif(sys.platform == "win32", reason="it sends Ctrl+C as a signal")
def test_it_tells_how_the_alignment_fares_and_keeps_it_in_a_file(tmp_path):
    motion, file = performance(50.0)[1500:4500], tmp_path / "room.json"
    motion = replace(motion, time=motion.time - motion.time[0])
    file.write_text(json.dumps({"version": 1, "priorities": {"mvn": 2}}))
    signal.signal(signal.SIGINT, signal.default_int_handler)  # in a shell's background job, children would ignore it
    with playing(mvn=motion, vmc_devices=moved(motion, np.array([2.0, 1, 0]), 1.0)) as plugs:
        options = [*plugs, "-o", tmp_path / "take.mcap", "--alignments", file, "--seconds", "90"]
        with subprocess.Popen([*KINEFUSE, *LIVE, *options], stderr=subprocess.PIPE, text=True) as capture:
            for awaited in ("Ctrl+C", "Recording", "mvn to vmc-devices: calibrated."):
                assert any(line.startswith(awaited) for line in capture.stderr)
            capture.send_signal(signal.SIGINT)
            capture.stderr.read()
    assert capture.returncode == 0
    assert read_take(tmp_path / "take.mcap").end < 89, "Ctrl+C did not end it"
    stored = json.loads(file.read_text())
    assert stored["priorities"] == read_take(tmp_path / "take.mcap").setups["systems"]["priorities"] == {"mvn": 2}
    assert [(link["reference"], link["probe"]) for link in stored["links"]] == [("mvn", "vmc-devices")]


def test_an_n_pose_is_struck_only_with_a_headset(tmp_path, capsys):
    standing, options = performance(50.0)[:200], [*LIVE, "-o", str(tmp_path / "take.mcap"), "--n-pose"]
    with playing(mvn=standing) as plugs:
        assert main([*options, *plugs, "--wait", "1"])
    assert "No headset is heard" in capsys.readouterr().err
    with playing(vmc_devices=standing) as plugs:
        assert not main([*options, *plugs, "--height", "1.8", "--seconds", "0.3"])
    take = read_take(tmp_path / "take.mcap")
    assert (take.height, len(take.setups["systems"]["stance"])) == (1.8, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "no set of alignments"),
        ('{"version": 1, "cameras": {}}', "no file of alignments"),
        ('{"version": 2}', "newer kinefuse"),
        ('{"version": 1, "links": [3]}', "damaged"),
    ],
)
def test_another_file_is_refused_and_not_written_over(text, message, tmp_path, capsys):
    (file := tmp_path / "room.json").write_text(text)
    assert main([*LIVE, "-o", str(tmp_path / "take.mcap"), "--alignments", str(file)])
    assert message in capsys.readouterr().err
    assert file.read_text() == text
