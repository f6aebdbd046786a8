import socket
import struct
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kinefuse import Take, write_take
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import from_quaternion, length
from kinefuse.outputs.tcp import MAX_CLIENTS, Broadcaster
from kinefuse.sources.systems.pose_protocol import SIZE, Decoder, PoseRecord, encode
from support import degrees_apart, wait_for
from tooling.environments import ROOT
from tooling.simulation.filming.stages import carried
from tooling.trials.headset import BODY, IMU_SPOT


def record(time, name="prop"):
    return PoseRecord(name, time, (1.0, 2.0, 3.0), (0.5, -0.5, 0.5, 0.5), 0.25, calibrated=True, seen=False)


def connected(server):
    client, before = socket.socket(), server.clients
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.settimeout(60)
    client.connect(("127.0.0.1", server.port))
    wait_for(lambda: server.send(b"") or server.clients > before)
    return client


def test_the_bytes_are_those_of_the_manual():
    layout = "<4sBBHd3f4ff32s"
    assert layout in (ROOT / "docs/reference/pose-stream.md").read_text("utf-8")
    fields = struct.unpack(layout, encode(record(9.5)))
    assert fields == (b"KFPS", 1, 1, 80, 9.5, 1, 2, 3, 0.5, -0.5, 0.5, 0.5, 0.25, b"prop".ljust(32, b"\0"))


@given(st.integers(1, 200), st.text("aä語", max_size=40))
def test_records_survive_however_the_stream_is_cut(step, name):
    longer = bytearray(encode(record(1.0, name)) + b"more")
    longer[6] += 4
    data, decoder = bytes(longer) + encode(record(2.0)), Decoder()
    first, second = (one for start in range(0, len(data), step) for one in decoder.feed(data[start : start + step]))
    assert second == record(2.0) and name.startswith(first.name) and len(first.name) >= min(len(name), 10)


@given(st.integers(0, 2 * SIZE), st.binary(min_size=1, max_size=8))
def test_a_damaged_stream_is_refused_or_gives_finite_poses(place, new):
    data = encode(record(1.0)) * 3
    try:
        records = Decoder().feed(data[:place] + new + data[place + len(new) :])
    except KinefuseError as error:
        assert "pose server" in str(error)
    else:
        assert np.isfinite([(one.time, *one.position, *one.quaternion) for one in records]).all()


def test_a_client_that_never_reads_holds_nobody_up_and_misses_only_whole_records():
    with closing(Broadcaster("127.0.0.1", 0)) as server, connected(server) as slow, connected(server) as fast:
        with fast.makefile("rb") as stream:
            for number in range(5000):  # far more than the buffers hold, so a server that waited would hang here
                server.send(encode(record(float(number))))
                assert Decoder().feed(stream.read(SIZE)) == [record(float(number))]
        assert server.skipped > 4000
        decoder, times = Decoder(), []
        while not times or times[-1] < 5000:
            server.send(encode(record(5000.0)))
            times += [one.time for one in decoder.feed(slow.recv(4096))]
        assert times == sorted(times) and len(times) < 1000
        slow.close()
        wait_for(lambda: server.send(encode(record(0.0))) or server.clients == 1)


def test_a_taken_port_is_named_and_clients_are_limited():
    with closing(Broadcaster("127.0.0.1", 0)) as server:
        with pytest.raises(KinefuseError, match=f"TCP port {server.port} is in use"):
            Broadcaster("127.0.0.1", server.port)
        clients = [connected(server) for _ in range(MAX_CLIENTS)]
        with socket.create_connection(("127.0.0.1", server.port), 60) as late:
            server.send(b"")
            assert late.recv(1) == b""
        for client in clients:
            client.close()


def test_a_take_is_replayed_and_the_calibrated_flag_comes_on_once_the_imu_is_aligned(tmp_path):
    stage = carried(5.0, (0.08,))
    observations = stage.imu(BODY, 1, IMU_SPOT), *stage.projected(30, 1)
    write_take(Take((), {}, observations=observations, setups={"cameras": stage.setup.to_json()}), tmp_path / "a.mcap")
    command = [sys.executable, "-m", "kinefuse", "camera", "replay", tmp_path / "a.mcap", "--port", "0", "--speed", "9"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as server:
        port = int(server.stdout.readline().partition("TCP port ")[2].partition(".")[0])
        with socket.create_connection(("127.0.0.1", port), 60) as client, client.makefile("rb") as stream:
            records = Decoder().feed(stream.read())
        assert server.wait() == 0
    flags = [one.calibrated for one in records]
    assert flags == sorted(flags) and not flags[0] and flags[-1] and {one.name for one in records} == {BODY}
    truth = stage.pose(BODY, np.array([one.time for one in records]))
    assert np.median(length([one.position for one in records] - truth.position)) < 0.005
    assert (
        np.median(degrees_apart(from_quaternion(np.array([one.quaternion for one in records])), truth.rotation)) < 0.35
    )
