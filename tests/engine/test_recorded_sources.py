"""Each source's poses go through the capture process's loop into a take, which solves again."""

import contextlib
import itertools
import socket

import numpy as np
import pytest
from oscpy.parser import read_packet
from scipy.spatial.transform import Rotation

from kinefuse import read_take, solve
from kinefuse.body.skeleton import INDEX
from kinefuse.engine.loop import Studio
from kinefuse.engine.messages import MAIN
from kinefuse.geometry.rotations import length
from kinefuse.plugin import Plug
from kinefuse.simulate.system_senders import PROTOCOLS
from kinefuse.sources.systems.pose_protocol import PoseRecord, encode
from kinefuse.sources.trackers.wifi import UdpTrackers
from senders import FRAMES, pose_at
from support import loopback_socket

RATE, START, SECONDS = 25, 9.0, 2.0
ENDS = ("head", "left_hand", "right_hand")


@pytest.fixture
def clock(monkeypatch):
    now = [100.0]
    monkeypatch.setattr(Plug, "clock", staticmethod(lambda: now[0]))
    return now


def rigid_bodies(pose, time):
    for name in ("hips", "left_foot", "right_foot", *ENDS):
        turn = Rotation.from_matrix(pose.rotations[0, INDEX[name]])
        position = pose.positions()[0, INDEX[name]] + turn.apply((0, -0.1, 0.08)) * (name == "head")  # a headset's
        yield encode(PoseRecord(name, time, tuple(position), tuple(np.roll(turn.as_quat(), 1))))


def connect(stack, studio, protocol):
    """Start a source, and give a function that sends it a frame."""
    if protocol == "pose-client":
        server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        studio.obey(MAIN, "plug", {"name": "in", "kind": protocol, "options": {"port": server.getsockname()[1]}})
        studio.step()
        connection = stack.enter_context(server.accept()[0])
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        studio.step()
        return lambda pose, time: connection.sendall(b"".join(rigid_bodies(pose, time)))
    options = {"host": "127.0.0.1", "port": 0}
    studio.obey(MAIN, "plug", {"name": "in", "kind": protocol.removesuffix("-devices"), "options": options})
    address = "127.0.0.1", int(studio.statuses()[MAIN].plugs["in"].details["origin"].split()[-1])
    frame = FRAMES.get(protocol) or (lambda pose, time: PROTOCOLS[protocol].encode(pose, 0, time)[0])
    sender = stack.enter_context(loopback_socket())
    return lambda pose, time: sender.sendto(frame(pose, time), address)


@pytest.mark.parametrize("protocol", [*FRAMES, "vmc-devices", "pose-client"])
def test_a_source_drives_an_output_and_its_take_solves_again(protocol, clock, tmp_path):
    with contextlib.ExitStack() as stack:
        studio = stack.enter_context(contextlib.closing(Studio(UdpTrackers("127.0.0.1", 0))))
        send, avatar = connect(stack, studio, protocol), stack.enter_context(loopback_socket())
        studio.obey(MAIN, "plug", {"name": "out", "kind": "vmc-out", "options": {"port": avatar.getsockname()[1]}})
        times = np.arange(-0.4, SECONDS, 1 / RATE)
        for frame, time in enumerate(times):
            if frame == 10:
                studio.obey(MAIN, "record", {"path": str(tmp_path / "take.mcap"), "countdown": 0})
            clock[0] = 100.0 + time
            send(pose_at(START + time), float(7 + time))
            studio.step()
        studio.obey(MAIN, "stop", {})
        assert (studio.statuses()[MAIN].dropped, studio.statuses()[MAIN].error) == (0, None)
        avatar.settimeout(5)
        assert b"Hips" in itertools.chain(*(values for _, _, values, _ in read_packet(avatar.recv(2000))))

    take = read_take(tmp_path / "take.mcap")
    assert {samples.system for samples in take.observations} <= set(take.setups["systems"]["traits"])
    motion = solve(take, height=1.8).motion.at_rate(RATE)
    joints = [INDEX[name] for name in (ENDS if protocol == "vmc-devices" else INDEX)]
    truth = np.array([pose_at(START + time).positions()[0, joints] for time in times[10:]])
    errors = motion.positions()[: len(truth), joints] - truth
    assert np.ptp(truth[:, 0], axis=0).max() > 0.5, "the performer walks"
    assert length(errors).mean() < (0.12 if protocol == "vmc-devices" else 0.04)
