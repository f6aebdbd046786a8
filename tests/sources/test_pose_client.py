import contextlib
import socket

import numpy as np
import pytest

from kinefuse.engine.registry import open_plug
from kinefuse.sources.systems.pose_protocol import PoseRecord, encode
from support import wait_for


def record(time, name="head", x=1.0, **more):
    return encode(PoseRecord(name, time, (x, 2, 3), (0.0, 0, 0, 1), **more))


class Line:
    """A client whose clock the test sets, and a port that refuses it until it listens."""

    def __init__(self, server):
        self.server, self.now = server, 100.0
        server.bind(("127.0.0.1", 0))
        server.setblocking(False)
        self.plug = open_plug("pose-client", {"port": server.getsockname()[1]})
        self.plug.clock = lambda: self.now

    def accept(self):
        def called():
            self.now += 0.5
            self.plug.poll(())
            with contextlib.suppress(BlockingIOError):
                return self.server.accept()[0]

        self.server.listen()
        return wait_for(called)

    def heard(self):
        return wait_for(lambda: self.plug.poll(()))


@pytest.fixture
def line():
    with socket.socket() as server, contextlib.closing((line := Line(server)).plug):
        yield line


def test_the_client_waits_for_its_server_and_comes_back(line):
    for _ in range(3):
        assert not line.plug.poll(())
    assert line.plug.status().details["origin"].startswith("Calling 127.0.0.1")
    with line.accept() as connection:
        data = record(7.0, sigma=0.002) + record(7.0, "prop") + record(7.0, "hidden", seen=False)
        connection.sendall(data[:30])
        assert not line.plug.poll(())
        connection.sendall(data[30:] + data[:30])
        head, prop = line.heard()
    assert (head.source, prop.source, head.time[0], prop.time[0]) == ("poses/head", "poses/prop", line.now, line.now)
    assert head.position[0] == pytest.approx((1, 2, 3))
    assert head.rotation[0] == pytest.approx(np.diag([-1, -1, 1]))
    assert head.covariance[0] == pytest.approx(np.eye(3) * 0.002**2)

    with line.accept() as connection:
        connection.sendall(record(0.0, x=np.nan) + record(0.0, x=1e9) + record(0.0))
        assert [samples.time[0] for samples in line.heard()] == [line.now]
        assert line.plug.status().dropped == 2
        # This server stays connected and silent, as one does whose cable is pulled.
        line.accept().close()


def test_a_foreign_server_is_named(line):
    with line.accept() as connection:
        connection.sendall(b"HTTP/1.1 400 Bad Request\r\n")
        wait_for(lambda: not line.plug.poll(()) and line.plug.status().warnings)
    assert "no kinefuse pose server" in line.plug.status().warnings[0]
    assert line.plug.status().dropped == 1
